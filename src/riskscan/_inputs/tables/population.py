"""Using a population from a separate file, which covers every period or only census dates."""

from dataclasses import replace

import numpy as np

from riskscan._config.inputs import CountsFile
from riskscan._errors import RiskscanError, listing, plural
from riskscan._inputs.atlas import Atlas
from riskscan._inputs.notes import collected, inform
from riskscan._inputs.tables import absent, standardise, strata
from riskscan._inputs.tables.at_risk import AtRisk, population_type_of
from riskscan._inputs.tables.grid import Grid
from riskscan._inputs.tables.records import Records
from riskscan._inputs.tables.time import calendar_of
from riskscan._inputs.values.periods import Periods, order_periods
from riskscan._inputs.values.text import label_key
from riskscan._inputs.values.timeline import ONLY_PERIOD, Timeline, read_timeline
from riskscan._types import Flags

_KEY = "counts.population"


def _in_study(people: Records, atlas: Atlas) -> tuple[Records, list[str]]:
    """Return the population's records for the study's areas, and the ids of its other areas."""
    inside = people.lookup("area", atlas.position) >= 0
    if not inside.any():
        raise RiskscanError(
            f"{people.place(0)}: {people.present('area')[0]!r} and all other ids match no area of "
            f"the study. Set `{_KEY}.area` to a column of ids such as {listing(atlas.ids[:3])}."
        )
    if others := people.rows(~inside).present("area"):
        text = f"left out {plural(len(others), 'area')} outside the study: {listing(others)}"
        inform(f"{people.table.file}: {text}.")
    return people.rows(inside), others


def _times_of(people: Records, periods: Periods, options: CountsFile) -> tuple[Records, Periods]:
    """Return the population's records and their times: the study's `periods`, if it has all."""
    written = people.present("period")
    timed = written != [ONLY_PERIOD] or "period" in people.columns
    number = {label_key(label): at for at, label in enumerate(periods.labels)}
    position = {x: number[label_key(x)] for x in written if label_key(x) in number}
    if options.is_satscan or not timed or len(set(position.values())) < len(periods.labels):
        timeline = _timeline(people, options)
        number_of = {span: at for at, span in enumerate(periods.spans or ()) if timeline.dated}
        position = {x: number_of[span] for x, span in timeline.keys.items() if span in number_of}
        if options.is_satscan or len(set(position.values())) < len(periods.labels):
            with collected():  # gaps between censuses need no warning
                times = order_periods(timeline, written)
            spans = tuple(sorted(set(timeline.keys.values()))) if timeline.dated else None
            return people, replace(times, spans=spans, covered=None)
    return people.rows(people.isin("period", position)), replace(periods, position=position)


def _timeline(people: Records, options: CountsFile) -> Timeline:
    """Return the population's timeline, using the cases' `date_format` only if it is needed."""
    calendar = calendar_of(people, options.model_copy(update={"period_unit": None}))
    arguments = people.present("period"), lambda label: people.place_of("period", label)
    try:
        return read_timeline(*arguments, replace(calendar, date_format=None))
    except RiskscanError:
        if calendar.date_format is None:
            raise
        return read_timeline(*arguments, calendar)


def periods_reached(people: Records, later: Periods, options: CountsFile) -> int:
    """Return how many of the periods after the study's the population's dates reach."""
    written = people.present("period")
    if written == [ONLY_PERIOD] and "period" not in people.columns:
        return 0
    keys = set(map(label_key, written))
    count = [*(label_key(label) in keys for label in later.labels), False].index(False)
    if later.spans is not None and (timeline := _timeline(people, options)).dated:
        end = max(timeline.keys.values())[1]
        count = sum(first < end for first, _ in later.spans)
    return count


def at_risk(grid: Grid, periods: Periods, options: CountsFile) -> AtRisk:
    """Return the people at risk in each study period, interpolating between censuses if needed."""
    file, times = grid.records.table.file, grid.periods
    population = grid.total(grid.records.frame["population"])
    if np.isnan(population).any():
        raise RiskscanError(
            f"{grid.place_of(np.isnan(population))}: the population is unknown. Fill it in."
        )
    single = options.population_type and len(periods.labels) == len(population) == 1
    if times.labels is periods.labels or single:
        inform(f"{file} gives the population of each period.")
        spans = {x: periods.spans[at] for x, at in times.position.items() if periods.spans}
        kind = population_type_of(grid.records, spans, options)
        return AtRisk.of(population, np.ones(1), periods, kind)
    undated = periods.covered is None or times.spans is None
    if options.population_type not in (None, "residents") or (undated and len(population) > 1):
        raise RiskscanError(
            f"{file}: it has no population for each of the periods {listing(periods.labels, 4)}, "
            "and only residents at years or dates can be interpolated. Give the counts such "
            f"periods, or keep one census with `{_KEY}.where`."
        )
    if periods.covered is None:
        inform(f"{file} gives one population for all periods.")
        return AtRisk(np.repeat(population, len(periods.labels), axis=0), periods.durations)

    days = np.array([standardise.census_day(span) for span in times.spans or [(1, 2)]])
    whole_day = np.diff(times.spans or [(1, 2)]).ravel() == 1
    people = np.zeros((len(periods.labels), *population.shape[1:]))
    # In SaTScan's files, census dates may differ between areas.
    listed = grid.total().sum(axis=2) > 0 if options.is_satscan else np.ones(grid.shape[:2], bool)
    patterns, which = np.unique(listed, axis=1, return_inverse=True)
    for number, has_census in enumerate(patterns.T):
        if has_census.any():
            group = which.ravel() == number
            weights = standardise.census_weights(
                days[has_census], whole_day[has_census], periods.covered
            )
            people[:, group] = np.tensordot(weights, population[has_census][:, group], axes=1)
    how = f"interpolated by day between {listing(times.labels)}" if len(days) > 1 else "constant"
    inform(f"{file}: the population is {how}. Time at risk is counted by the day.")
    return AtRisk(people, np.diff(periods.covered).ravel() / 365.25)


def census_grid(people: Records, atlas: Atlas, periods: Periods, options: CountsFile) -> Grid:
    people, others = _in_study(people, atlas)
    cure = "Add it, with 0 if nobody lives there."
    if unknown := [area for area in others if area not in people.excluded]:
        cure += f" If it is written as {listing(unknown, 3)}, correct that or use `counts.recode`."
    people, times = _times_of(people, periods, options)
    census = Grid.build(people, atlas, times)
    if not options.is_satscan:  # SaTScan adds up repeated rows and takes absent ones as zero
        census.refuse_duplicates()
        census.refuse_absent(cure)
    return census


def on_same_strata(
    grid: Grid, census: Grid, lacking: Flags, options: CountsFile
) -> tuple[Grid, Grid, Flags]:
    """Return the grids of cases and population on shared strata, and flags for missing rows."""
    sparse = options.absent != "error"
    records = grid.records.assign(original=grid.slots % grid.shape[2])
    records, people = strata.align(records, census.records, sparse, options.unknown)
    census = Grid.build(people, census.atlas, census.periods, keys=records.strata)
    shared = Grid.build(records, grid.atlas, grid.periods, census.strata)
    if options.absent == "error":
        shared.refuse_absent(absent.CURE)
    if options.absent == "unknown":
        lacked, lacking = lacking, shared.total() == 0
        pairs = np.column_stack([records.frame["original"], shared.slots % shared.shape[2]])
        for original, joined in np.unique(pairs, axis=0):
            lacking[:, :, joined] |= lacked[:, :, original]
    return shared, census, lacking
