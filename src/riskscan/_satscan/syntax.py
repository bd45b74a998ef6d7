"""Splitting a SaTScan parameter file into its settings."""

import re
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

from riskscan._errors import RiskscanError
from riskscan._inputs.formats.text import decode, read_bytes

# Up to version 3.0 a file had no names, but one value in each line. `-` does not affect the answer.
_BY_POSITION = """
    AnalysisType ScanAreas CaseFile PopulationFile CoordinatesFile - PrecisionCaseTimes -
    UseGridFile GridFile MaxGeographicSize StartDate EndDate IncludeClusters - IntervalUnits
    IntervalLength IncludePurelySpatial MaxTemporalSize MonteCarloReps ModelType IsotonicScan
    PValues2PrespecifiedLLRs - - TimeTrendAdjustmentType TimeTrendPercentage IncludePurelyTemporal
    ControlFile CoordinatesType - SequentialScan SequentialScanMaxIterations SequentialScanMaxPValue
    - - NumberOfEllipses EllipseShapes EllipseAngles ProspectiveStartDate - -
    CriteriaForReportingSecondaryClusters MaxTemporalSizeInterpretation MaxSpatialSizeInterpretation
    - - - - - DuczmalCompactnessCorrection
""".split()


class Entry(NamedTuple):
    """One line of a parameter file. `value` is None if the line is not `Name=value`."""

    name: str
    value: str | None
    line: int
    written: str  # the line as it is shown in messages

    @property
    def word(self) -> str:
        """The value without quotes, or a comment after it."""
        return re.split(r"\s(?:;|#|//)", self.value or "")[0].strip().strip('"')


def read_entries(path: Path) -> list[Entry]:
    """Return the lines that are neither empty, nor comments, nor the headings of sections."""
    if not path.is_file():
        raise RiskscanError(f"{path}: there is no such file. Correct the path after `--from`.")
    text = decode(str(path), read_bytes(path), None)
    lines = [line.strip() for line in re.split(r"\r\n|\r|\n", text)]
    if len(lines) > 20 and re.match(r"\d\s*(//|$)", lines[0]) and re.match(r"\d+/\d", lines[11]):
        return _by_position("\n".join(lines).rstrip().split("\n"))
    return [
        _named(line, number)
        for number, line in enumerate(lines, 1)
        if not re.fullmatch(r"|[;#].*|\[[^=]*\]\s*([;#].*)?", line)
    ]


def _by_position(lines: list[str]) -> list[Entry]:
    second_version = len(lines) <= 40
    entries = []
    for number, (name, line) in enumerate(zip_longest(_BY_POSITION[: len(lines)], lines), 1):
        is_path = re.fullmatch("(?!Use).*File", name or "")
        value = written = line if is_path else line.split("//")[0].strip()
        if name == "AnalysisType" and second_version:  # space-time came before purely temporal
            value = {"2": "3", "3": "2"}.get(value, value)
        if name != "-":
            name = name or f"Setting{number}"
            entries.append(Entry(name, value, number, f"{name}={written}"))
    if second_version:  # which listed every secondary cluster
        entries.append(Entry("CriteriaForReportingSecondaryClusters", "5", 0, ""))
    return entries


def _named(line: str, number: int) -> Entry:
    name, equals, value = (part.strip() for part in line.partition("="))
    if name and equals:
        return Entry(name, value, number, f"{name}={value}")
    return Entry(re.split(r"[\s:]", line)[0], None, number, line[:60])
