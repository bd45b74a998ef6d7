import ast
import tomllib

import jsonschema
import pytest
import yaml
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet

from riskscan import RiskscanError
from riskscan._config.loading import load_config
from riskscan._config.reference import GENERATED

from helpers.public_data import ROOT

BASE = "counts: {path: c.csv, area: id, cases: n, expected: e}\nmap: {path: m.gpkg}\n"


def load(folder, text):
    (folder / "c.yaml").write_text(text)
    return load_config(folder / "c.yaml")


@pytest.mark.parametrize("name", GENERATED)
def test_generated_files_are_current(name):
    normalised = (lambda text: ast.dump(ast.parse(text))) if name.endswith(".py") else str
    written = (ROOT / name).read_text("utf-8")
    assert normalised(written) == normalised(GENERATED[name]()), "run `make reference`"


@pytest.mark.parametrize(
    "path", sorted((ROOT / "config").glob("*.yaml")), ids=lambda path: path.name
)
def test_packaged_configs_fit_the_models_and_the_schema(path):
    schema = yaml.safe_load((ROOT / "workflow/schemas/config.schema.json").read_text("utf-8"))
    jsonschema.validate(yaml.safe_load(path.read_text("utf-8")), schema)
    config = load_config(path)
    again = type(config).model_validate(config.model_dump(mode="json", exclude_unset=True))
    assert dict(again) == dict(config)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sed: 2", r"line 3, `sed`: there is no such key\. Did you mean 'seed'"),
        (
            "detect:\n  a:\n    method: gscan\n    max_area: 5",
            r"line 6, `detect\.a\.max_area`.*'max_areas'",
        ),
        (
            "detect: {gscan: {method: gscan, replicates: 0}}",
            r"`detect\.gscan\.replicates`: 0 is not allowed",
        ),
        ("detect: {a: {method: kulldorf}}", "Did you mean 'kulldorff'"),
        ("detect: {a: {replicates: 9}}", "add `method`"),
        ("detect: {a: {method: frailty}}", "needs `patients`"),
        ("detect: {../a: {method: gscan}}", "names a folder"),
        (
            "models:\n  m:\n    interaction: [I, V]",
            r"line 5, `models\.m\.interaction`: 'V' is not allowed",
        ),
        ("models: {m: {clusters: greedy}}", r"`models\.m\.clusters`: there is no detector"),
        ("models: {m: {partition: {order: 1}}}", r"map\.region"),
        ("merge: {min_case: 3}", "'min_cases'"),
        ("map: {path: other.gpkg}", "line 3: `map` is given twice"),
        ("detect: {null: {method: gscan}}", "in quotes if it is `null`"),
        ("seed: [1", "not valid YAML"),
        (
            "studies: {s: {design: cutl, scenarios: [A]}}",
            r"`studies\.s\.scenarios`: there is no 'A'",
        ),
    ],
)
def test_mistakes_get_line_and_cure(tmp_path, text, message):
    with pytest.raises(RiskscanError, match=message):
        load(tmp_path, BASE + text)


def test_ids_stay_as_written(tmp_path):
    config = load(tmp_path, BASE.replace("e}", "e, exclude: [01001, 1.10, no, 2020-01-01, 7]}"))
    assert config.counts.exclude == ["01001", "1.10", "no", "2020-01-01", "7"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_a_config_may_be_in_any_form_of_unicode(tmp_path, encoding):
    (tmp_path / "c.yaml").write_text(BASE + "results: Łódź", encoding)
    assert load_config(tmp_path / "c.yaml").results == "Łódź"


def test_a_list_gives_one_model_for_each_value(tmp_path):
    models = load(tmp_path, BASE + "models: {m: {interaction: [none, II], spatial: icar}}").models
    assert {name: (m.interaction, m.spatial) for name, m in models.items()} == {
        "m_none": ("none", "icar"),
        "m_II": ("II", "icar"),
    }


@pytest.mark.parametrize("python", ["3.11", "3.12", "3.13"])
@pytest.mark.parametrize("system", ["linux", "darwin"])
def test_environments_agree_with_the_project(python, system):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    pins = map(Requirement, (ROOT / "envs/requirements.txt").read_text().splitlines())
    markers = {"python_version": python, "python_full_version": f"{python}.1"}
    markers |= {"sys_platform": system, "platform_machine": "x86_64"}
    pinned = {
        pin.name: next(iter(pin.specifier)).version
        for pin in pins
        if not pin.marker or pin.marker.evaluate(markers)
    }
    for wanted in map(Requirement, project["dependencies"]):
        if not wanted.marker or wanted.marker.evaluate(markers):
            assert pinned[wanted.name] in wanted.specifier
    interpreter, _, pip_section = yaml.safe_load((ROOT / "envs/environment.yaml").read_text())[
        "dependencies"
    ]
    assert interpreter.removeprefix("python=") in SpecifierSet(project["requires-python"])
    assert "--requirement requirements.txt" in pip_section["pip"]
