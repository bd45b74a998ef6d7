"""Small random studies for each likelihood, with the options of a scan."""

from dataclasses import replace

import numpy as np

from riskscan._config.likelihoods import LIKELIHOODS
from riskscan._config.sweeps import Kulldorff
from riskscan._types import Individuals

from helpers.studies import study_of


def random_scan(name, seed):
    """Return a small, sparse study and scan options. Seeds vary the map, strata and windows."""
    generator = np.random.default_rng(seed)
    areas, periods = generator.integers(5, 9), [3, 4, 9][seed % 3]
    points = generator.integers(0, 4, (areas, 2)) if seed % 2 else 4 * generator.random((areas, 2))
    people = generator.poisson(generator.lognormal(1 + seed % 3, 0.7, areas), (periods, areas))
    people[:, 0] *= seed % 4 > 0
    cases = generator.binomial(people, generator.uniform(0.2, 0.6, people.shape))
    study = study_of(cases, people, points, [])
    days = tuple((day, day + 1) for day in range(100, 100 + periods))
    counts = replace(study.counts, population=1.0 * people, days=days, period_days=1)
    cell = np.repeat(np.arange(cases.size), cases.ravel())
    group, value = generator.integers(0, 1 + seed % 4, len(cell)), generator.normal(size=len(cell))
    weight = generator.lognormal(0, seed % 2, len(cell))
    records = Individuals(cell, np.ones(len(cell)), group, value + 100, weight)
    if name in ("multinomial", "ordinal"):
        group = generator.choice(4, len(cell), p=[0.5, 0.3 * (seed % 2), 0.2, 0.3 * (1 - seed % 2)])
        records = replace(records, group=group, categories=tuple("abcd"), ordered=True)
    options = {"ties": ["apart", "together"][seed % 4 // 2], "min_cases": seed % 4}
    options |= [
        {"max_share": 0.8, "max_radius": 2.5},
        {"prospective": True, "min_duration": "2 days", "max_duration": "3 days"},
        {"ellipses": {"shapes": [3], "angles": [3], "penalty": 0.5}, "max_duration": "1 day"},
        {"purely": "spatial"},
        {"purely": "temporal", "max_time_share": 0.7},
    ][seed % 5]
    if "purely" in LIKELIHOODS[name].fixed:
        timed = ("purely", "prospective", "min_duration", "max_duration")
        options = {
            k: v for k, v in options.items() if k not in timed[: 4 if name == "trend" else 1]
        }
    if name == "permutation":
        options |= {"direction": "both", "adjust": "weekday" if periods > 7 else "none"}
    return replace(study, counts=counts, individuals=records), Kulldorff(
        published=True, likelihood=name, **options
    )
