"""Scans of several data sets, against each data set's textbook formula."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import riskscan
from riskscan._random import stream
from riskscan._scans.assembly import make_scan
from riskscan._scans.replicates import null_statistics
from riskscan._simulate import layouts
from riskscan._types import Individuals

from helpers import plain_likelihoods
from helpers.likelihood_data import random_scan
from helpers.plain_likelihoods import sizes
from helpers.plain_windows import plain_windows
from helpers.special_inputs import with_sets
from helpers.studies import planted, prepared


def random_sets(name, seed):
    """Return three data sets of different sizes on one map, and the options of a scan."""
    study, options = random_scan(name, seed)
    generator, studies = np.random.default_rng(seed), [study]
    for mean in (4, 9):
        people = generator.poisson(mean, study.counts.cases.shape) + 1
        cases = generator.binomial(people, generator.uniform(0.05, 0.5, people.shape))
        counts = replace(
            study.counts, cases=1.0 * cases, expected=1.0 * people, population=1.0 * people
        )
        cell = np.repeat(np.arange(cases.size), cases.ravel())
        ones = np.ones(len(cell))
        records = Individuals(cell, ones, 0 * cell, generator.normal(size=len(cell)), ones)
        studies.append(replace(study, counts=counts, individuals=records))
    return studies, options.model_copy(update={"min_cases": 6})


def plain_best(studies, options):
    name, best = options.likelihood, np.zeros((len(studies[0].geography.ids), 2))
    # A set's size is its expected cases, which add up to its own cases, or else its people.
    size = [sizes(name, one) for one in studies]
    if name == "poisson":
        size = [x * one.counts.total / x.sum() for x, one in zip(size, studies, strict=True)]
    for centre, inside, weight in plain_windows(studies[0], sum(size), options):
        scores = np.array([getattr(plain_likelihoods, name)(s, options, inside) for s in studies])
        cases = np.array([one.counts.cases[inside].sum() for one in studies])
        sums, counted = scores.sum(axis=0), scores[:, 0] > 1e-12
        if options.combine == "adjustment":
            sums, counted = (sums - sums[::-1]).clip(0), np.ones(len(studies), bool)
        sums[0] *= cases[counted].sum() >= options.min_cases
        if options.min_risk and sums[0]:
            total = np.array([one.counts.total for one in studies])
            e = [one.counts.expected[inside].sum() / one.counts.expected.sum() for one in studies]
            c, e, total = (values[counted].sum() for values in (cases, e * total, total))
            sums[0] *= c * (total - e) >= options.min_risk * e * (total - c)
        best[centre] = np.maximum(best[centre], weight * sums)
    return best


@pytest.mark.parametrize(
    ("seed", "keys"), [(0, {}), (1, {"combine": "adjustment"}), (3, {}), (6, {"min_risk": 1.7})]
)
@pytest.mark.parametrize("name", ["poisson", "stratified", "permutation", "bernoulli", "normal"])
def test_each_centres_best_and_a_replicate_equal_brute_force(name, seed, keys):
    studies, options = random_sets(name, seed)
    limitable = name in ("poisson", "bernoulli")  # whose expected cases `plain_best` knows
    options = options.model_copy(update=keys if limitable or "min_risk" not in keys else {})
    scan, best = make_scan(with_sets(studies), options, 1), plain_best(studies, options)
    assert best.max() > 0.001
    assert scan.candidates(1).statistic == pytest.approx(best.ravel(), abs=1e-6)
    if limitable:
        drawn = scan.likelihood.draw(stream(1, "null", 5)).transpose(2, 0, 1)
        assert drawn.sum(axis=(1, 2)).tolist() == [one.counts.total for one in studies]
        null = plain_best([*map(layouts.with_cases, studies, drawn)], options).max(axis=0)
        assert null_statistics(scan, range(9), 1)[5] == pytest.approx(null, abs=1e-6)


@pytest.fixture(scope="module")
def opposed():
    """A corner with a high risk in one data set and a low one in another, and a rare third."""
    parts = {"fever": (3, 12), "rash": (0.2, 12), "rare": (1, 0.03)}
    tables = [
        planted(risk=risk, mean=mean, seed=seed)[0].assign(syndrome=name)
        for seed, (name, (risk, mean)) in enumerate(parts.items())
    ]
    return prepared(pd.concat(tables), planted()[1], sets="syndrome", cumulative=False)


@pytest.mark.parametrize("method", ["kulldorff", "averaged"])
def test_the_tables_give_each_data_sets_part_in_every_round(opposed, method):
    found = riskscan.detect(opposed, method, replicates=19)
    first, sets = found.clusters.iloc[0], found.tables["sets"].set_index(["cluster", "set"])
    assert set(found.members.query("cluster == 1")["area"]) == {"001", "002", "007", "008"}
    assert sets.loc[1, "direction"][["fever", "rash"]].tolist() == ["high", "low"]
    assert first["significant"] and "fever" in first["sets"] and "rash" not in first["sets"]
    by_cluster = sets.assign(llr=sets["llr"] * sets["counted"]).groupby("cluster")
    for column in ("cases", "expected", "llr"):
        assert by_cluster[column].sum().tolist() == pytest.approx(found.clusters[column].tolist())
    assert found.clusters["round"].max() == 2


@pytest.mark.parametrize("likelihood", ["poisson", "permutation"])
def test_a_data_set_without_cases_changes_nothing(likelihood):
    studies, options = random_sets(likelihood, 0)
    empty = layouts.with_cases(replace(studies[1], individuals=None), 0 * studies[1].counts.cases)
    alone, beside = (
        make_scan(study, options, 1) for study in (studies[0], with_sets([studies[0], empty]))
    )
    assert beside.candidates(1).statistic == pytest.approx(alone.candidates(1).statistic)


@pytest.mark.parametrize(
    ("method", "keys"),
    [
        ("gscan", {}),
        ("dbsc", {}),
        ("kulldorff", {"likelihood": "trend"}),
        ("kulldorff", {"adjust": "smooth"}),
        ("kulldorff", {"stability": 2}),
        ("kulldorff", {"gini": True, "purely": "spatial"}),
    ],
)
def test_what_would_take_the_sum_for_one_data_set_is_refused(opposed, method, keys):
    with pytest.raises(riskscan.RiskscanError, match=r"does not go with `counts\.sets`"):
        riskscan.detect(opposed, method, **keys)


def test_a_model_takes_no_data_sets_and_combine_needs_them(opposed):
    with pytest.raises(riskscan.RiskscanError, match="a risk model does not go with"):
        riskscan.fit(opposed)
    with pytest.raises(riskscan.RiskscanError, match="`combine` needs several data sets"):
        riskscan.detect(prepared(*planted()), "kulldorff", combine="adjustment")
