"""The report's section that compares each method's clusters with the findings."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from riskscan._errors import plural
from riskscan._findings.places import overlap
from riskscan._report.briefing import Briefing
from riskscan._report.contents import Block
from riskscan._report.digits import capital, joined, percent
from riskscan._report.finders import Finder
from riskscan._report.lines import Line
from riskscan._report.sentences import Description
from riskscan._report.tables import table_block

_NAMED = 2  # the most clusters that one entry of the table names


def matches(line: Line, finder: Finder) -> list[Description]:
    """Return the method's significant clusters that overlap a finding and share its direction."""
    description, weight = line.description, line.description.contents.weight
    return [
        Description(description.contents, finder, number)
        for number, cluster in finder.found.kept().items()
        if finder.kind == description.finder.kind
        and cluster.direction == description.cluster.direction
        and overlap(cluster.cells, description.cluster.cells, weight)
    ]


def compared(briefing: Briefing) -> Iterator[Block]:
    """Yield the blocks of the section "The methods compared", if several methods ran."""
    lines, contents = briefing.lines, briefing.contents
    if len(contents.fits) + len(contents.detections) < 2:
        return
    model = contents.findings.model
    sources = [f"the risks of model “{model}”"] * (model is not None)
    sources += [finder.label for finder in briefing.leading]
    if sources:
        yield Block("text", f"The first screen rests on {joined(sources)}.")
    for finder in briefing.finders:
        yield Block("text", f"{capital(finder.label)} {_method_summary(briefing, finder)}")
    if lines and briefing.tested:
        columns = {
            _heading(finder): [_entry(line, finder) for line in lines] for finder in briefing.tested
        }
        table = pd.DataFrame({"finding": [line.number for line in lines], **columns})
        yield table_block("Each finding, and the clusters of each method that meet it", table)
        yield Block(
            "text",
            "Two places meet if they share over a quarter of the smaller one's expected cases. The "
            "methods see the same cases, so their agreement is no independent confirmation.",
        )
    if len(contents.detections) > 1:
        caption = "Cells that two detectors share. Each part of a partition counts as high or low"
        yield table_block(caption, contents.overlap, folded=bool(lines))


def _heading(finder: Finder) -> str:
    return finder.label.removeprefix("the ") + ", abrupt clusters" * (finder.method == "joint")


def _method_summary(briefing: Briefing, finder: Finder) -> str:
    """Return how many clusters a method lists, as words to follow its name."""
    if not (finder.tested and (count := len(finder.found.kept()))):
        return briefing.without_findings(finder)
    met = {description.number for line in briefing.lines for description in matches(line, finder)}
    rest = f", of which {count - len(met)} meet{'s' * (count - len(met) == 1)} no finding"
    noun = "abrupt " * (finder.method == "joint") + "cluster"
    return f"lists {plural(count, noun)}{rest * (len(met) < count)}."


def _entry(line: Line, finder: Finder) -> str:
    """Return the table entry that names a method's clusters that overlap one finding."""
    description = line.description
    if not (matching := matches(line, finder)):
        sought = finder.could_find(description.finder, description.cluster, description.contents)
        return "none" if sought else "not sought"
    cells = description.cluster.cells
    inside = np.isin(cells, np.concatenate([other.cluster.cells for other in matching]))
    share = np.average(inside, weights=description.contents.weight[cells])
    named = [f"its cluster {other.number}, {other.evidence}" for other in matching[:_NAMED]]
    named += [f"and {len(matching) - _NAMED} more"] * (len(matching) > _NAMED)
    return f"{'; '.join(named)} (holding {'all' if inside.all() else percent(share)} of it)"
