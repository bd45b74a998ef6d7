"""The files for sharing reveal no small count, no individual and no path."""

import re

import numpy as np
import pandas as pd
import pytest
import shapely

import riskscan
from riskscan._api.results import report_contents, with_findings
from riskscan._report.disclosure import shared

from helpers.recovering import Reader
from helpers.studies import patients, planted, prepared, prepared_patients, squares

LEAST = 5
FEW = {"replicates": 19}
SCANS = [
    {"a": riskscan.Gscan(**FEW), "b": riskscan.Averaged(**FEW)},
    {"a": riskscan.Kulldorff(secondary="all", **FEW), "b": riskscan.Dbsc()},
    {"a": riskscan.Cutl(**FEW), "b": riskscan.Kulldorff(likelihood="bernoulli", **FEW)},
]


@pytest.fixture(autouse=True)
def undrawn(monkeypatch):
    """Skip the figures, which take most of a report's time and show the same data as the page."""
    from riskscan._report.drawing import figure_block

    monkeypatch.setattr(
        "riskscan._report.drawing.FigureWriter.add", lambda *_: figure_block("", b"")
    )


def reported(folder, study, methods, fits=None, **options):
    found = {name: riskscan.detect(study, method) for name, method in methods.items()}
    return Reader(riskscan.report(folder / "report.html", study, found, fits, **options))


def small(counts):
    return counts[(counts > 0) & (counts < LEAST)].tolist()


@pytest.mark.parametrize("seed", range(12))
def test_no_small_count_can_be_read_or_worked_out(seed, tmp_path):
    generator = np.random.default_rng(seed)
    periods, mean = [1, 3, 5][seed // 3 % 3], generator.choice([0.3, 1.5, 4, 9])
    table, areas = planted(
        side=4, periods=periods, risk=generator.uniform(2, 8), mean=mean, seed=seed
    )
    study = prepared(table, areas, standardise=["overall", "period"][seed % 2], cumulative=False)
    fits = {"m": riskscan.fit(study, engine="laplace", draws=100)} if seed % 4 < 2 else None
    reader = reported(tmp_path, study, SCANS[seed % 3], fits)
    cases = study.counts["cases"].to_numpy().reshape(periods, -1)
    assert small(cases) and small(reader.counts_on_show()) == []
    assert reader.pinned(cases, LEAST) == []
    # Expected counts that were rescaled to a period's cases add up to those.
    expected = reader.array(reader.data["counts"], "expected").sum(axis=1)
    totals = cases.sum(axis=1)
    if len(set(rare := small(totals))) > 1:
        assert expected[np.isin(totals, rare)].round().tolist() != rare
    assert f"counts under {LEAST} are withheld" in reader.text


@pytest.mark.parametrize("seed", range(4))
def test_no_person_is_named_or_located(seed, tmp_path):
    generator = np.random.default_rng(seed)
    x, y = generator.uniform(1e4, 2e4, (2, 300))
    ill = generator.random(300) < np.where(np.hypot(x - 13e3, y - 13e3) < 2500, 0.9, 0.15)
    ids = [f"P{number}X" for number in generator.permutation(300) + 1000]
    table = pd.DataFrame({"id": ids, "x": x, "y": y, "ill": 1 * ill, "well": 1 * ~ill})
    table["days"] = generator.exponential(np.where(ill, 0.1, 1))
    keys, method = [
        ({"cases": "ill", "controls": "well"}, riskscan.Averaged(likelihood="bernoulli", **FEW)),
        ({"cases": "ill", "controls": "well"}, riskscan.Gscan(**FEW)),
        ({"time": "days", "event": "ill"}, riskscan.Exponential(**FEW)),
        (
            {"one_row_per_case": True, "value": "ill"},
            riskscan.Kulldorff(likelihood="normal", **FEW),
        ),
    ][seed]
    places = {"x": "x", "y": "y", "crs": "planar"}
    study = riskscan.prepare(table, table[["id", "x", "y"]], area="id", map=places, **keys)
    reader = reported(
        tmp_path,
        study,
        {"scan": method, "parts": riskscan.Dbsc()} if seed == 1 else {"scan": method},
    )
    assert not re.search(r"P\d{4}X", reader.page) and small(reader.counts_on_show()) == []
    drawn = re.search(r'<g id="areas">(.*?)</g>', reader.page, re.S)[1].count("<path")
    assert 3 < drawn == len(reader.data["labels"]) <= 300 / (2 * LEAST)
    assert "single persons" in reader.text and (reader.lines or seed == 1)


def test_zones_hold_enough_people_and_tile_a_frame_of_round_numbers():
    from riskscan._report.disclosure.persons import zones

    generator = np.random.default_rng(0)
    points = generator.lognormal(7, 1, (200, 2))
    shapes = squares(1)[:0].reindex(range(200))
    shapes.geometry = shapely.points(points)
    zone, boxes = zones(shapes, np.ones(200), 10)
    assert np.bincount(zone).min() >= 10 and len(boxes) > 8
    corners = np.array(boxes)[zone]
    assert (corners[:, :2] < points).all() and (points < corners[:, 2:]).all()
    assert (np.array(boxes) * 2**20 % 1 == 0).all()


def test_a_small_cluster_keeps_its_line_but_no_figure(tmp_path):
    table, areas = planted(side=5, periods=1)
    table = table.assign(
        cases=(table.index == 7) * 4 + (table.index % 2 == 0),
        people=np.where(table.index == 7, 10, 1e4),
    )
    reader = reported(tmp_path, prepared(table, areas), {"a": riskscan.Kulldorff(replicates=199)})
    assert (
        "area 008 Its figures are withheld" in reader.lines[0] and "(p ≤ 0.01)" in reader.lines[0]
    )
    assert not re.search(r"Risk \d|against", reader.lines[0])


def test_large_counts_stay_exact_and_0_turns_the_rule_off(tmp_path):
    table, areas = planted(mean=40)
    table.loc[35, "cases"] = 3
    study, scan = prepared(table, areas), {"a": riskscan.Kulldorff(**FEW)}
    reader, cases = reported(tmp_path, study, scan), study.counts["cases"].to_numpy()
    shown = reader.array(reader.data["counts"], "cases").ravel()
    assert np.isnan(shown).sum() == 2 and np.isnan(shown[35])
    assert (np.isnan(shown) | (shown == cases)).all()
    assert f"{table['cases'][table['inside']].sum()} cases against" in reader.lines[0]
    reader = reported(tmp_path, study, scan, disclosure={"min_count": 0})
    assert reader.array(reader.data["counts"], "cases").ravel().tolist() == cases.tolist()
    assert "withheld," not in reader.text


def test_a_few_controls_are_a_small_count_too(tmp_path):
    table, areas = planted(periods=1, mean=30, risk=1)
    table["well"] = np.where(table.index == 14, 2, 40)
    study = riskscan.prepare(table, areas, area="id", cases="cases", controls="well")
    reader = reported(tmp_path, study, {"a": riskscan.Kulldorff(likelihood="bernoulli", **FEW)})
    cases, expected = (reader.array(reader.data["counts"], key)[0] for key in ("cases", "expected"))
    people = table["cases"] + table["well"]
    assert np.isnan(cases[14]) and round(expected[14] / expected[0] * people[0]) != people[14]
    assert "About" in reader.lines[0]


def test_a_models_risks_do_not_tell_the_counts(tmp_path):
    """With equal expected counts and independent effects, each count has a risk of its own."""
    table, areas = planted(side=8, periods=1)
    table = table.assign(cases=np.resize([0, 1, 2, 3, 4, 5, 7, 12], 64), people=1000)
    study = prepared(table, areas)
    fit = riskscan.fit(study, spatial="iid", engine="laplace")
    assert (
        fit.risks.groupby(table["cases"])["risk"]
        .agg(["min", "max"])
        .stack()
        .is_monotonic_increasing
    )
    reader = reported(tmp_path, study, {}, {"m": fit})
    shown = pd.DataFrame(
        {key: reader.array(reader.data["models"][0], key)[0] for key in fit.risks.columns[2:6]}
    )
    possible = table["cases"].groupby([shown[key] for key in shown]).transform("nunique")
    assert (possible[table["cases"].between(1, 4)] > 1).all()
    assert shown["risk"][table["cases"] > LEAST].tolist() == pytest.approx(
        fit.relative["risk"][table["cases"] > LEAST]
    )


def test_a_binomial_model_tells_no_small_count_of_controls():
    """Its risks, which one control moves far, must not reveal one, nor its shares or checks."""
    table, areas = planted(side=8, periods=1)
    controls = pd.Series(np.resize([0, 1, 2, 3, 4, 6, 9, 14], 64))
    table = table.assign(cases=60 - controls, controls=controls)
    study = riskscan.prepare(table, areas, area="id", cases="cases", controls="controls")
    fits = {"m": riskscan.fit(study, spatial="iid")}
    fit = shared(with_findings(report_contents(study, fits=fits), fits)).fits["m"]
    few = controls.between(1, 4)
    possible = controls.groupby([fit.risks[key] for key in fit.risks.columns[2:6]]).transform(
        "nunique"
    )
    assert (possible[few] > 1).all() and fit.risks["risk"][few].between(0.95, 1.05).all()
    for shown in (fit.risks["share"], fit.risks["share_upper"], fit.residuals["residual"]):
        assert shown[few].isna().all() and shown[controls > 8].notna().all()
    assert "fitted" not in fit.residuals and fit.checks["observed"].isna().tolist() == [
        False,
        True,
        False,
    ]


def test_a_withheld_cells_risk_is_that_of_a_fit_without_its_count(tmp_path):
    table, areas = planted(side=8, periods=1)
    mean = 8 * np.exp(table.index // 8 / 4 - 1)
    table = table.assign(cases=np.random.default_rng(1).poisson(mean), due=8)
    fits = {}
    for name, cases in (("all", table["cases"]), ("less", table["cases"].mask(table.index == 11))):
        study = prepared(table.assign(cases=cases), areas, expected="due")
        fits[name] = study, riskscan.fit(study, engine="laplace")
    reader = reported(tmp_path, fits["all"][0], {}, {"m": fits["all"][1]})
    shown = [
        reader.array(reader.data["models"][0], key)[0, 11] for key in ("risk", "lower", "upper")
    ]
    assert table["cases"][11] <= LEAST
    assert shown == pytest.approx(
        fits["less"][1].relative.loc[11, ["risk", "lower", "upper"]].tolist(), rel=0.15
    )


def test_a_rare_category_is_withheld_with_another(tmp_path):
    table, areas = planted(side=4, periods=1)
    counts = {
        "a": np.where(table.index == 5, 60, 20),
        "b": 20,
        "c": np.where(table.index == 5, 2, 20),
    }
    study = riskscan.prepare(table.assign(**counts), areas, area="id", categories=list("abc"))
    reader = reported(tmp_path, study, {"a": riskscan.Kulldorff(likelihood="multinomial", **FEW)})
    assert "Of 82 cases, 60 are in “a”" in reader.lines[0]
    assert reader.data["clusters"][0]["chart"]["bars"] == [60, None, None]


def test_no_step_of_a_survival_curve_has_few_events(tmp_path):
    table, areas = patients(effect=1.3, each=30)
    reader = reported(tmp_path, prepared_patients(table, areas), {"a": riskscan.Exponential(**FEW)})
    cluster = reader.data["clusters"][0]
    inside = table["id"].isin([reader.data["labels"][stay[0]] for stay in cluster["stays"]])
    events = np.histogram(
        table["days"][inside & table["died"]], [*cluster["chart"]["times"], np.inf]
    )[0]
    assert len(events) > 4 and small(events) == []


def test_data_with_a_few_cases_in_all_give_an_empty_report(tmp_path):
    table, areas = planted(side=3, periods=1)
    reader = reported(tmp_path, prepared(table.assign(cases=1 * (table.index < 3)), areas), {})
    assert "fewer than 5 cases" in reader.text and not reader.data


@pytest.mark.parametrize(
    ("note", "withheld"),
    [
        ("a.csv: 3 areas, 2 periods (2001 to 2002), 103 cases, 103.0 expected.", None),
        ("a.csv: of 105 cases read, 103 are analysed. Left out are 2 in totals.", "105|2"),
        ("a.csv: of 143 cases read, 103 are analysed. Left out are 40 in totals.", None),
        ("a.csv: `where` keeps 60 of 62 rows.", "60|62"),
        ("a.csv, line 4: the total of `cases` is 12, but its parts add up to 9.", "12|9"),
        ("a.csv: left out '3' (1 case) as no area of the study.", "1"),
        ("The map falls into 4 separate parts, among them 3 islands ('1', '2', '3').", None),
        ("a.csv: the data cover only 2024-01-03 to 2024-01-31 of 2024-01.", None),
    ],
)
def test_a_note_loses_the_numbers_that_give_a_small_count(note, withheld):
    from riskscan._report.disclosure.texts import Redactor

    expected = re.sub(rf"(?<!\d)({withheld})(?!\d)", "[withheld]", note) if withheld else note
    assert Redactor(LEAST, (103,), (), True, False).without_counts(note) == expected
