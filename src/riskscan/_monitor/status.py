"""The file `status.json`, from which a scheduler learns how a morning's run went."""

import datetime as dt
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from riskscan._files import write_text
from riskscan._monitor.history import STATES, Run

FILE, _FORMAT = "status.json", 1
# Where several apply, the first counts: a quiet result says little if the feed is stale.
STATUSES = ("failed", "stale", "signal", "quiet")
Status = dict[str, Any]


def of_run(run: Run | None, feed: Mapping[str, Any], errors: Sequence[str] = ()) -> Status:
    """Return the status of one analysis, from its entry in the history and its feed's facts."""
    ids: dict[str, list[str]] = {state: run.ids(state) if run else [] for state in STATES}
    active = run and run.ids("new", "growing", "ongoing")
    applies = errors, feed.get("stale"), active, True
    return {
        "status": next(name for name, flag in zip(STATUSES, applies, strict=True) if flag),
        "day": run.day if run else feed.get("day"),
        **ids,
        "latest_row": feed.get("latest_row"),
        "set_aside": feed.get("set_aside", 0),
        "errors": list(errors),
    }


def of_values(
    values: Mapping[str, Status], feed: Mapping[str, Any], errors: Sequence[str]
) -> Status:
    """Return the status of a run with `by`, which sums up those of its values."""
    status = of_run(None, feed, errors)
    names = [status["status"], *(each["status"] for each in values.values())]
    for state in STATES:
        status[state] = [f"{value}: {id}" for value, each in values.items() for id in each[state]]
    return status | {
        "status": min(names, key=STATUSES.index),
        "day": status["day"]
        or next((each["day"] for each in values.values() if each["day"]), None),
        "set_aside": sum(each["set_aside"] for each in values.values()),
        "values": {value: each["status"] for value, each in values.items()},
    }


def running() -> Status:
    """Return the status of a run that has begun. It stays if the run is killed."""
    return of_run(None, {}) | {"status": "running"}


def write(folder: Path, status: Status) -> None:
    time = dt.datetime.now().astimezone().isoformat(timespec="seconds")
    content = {"format": _FORMAT, "program": "riskscan", "time": time} | status
    write_text(folder / FILE, json.dumps(content, indent=1, ensure_ascii=False) + "\n")


def read(folder: Path) -> Status | None:
    """Return a folder's status, or None if it has none, or a file of that name that is not ours."""
    try:
        content = json.loads((folder / FILE).read_bytes())
        return content if content["program"] == "riskscan" and "status" in content else None
    except (OSError, ValueError, KeyError, TypeError):
        return None
