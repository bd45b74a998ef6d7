"""The ratio between two groups' risks, against closed forms and plain sums."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import riskscan
from riskscan._atlas import case_split
from riskscan._atlas.groups import crude_ratio, ratio_table, standardised_ratio, totals_among
from riskscan._atlas.pairing import paired
from riskscan._report.disclosure.ratios import shared_ratios
from riskscan._simulate import layouts

from helpers.atlas_data import blocks, by_age, prepared_by_age, standardised
from helpers.studies import line, planted, prepared, with_suppression
from helpers.two_groups import Design, with_draws

LIMITS = ["ratio", "lower", "upper"]


def certain(study, risks):
    """Return a group whose model has no doubt of its risks."""
    return with_draws(study, np.log(np.broadcast_to(risks, (3, *study.counts.cases.shape))))


def table_of(value, reference, margin=1.1):
    return ratio_table(paired(value, reference), 1, margin)


def with_regions(study, regions):
    return replace(study, geography=replace(study.geography, regions=tuple(regions)))


def test_ratios_of_areas_and_regions_equal_a_calculation_by_hand():
    study = with_regions(line([[10, 10, 10, 10]]), "xxyy")
    table = table_of(certain(study, [8, 4, 2, 2]), certain(study, [1, 1, 1, 3]))
    ours, theirs = np.array([8, 4, 2, 2, 6, 2]) / 4, np.array([1, 1, 1, 3, 1, 2]) / 1.5
    assert table["ratio"].to_numpy() == pytest.approx(ours / theirs, rel=1e-5)
    assert table["area"].isna().tolist() == [False] * 4 + [True] * 2
    assert "".join(table["region"]) == "xxyyxy"


def test_one_pattern_gives_1_wherever_the_groups_live_and_whatever_their_trends():
    generator = np.random.default_rng(0)
    pattern, groups = generator.lognormal(0, 0.5, (3, 8)), []
    for trend in ([[1], [1], [1]], [[1], [5], [25]]):
        expected = generator.lognormal(3, 1.5, (3, 8))
        study = with_regions(line(expected * pattern * trend, expected), "xxxxyyyy")
        groups.append(certain(study, pattern * trend))
    assert table_of(*groups)[LIMITS].to_numpy() == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize("draws", [4000, 2500])
def test_draws_from_one_seed_are_taken_as_independent(draws):
    study = line(np.full((1, 200), 10))
    log_risk = np.random.default_rng(0).normal(0, 0.1, (4000, 1, 200))
    table = table_of(with_draws(study, log_risk), with_draws(study, log_risk[:draws]))
    assert np.log(table["upper"]).mean() == pytest.approx(1.96 * 0.1 * np.sqrt(2), rel=0.01)
    assert table["p_exceed"].mean() == pytest.approx(0.5, abs=0.01)


def test_only_cells_that_both_groups_know_are_compared():
    risks = np.array([[9, 9, 9, 9], [1, 3, 2, 7], [1, 3, 50, 7.0]])
    value, reference = (
        line(np.full((3, 4), 10)),
        line([[10, 10, 10, np.nan], [10, 10] + [np.nan] * 2]),
    )
    reference = replace(reference, counts=replace(reference.counts, periods=("2", "3")))
    pair = paired(certain(value, risks), certain(reference, 1))
    table = ratio_table(pair, 1, 1.1)
    assert pair.periods == ("2", "3") and table["area"].tolist() == ["000", "001", "002"]
    assert table["ratio"].to_numpy() == pytest.approx([0.5, 1.5, 1], rel=1e-5)
    later = replace(reference, counts=replace(reference.counts, periods=("4", "5")))
    assert paired(certain(value, risks), certain(later, 1)) is None


def test_areas_are_matched_by_their_original_ones():
    def merged(units, expected, risks):
        study, ids = line([expected], np.array(expected)), tuple(sorted(set(units) - {"-"}))
        table = pd.DataFrame({"original": [*"abcdefg"], "area": [*units]}).query("area != '-'")
        geography = replace(study.geography, ids=ids)
        return certain(replace(study, geography=geography, merged=table), risks)

    value = merged("aacdeff", [20, 10, 10, 10, 20], [1, 2, 4, 3, 99])
    reference = merged("abbdd-g", [10, 20, 20, 10], [1, 1, 1, 1])
    table = table_of(value, reference)
    assert table["area"].tolist() == ["a + b", "d"]  # the places a to c, and d and e
    means = np.array([(20 * 1 + 10 * 2) / 30, (10 * 4 + 10 * 3) / 20])
    assert table["ratio"].to_numpy() == pytest.approx(means / np.average(means, None, [3, 2]), 1e-5)


def test_the_tail_of_a_split_is_the_binomial_one():
    cases, others, share = np.array([[9.0, 1e7]]), np.array([[3.0, 1e7]]), np.array([[0.3, 0.5]])
    tail = case_split._upper_tail(sparse.csr_array([[1, 0]]), cases, others, share, 1.0)
    assert tail[0] == pytest.approx(stats.binom.sf(8, 12, 0.3), rel=1e-4)


@pytest.mark.parametrize(
    "design",
    [
        Design((50, 1), sd=0.4, cluster=(3, 3)),
        Design((200, 20), sd=0.4, apart=True),
        Design((30, 3), sd=0.4, cluster=(3, 3), suppressed=True),
    ],
)
def test_counts_with_one_pattern_seldom_confirm_a_difference(design):
    generator, alarms = np.random.default_rng(1), 0
    studies, risks = design.draw(generator)
    for _ in range(100):
        cases = (
            generator.poisson(s.counts.expected * r) for s, r in zip(studies, risks, strict=True)
        )
        drawn = map(layouts.with_cases, studies, cases)
        drawn = (with_suppression(s, 1, 9) if design.suppressed else s for s in drawn)
        pair = paired(*map(certain, drawn, risks))
        alarms += case_split.significant_sides(pair, [sparse.eye_array(64)], np.zeros(64, bool))[
            0
        ].any()
    assert alarms <= 9


@pytest.mark.parametrize(
    "cases, risk, dispersion, differs",
    [
        (200, 2, 1, True),
        (40, 0.4, 1, True),
        (100, 2, 1, False),  # only the smoothing says so
        (200, 1.05, 1, False),  # within the margin
        (200, 0.5, 1, False),  # the model and the counts disagree
        (200, 2, 10, False),  # such counts vary much by chance
    ],
)
def test_groups_differ_if_their_models_and_their_counts_agree(cases, risk, dispersion, differs):
    first = np.arange(20) == 0
    value, log_risk = line([np.where(first, cases, 100)]), np.log([[np.where(first, risk, 1)]])
    groups = (value, log_risk), (line([[100] * 20]), 0 * log_risk)
    table = table_of(*(with_draws(*group, dispersion) for group in groups))
    assert table["differs"].tolist() == [differs] + [False] * 19


def test_a_large_difference_makes_no_other_area_differ_the_other_way():
    cases = np.array([[3000] * 3 + [880] + [1000] * 16])
    risks = cases / 1000
    table = table_of(certain(line(cases / 4), risks), certain(line([[250] * 20]), 1))
    assert table["ratio"][3] < 0.7 and table["differs"].tolist() == [True] * 3 + [False] * 17


def test_the_crude_ratio_has_the_exact_interval_and_is_absent_where_it_would_mislead():
    value, reference = line([[20, 10]], 2.0), line([[15, 25]], 4.0)
    pair = paired(certain(value, 1), certain(reference, 1))
    shares = np.array(stats.binomtest(30, 70).proportion_ci())
    assert crude_ratio(pair, ["race"]) == pytest.approx([1.5, *(2 * shares / (1 - shares))])
    assert crude_ratio(pair, ["race", "Age group"]) is None
    assert crude_ratio(paired(certain(line([[20, 10, 3]]), 1), certain(reference, 1)), []) is None
    suppressed = with_suppression(value, 10, 12)
    assert crude_ratio(paired(certain(suppressed, 1), certain(reference, 1)), []) is None


def test_the_standardised_ratio_is_that_of_the_rates_by_hand():
    tables = [by_age(np.random.default_rng(n), np.zeros((1, 36)), 100 * n) for n in (1, 3)]
    fits = [riskscan.fit(prepared_by_age(table, blocks(6))) for table in tables]
    ours, theirs = (with_draws(fit._data, fit._posterior.log_risk) for fit in fits)
    ratio, lower, upper = standardised_ratio(paired(ours, theirs), [fit.regions for fit in fits])
    rates = [standardised(table, "year").item() for table in tables]
    assert ratio == pytest.approx(rates[0] / rates[1], rel=0.003)
    sd = np.sqrt(sum(1 / table["cases"].sum() for table in tables))  # the standard is much alike
    assert np.log([lower / ratio, upper / ratio]) == pytest.approx([-1.96 * sd, 1.96 * sd], rel=0.1)
    other = replace(theirs, study=prepared_by_age(tables[1], blocks(6), standard="who")._data)
    assert standardised_ratio(paired(ours, other), [fit.regions for fit in fits]) is None


@pytest.mark.parametrize(
    "cases, totals",
    [
        ({"F": [1, 2], "M": [3, 4], "0": [4, 6]}, ["0"]),
        ({"a": [1, 2], "b": [3, 4], "c": [6, 4]}, []),
        ({"F": [1, 2], "Both sexes": [4, 6]}, ["Both sexes"]),
        ({"F": [1, 2], "All": [4, 6]}, ["All"]),
        ({"AML": [4, 6], "ALL": [1, 2]}, []),
        ({"F": [1, 2], "M": [1, 2]}, []),
    ],
)
def test_a_total_is_known_by_its_name_or_its_counts(cases, totals):
    assert totals_among({value: line([row]) for value, row in cases.items()}) == totals


def gamma_group(cases, expected):
    """Return a group with the exact posterior under a gamma prior, from fixed quantiles."""
    shares = np.random.default_rng(0).random((1000, 1, len(cases)))
    risks = stats.gamma.ppf(shares, 10 + np.array(cases)) / (10 + expected)
    return with_draws(line([cases], expected), np.log(risks))


def test_a_shared_ratio_does_not_tell_a_withheld_count():
    expected = np.repeat([3.0, 500], 10)
    reference, exact, shown = gamma_group(expected, expected), set(), []
    for count in range(6):
        pair = paired(gamma_group([count, *expected[1:]], expected), reference)
        table = ratio_table(pair, 1, 1.1)
        shared = shared_ratios(table, pair, [["000", "019"], ["001", "002", "003"]], 5, 1.1)
        exact.add(round(table["ratio"][0], 2))
        shown.append(tuple(shared.loc[0, [*LIMITS, "p_exceed"]]))
    assert len(exact) == 6 and len(set(shown)) <= 2
    assert shared["inexact"].tolist() == [True] * 4 + [False] * 15 + [True]
    pd.testing.assert_frame_equal(shared[4:19].drop(columns="inexact"), table[4:19])
    assert shared.loc[19, LIMITS].tolist() == pytest.approx(
        table.loc[19, LIMITS].tolist(), rel=0.04
    )


def test_rounding_contradicts_no_difference():
    pair = paired(*[certain(line([[3] * 10]), 1)] * 2)
    rows = [(1.2, 1.01, 1.4, 0.98, True), (0.8, 0.7, 0.99, 0.02, True)] + [
        (1, 0.4, 2.5, 0.5, False)
    ] * 8
    table = pd.DataFrame(rows, columns=[*LIMITS, "p_exceed", "differs"])
    shared = shared_ratios(table, pair, [pair.joined(line([[3] * 10]).geography.ids), []], 5, 1.1)
    assert shared["lower"][0] == 1 == shared["upper"][1] and shared["ratio"][0] == 1.1


def test_python_refuses_what_cannot_be_compared():
    table, areas = planted(side=3, periods=2)
    first, second = (
        riskscan.fit(prepared(table[table["year"] == year], areas), draws=40)
        for year in (2001, 2002)
    )
    doubtful = replace(first, _posterior=replace(first._posterior, problems=("R-hat",)))
    for reference, message in (
        (first, "the same cases"),
        (second, "no period"),
        (doubtful, "`reference` did not converge"),
        (table, "must be what `riskscan.fit` gave"),
    ):
        with pytest.raises(riskscan.RiskscanError, match=message):
            riskscan.compare_groups(first, reference)
