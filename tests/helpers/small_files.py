"""Small input files in the working folder, and configs for them."""

import re
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import yaml

import riskscan

POINTS = {"path": "places.csv", "area": "id", "x": "x", "y": "y"}
PEOPLE = {"path": "people.csv"}
COUNTS = {"path": "counts.csv", "area": "id", "cases": "n", "population": "people"}


def text(header, *rows, separator=","):
    lines = [row if isinstance(row, str) else separator.join(map(str, row)) for row in rows]
    return "\n".join([header, *lines]) + "\n"


def each(header, *columns, areas="ABCD"):
    """Return CSV text with a row for each area and each entry of the columns."""
    return text(header, *((area, *row) for area in areas for row in zip(*columns, strict=True)))


def places(*ids):
    return text("id,x,y", *((area, 1000 * at, 900 * (at % 2)) for at, area in enumerate(ids)))


def boxes(spans, **columns):
    """Return GeoJSON of rectangles in a row, each between a pair of longitudes."""
    shapes = [shapely.box(west, 50, east, 51) for west, east in spans.values()]
    return gpd.GeoDataFrame({"id": list(spans), **columns}, geometry=shapes, crs=4326).to_json()


def write(files):
    """Write the default files and `files`, each given as text, bytes or a function of its name."""
    usual = {"places.csv": places(*"ABCD"), "people.csv": each("id,population", [1000])}
    for name, content in (usual | files).items():
        if callable(content):
            content(name)
        else:
            Path(name).write_bytes(content.encode() if isinstance(content, str) else content)


def read(config, **keys):
    """Read a config's study after adding `keys` to its table's section. None removes a key."""
    section = "patients" if "patients" in config else "counts"
    merged = {key: value for key, value in (config[section] | keys).items() if value is not None}
    Path("changed.yaml").write_text(yaml.safe_dump({"map": POINTS} | config | {section: merged}))
    return riskscan.read("changed.yaml")


def study(table, files=None, map=None, **keys):
    write({"counts.csv": table} | (files or {}))
    return read({"counts": COUNTS, "map": map or POINTS}, **keys)


def said(study, pattern):
    return any(re.search(pattern, note) for note in study.notes)


def warnings(study):
    return [note for note in study.notes if note.startswith("Warning")]


def pairs(study):
    return {"".join(sorted(pair)) for pair in study.neighbours.to_numpy()}


def periods(study):
    return study.counts["period"].unique().tolist()


def by_period(study, column="cases"):
    return study.counts.groupby("period", sort=False)[column].sum().tolist()


def stratified(labels, seed=0, areas=12, mean=40):
    """Return random cases and people by area and stratum, and a file of points for the areas."""
    generator, ids = np.random.default_rng(seed), [f"a{at:02}" for at in range(areas)]
    table = pd.DataFrame([(area, label) for area in ids for label in labels], columns=["id", "s"])
    table["people"] = generator.integers(2000, 9000, len(table))
    table["n"] = generator.poisson(table["people"] * mean / 5000)
    return table, {"places.csv": places(*ids)}


def with_sum(table, label, parts, key="s", by="id"):
    sums = table[table[key].isin(parts)].groupby(by, as_index=False)[["n", "people"]].sum()
    return pd.concat([table, sums.assign(**{key: label})], ignore_index=True)
