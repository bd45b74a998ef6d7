"""What the report's first screen says, and the paragraph on methods."""

import re
from dataclasses import replace

import numpy as np
import pytest

import riskscan
from riskscan._api.results import report_contents, with_findings
from riskscan._errors import Note
from riskscan._report import courses, places
from riskscan._report.briefing import Briefing
from riskscan._report.comparison import compared
from riskscan._report.layers import stays
from riskscan._report.methods import Methods
from riskscan._report.tables import comparison
from riskscan._report.text import briefing_text
from riskscan._results import Cluster, Clustering

from helpers.studies import even, patients, planted, prepared, prepared_patients

SCAN = riskscan.Kulldorff(replicates=99)
CORNER = [72, 73, 78, 79, 108, 109, 114, 115]  # the cells of the planted cluster


@pytest.fixture(scope="module")
def study():
    return prepared(*planted())


def briefing(study, **methods):
    found = {name: riskscan.detect(study, method) for name, method in methods.items()}
    return Briefing(with_findings(report_contents(study, found), {}))


def briefing_of_clusters(study, **methods):
    """Return a briefing of invented results: for each method, (options, *(direction, cells))."""
    contents = report_contents(study)
    found = {
        name: Clustering(
            tuple(Cluster(side, np.array(cells), 20, 10, 9, 0.01, True) for side, cells in clusters)
        )
        for name, (_, *clusters) in methods.items()
    }
    detect = {name: options._section() for name, (options, *_) in methods.items()}
    config = contents.config.model_copy(update={"detect": detect})
    return Briefing(with_findings(replace(contents, config=config, detections=found), {}))


def test_other_methods_add_no_line_and_are_compared_in_a_section(study):
    screen = briefing_of_clusters(
        study,
        a=(riskscan.Gscan(), ("high", range(6)), ("high", [30])),
        b=(riskscan.Averaged(), ("high", CORNER)),
        c=(riskscan.Cutl(), ("high", CORNER[:2])),
        now=(riskscan.Kulldorff(likelihood="trend"),),
    )
    assert (
        screen.headline == "Higher risk in 1 place" and screen.lines[0].finding.source.scan == "b"
    )
    assert "greedy" not in str(briefing_text(screen)) and "CutL" not in str(briefing_text(screen))
    blocks = list(compared(screen))
    assert blocks[1].text == "The greedy scan lists 2 clusters, of which 2 meet no finding."
    (row,) = next(block for block in blocks if block.kind == "table").body[1]
    assert row[1] == "none" and "holding all" in row[2] and "%" in row[3] and row[4] == "not sought"


def test_a_false_alarm_of_a_worse_calibrated_scan_does_not_lead():
    study = prepared_patients(*patients())
    screen = briefing_of_clusters(
        study, a=(riskscan.Exponential(), ("high", [1])), b=(riskscan.Frailty(),)
    )
    assert screen.headline == "No cluster was found" and "does not confirm" in screen.summary[-1]


def test_higher_risks_come_first_and_the_largest_of_many_fill_the_first_screen():
    table, areas = planted(side=8, periods=1, risk=1, mean=200)
    table["people"], lows, highs = 10_000, range(0, 26, 2), range(32, 52, 2)
    table.loc[lows, "cases"], table.loc[highs, "cases"] = 20, 400 + 10 * np.array(highs)
    clusters = [("low", [at]) for at in lows] + [("high", [at]) for at in highs]
    screen = briefing_of_clusters(prepared(table, areas), a=(riskscan.Averaged(), *clusters))
    said = [note.text for note in briefing_text(screen)]
    assert "Higher risk in 10 places, and lower risk in 13 places." in said
    assert [item.cluster.cells[0] for item in screen.descriptions[:10]] == [*reversed(highs)]
    assert screen.lines_after(screen.shown) == "2 more of higher risk and 13 more of lower risk"
    rest = "  And 3 more of lower risk, which the report lists."
    assert said[said.index(rest) - 1].startswith("  20. ")


def test_a_line_has_the_figures_of_the_table(study):
    screen = briefing(study, scan=SCAN)
    row, line = riskscan.detect(study, SCAN).clusters.iloc[0], screen.lines[0].text
    cases, expected, excess, ratio, lower, upper = map(
        float, re.search(r"(\d+) cases against ([\d.]+) expected: (\d+) more\. Risk ([\d.]+) "
        r"times the whole map's \(([\d.]+) to ([\d.]+)\)", line).groups()
    )  # fmt: skip
    assert (cases, expected) == pytest.approx((row["cases"], row["expected"]), abs=0.5)
    assert excess == pytest.approx(cases - expected, abs=0.5)
    assert lower < ratio == pytest.approx(cases / expected, abs=0.06) and ratio < upper
    assert "2003 to 2004." in line and line.endswith("Strong evidence (p = 0.01).")
    chart = courses.chart(screen.descriptions[0])
    assert chart["marked"] == [0, 0, 1, 1] and sum(chart["bars"][2:]) == cases
    assert sum(chart["expected"][2:]) == pytest.approx(row["expected"], abs=0.01)


@pytest.mark.parametrize("adjust", [None, "time"])
def test_a_low_cluster_that_only_mirrors_a_high_one_is_called_so(adjust):
    table, areas = planted()
    usual = table["people"] // 100 * np.where(table["inside"], 4, 1)
    for dip, is_mirror in ((1, True), (0.3, False)):
        cases = (usual * np.where(table["id"] > "030", dip, 1)).round()
        screen = briefing(
            prepared(table.assign(cases=cases), areas),
            scan=replace(SCAN, adjust=adjust, sequential=False),
        )
        low = next(item for item in screen.descriptions if item.cluster.direction == "low")
        assert ["counterpart of" in item.remark for item in (screen.descriptions[0], low)] == [
            False,
            is_mirror,
        ]


def test_a_chart_keeps_every_digit_of_a_large_count():
    study = prepared(*planted(mean=5000))
    totals = study.counts.groupby("period")["cases"].sum().tolist()
    assert min(totals) > 100_000 and courses.whole_map(report_contents(study))["bars"] == totals


def test_doubtful_methods_come_last_and_claim_no_evidence(study):
    screen = briefing(study, old=riskscan.Cutl(test="published"), scan=SCAN)
    assert screen.findings.scans == ("scan",) and screen.warnings[0].startswith("CutL")
    description = briefing(study, old=riskscan.Cutl(test="published")).descriptions[0]
    assert description.verdict == "Not to be relied on" and len(description.ratio) == 1
    fit = riskscan.fit(study, engine="laplace", draws=100)
    contents = report_contents(study, fits={"m": fit})
    failed = replace(contents.fits["m"], notes=(Note("The fit did not converge.", True),))
    said = Briefing(replace(contents, fits={"m": failed})).warnings
    assert said == ["Model “m”: The fit did not converge."]


def test_nothing_found_is_said_and_no_candidate_is_numbered():
    screen = briefing(even(), scan=SCAN, parts=riskscan.Dbsc())
    assert screen.headline == "No cluster was found" and not screen.lines
    assert (
        "may be chance (p = " in screen.summary[0] and "could have been missed" in screen.summary[1]
    )
    one_sided = briefing(even(), scan=replace(SCAN, direction="high")).summary[0]
    assert "only for high clusters" in one_sided and "only for" not in screen.summary[0]


def test_untested_candidates_are_called_so(study):
    screen = briefing(study, scan=riskscan.Kulldorff(replicates=0, direction="high"))
    assert "untested cluster" in screen.headline
    assert {description.verdict for description in screen.descriptions} == {"May be chance"}


def test_places_go_by_names_then_regions_and_by_size():
    table, areas = planted(side=4)
    table["people"] = table["id"].astype(int) * 1000
    cells = np.array([16, 17, 18, 19, 20, 32, 33, 34, 35, 36, 48])

    def said(frame, **keys):
        return places.place(report_contents(prepared(table, frame, map=keys)), cells)

    assert said(areas) == (
        "areas 005, 004, 003 and 2 more, 2002 to 2003 (in part at other times too)"
    )
    assert said(areas, region="region").startswith("5 areas of west and east, ")
    named = areas.assign(name=[f"Town {n}" for n in range(1, 17)])
    assert said(named).startswith("Town 5, Town 4, Town 3 and 2 more areas, ")


@pytest.mark.parametrize("seed", range(5))
def test_the_maps_stays_are_the_clusters_cells(seed):
    cells = np.flatnonzero(np.random.default_rng(seed).random(60) < 0.6)
    rows = stays(Cluster("high", cells, 1, 1), 10)["stays"]
    assert sorted(p * 10 + a for a, first, last in rows for p in range(first, last + 1)) == [*cells]


@pytest.mark.parametrize(
    ("method", "words"),
    [
        (riskscan.Gscan(max_areas=9, penalty=1.5, adjust="both"), "9 areas|penalty of 1.5|area's"),
        (
            riskscan.Kulldorff(max_share=0.2, max_radius=3, replicates=199, p_value="gumbel"),
            "20% of the expected cases|3 km|199 Monte Carlo|Abrams",
        ),
        (riskscan.Averaged(replicates=39), "random connected shapes|weighted mean|Kulldorff 1997"),
        (riskscan.Kulldorff(likelihood="permutation", prospective=True), "2005|Kulldorff 2001"),
        (riskscan.BayesPartition(iterations=200, pi0=0.8), "0.8 for no cluster|200 sweeps"),
        (riskscan.Cutl(cutoff=0.0015, replicates=99), "0.0015 cases per person|Więckowska"),
        (riskscan.Dbsc(level=2), "order 2|Santafé et al. 2021"),
        (riskscan.Frailty(spatial="iid", replicates=39), "independent prior|Frévent|Bonferroni"),
        (riskscan.Logrank(replicates=39, direction="high"), "High clusters|Cook"),
    ],
    ids=repr,
)
def test_the_paragraph_has_the_settings_and_a_reference_for_each_citation(study, method, words):
    survival = isinstance(method, riskscan.Frailty | riskscan.Logrank)
    screen = briefing(prepared_patients(*patients(effect=1.5)) if survival else study, m=method)
    methods = Methods(screen)
    assert [word for word in words.split("|") if word not in methods.paragraph] == []
    cited = re.findall(r"[(;] ?(\w+)[^();]* (\d{4})(?=[;)])", methods.paragraph)
    listed = [re.match(r"(\w+).*?\((\d{4})\)", entry).groups() for entry in methods.references]
    assert cited and set(cited) == set(listed)
    for line in screen.lines:
        assert not re.search(
            r"\b(nan|inf|None)\b", f"{line.text} {courses.chart(line.description)}"
        )


def test_a_later_model_is_described_by_what_differs(study):
    quick, found = {"engine": "laplace", "draws": 100}, riskscan.detect(study, SCAN)
    fits = {"a": riskscan.fit(study, **quick), "b": riskscan.fit(study, found, seed=2, **quick)}
    text = Methods(Briefing(report_contents(study, {"scan": found}, fits))).paragraph
    assert "“b” was the same, but with fixed effects for the clusters of Kulldorff's scan." in text
    assert text.count("BYM2") == 1 and text.endswith("with seed 1 and 2.")


def test_no_criterion_ranks_a_model_with_clusters_from_the_same_counts(study):
    scans = {"ours": SCAN, "theirs": replace(SCAN, published=True)}
    found = {name: riskscan.detect(study, scan) for name, scan in scans.items()}
    fits = {
        name: riskscan.fit(study, clusters, engine="laplace", draws=100)
        for name, clusters in (found | {"plain": None}).items()
    }
    table = comparison(report_contents(study, found, fits)).set_index("model")
    ranked = table[["deviance", "dic", "waic", "log_score"]].notna()
    assert ranked.sum(axis=1).to_dict() == {"ours": 0, "theirs": 4, "plain": 4}
