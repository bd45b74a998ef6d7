"""Rows that only give future populations change no scan."""

import pandas as pd
import pytest

import riskscan

from helpers.studies import planted, prepared


@pytest.mark.parametrize("method", ["averaged", "kulldorff", "gscan", "cutl"])
def test_a_scan_ends_with_the_last_known_count(method, tmp_path):
    table, areas = planted(periods=4)
    later = table[table["year"] > 2002].assign(year=lambda rows: rows["year"] + 2, cases=None)
    studies = [prepared(rows, areas) for rows in (table, pd.concat([table, later]))]
    options = {"replicates": 19} | ({"stability": 2} if method == "kulldorff" else {})
    plain, longer = (riskscan.detect(study, method, **options) for study in studies)
    assert plain.clusters["significant"].any()
    pd.testing.assert_frame_equal(longer.members, plain.members)
    pd.testing.assert_frame_equal(longer.clusters, plain.clusters)
    page = riskscan.report(tmp_path / "report.html", studies[1], {"scan": longer}).read_text(
        "utf-8"
    )
    assert "areas, 2001 to 2004" in page
    assert not any("count is unknown" in note for note in studies[1].notes)
    assert "to 2004" in page.partition('id="clusters"')[2].partition("</h2>")[0]
