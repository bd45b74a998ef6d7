"""The files that outlast a morning: the history of signals, and the status."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from riskscan import RiskscanError
from riskscan._config.analysis import Analysis
from riskscan._monitor import history, status
from riskscan._monitor.history import Run

from helpers.public_data import ROOT

FROZEN = ROOT / "tests/frozen/history-1.json"


def test_a_history_of_format_1_opens_whole(tmp_path):
    (path := tmp_path / "history.json").write_bytes(FROZEN.read_bytes())
    history.record(path, {})
    assert json.loads(path.read_text()) == json.loads(FROZEN.read_text())
    assert [run.ids("new", "growing") for run in history.read(path).series["disease: flu"]] == [
        ["2024-12-30a"],
        ["2024-12-30a"],
    ]


def test_a_day_replaces_itself_and_runs_at_once_lose_nothing(tmp_path):
    path = tmp_path / "new folder/history.json"
    days = [f"2024-01-{day:02}" for day in range(20, 0, -1)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda day: history.record(path, {"all": Run(day=day)}), days))
    history.record(path, {"all": Run(day=days[3], stale=True)})
    runs = history.read(path).series["all"]
    assert [run.day for run in runs] == sorted(days)
    assert [run.day for run in runs if run.stale] == [days[3]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "damaged"),
        ("[1]", "damaged"),
        ('{"notes": "mine"}', "not a history"),
        ('{"format": 1, "series": {"all": [{"day": "soon"}]}}', "damaged"),
        ('{"format": 2, "other": 1}', "later riskscan"),
    ],
)
def test_what_is_no_history_is_refused_and_kept(tmp_path, text, message):
    (path := tmp_path / "history.json").write_text(text)
    with pytest.raises(RiskscanError, match=rf"history\.json: .*{message}"):
        history.record(path, {"all": Run(day="1")})
    assert path.read_text() == text


def test_each_selection_of_rows_has_a_series_of_its_own():
    def series(where, value=None):
        counts = {"path": "c.csv", "area": "a", "cases": "n", "where": where}
        config = Analysis(counts=counts, by="disease" if value else None)
        return history.series_of(config.for_value(value) if value else config)

    assert len({series({}), series({"disease": "flu"}), series({"disease": "mumps"})}) == 3
    assert series({"disease": "flu"}) == series({}, "Flu") == series({"Disease": ["f*"]}, "flu")


def test_the_worse_status_counts():
    (run, _), stale = history.read(FROZEN).series["disease: flu"], {"stale": True}
    statuses = [
        status.of_run(run, stale, ["why"]),
        status.of_run(run, stale),
        status.of_run(run, {}),
        status.of_run(Run(day="1"), {}),
    ]
    assert [each["status"] for each in statuses] == ["failed", "stale", "signal", "quiet"]
    both = status.of_values({"flu": statuses[2], "mumps": status.of_run(None, {}, ["why"])}, {}, [])
    assert (both["status"], both["new"]) == ("failed", ["flu: 2024-12-30a"])
