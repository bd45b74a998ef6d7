"""Made-up studies with sites, on which the focused tests' level and power are measured."""

from dataclasses import replace

import numpy as np
import pandas as pd

from riskscan._atlas.sites.baseline import Baseline
from riskscan._atlas.sites.testing import SiteTests
from riskscan._config.analysis import Analysis
from riskscan._inputs.sites.placing import place_sites
from riskscan._models.prior import draw_structure
from riskscan._models.structures import Structure
from riskscan._types import Suppressed

_TRACTS = {"source": "new_york_leukaemia", "object": "NY8"}
NEW_YORK = {
    "counts": _TRACTS | {"area": "AREAKEY", "cases": "Cases", "population": "POP8"},
    "map": _TRACTS | {"x": "X", "y": "Y", "crs": "planar"},
}


def sites_on(study, points, **keys):
    """Return sites at these points of the map's own coordinates."""
    ids = study.geography.ids
    study = replace(study, merged=pd.DataFrame({"original": ids, "area": ids}))
    config = Analysis(
        counts={"path": "counts.csv", "area": "area"},
        map={"path": "map.gpkg"},
        sites={f"site {at}": {"x": x, "y": y} | keys for at, (x, y) in enumerate(points)},
    )
    counts = study.counts.with_exact_cases(study.counts.expected)  # no band depends on the cases
    return place_sites(replace(study, counts=counts), config)


def random_sites(study, count, generator):
    """Return sites, each between the centre of a random area and the nearest other centre."""
    centres = study.shapes.geometry.representative_point().get_coordinates().to_numpy()
    areas = generator.choice(len(centres), count, replace=False)
    nearest = np.argsort(np.linalg.norm(centres[areas, None] - centres, axis=2))[:, 1]
    part = generator.uniform(0, 0.5, (count, 1))
    return sites_on(study, (1 - part) * centres[areas] + part * centres[nearest])


def ordinary_risks(study, truth, sd, generator):
    """Return periods x areas of risks that vary as `truth` says, whatever the sites."""
    shape, graph = study.counts.expected.shape, study.geography.graph
    if truth == "flat":
        return np.ones(shape)
    if truth == "batches":  # cases come in clumps, which doubles the variance of every count
        return generator.gamma(study.counts.expected) / study.counts.expected
    mixing = {"independent": 0.0, "BYM2": 0.8}[truth]
    return np.exp(sd * draw_structure(Structure("bym2", graph), mixing, 1, generator)) * np.ones(
        shape
    )


def counted(study, risks, generator, kind="poisson"):
    """Return the study with cases drawn at these risks: Poisson, `binomial` or `suppressed`."""
    counts = study.counts
    if kind == "binomial":  # 3 in 10 are cases, and the risks are odds ratios
        people = np.ceil(counts.expected / 0.3)
        cases = generator.binomial(people.astype(int), 3 * risks / (7 + 3 * risks)).astype(float)
        counts = replace(counts, expected=0.3 * people, population=people)
        counts = replace(counts, population_kind="cases and controls")
    else:
        cases = generator.poisson(counts.expected * risks).astype(float)
    counts = counts.with_exact_cases(cases)
    if kind == "suppressed":
        cells = np.flatnonzero((cases >= 1) & (cases <= 4))
        ones = np.ones(len(cells), int)
        cases.flat[cells] = 2.5
        counts = replace(
            counts, suppressed=Suppressed(cells, ones, 4 * ones, ones * 1.0, 2.5 * ones)
        )
    return replace(study, counts=counts)


def focused_tests(study, sites, seed, replicates=999):
    return SiteTests(study.geography, Baseline(study.counts), sites, seed, replicates)
