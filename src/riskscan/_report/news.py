"""The wording of what has changed since the last run: new, growing, ongoing and ended signals."""

import numpy as np

from riskscan._errors import plural
from riskscan._findings.finding import News
from riskscan._monitor.history import STATES
from riskscan._monitor.signals import Signals
from riskscan._report.contents import Contents
from riskscan._report.digits import counted, joined


def tally(counts: dict[str, int]) -> str:
    """Return a headline from the number of signals in each state.

    >>> tally({"new": 1, "ongoing": 2}), tally({"growing": 1}), tally({"ended": 1})
    ('1 new signal, and 2 ongoing', 'No new signal, and 1 growing', 'No signal')
    """
    others = [f"{counts[state]:,} {state}" for state in ("growing", "ongoing") if counts.get(state)]
    first = plural(counts["new"], "new signal") if counts.get("new") else "No new signal"
    if not others:
        return first.replace("No new", "No")
    return f"{first}, {'and ' * (len(others) == 1)}{joined(others)}"


def headline(signals: Signals, other_findings: int) -> str:
    text = tally({state: len(signals.run.ids(state)) for state in STATES})
    text += ", but the data are out of date" * signals.run.stale
    return text + f"; {plural(other_findings, 'other finding')}" * bool(other_findings)


def since_last_run(signals: Signals | None) -> list[str]:
    """Return sentences on the run that this one is compared with, and on the signals that ended."""
    if signals is None or not signals.run.signals:
        return []
    if signals.previous_day is None:
        return ["The history has no earlier run, so every signal counts as new."]
    texts = [f"The last run went up to {signals.previous_day}."]
    if ended := signals.run.ids("ended"):
        one = len(ended) == 1
        texts.append(f"Signal{'s' * (not one)} {joined(ended)} {'has' if one else 'have'} ended.")
    return texts


def added(news: News, contents: Contents) -> str:
    """Return a sentence with a signal's id, and with the cases that it has gained."""
    if news.state == "new":
        return f"This is signal {news.signal}."
    least, amount = contents.config.disclosure.min_count, "no case"
    if np.isnan(news.added):
        amount = f"{least} cases or more" if news.inexact else f"fewer than {least} cases"
    elif news.added:
        amount = "about " * news.inexact + counted(news.added)
    return f"This is signal {news.signal}, with {amount} added."
