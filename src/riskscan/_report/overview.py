"""The page and the text that sum up a run with `by`, from what each value's report may share."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any, NamedTuple

from riskscan._config.analysis import Analysis
from riskscan._errors import Note, plural
from riskscan._monitor.history import STATES
from riskscan._monitor.status import Status
from riskscan._report import news
from riskscan._report.briefing import Briefing
from riskscan._report.contents import Block
from riskscan._report.digits import joined
from riskscan._report.disclosure.texts import Redactor
from riskscan._report.page import template
from riskscan._report.sections import provenance

_MOST_LINES = 5  # of a value's findings
_RANKS = ("new", "failed", "growing", "ongoing", "findings", "stale", "ended", "quiet")


def named(value: str, config: Analysis) -> str:
    """Return a value, after the name of its column if it is only a code, as in "sex 1"."""
    assert config.by is not None
    return value if re.search(r"[^\W\d_]{2}", value) else f"{config.by.column} {value}"


class Excerpt(NamedTuple):
    """The first screen of one value's report, after disclosure control."""

    headline: str = "It failed"
    data: str = ""
    lines: Sequence[str] = ()
    warnings: Sequence[str] = ()
    sites: Sequence[bool] = ()  # whether each has an excess
    model: str = ""  # that of the findings, if its estimates may be shown
    withheld: Sequence[str] = ()  # with such a model, the areas in which any count is withheld

    @classmethod
    def of(cls, briefing: Briefing) -> "Excerpt":
        lines = [line.text for line in briefing.lines[:_MOST_LINES]]
        if len(briefing.lines) > _MOST_LINES:
            lines.append(f"And {briefing.lines_after(_MOST_LINES)}.")
        lines += [f"Site {a.site.name}: {a.line}" for a in briefing.sites[:_MOST_LINES]]
        raised = [answer.site.is_raised for answer in briefing.sites]
        excerpt = cls(briefing.headline, briefing.data, lines, briefing.warnings, raised)
        contents = briefing.contents
        if (model := contents.findings.model or "") not in contents.fits:
            return excerpt
        hidden: Any = () if contents.withheld is None else contents.withheld.any(axis=0)
        return excerpt._replace(
            model=model, withheld=[*compress(contents.data.geography.ids, hidden)]
        )


class Section(NamedTuple):
    """The groups compared: blocks for the page, and lines for `findings.txt`."""

    blocks: Sequence[Block] = ()
    lines: Sequence[str] = ()


class Entry(NamedTuple):
    """One value on the page."""

    value: str
    link: str | None  # to its report
    excerpt: Excerpt
    findings: int
    status: Status

    @property
    def rank(self) -> str:
        """The most urgent thing to be said of the value."""
        flags = {state: self.status[state] for state in STATES} | {"findings": self.findings}
        flags["findings"] += len(self.excerpt.sites)  # a site's answer is never left out
        flags |= {self.status["status"]: True, "quiet": True}
        return next(name for name in _RANKS if flags.get(name))

    @property
    def is_quiet(self) -> bool:
        return self.rank in ("stale", "ended", "quiet")


@dataclass(frozen=True)
class Overview:
    config: Analysis
    values: Sequence[Entry]
    notes: Sequence[Note]  # on the whole file
    stale: bool
    redactor: Redactor
    compared: Section

    @property
    def entries(self) -> list[Entry]:
        """The values with the most urgent first, each with only the warnings that not all have."""
        entries = []
        for entry in sorted(self.values, key=lambda entry: _RANKS.index(entry.rank)):
            texts = [text for text in entry.excerpt.warnings if text not in self.warnings]
            texts = texts if entry.link else [*map(self._without_data, entry.status["errors"])]
            excerpt = entry.excerpt._replace(warnings=texts)
            entries.append(entry._replace(value=named(entry.value, self.config), excerpt=excerpt))
        return entries

    def _without_data(self, text: str) -> str:
        return re.sub(r"(\[withheld\])(, \1)+", r"\1", self.redactor.without_counts(text))

    @property
    def warnings(self) -> list[str]:
        texts = [self._without_data(note.text) for note in self.notes if note.warning]
        reports = [entry.excerpt.warnings for entry in self.values if entry.excerpt.data]
        common = [t for t in reports[0] if all(t in r for r in reports)] if reports[1:] else []
        return [*dict.fromkeys([*texts, *common])]

    @property
    def headline(self) -> str:
        failed = sum(entry.status["status"] == "failed" for entry in self.values)
        if self.config.is_prospective:
            text = news.tally({s: sum(len(e.status[s]) for e in self.values) for s in STATES})
            text += ", but the data are out of date" * self.stale
        elif count := sum(bool(entry.findings) for entry in self.values):
            text = f"Findings for {count:,} of {plural(len(self.values), 'value')}"
        else:
            text = "No findings"
        if raised := sum(any(entry.excerpt.sites) for entry in self.values):
            text = "" if text == "No findings" else f"{text}. "
            text += f"An excess at a site for {raised:,} of {plural(len(self.values), 'value')}"
        if failed == len(self.values):
            return "There are no results"
        return text + f"; {plural(failed, 'value')} failed" * bool(failed)

    @property
    def scope(self) -> str:
        assert self.config.by is not None
        days = Counter(entry.status["day"] for entry in self.values if entry.status["day"])
        text = f"{plural(len(self.values), 'value')} of “{self.config.by.column}”"
        return text + (f", up to {days.most_common(1)[0][0]}" if days else "")

    @property
    def caution(self) -> str:
        """A sentence on the false alarms of so many analyses."""
        if len(self.values) == 1:
            return ""
        what = "signal" if self.config.is_prospective else "finding"
        return (
            f"Each value is analysed by itself, so among {len(self.values):,} a {what} by chance "
            "is likelier than its p-value says."
        )

    def text(self) -> list[Note]:
        """Return the page as the lines of `findings.txt`."""
        notes = [Note(self.config.title)] if self.config.title else []
        notes += [Note(text, warning=True) for text in self.warnings]
        notes.append(Note(f"{self.scope}. {self.headline}."))
        quiet = []
        for entry in self.entries:
            if entry.is_quiet and not entry.status["ended"]:
                quiet.append(entry.value)
                continue
            ended = f" Ended: {joined(entry.status['ended'])}." if entry.status["ended"] else ""
            notes.append(Note(f"{entry.value}: {entry.excerpt.headline}.{ended}"))
            notes += [Note(f"  {line}") for line in entry.excerpt.lines]
            notes += [Note(f"  Warning: {text}") for text in entry.excerpt.warnings]
        notes += [Note(f"Nothing was found for {joined(quiet)}.")] if quiet else []
        notes += [Note(self.caution)] * bool(self.caution and len(quiet) < len(self.values))
        return [*notes, *map(Note, self.compared.lines)]

    def page(self, name: str, record: Mapping[str, Any]) -> str:
        """Return the page of the run `name`. `record` is its provenance."""
        made = [*map(Note, (self._without_data(n.text) for n in self.notes if not n.warning))]
        blocks = list(provenance(self.redactor.settings(record)))
        return template("overview.html").render(overview=self, name=name, notes=made, blocks=blocks)
