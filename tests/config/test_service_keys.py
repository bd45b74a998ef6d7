"""Relative dates, and the sections `by` and `surveillance`."""

from pathlib import Path

import pytest

from riskscan import RiskscanError
from riskscan._config.loading import load_config
from riskscan._config.service import folder_name

pytestmark = pytest.mark.usefixtures("here")
HEAD = "counts: {path: c.csv, area: a, one_row_per_case: true%s}\n"
SCAN = "detect: {s: {method: kulldorff, likelihood: permutation, prospective: true}}\n"


def loaded(text, counts=""):
    Path("config.yaml").write_text(HEAD % counts + text)
    return load_config("config.yaml")


@pytest.mark.parametrize(
    ("text", "day"),
    [
        ("today", "2024-03-02"),
        ("Yesterday", "2024-03-01"),
        ("today - 2 days", "2024-02-29"),
        ("today-2", "2024-02-29"),
        ("yesterday - 1 day", "2024-02-29"),
        ("today - 1 week", "2024-02-24"),
        ("3 days ago", "2024-02-28"),
        ("2023-W05", "2023-W05"),
    ],
)
def test_the_end_may_be_relative_to_today(monkeypatch, text, day):
    monkeypatch.setenv("RISKSCAN_TODAY", "2024-03-02")
    assert loaded("", f", end: {text}").counts.end == day


def test_a_values_settings_get_the_defaults_that_follow_from_them():
    settings = "by: {column: d, settings: {rare: {detect: {s: {alpha: 0.0005}}, seed: 2}}}\n"
    config = loaded(SCAN + settings + "title: City\n")
    rare, other = config.for_value("Rare", "rare"), config.for_value("flu")
    assert (rare.detect["s"].replicates, rare.seed, rare.title) == (9999, 2, "City: Rare")
    assert (other.detect["s"].replicates, other.seed, other.scope.group) == (999, 1, ("d", "flu"))
    assert config.scope.group is None


@pytest.mark.parametrize(
    ("text", "counts", "message"),
    [
        ("", ", end: today + 1", r"line 1, `counts.end`: write `today`"),
        ("surveillance: {stale_after: 2}", "", "`surveillance`: it needs a scan"),
        ("by: {column: d, settings: {x: {results: y}}}", "", "all values share `results`"),
        (
            SCAN + "by:\n  column: d\n  settings:\n    x:\n      detect: {s: {alpah: 0.1}}",
            "",
            r"line 7, for 'x', `detect.s.alpah`: there is no such key. Did you mean 'alpha'",
        ),
        (
            SCAN + "by: {column: d, settings: {x: {detect: {s: {prospective: false}}}}}",
            "",
            "all values or none",
        ),
    ],
)
def test_mistakes_are_named(text, counts, message):
    with pytest.raises(RiskscanError, match=message):
        loaded(text + "\n", counts)


def test_no_two_values_share_a_folder_and_none_leaves_it():
    values = ["a b", "a_b", "a/b", "a-b", "../x", ".", "CON", "<5", ">5", "流感", "麻疹", "é" * 300]
    names = [folder_name(value) for value in values]
    assert len(set(names)) == len(values) and "con" not in names
    assert all(
        0 < len(name) < 70 and name.replace("-", "").replace("_", "").isalnum() for name in names
    )
