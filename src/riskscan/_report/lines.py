"""The numbered lines of the first screen: one for each finding."""

from dataclasses import dataclass

from riskscan._findings.finding import Finding
from riskscan._report import places
from riskscan._report.contents import Contents
from riskscan._report.digits import capital
from riskscan._report.finders import Finder, finder_of_findings
from riskscan._report.news import added
from riskscan._report.sentences import Description
from riskscan._report.verdicts import FindingDescription


@dataclass(frozen=True, eq=False)
class Line:
    """A finding with its number and its description in words."""

    number: int
    finding: Finding
    description: Description

    @property
    def title(self) -> str:
        where = places.where(self.description.contents, self.description.cluster.cells)
        return f"{capital(self.description.what)} in {where}"

    @property
    def when(self) -> str:
        return places.when(self.description.contents, self.description.cluster.cells)

    @property
    def state(self) -> str:
        """Return "New", "Growing" or "Ongoing" for a signal that has a history, or else ""."""
        return capital(self.finding.news.state) if self.finding.news else ""

    @property
    def news(self) -> str:
        return added(self.finding.news, self.description.contents) if self.finding.news else ""

    @property
    def text(self) -> str:
        description, title = self.description, ", ".join(filter(None, (self.title, self.when)))
        certainty = f"{description.verdict} ({description.evidence})."
        parts = self.news, description.magnitude, certainty, description.remark
        title = f"{self.state}: {title}" if self.state else title
        return f"{self.number}. {title}. {' '.join(filter(None, parts))}"


def lines_of(contents: Contents, finders: list[Finder]) -> list[Line]:
    scans = {finder.name: finder for finder in finders if finder.method != "joint"}
    against_map, count, lines = finder_of_findings(contents), 0, []
    for number, finding in enumerate(contents.findings.listed, 1):
        source = finding.source
        description = source and Description(contents, scans[source.scan], source.number)
        if finding.basis != "test":
            count += 1
            description = FindingDescription(contents, against_map, count, finding, description)
        assert description is not None
        lines.append(Line(number, finding, description))
    return lines
