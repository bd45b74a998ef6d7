"""The tutorial, run from its own configs, gives the figures that it states."""

import re

import pandas as pd
import pytest

from helpers.public_data import ROOT
from helpers.recovering import Reader
from helpers.running import counted, riskscan_command, run

pytestmark = pytest.mark.slow
PAGE = (ROOT / "docs/tutorial.md").read_text("utf-8")
CASES, PEOPLE, METHODS, ATLAS, SITE = re.findall(r"```yaml\n(.*?)```", PAGE, re.DOTALL)


def test_from_the_table_to_the_report_and_on_to_a_site(public, tmp_path):
    config, results = tmp_path / "config.yaml", tmp_path / "results/ohio"
    config.write_text(CASES)
    assert "'gender', 'race'" in riskscan_command(tmp_path, "check", config).stderr
    config.write_text(CASES + PEOPLE + METHODS)
    run(tmp_path)
    directions = pd.read_csv(results / "findings.csv")["direction"].value_counts()
    assert f"{directions['high']} places with a higher" in PAGE
    assert f"and {directions['low']} with a lower" in PAGE

    config.write_text(CASES + PEOPLE + METHODS + SITE)
    run(tmp_path)
    assert counted((results / "logs/snakemake.log").read_text()) == {"sites": 1}
    site, band = (pd.read_csv(results / f"{x}.csv").iloc[0] for x in ("sites", "site_bands"))
    figures = f"{band['cases']:,.0f} deaths against {band['expected']:,.0f} expected"
    assert figures in PAGE and f"(p = {site['p_value']:.2f})" in PAGE
    page = Reader(results / "sites/fernald.html").text
    assert figures.replace("deaths", "cases") in page and "cannot be tested" in page


def test_the_atlas_for_both_sexes(public, tmp_path):
    (tmp_path / "config.yaml").write_text(ATLAS)
    run(tmp_path)
    results = tmp_path / "results/atlas"
    for folder in (results / "by/1", results / "by/2"):
        whole = pd.read_csv(folder / "models/joint/regions.csv").iloc[-1]
        assert re.search(rf"is {whole['rate']:.1f}\b[^;|]*rises by {whole['change']:.1%}", PAGE)
        report = Reader(folder / "report.html")
        assert len(report.units("Area")) == 88 and "For 1991" in report.text
        assert pd.read_csv(folder / "models/joint/back_test.csv")["coverage"].mean() > 0.92
        assert (folder / "figures/rate_joint.pdf").read_bytes().startswith(b"%PDF")
    differing = pd.read_csv(results / "ratios.csv").query("differs")
    assert differing.query("ratio > 1")["area"].tolist() == ["Hamilton"]
    assert len(differing.query("ratio < 1")) == 5
