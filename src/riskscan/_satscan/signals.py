"""Translating what SaTScan does with a signal: its threshold, and the line list of its cases."""

import re
from collections.abc import Iterator

from riskscan._satscan.analysis import Settings
from riskscan._satscan.parameters import Keys

_FREQUENCY = "ProspectiveFrequencyType"


def line_list_keys(settings: Settings) -> Keys:
    """Return `id`, if the import wizard marks a column of the case files as naming each case."""
    names = [f"CaseFile{suffix}-SourceLinelistFieldMap" for suffix in ("", *settings.further_sets)]
    if not (used := [name for name in names if settings.text(name)]):
        return {}
    column, *others = {_id_column(settings, name) for name in names}
    if settings.model == "exponential":
        settings.note(used, "not carried over: a line list of patients")
    elif others or column is None:
        text = "For line lists, set `counts.id` to the number of the column that names each case"
        settings.note(used, f"not carried over. {text}{' in every file' * (len(names) > 1)}")
    else:
        return {"id": (column, f"{used[0]}: the column that names each case")}
    return {}


def _id_column(settings: Settings, name: str) -> int | None:
    # Each item is column:type:"label". Columns count from 0 here, and type 0 is the case's name.
    items = re.sub(r'"[^"]*"', "", settings.text(name)).split(",")
    matches = [re.match(r"\s*([0-9]{1,9})\s*:\s*([0-9])\s*:", item) for item in items if item]
    if not all(matches):
        settings.refuse(name, 'write each column as in 6:0:"IndividualID", with commas between')
    return next((int(match[1]) + 1 for match in matches if match and match[2] == "0"), None)


def threshold(settings: Settings) -> tuple[float, str] | None:
    """Return the p-value at which the file takes a cluster for a signal, and the setting for it."""
    levels = [(as_p_value(settings, name, value), name) for name, value in _cutoffs(settings)]
    if not (levels := [(level, name) for level, name in levels if 0 < level < 1]):
        return None
    if others := [name for level, name in levels if level != levels[0][0]]:
        text = f"not carried over: a further threshold. `alpha` follows {levels[0][1]}"
        settings.note(others, text)
    return levels[0]


def as_p_value(settings: Settings, name: str, cutoff: float) -> float:
    """Return a cutoff as a p-value. SaTScan reads one above 1 as a recurrence interval in days."""
    if cutoff > 1 and not settings.prospective:
        settings.refuse(
            name, "only a prospective analysis has recurrence intervals. Give a p-value"
        )
    return cutoff if cutoff <= 1 else min(_days_between_runs(settings) / cutoff, 1)


def _cutoffs(settings: Settings) -> Iterator[tuple[str, float]]:
    """Yield the cutoffs of the outputs that are switched on, the most telling first."""
    if settings.prospective and settings.flag("ClusterSignificanceByRecurrence"):
        name = "ClusterSignificanceRecurrenceCutoff"
        in_years = settings.whole(f"{name}Type", 3) == 1
        yield name, settings.number(name, 365) * (365.25 if in_years else 1)
    elif settings.flag("ClusterSignificanceByPvalue"):
        yield (name := "ClusterSignificancePvalueCutoff"), settings.number(name, 0.05, 0, 1)
    uses = {
        "CutoffClusterLinelistCSV": any(
            name.endswith("-sourcelinelistfieldmap") and settings.text(name)
            for name in settings.entries
        ),
        "EmailCutoffValue": settings.flag("EmailCutoffSummary"),
        "DrilldownClusterCutoff": settings.flag("PerformStandardDrilldown")
        or settings.flag("PerformBernoulliDrilldown"),
        "TemporalGraphSignificanceCutoff": settings.timed
        and settings.flag("OutputTemporalGraphHTML")
        and settings.whole("TemporalGraphReportType", 0) == 2,
    }
    for name in (name for name, used in uses.items() if used and settings.word(name)):
        yield name, settings.number(name, 1)


def _days_between_runs(settings: Settings) -> float:
    unit = settings.choice(_FREQUENCY, 0, range(6), "frequency")
    if not unit:
        return settings.period_days
    days = [1, 7, 365.25 / 12, 365.25 / 4, 365.25][unit - 1]
    return days * max(settings.whole("ProspectiveFrequency", 1), 1)


def note_frequency(settings: Settings) -> None:
    if (
        settings.prospective
        and abs((days := _days_between_runs(settings)) - settings.period_days) > 1e-6
    ):
        settings.note(
            _FREQUENCY,
            "riskscan's recurrence intervals assume one analysis for each period. Multiply them by "
            f"{days / settings.period_days:.4g} to get SaTScan's. The p-values are not affected",
        )
