"""A made-up city with a daily service, and the scoring of its signals against the truth."""

import datetime as dt
from collections import defaultdict

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import yaml

from riskscan._simulate.feed import Outbreak, made_up_cases

LAST_DAY, STUDY_DAYS = dt.date(2024, 12, 31), 365
COUNTS = {
    "path": "cases.csv",
    "one_row_per_case": True,
    "area": "area",
    "period": "onset",
    "id": "case",
    "period_unit": "day",
    "days": STUDY_DAYS,
    "end": "yesterday",
}
_DAILY = {
    "likelihood": "permutation",
    "prospective": True,
    "adjust": "weekday",
    "max_duration": "30 days",
    "alpha": 0.01,
}
SCANS = {
    "circles": _DAILY | {"method": "kulldorff", "p_value": "combined"},
    "averaged": _DAILY | {"method": "averaged", "p_value": "early_stop"},
}


def city(areas, generator):
    """Return tracts of uneven size and population, which are smaller in the centre."""
    points = shapely.multipoints(generator.normal(0, 6000, (areas, 2)) + np.array([5e5, 45e5]))
    cells = shapely.get_parts(shapely.voronoi_polygons(points))
    shapes = shapely.intersection(cells, points.convex_hull.buffer(500))
    ids = [f"t{number:04}" for number in range(areas)]
    people = generator.lognormal(8, 0.5, areas).round()
    return gpd.GeoDataFrame({"area": ids, "people": people}, geometry=shapes, crs=32618)


def planted(tracts, first, generator, chain=False):
    """Return an outbreak of 20 cases in 14 days, in 6 tracts that form a disc or a chain."""
    centres = shapely.get_coordinates(tracts.centroid)
    members = [generator.integers(len(tracts))]
    while len(members) < 6:
        distance = np.hypot(*(centres - centres[members[-1 if chain else 0]]).T)
        distance[members] = np.inf
        if chain and len(members) > 1:  # it leads away from its start
            away = np.hypot(*(centres - centres[members[0]]).T)
            distance += 1e6 * (away < away[members[-1]])
        members.append(distance.argmin())
    return Outbreak(tracts["area"].iloc[members].tolist(), first, 14, 20)


def year(folder, seed, areas=400, per_day=4, batch=1.3, outbreaks=12):
    """Write a city's map, and return its cases of two years. The second has the outbreaks."""
    generator = np.random.default_rng(seed)
    (tracts := city(areas, generator)).to_file(folder / "tracts.gpkg")
    shapes, truth = tracts.set_index("area").geometry, []
    while (at := len(truth)) < outbreaks:
        outbreak = planted(tracts, STUDY_DAYS + 5 + 29 * at, generator, chain=at % 2)
        # One that adjoins the last would rightly be taken for its sequel.
        if not (
            truth and shapes[outbreak.areas].intersects(shapes[truth[-1].areas].union_all()).any()
        ):
            truth.append(outbreak)
    people = tracts.set_index("area")["people"]
    cases = made_up_cases(people, LAST_DAY, 2 * STUDY_DAYS, per_day, generator, truth, batch, 0.01)
    return cases.assign(case=[f"c{number}" for number in range(len(cases))])


def write_config(folder, scan, **keys):
    content = {"counts": COUNTS, "map": {"path": "tracts.gpkg"}, "detect": {"daily": SCANS[scan]}}
    (folder / "config.yaml").write_text(yaml.safe_dump(content | keys))


def scored(sightings, cases):
    """Return each outbreak's ids and days to detection, and the ids of the false signals.

    `sightings` has the day, the signal and the ids of its cases. It shows the outbreak of which it
    holds most cases, if those are at least 3, and a third of those reported by then. The last
    value is the number of outbreaks that only showed under the id of an earlier one.
    """
    cases, ids, first = cases[cases["outbreak"] > 0].set_index("case"), defaultdict(list), {}
    for day, signal, listed in sightings:
        known = cases["outbreak"][cases["reported"] <= day]
        for number, count in known[known.index.isin(listed)].value_counts().head(1).items():
            if count >= max(3, (known == number).sum() / 3):
                ids[number].append(signal)
                first.setdefault(number, day)
    onsets = cases.groupby("outbreak")["onset"].min()
    # The run that goes up to a day takes place on the next morning.
    days = [(first[k] - onset).days + 1 if k in first else np.nan for k, onset in onsets.items()]
    table = pd.DataFrame({"ids": [len(set(ids.get(k, ()))) for k in onsets.index], "days": days})
    false = {signal for _, signal, _ in sightings} - set().union(*ids.values())
    return table, sorted(false), len(ids) - len({signals[-1] for signals in ids.values()})
