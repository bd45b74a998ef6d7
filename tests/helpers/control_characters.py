"""Files whose names and labels hold control characters."""

import re
from pathlib import Path

from helpers.studies import planted, write_config

ODD = "\x1bc\x07\r\x9b\u202e"

SPELT = r"\x1bc\x07\r\x9b\u202e"


def assert_spelt_out(said):
    assert not re.search("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202e]", said) and SPELT in said, said


def write_odd_files(**content):
    table, areas = planted(side=3, risk=4)
    table["id"], areas["id"], areas["name"] = (
        frame["id"] + ODD + "z" for frame in (table, areas, areas)
    )
    periods = [f"{ODD}{year}" for year in table["year"].unique()]
    table["year"], table[f"sex{ODD}z"] = ODD + table["year"].astype(str), "F"
    table.to_parquet(f"t{ODD}.parquet")
    areas.to_file("areas.gpkg")
    counts = {"path": f"t{ODD}.parquet", "area": "id", "period": "year", "periods": periods}
    counts |= {"cases": "cases", "population": "people", "strata": f"sex{ODD}z"}
    base = {"results": "out", "counts": counts, "map": {"path": "areas.gpkg"}}
    write_config(Path(), **base | content)
