"""Made-up studies, in memory or as files with a config."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import yaml
from scipy import sparse
from scipy.special import rel_entr

import riskscan
from riskscan._config.models import Model
from riskscan._inputs.geography.neighbours import graph_from_pairs
from riskscan._models.description import describe
from riskscan._models.fitting import fit_model
from riskscan._models.prior import draw_effect
from riskscan._random import stream
from riskscan._simulate import layouts
from riskscan._types import Counts, Geography, StudyData, Suppressed

from helpers.public_data import REFERENCE

COLUMNS = {"area": "id", "period": "year", "cases": "cases", "population": "people"}


def write_config(folder, name="config.yaml", **content):
    (folder / name).write_text(
        yaml.safe_dump(content, sort_keys=False, allow_unicode=True), "utf-8"
    )
    return folder / name


def navarre_config(folder, where="31*"):
    common = {"area": "ID", "where": {"ID": where}}
    counts = {"period": "year", "cases": "obs", "expected": "exp", "population": "pop"}
    return write_config(
        folder,
        counts={"path": str(REFERENCE / "spain_counts.csv")} | common | counts,
        map={"path": str(REFERENCE / "spain_areas.gpkg"), "distance_crs": "EPSG:25830"} | common,
    )


def squares(side):
    """Return a map of `side` x `side` squares of 1 km, in a western and an eastern region."""
    rows, columns = np.divmod(np.arange(side * side), side)
    ids = [f"{number + 1:03}" for number in range(side * side)]
    regions = np.where(columns < side // 2, "west", "east")
    shapes = shapely.box(columns * 1000, rows * 1000, columns * 1000 + 1000, rows * 1000 + 1000)
    return gpd.GeoDataFrame({"id": ids, "region": regions}, geometry=shapes, crs="EPSG:25830")


def planted(side=6, periods=4, risk=2.5, seed=0, mean=12):
    """Return a table and a map, with a cluster in a 2 x 2 corner in the last two periods."""
    generator, areas = np.random.default_rng(seed), squares(side)
    table = pd.DataFrame(
        {"id": np.tile(areas["id"], periods), "year": np.repeat(np.arange(periods) + 2001, side**2)}
    )
    table["people"] = np.tile(generator.integers(5000, 15000, side**2), periods)
    corner = areas["id"][[0, 1, side, side + 1]]
    table["inside"] = table["id"].isin(corner) & (table["year"] > 2000 + periods - 2)
    table["cases"] = generator.poisson(
        table["people"] * mean / 1e4 * np.where(table["inside"], risk, 1)
    )
    return table, areas


def prepared(table, areas, **options):
    return riskscan.prepare(table, areas, **COLUMNS | options)


def even(periods=4):
    """Return a study whose counts are the expected ones, rounded."""
    table, areas = planted(periods=periods)
    return prepared(table.assign(cases=(table["people"] / 1000).round()), areas)


def project(folder, table=None, areas=None, **content):
    """Write a table of counts, a map and a config for them, and return the config's path."""
    default = planted()
    (default[0] if table is None else table).to_csv(folder / "counts.csv", index=False)
    (default[1] if areas is None else areas).to_file(folder / "areas.gpkg")
    base = {
        "results": "out",
        "counts": {"path": "counts.csv"} | COLUMNS,
        "map": {"path": "areas.gpkg"},
    }
    return write_config(folder, **base | content)


def study_of(cases, expected, points, pairs):
    periods, areas = cases.shape
    graph = graph_from_pairs(*np.reshape(pairs, (-1, 2)).T, size=areas)
    flat = np.column_stack([points, np.zeros(areas)])
    labels = tuple(str(number + 1) for number in range(periods))
    counts = Counts(
        labels, cases.astype(float), expected.astype(float), 1000 * expected.astype(float)
    )
    return StudyData(Geography(tuple(f"{a:03}" for a in range(areas)), flat, graph), counts)


def line(cases, expected=1.0):
    """Return a study of areas in a row, each a neighbour of the next."""
    cases = np.array(cases, float)
    areas = np.arange(cases.shape[1])
    points, pairs = np.column_stack([areas, 0 * areas]), np.column_stack([areas[:-1], areas[1:]])
    return study_of(cases, np.full(cases.shape, expected), points, pairs)


def random_study(seed, most_areas=25, most_periods=5):
    """Return a study on a random graph with islands and unknown counts.

    Depending on the seed, it has ties, zeros, fractional counts or large counts.
    """
    generator = np.random.default_rng(seed)
    areas, periods = generator.integers(4, most_areas), generator.integers(1, most_periods + 1)
    points = generator.integers(0, 6, (areas, 2)) if seed % 2 else generator.random((areas, 2))
    expected = generator.lognormal(0, 1, (periods, areas)) * [0.3, 3, 40, 5000][seed % 4]
    if seed % 3 == 0:
        expected = np.full(expected.shape, [1.0, 4.0][seed % 2])
    expected[generator.random(expected.shape) < 0.05] = 0
    cases = generator.poisson(expected * generator.lognormal(0, 0.4 * (seed % 5 > 1), areas)) * 1.0
    cases *= 0.7 if seed % 7 == 0 else 1
    cases[generator.random(cases.shape) < 0.05] = np.nan
    return study_of(cases, expected, points, generator.integers(0, areas, (2 * areas, 2)))


def awkward_map(mean):
    """Return 30 areas x 4 periods in three components, with unknown cells and two covariates."""
    study, generator = layouts.generated(30, 4, mean, 0.8), np.random.default_rng(5)
    component = np.digitize(np.arange(30), [24, 29])
    graph = sparse.csr_array(study.geography.graph.toarray() * np.equal.outer(component, component))
    x, category = generator.normal(size=(4, 30)), generator.choice(["a", "b"], (4, 30))
    log_risk = 0.2 * x + generator.normal(0, 0.25, 30) + generator.normal(0, 0.2, (4, 30))
    cases = generator.poisson(study.counts.expected * np.exp(log_risk)) * 1.0
    cases.flat[3::17] = np.nan
    counts = replace(study.counts, cases=cases, covariates={"x": x, "kind": category})
    return StudyData(replace(study.geography, graph=graph), counts)


def draw_variation(study, generator, sd):
    """Draw log risks with a BYM2 effect of this sd, and a trend and interaction of sd / 2."""
    sds = {"sd_spatial": sd, "mixing_spatial": 0.7, "sd_temporal": sd / 2, "sd_interaction": sd / 2}
    effects = describe(study.geography, study.counts, Model(), {}).effects
    return sum(draw_effect(effect, sds, generator) for effect in effects)


def with_variation(study, generator, sd, cluster_effect=0.0):
    log_risk = cluster_effect + draw_variation(study, generator, sd)
    return layouts.with_cases(study, generator.poisson(study.counts.expected * np.exp(log_risk)))


def with_suppression(study, least=1, most=9):
    """Return the study with each count from `least` to `most` suppressed, at the midpoint."""
    cases = study.counts.cases.copy()
    cell = np.flatnonzero((least <= cases) & (cases <= most))
    ones = np.ones(len(cell), int)
    cases.flat[cell] = middle = (least + most) / 2
    ranges = Suppressed(cell, least * ones, most * ones, 1.0 * ones, middle * ones)
    return replace(study, counts=replace(study.counts, cases=cases, suppressed=ranges))


def fit_without_clusters(study, **options):
    """Fit a model with the joint model's sampler, but with no clusters allowed."""
    model = Model(find_clusters=True, **options).model_copy(update={"prior_clusters": 0})
    return fit_model(study, model, None, 1)


def poisson_ratio(cases, expected, total):
    """Return the Poisson scan's log likelihood ratio, computed independently with SciPy."""
    return rel_entr(cases, expected) + rel_entr(max(total - cases, 0), total - expected)


def null_maxima(likelihood, replicates):
    return np.array([likelihood.null_maxima(stream(1, "null", n)) for n in range(replicates)])


def patients(effect=0.0, spread=0.0, side=6, each=15, seed=0):
    """Return `each` patients per area, and a map. `effect` is the log hazard ratio of a corner."""
    generator, areas = np.random.default_rng(seed), squares(side)
    area = np.repeat(np.arange(side**2), each)
    frailty = spread * generator.normal(size=side**2) + effect * np.isin(
        np.arange(side**2), [0, 1, side, side + 1]
    )
    age = generator.normal(60, 10, len(area))
    time = generator.exponential(np.exp(-frailty[area] - 0.03 * (age - 60)))
    return pd.DataFrame(
        {"id": areas["id"].to_numpy()[area], "days": time.clip(max=2), "died": time < 2, "age": age}
    ), areas


def prepared_patients(table, areas, **options):
    return riskscan.prepare(table, areas, area="id", time="days", event="died", **options)
