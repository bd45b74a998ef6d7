"""A detector's figures can be recomputed from its other tables, as docs/outputs.md says."""

import numpy as np
import pytest

import riskscan
from riskscan._evaluate.overlap import overlap

from helpers.studies import planted, poisson_ratio, prepared

REDRAWN = {"penalty": 0.5, "compactness": 0.3}


@pytest.fixture(scope="module")
def study():
    """Return a study with two clusters, a trend, an unknown count and too few expected cases."""
    table, areas = planted(side=8, risk=3)
    table.loc[table["id"].isin(["055", "056", "063", "064"]), "cases"] *= 2
    table["cases"] = (table["cases"] + 2 * (table["year"] - 2000)).mask(table.index == 137)
    return prepared(table.assign(due=table["people"] / 1000), areas, expected="due")


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("gscan", {}),
        ("gscan", REDRAWN),
        ("gscan", REDRAWN | {"sequential": True, "adjust": "time"}),
        ("kulldorff", {"adjust": "time"}),
        ("kulldorff", {"sequential": True}),
        ("kulldorff", {"sequential": True, "adjust": "time", "direction": "high"}),
    ],
)
def test_a_scans_table_can_be_worked_out_again(study, method, options):
    detection = riskscan.detect(study, method, published=True, replicates=39, **options)
    cells, null, remaining = (
        detection.tables["cells"],
        detection.tables["null"],
        study.counts.dropna(),
    )
    assert cells.query("member")[list(detection.members)].to_numpy().tolist() == (
        detection.members.to_numpy().tolist()
    )
    assert detection.clusters["significant"].sum() >= 2
    for row in detection.clusters.itertuples():
        its_cells, round_number = cells[cells["cluster"] == row.cluster], getattr(row, "round", 1)
        margin = remaining["period"] if "adjust" in options else np.zeros(len(remaining))
        totals = remaining.groupby(margin)[["cases", "expected"]].transform("sum")
        rescaled = remaining.assign(
            expected=remaining["expected"] * totals["cases"] / totals["expected"]
        )
        both = its_cells.merge(rescaled, "left", ["area", "period"], suffixes=("", "_ours")).fillna(
            0
        )
        assert both["expected"].to_numpy() == pytest.approx(both["expected_ours"])
        assert (both["cases"] == both["cases_ours"]).all()

        member, tested = (
            its_cells[its_cells[flag]][["cases", "expected"]] for flag in ("member", "tested")
        )
        as_input = its_cells.query("member")[["area", "period"]].merge(study.counts.dropna())
        assert (row.cells, row.total_cases) == (len(member), remaining["cases"].sum())
        assert [row.cases, row.expected] == pytest.approx(member.sum().tolist())
        assert row.expected_given == pytest.approx(as_input["expected"].sum())
        assert (row.direction == "high") == (row.cases > row.expected)
        assert row.llr == pytest.approx(poisson_ratio(*member.sum(), row.total_cases))
        penalty = options.get("penalty", 0) * (len(tested) - 1)
        statistic = poisson_ratio(*tested.sum(), row.total_cases) - penalty
        assert [row.statistic, getattr(row, "score", row.llr)] == pytest.approx([statistic] * 2)
        replicates = null[row.direction + f"_{round_number}" * (round_number > 1)]
        assert row.p_value == (1 + (replicates >= row.statistic).sum()) / 40
        assert row.significant == (row.p_value <= 0.05)
        assert getattr(row, "redrawn", False) == (its_cells["member"] != its_cells["tested"]).any()
        if "sequential" in options and row.significant:
            remaining = remaining.drop(
                remaining.reset_index().merge(as_input[["area", "period"]])["index"]
            )


def test_redrawing_fills_a_hole_drops_a_tail_and_adds_a_note():
    (table, areas), cases = planted(side=8, periods=1), np.full((8, 8), 10)
    cases[1:4, 1:4], cases[2, 2], cases[2, 4:6] = 25, 15, 18
    study = prepared(table.assign(cases=cases.ravel(), people=1000), areas)
    options = {"published": True, "direction": "high", "replicates": 39}
    detection = riskscan.detect(study, "gscan", compactness=1, **options)
    grown = riskscan.detect(study, "gscan", **options)
    block = areas["id"].to_numpy().reshape(8, 8)[1:4, 1:4].ravel().tolist()
    assert detection.members.query("cluster == 1")["area"].tolist() == block
    assert set(grown.members.query("cluster == 1")["area"]) ^ set(block) == {"019", "021", "022"}
    assert detection.clusters["redrawn"][0]
    assert detection.clusters["statistic"][0] == pytest.approx(grown.clusters["llr"][0])
    assert any("was not itself tested" in note for note in detection.notes)
    assert not any("was not itself tested" in note for note in grown.notes)


@pytest.mark.parametrize("method", ["bayes_partition", "dbsc", "cutl"])
def test_other_detectors_give_the_expected_counts_of_the_data_too(study, method):
    detection = riskscan.detect(study, method)
    cells = detection.members.merge(study.counts.dropna()).groupby("cluster")
    assert len(detection.clusters)
    assert detection.clusters[["cases", "expected_given"]].to_numpy() == pytest.approx(
        cells[["cases", "expected"]].sum().to_numpy()
    )


def test_the_overlap_of_two_detectors():
    signs = {
        "one": np.array([[1, 1, 0, 0, -1], [1, 0, 0, 0, 0]]),
        "other": np.array([[0, 1, 1, 0, 0], [0, 1, 0, 1, 0]]),
    }
    table = overlap(signs)
    assert table.to_numpy().tolist() == [
        ["one", "other", "high", 3, 4, 1, 1 / 6, 1 / 4],
        ["one", "other", "low", 1, 0, 0, 0, 0],
    ]
