"""The lines of the briefing: one for each finding."""

from dataclasses import dataclass

from riskscan._findings.finding import Finding
from riskscan._report import places
from riskscan._report.contents import Contents
from riskscan._report.digits import capital
from riskscan._report.finders import Finder, finder_of_findings
from riskscan._report.sentences import Told
from riskscan._report.verdicts import Verdict


@dataclass(frozen=True, eq=False)
class Line:
    number: int
    finding: Finding
    told: Told

    @property
    def title(self) -> str:
        told = self.told
        return f"{capital(told.what)} in {places.where(told.contents, told.cluster.cells)}"

    @property
    def when(self) -> str:
        return places.when(self.told.contents, self.told.cluster.cells)

    @property
    def text(self) -> str:
        told, title = self.told, ", ".join(filter(None, (self.title, self.when)))
        parts = told.size, f"{told.verdict} ({told.measure}).", told.remark
        return f"{self.number}. {title}. {' '.join(filter(None, parts))}"


def lines_of(contents: Contents, finders: list[Finder]) -> list[Line]:
    scans = {finder.name: finder for finder in finders if finder.method != "joint"}
    against_map, count, lines = finder_of_findings(contents), 0, []
    for number, finding in enumerate(contents.findings.listed, 1):
        source = finding.source
        told = source and Told(contents, scans[source.scan], source.number)
        if finding.basis != "test":
            told = Verdict(contents, against_map, count := count + 1, finding, told)
        assert told is not None
        lines.append(Line(number, finding, told))
    return lines
