"""Restating the settings of older versions of SaTScan in today's names and values."""

import re

from riskscan._satscan.syntax import Entry

Entries = dict[str, Entry]  # by name, in lower case
_RENAMED = {
    "IntervalUnits": "TimeAggregationUnits",
    "IntervalLength": "TimeAggregationLength",
    "DuczmalCompactnessCorrection": "NonCompactnessPenalty",
    "SequentialScan": "IterativeScan",
    "SequentialScanMaxIterations": "IterativeScanMaxIterations",
    "SequentialScanMaxPValue": "IterativeScanMaxPValue",
    "DrilldownClusterPvalueCutoff": "DrilldownClusterCutoff",
    "IndexBasedClusterReportingType": "GiniIndexClusterReportingType",
    "IndexBasedClustersPValueCutOff": "GiniIndexClustersPValueCutOff",
}
# Before version 7 a size had one of three meanings. Each now has a setting, and two a switch.
_SIZES = [
    ("MaxSpatialSizeInPopulationAtRisk", None),
    ("MaxSpatialSizeInDistanceFromCenter", "UseDistanceFromCenterOption"),
    (None, "UseMaxCirclePopulationFileOption"),
]


def version(entries: Entries) -> tuple[int, ...]:
    """Return the major and minor version that wrote the file. Those before 5 do not state it."""
    stated = entries["version"].word if "version" in entries else ""
    if match := re.match(r"([0-9]{1,3})(?:\.([0-9]{1,3}))?", stated):
        return int(match[1]), int(match[2] or 0)
    if "numberofellipses" in entries or "intervalunits" in entries:
        return (4, 0) if "earlysimulationtermination" in entries else (3, 1)
    return 10, 3


def modernised(written: Entries) -> Entries:
    """Return the settings under today's names. Each keeps its own name and line for messages.

    If a file has both an old setting and its successor, the successor holds, as in SaTScan.
    """
    entries, age = dict(written), version(written)

    def restate(name: str | None, old: Entry, value: str | None) -> None:
        if name and not (name.lower() in written and written[name.lower()].value):
            entries[name.lower()] = old._replace(value=value)

    for name, successor in _RENAMED.items():
        if old := entries.pop(name.lower(), None):
            restate(successor, old, old.value)
    if old := entries.pop("numberofellipses", None):
        restate("SpatialWindowShapeType", old, re.sub("^[1-9][0-9]*$", "1", old.word))
    if (old := entries.get("noncompactnesspenalty")) and old.value:
        # It was a switch for the strong penalty.
        switch = {"y": "2", "yes": "2", "n": "0", "no": "0"} | ({"1": "2"} if age < (6, 1) else {})
        entries["noncompactnesspenalty"] = old._replace(
            value=switch.get(old.word.lower(), old.value)
        )
    if (old := entries.pop("earlysimulationtermination", None)) and old.value:
        switch = {"y": "2", "yes": "2", "1": "2", "n": "", "no": "", "0": ""}
        restate("PValueReportType", old, switch.get(old.word.lower(), old.value))
    if age[0] == 4 and (old := entries.get("precisioncasetimes")) and old.word in ("1", "2"):
        entries["precisioncasetimes"] = old._replace(value="3")  # it said only if there were dates
    meaning = None  # until version 6.1, the reported size had that of the scanned size
    for size, interpretation, suffix in [
        ("maxgeographicsize", "maxspatialsizeinterpretation", ""),
        ("maxreportedgeoclustersize", "maxreportedspatialsizeinterpretation", "_Reported"),
    ]:
        meaning = entries.get(interpretation, meaning)
        number = meaning.word if meaning else ""
        if number in ("", "0", "1", "2"):  # or it stays, and is refused
            entries.pop(interpretation, None)
        if (old := entries.pop(size, None)) and number in ("", "0", "1", "2"):
            limit, option = _SIZES[int(number or 0)]
            restate(limit and limit + suffix, old, old.value)
            restate(option and option + suffix, meaning or old, "y")
    return entries
