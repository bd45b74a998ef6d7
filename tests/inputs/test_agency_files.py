"""Real exports, unedited, read with the recipes of the inputs page."""

import re

import pytest
import yaml

from riskscan import RiskscanError
from riskscan._config.loading import load_config
from riskscan._inputs.inspection import read_study, still_needed
from riskscan._inputs.study import survey

from helpers.public_data import ROOT

AGENCIES = ROOT.parent / "shared/agencies"
PAGE = (ROOT / "docs/inputs.md").read_text("utf-8").partition("## Recipes")[2]
RECIPES = re.findall(r"```yaml\n(.*?)```", PAGE, re.DOTALL)


@pytest.fixture
def check(tmp_path, monkeypatch):
    if not AGENCIES.is_dir():
        pytest.skip("needs the agencies' files in ../shared")

    def run(folder, recipe, **changes):
        monkeypatch.chdir(AGENCIES / folder)
        if not recipe.endswith(".yaml"):
            (config_text,) = (text for text in RECIPES if recipe in text)
            (recipe := tmp_path / "config.yaml").write_text(config_text, "utf-8")
        config = load_config(recipe, overrides={"counts": changes})
        notes = (
            survey(config.counts, config.map) if still_needed(config) else read_study(config).notes
        )
        return "\n".join(map(str, notes))

    return run


def test_each_recipe_is_a_config(tmp_path):
    for recipe in RECIPES:
        (tmp_path / "config.yaml").write_text(recipe, "utf-8")
        assert (
            load_config(tmp_path / "config.yaml").counts.path
            == yaml.safe_load(recipe)["counts"]["path"]
        )


@pytest.mark.parametrize(
    ("folder", "recipe", "figures"),
    [
        ("england", "config.yaml", ["331 areas, 3 periods (2019 to 2021), 13,745 known cases"]),
        ("england", "localauthorities", ["331 areas, 3 periods (2019 to 2021), 13,745 known"]),
        ("brazil", "suicide_2018", ["75 areas, 12 periods (Janeiro to Dezembro), 134 cases"]),
        ("brazil", "national.yaml", ["5,565 areas, 1 period, 12,686 cases"]),
        ("eurostat", "demo_r_mwk", ["37 areas, 1 period, 107,180 known cases", "in 1 cell"]),
        ("ohio_covid", "covid19", ["88 areas, 14 periods (10/29/20 to 11/11/20), 367 cases"]),
        (
            "influenza",
            "counts_flu",
            ["140 areas, 416 periods (1 to 416), 21,921 cases", "336 pairs"],
        ),
        ("pennsylvania", "pennLC", ["67 areas, 1 period, 10,279 cases"]),
    ],
)
def test_the_published_figure(check, folder, recipe, figures):
    notes = check(folder, recipe)
    assert all(figure in notes for figure in figures), notes


def test_running_totals_start_after_their_first_day(check):
    with pytest.raises(RiskscanError, match="the counts never fall"):
        check("ohio_covid", "config.yaml")
    assert "13 periods (10/30/20 to 11/11/20), 348 cases" in check(
        "ohio_covid", "config.yaml", cumulative=True
    )


def test_countries_are_picked_from_a_map_of_all_levels(check, tmp_path):
    counts = {"path": "demo_r_mwk_ts.tsv", "area": "geo", "cases": "2020W20", "where": {"sex": "T"}}
    areas = {"path": "eurostat_geodata_60_2016.rda", "without_counts": "drop"}
    config = {"counts": counts | {"exclude": ["AD", "AM", "GE"]}, "map": areas}
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(config))
    notes = check("eurostat", str(tmp_path / "config.yaml"))
    assert "34 areas, 1 period" in notes and "covers" not in notes
