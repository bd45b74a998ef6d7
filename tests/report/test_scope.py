"""What a report says, and withholds, of data sets, limits, known risks and other distances."""

import re

import numpy as np
import pandas as pd
import pytest

import riskscan
from riskscan._api.results import report_contents, with_findings
from riskscan._findings.recommended import recommended
from riskscan._report.disclosure import shared

from helpers.recovering import Reader
from helpers.studies import planted, prepared


@pytest.fixture(autouse=True)
def undrawn(monkeypatch):
    from riskscan._report.drawing import figure_block

    monkeypatch.setattr(
        "riskscan._report.drawing.FigureWriter.add", lambda *_: figure_block("", b"")
    )


def reported(folder, study, **keys):
    found = riskscan.detect(study, "kulldorff", replicates=19, **keys)
    return Reader(riskscan.report(folder / "report.html", study, {"scan": found})), found


def syndromes(means, seed=0):
    tables = [
        planted(risk=4 if name == "fever" else 1, mean=mean, seed=seed + at)[0].assign(kind=name)
        for at, (name, mean) in enumerate(means.items())
    ]
    return prepared(pd.concat(tables), planted()[1], sets="kind", cumulative=False)


def test_a_finding_in_data_sets_names_them_and_has_no_ratio_of_their_sum(tmp_path):
    study = syndromes({"fever": 12, "rash": 8})
    reader, found = reported(tmp_path, study)
    fever = found.tables["sets"].iloc[0]
    assert (
        f"high in “fever” ({fever['cases']:.0f} against {fever['expected']:.0f})" in reader.lines[0]
    )
    assert "times" not in reader.lines[0] and "relative to the whole map" not in reader.text
    assert "Multivariate scan statistics" in reader.text
    findings = with_findings(report_contents(study, {"scan": found}, {}), {}).findings
    assert findings.table(study._data)["risk"].isna().tolist() == [True]
    assert recommended(study._data) == ({"method": "averaged", "likelihood": "poisson"}, None)


@pytest.mark.parametrize("seed", range(6))
def test_no_data_sets_small_count_follows_from_the_others(seed):
    means = {"fever": 3, "rash": [0.4, 0.02][seed % 2]} | ({"cough": 2} if seed > 1 else {})
    study = syndromes(means, seed)
    found = riskscan.detect(study, "kulldorff", replicates=19, secondary="all", adjust="none")
    contents = shared(with_findings(report_contents(study, {"scan": found}, {}), {}))
    true, result = found.tables["sets"], contents.detections["scan"]
    small = true["cases"].between(1, 4)
    hidden = result.tables["sets"]["cases"].isna()
    assert (
        small.any()
        and hidden[small].all()
        and result.tables["sets"]["direction"][small].isna().all()
    )
    for number, cluster in enumerate(result.clusters, 1):
        rows = true["cluster"] == number
        assert cluster.inexact or not 0 < true["cases"][rows & hidden].sum() < 5
        assert "sets" not in cluster.extra
        assert np.isnan(cluster.llr) or not (rows & hidden & true["counted"]).any()
    assert all(np.isnan(data.counts.cases).all() for data in contents.data.sets)
    totals = [data.counts.total for data in study._data.sets]
    if 0 < min(totals) < 5:
        said = " ".join(note.text for note in contents.data.notes)
        assert not any(
            re.search(rf"\b{total:.0f}(\.0)? (cases|expected)", said) for total in totals
        )
        assert result.tables["sets"]["expected"].isna().all()


def test_a_ratio_that_a_limit_selected_has_no_interval(tmp_path):
    reader, _ = reported(tmp_path, prepared(*planted()), min_risk=2, max_reported_share=0.3)
    assert re.search(r"Risk \d\.\d+ times that elsewhere\.", reader.lines[0])
    assert "Only high clusters with a relative risk of at least 2 were sought" in reader.text
    assert "Only clusters of up to 30% of the expected cases were listed" in reader.text


def test_known_risks_are_no_finding_and_the_rest_is_said_to_be_beyond_them(tmp_path):
    table, areas = planted(risk=4)
    risks = table[table["inside"]][["id"]].assign(start=table["year"], end=table["year"])
    assert not reported(tmp_path, prepared(table, areas, known_risks=risks.assign(risk=4)))[0].lines
    reader, _ = reported(tmp_path, prepared(table, areas, known_risks=risks.assign(risk=2)))
    weights = table["people"] * (1 + table["inside"])
    totals = table.assign(weights=weights).groupby("year")[["cases", "weights"]].transform("sum")
    expected = weights * totals["cases"] / totals["weights"]
    ratio = table["cases"][table["inside"]].sum() / expected[table["inside"]].sum()
    assert re.search(rf"Risk {ratio:.2f} times .*, given the known risks", reader.lines[0])


@pytest.mark.parametrize(
    ("key", "frame", "words"),
    [
        ("centres", pd.DataFrame({"x": [1000], "y": [1000]}), "circles around 1 given point, of"),
        ("nearest", pd.DataFrame([planted()[1]["id"]]).rename(columns={0: "id"}), "given lists"),
        (
            "network",
            pd.DataFrame({"from": "001", "to": planted()[1]["id"]}),
            "a radius of up to 2 along the network",
        ),
    ],
)
def test_the_methods_say_how_windows_were_made(key, frame, words, tmp_path):
    study, radius = prepared(*planted(), map={key: frame}), None if key == "nearest" else 2
    assert words in reported(tmp_path, study, max_radius=radius)[0].text
