"""Awkward data that users do have: no cases, islands, unknown counts and the like."""

import shapely

import riskscan

from helpers.studies import planted, squares

CASES = [
    "no cases",
    "one case",
    "one area",
    "islands",
    "only islands",
    "nobody at risk",
    "unknown",
    "one period",
    "two periods",
]


def awkward(case):
    """Return a small study with the difficulty that `case`, one of `CASES`, names."""
    table, areas = planted(side=4, periods={"one period": 1, "two periods": 2}.get(case, 3))
    table["expected"] = table["people"] * 0.0012
    if case in ("no cases", "one case"):
        table["cases"] = (table.index == 5) * (case == "one case") * 1
    if case == "one area":
        table, areas = table[table["id"] == "001"], squares(1)
    if case in ("islands", "only islands"):
        moved = areas.index >= (0 if case == "only islands" else 12)
        areas.loc[moved, "geometry"] = shapely.buffer(
            areas.geometry[moved], -100, join_style="mitre"
        )
    if case == "nobody at risk":
        table.loc[table["id"].isin(["003", "010"]), ["cases", "people", "expected"]] = 0
    if case == "unknown":
        table["cases"] = table["cases"].mask((table.index % 7 == 0) | (table["id"] == "011"))
    columns = {
        "area": "id",
        "period": "year",
        "cases": "cases",
        "expected": "expected",
        "population": "people",
    }
    return riskscan.prepare(table, areas, **columns)
