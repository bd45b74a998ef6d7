"""Tests of the Python interface as used in a notebook: options, maps, displays and draws."""

import inspect
import pydoc
import re
import subprocess
import sys
from dataclasses import fields, is_dataclass, replace

import arviz as az
import matplotlib.figure
import numpy as np
import pandas as pd
import pytest
import xarray
from scipy import stats

import riskscan
from riskscan import RiskscanError
from riskscan._config.detectors import Method
from riskscan._config.loading import sections, validate
from riskscan._report.drawing import HIGH, NEUTRAL
from riskscan._workflow import fit_store

from helpers import worked_example
from helpers.studies import planted, prepared

QUICK = riskscan.Model(engine="laplace", draws=400)
CORNER = ["001", "002", "006", "007"]


@pytest.fixture(scope="module")
def study():
    table, areas = planted(side=5, risk=3)
    areas["name"] = areas["id"].replace({"001": "<b>Corner</b>", "002": "Next $x$"})
    return prepared(table.assign(cases=table["cases"].mask(table.index == 8)), areas)


@pytest.fixture(scope="module")
def detection(study):
    return riskscan.detect(
        study, riskscan.Kulldorff(replicates=99, adjust="time", direction="high")
    )


@pytest.fixture(scope="module")
def fit(study):
    return riskscan.fit(study, QUICK)


@pytest.mark.parametrize("section", sections(Method), ids=lambda section: section.__name__)
def test_each_method_has_a_class_with_the_configs_defaults(section):
    assert getattr(riskscan, section.__name__)()._section() == section()


def test_classes_and_keywords_give_the_same(study, detection, fit):
    by_name = riskscan.detect(study, "kulldorff", replicates=99, adjust="time", direction="high")
    pd.testing.assert_frame_equal(by_name.clusters, detection.clusters)
    pd.testing.assert_frame_equal(riskscan.fit(study, engine="laplace", draws=400).risks, fit.risks)
    ways = [
        riskscan.fit(study, detection, engine="laplace", draws=400),
        riskscan.fit(study, clusters=detection, engine="laplace", draws=400),
        riskscan.fit(study, detection, QUICK),
        riskscan.fit(study, QUICK, clusters=detection),
    ]
    assert all(way.risks.equals(ways[0].risks) for way in ways)
    assert "cluster_1" in ways[0].parameters["parameter"].tolist()


@pytest.mark.parametrize(
    "keys",
    [
        {"likelihood": "permutation"},
        {"likelihood": "permutation", "direction": "both", "min_cases": 0},
        {"likelihood": "trend"},
        {"ellipses": {"shapes": (2, 3), "angles": [4, 6]}, "sequential": {"max_rounds": 2}},
    ],
)
def test_defaults_that_depend_on_other_keys_are_the_configs(keys):
    options = riskscan.Kulldorff(**keys)
    assert options._section() == validate(Method, {"method": "kulldorff", **keys}, "")
    assert eval(repr(options), vars(riskscan) | {"Kulldorff": riskscan.Kulldorff}) == options


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ("riskscan.Gscan(penalty=-1)", "Gscan, `penalty`: -1 is not allowed"),
        ("replace(QUICK, find_clusters=True)", "Model, `engine`: `find_clusters` has a sampler"),
        ("riskscan.detect(study, riskscan.Gscan)", r"such as `riskscan.Gscan\(\)`"),
        ("riskscan.detect(study, QUICK)", "must be a detector"),
        ("riskscan.detect(study, riskscan.Gscan(), alpha=0.1)", r"put `alpha` inside `Gscan\("),
        ("riskscan.detect(study.counts, 'gscan')", "`study` must be what `prepare`"),
        ("riskscan.fit(study, riskscan.Gscan())", r"give a `riskscan.Model"),
        ("riskscan.fit(study, QUICK, QUICK)", "must be what `detect` gave"),
        ("fit.plot('membership')", "Set `find_clusters`"),
        ("fit.plot('risk')", "Use one of 'risks'"),
        ("fit.geo_clusters()", "Set `find_clusters`"),
        ("fit.geo_risks(1999)", "no period '1999'"),
        ("detection.plot(period=1999)", "no period '1999'"),
        ("riskscan.report('counts.csv', study)", "End it in `.html`"),
        ("riskscan.report('r.html', study, [detection])", "must be a dict"),
        ("riskscan.report('r.html', study, {'a': fit})", r"\['a'\]` is not a `Detection`"),
        (
            "riskscan.report('r.html', prepared(*planted(side=5)), {'a': detection})",
            "from other data",
        ),
    ],
)
def test_a_mistake_gets_one_clear_error(here, tmp_path, study, detection, fit, mistake, message):
    names = {"study": study, "detection": detection, "fit": fit, "replace": replace}
    with pytest.raises(RiskscanError, match=message):
        eval(mistake, globals() | names)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", riskscan.__all__)
def test_help_explains_each_public_name_and_its_parts(name):
    public = getattr(riskscan, name)
    text = inspect.cleandoc(public.__doc__)
    assert len(text.split()) > 10 and text.splitlines()[0] in pydoc.plain(pydoc.render_doc(public))
    members = [field.name for field in fields(public)] if is_dataclass(public) else []
    if inspect.isfunction(public):
        members = inspect.signature(public).parameters.keys() - {"study", "options"}
    assert not [
        member for member in members if member[0] != "_" and not re.search(rf"\b{member}\b", text)
    ]
    methods = inspect.getmembers(public, lambda m: inspect.isfunction(m) or isinstance(m, property))
    assert not [key for key, method in methods if key[0] != "_" and not method.__doc__]


def fill_colours(figure, panel=0):
    colours = figure.axes[panel].collections[0].get_facecolor()
    return [matplotlib.colors.to_hex(colour) for colour in colours]


def test_a_detection_is_drawn_where_and_when_it_is(study, detection):
    figure, ids = detection.plot(), study.areas["area"]
    assert isinstance(figure, matplotlib.figure.Figure)
    assert [axes.get_title() for axes in figure.axes[:4]] == ["2001", "2002", "2003", "2004"]
    members = detection.members.query("cluster == 1 and period == '2004'")["area"]
    assert fill_colours(figure, 3) == [HIGH if area in set(members) else NEUTRAL for area in ids]
    assert set(fill_colours(figure, 0)) == {NEUTRAL}
    assert [[text.get_text() for text in axes.texts] for axes in figure.axes[1:3]] == [[], ["1"]]
    assert fill_colours(detection.plot(period=2004)) == fill_colours(figure, 3)
    assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize("what", ["study", "fit"])
def test_the_colours_of_a_map_can_be_read_off_its_bar(study, fit, what):
    figure = {"study": study, "fit": fit}[what].plot(period="2003")
    rows = fit.geo_risks("2003")
    values = rows["risk"] if what == "fit" else rows["cases"] / rows["expected"]
    bar = figure.axes[-1]._colorbar
    assert fill_colours(figure) == [
        matplotlib.colors.to_hex(c) for c in bar.mappable.to_rgba(values)
    ]
    assert all(len(label.get_text().strip("0.")) <= 3 for label in bar.ax.get_xticklabels())


def test_editing_a_table_changes_no_map(study):
    fit = riskscan.fit(study, QUICK)
    before = fill_colours(fit.plot(period=2004)), fit.geo_risks(), fit.draws()
    for column in ("area", "risk"):
        fit.risks[column] = fit.risks[column].to_numpy()[::-1]
    assert fill_colours(fit.plot(period=2004)) == before[0]
    assert fit.geo_risks().equals(before[1]) and fit.draws().identical(before[2])


def test_geodataframes_hold_the_tables_on_the_right_shapes(study, detection, fit):
    first = detection.geo_clusters().iloc[0]
    inside = study.areas[study.areas["area"].isin(detection.members.query("cluster == 1")["area"])]
    assert (
        first.geometry.equals(inside.union_all())
        and first["cases"] == detection.clusters["cases"][0]
    )
    risks = fit.geo_risks()
    assert risks.crs == detection.geo_clusters().crs == "EPSG:25830"
    merged = fit.risks.merge(study.counts).merge(study.areas).drop(columns="population")
    pd.testing.assert_frame_equal(
        *(pd.DataFrame(df).set_index(["area", "period"]).sort_index() for df in (risks, merged)),
        check_like=True,
        check_dtype=False,
        check_index_type=False,
    )
    assert fit.geo_risks(2004)["period"].tolist() == ["2004"] * 25


def test_displays_lead_with_warnings_and_keep_text_as_text(study, detection, fit):
    for result in (study, detection, fit):
        shown = result._repr_html_()
        assert repr(result).startswith("Warning: the table: the count is unknown")
        assert "the count is unknown" in shown and "<b>Corner" not in shown
    assert "&lt;b&gt;Corner" in detection._repr_html_()
    assert f"{detection.clusters['cases'][0]:.0f} cases against" in repr(detection)
    assert f"{fit.findings['cases'][0]:.0f} cases against" in fit._repr_html_()


def test_the_log_likelihood_is_poissons_for_each_known_cell(study, fit, tmp_path):
    data, counts = fit.to_arviz(), study.counts.dropna()
    log_risk = fit.draws()["log_risk"].to_numpy().reshape(1, 400, -1)[..., counts.index]
    truth = stats.poisson.logpmf(counts["cases"], counts["expected"].to_numpy() * np.exp(log_risk))
    np.testing.assert_allclose(data["log_likelihood"]["cases"], truth, rtol=1e-5)
    observed = data["observed_data"]["cases"].to_dataframe()
    assert observed.to_numpy().tolist() == counts[observed.columns].to_numpy().tolist()
    assert isinstance(fit.draws(), xarray.Dataset)
    fit_store.save_fit(tmp_path, fit)
    with pytest.warns(UserWarning, match="Pareto"):
        on_disk, in_memory = (str(az.loo(d)) for d in (az.from_netcdf(tmp_path / "draws.nc"), data))
    assert on_disk == in_memory


@pytest.mark.slow
def test_the_worked_example(here):
    worked_example.run_and_check()


@pytest.mark.slow
def test_mypy_flags_the_mistakes_in_a_users_script_and_nothing_else(tmp_path):
    right = """
riskscan.Kulldorff(adjust=["time", "weekday"], covariates="age", sequential={"max_rounds": 2})
riskscan.fit(study, found, riskscan.Model(period=2020, partition={"order": 1}))
riskscan.fit(study, riskscan.detect(study, "gscan", penalty=1.5), spatial="leroux")
"""
    wrong = """riskscan.Gscan(penalti=1.5)
riskscan.Gscan(penalty="high")
riskscan.Gscan(adjust="tiem")
riskscan.Kulldorff(likelihood="poison")
riskscan.Kulldorff(sequential={"max_round": 2})
riskscan.Model(spatial="bym")
riskscan.Gscn()
riskscan.detect(study, riskscan.Model())
riskscan.detect(study, riskscan.Gscan(), penalty=1.5)
riskscan.prepare(deaths, counties, populaton="births")
joint.plot("risk")
"""
    before = worked_example.code() + right
    (tmp_path / "script.py").write_text(before + wrong)
    command = [sys.executable, "-m", "mypy", "--ignore-missing-imports", "script.py"]
    output = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    flagged = {int(n) - before.count("\n") for n in re.findall(r"script.py:(\d+): error", output)}
    assert flagged == set(range(1, wrong.count("\n") + 1)), output
