"""Reading `counts.sets`: several data sets on one map and in the same periods, and their sum."""

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from riskscan._config.data_sets import named_sets, options_of_set
from riskscan._config.inputs import CountsFile
from riskscan._errors import Note, RiskscanError, listing, named_notes, plural
from riskscan._feed import NoCases
from riskscan._inputs.formats.files import read_table
from riskscan._inputs.notes import collected, inform, warn
from riskscan._inputs.table import Table
from riskscan._inputs.tables.case_rows import joined_feeds
from riskscan._inputs.values.text import label_key
from riskscan._inputs.values.words import total_certainty
from riskscan._types import Counts, DataSet, StudyData

_MOST_SETS = 20
Reader = Callable[[CountsFile, Mapping[str, Table]], StudyData]


def each_set(counts: CountsFile, tables: Mapping[str, Table]) -> dict[str, CountsFile]:
    """Return the options of each data set by its name."""
    if not isinstance(counts.sets, str):
        return named_sets(counts)
    if counts.is_satscan:
        raise RiskscanError(
            "`counts.sets`: a SaTScan case file has no named columns. Give each data set a file, "
            "as in `{fever: {}, rash: {path: rash.cas}}`."
        )
    with collected():  # the file is described for each data set
        table = tables.get("counts") or read_table(counts, "counts", [counts.sets])
        column = table.column(counts.sets, "counts.sets")
        table = table.where(counts.where, "counts").without_total(table.frame.columns[0])
    labels = table.labels(column).astype(str)
    filled = table.frame[labels == ""].map(lambda cell: str(cell) != "").sum(axis=1) > 2
    if filled.any():
        place = table.place(filled.idxmax(), column)
        raise RiskscanError(f"{place}: the data set is not named. Fill it in, or delete the row.")
    names = sorted({label_key(x): x for x in labels.unique()[::-1] if x}.values())
    for name in (name for name in names if total_certainty(name, counts.totals)):
        if column not in map(table.column, counts.where, ["counts.where"] * len(counts.where)):
            raise RiskscanError(
                f"{table.place((labels == name).idxmax(), column)}: {name!r} may be the sum of the "
                f"other data sets. List those to scan under `counts.where`, as `{column}: [...]`."
            )
    if not 2 <= len(names) <= _MOST_SETS:
        raise RiskscanError(
            f"{table.place(column=column)}: it names {plural(len(names), 'data set')} "
            f"({listing(names)}). `counts.sets` needs a column with 2 to {_MOST_SETS}."
        )
    return {name: options_of_set(counts, name, {"where": {counts.sets: [name]}}) for name in names}


def read_sets(
    counts: CountsFile, tables: Mapping[str, Table], read: Reader, may_be_empty: bool = False
) -> StudyData:
    """Return the study of all data sets, each of which `read` makes into a study of its own.

    With `may_be_empty`, a data set without cases is left out.
    """
    options = each_set(counts, tables)
    if any(one.has_categories for one in options.values()):
        raise RiskscanError("`counts.sets` does not go with categories. Drop one of the two.")
    if len({one.model_dump_json() for one in options.values()}) < len(options):
        raise RiskscanError(
            "`counts.sets`: two data sets have the same keys, so their cases would count twice. "
            "Give each its own `path`, `cases` or `where`."
        )
    studies, notes = _read_each(options, counts, tables, read, may_be_empty)
    days = {study.counts.days for study in studies.values()}
    one_file = len({(one.path, one.source, one.sheet, one.object) for one in options.values()}) == 1
    if len(days) > 1 and one_file and all(days):
        # In one list of cases, a rare data set may begin late or end early by chance.
        ends = [day for spans in days for span in spans or () for day in span]
        first, last = (str(dt.date.fromordinal(day)) for day in (min(ends), max(ends) - 1))
        keys = {"end": last} | ({} if counts.days else {"start": first})
        options = {name: one.model_copy(update=keys) for name, one in options.items()}
        studies, notes = _read_each(options, counts, tables, read, may_be_empty)
    for note in named_notes(notes):
        inform(note.text, note.warning)
    _check_alike(studies)
    sets = tuple(DataSet(name, one.counts, one.individuals) for name, one in studies.items())
    first_study, summed = next(iter(studies.values())), _summed([data.counts for data in sets])
    known_risks = any(study.known_risks for study in studies.values())
    first_study = replace(first_study, individuals=None, ages=None)
    return replace(first_study, counts=summed, sets=sets, known_risks=known_risks)


def _read_each(
    options: dict[str, CountsFile],
    counts: CountsFile,
    tables: Mapping[str, Table],
    read: Reader,
    may_be_empty: bool,
) -> tuple[dict[str, StudyData], dict[str, list[Note]]]:
    studies, notes, empty = dict[str, StudyData](), {}, list[NoCases]()
    for name, one in options.items():
        changed = counts.sets[name] if isinstance(counts.sets, dict) else {}
        replaced = {"counts" if key in ("path", "source") else f"counts.{key}" for key in changed}
        try:
            with collected() as notes[name]:
                studies[name] = read(one, {k: v for k, v in tables.items() if k not in replaced})
        except RiskscanError as error:
            if not (may_be_empty and isinstance(error, NoCases)):
                raise RiskscanError(f"Data set {name!r}: {error}") from None
            notes[name].append(Note("It has no cases, and is left out."))
            empty.append(error)
    if not studies:
        for note in (note for said in notes.values() for note in said if note.warning):
            warn(note.text)
        empty[0].feed = joined_feeds({str(at): error.feed for at, error in enumerate(empty)})
        raise empty[0]
    feeds = {name: study.feed for name, study in studies.items() if study.feed}
    feeds |= {f"empty {at}": error.feed for at, error in enumerate(empty)}
    for first in list(studies)[: bool(feeds)]:  # which stands for all, apart from its counts
        studies[first] = replace(studies[first], feed=joined_feeds(feeds))
    return studies, notes


def _check_alike(studies: dict[str, StudyData]) -> None:
    """Raise an error unless the data sets have the same cells and kind, and every count."""
    first_name, first = next(iter(studies.items()))
    for name, study in studies.items():
        counts, both = study.counts, f"`counts.sets`: {first_name!r} and {name!r}"
        if counts.suppressed or np.isnan(counts.cases).any():
            raise RiskscanError(
                f"`counts.sets`: some counts of {name!r} are unknown or suppressed, and data sets "
                "need every count. Fill them in, or list their areas under `counts.exclude`."
            )
        if (counts.periods, counts.days) != (first.counts.periods, first.counts.days):
            spans = (f"{c.periods[0]} to {c.periods[-1]}" for c in (first.counts, counts))
            raise RiskscanError(
                f"{both} have different periods ({' and '.join(spans)}). Set `counts.start` and "
                "`counts.end` to the time that both cover, and give both the same periods in it."
            )
        if lacking := sorted(set(first.geography.ids) ^ set(study.geography.ids)):
            raise RiskscanError(
                f"{both} do not both have {listing(lacking)}. Add those areas to the other, or "
                "list them under `counts.exclude`."
            )
        if counts.has_denominator != first.counts.has_denominator:
            raise RiskscanError(f"{both}: only one has a denominator. Give both one, or neither.")


def _summed(each: list[Counts]) -> Counts:
    """Return the sum of the data sets. People who are at risk in all of them count once."""
    first, people = each[0], [counts.population for counts in each]
    population = None
    if all(one is not None for one in people):
        stacked = np.array(people)
        same = (stacked == stacked[0]).all() and first.population_kind != "cases and controls"
        population = stacked[0] if same else stacked.sum(axis=0)
    cases, expected = np.sum([(counts.cases, counts.expected) for counts in each], axis=0)
    return replace(first, cases=cases, expected=expected, population=population)
