"""Reading the config's `patients` section: each patient's follow-up time, event and covariates."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from riskscan._config.inputs import PatientsFile
from riskscan._config.service import ALL_ROWS, Scope
from riskscan._errors import RiskscanError, listing, plural
from riskscan._inputs.atlas import Atlas
from riskscan._inputs.formats.files import read_table
from riskscan._inputs.formats.satscan import read_columns
from riskscan._inputs.groups import cases_of_group
from riskscan._inputs.limits import check_limit
from riskscan._inputs.notes import inform
from riskscan._inputs.table import Table
from riskscan._inputs.tables.areas import area_positions, drop_excluded, with_map_ids
from riskscan._inputs.tables.covariates import covariate_values, refuse_missing
from riskscan._inputs.tables.layout import Layout
from riskscan._inputs.tables.recoding import recode
from riskscan._inputs.tables.records import Records
from riskscan._inputs.values.numbers import Numbers
from riskscan._inputs.values.text import label_key, words_of
from riskscan._linalg import first_collinear
from riskscan._types import Flags, Patients

_EVENT = {*"1 true t yes y dead died death deceased event failed failure relapse".split()}
_NO_EVENT = {*"0 false f no n alive censored censor living survived lost noevent".split()}
# Under these headings, a 1 may mean that there was no event. R's data sets have `cens` for the
# event, and clinical trials `CNSR` for its absence.
_CENSORING = re.compile(
    r".*(cens(?!us)|cnsr|zens|cenzur)|(cen|cns)\d*$"
    r"|(is|was)?(alive|living|survive|survivor|lost|noevent|eventfree)"
)
_MOST_LEVELS = 50


def open_patients(options: PatientsFile, atlas: Atlas) -> Table:
    if options.format == "satscan":
        return _one_row_each(options)
    wanted = [options.area, options.time, options.event, *options.covariates]
    return read_table(options, "patients", wanted, atlas.ids)


def read_patients(
    options: PatientsFile, atlas: Atlas, table: Table | None = None, scope: Scope = ALL_ROWS
) -> Patients:
    table, ids = table or open_patients(options, atlas), atlas.ids
    table = table.where(cases_of_group(options, table, "patients", scope).where, "patients")
    column = table.column(options.area, "patients.area")
    table = table.without_total(column)
    layout = Layout("patients", options.area, [], [], {})
    frame = table.labels(column).to_frame("area")
    records = recode(Records(table, layout, frame, {"area": [column]}), "area", options.recode)
    records = drop_excluded(with_map_ids(records, atlas, options.exclude), atlas)
    area, table = area_positions(records, atlas), records.kept_rows

    column = table.column(options.time, "patients.time")
    time = Numbers("patients", options.decimal).column(table, column)
    in_days = pd.api.types.is_timedelta64_dtype(table.frame[column])
    if np.isnan(time).any() or not time.any():
        raise RiskscanError(
            f"{table.place(table.frame.index[np.isnan(time).argmax()], column)}: the follow-up "
            "time is missing. Fill it in, or delete the row."
        )
    if (zero := time == 0).any():
        time[zero] = time[~zero].min() / 2
        text = f"{plural(zero.sum(), 'time')} of 0 count as half the shortest other, {time.min():g}"
        inform(f"{table.file}: {text}.")
    event = _events(table, options)
    names, covariates, references = _design(table, options)
    text = f"{plural(len(time), 'patient')} with {plural(event.sum(), 'event')}"
    inform(f"{table.file}: {text}, in {len(set(area)):,} of {plural(len(ids), 'area')}.")
    # Sorted, so that permutation tests do not depend on the order of the rows.
    order = np.lexsort((*covariates.T, event, time, area))
    area, time, event, covariates = area[order], time[order], event[order], covariates[order]
    return Patients(area, time, event, covariates, names, in_days, references)


def _one_row_each(options: PatientsFile) -> Table:
    """Read a SaTScan survival file, whose rows count patients, into a row for each patient."""
    table = read_columns(options, "patients", ["area", "patients", "time", "event"])
    number = Numbers("patients", ".").column(table, "patients")
    if table.frame.shape[1] > 5 or (wrong := ~(number % 1 == 0)).any():
        line = table.frame.index[0 if table.frame.shape[1] > 5 else wrong.argmax()]
        raise RiskscanError(
            f"{table.place(line)}: a row needs an area, a whole number of patients, an optional "
            "date, a time and whether that time is censored. Correct the row."
        )
    check_limit("rows", int(number.sum()), table.file)
    frame = table.frame.iloc[np.repeat(np.arange(len(number)), number.astype(int)), [0, -2, -1]]
    return replace(table, frame=frame.set_axis([options.area, options.time, options.event], axis=1))


def _events(table: Table, options: PatientsFile) -> Flags:
    column = table.column(options.event, "patients.event")
    labels = table.labels(column)
    keys = {label: label_key(label) for label in labels.cat.categories}
    missing = labels.isin([x for x, key in keys.items() if key in ("", "na", "nan", ".")])
    table.refuse_errors(column)
    if missing.any():
        raise RiskscanError(
            f"{table.place(missing.idxmax(), column)}: the event is missing. Fill it in, or delete "
            "the row."
        )
    if options.event_values is not None:
        event_keys = set(map(label_key, options.event_values))
    else:
        event_keys = _event_words(set(keys.values()), column, table.place(column=column))
    events = [label for label, key in keys.items() if key in event_keys]
    if not events:
        raise RiskscanError(
            f"{table.place(column=column)}: there are no events, only {listing(keys)}. Check "
            "`patients.event` and `patients.event_values`."
        )
    inform(f"{table.place(column=column)}: {listing(events)} is read as the event.")
    return labels.isin(events).to_numpy()


def _event_words(values: set[str], header: str, place: str) -> set[str]:
    words = {*words_of(re.sub("([a-z])([A-Z])", r"\1 \2", header)), label_key(header)}
    flags = values & {*"0 1 true false t f yes no y n".split()}
    negated = any(re.match("(not|non)$|uncens", word) for word in words)
    doubtful = flags and any(map(_CENSORING.match, words)) and not negated
    if doubtful or not values <= _EVENT | _NO_EVENT:
        why = ", since such a column may flag either events or censoring" if doubtful else ""
        raise RiskscanError(
            f"{place}: it is not clear which of {listing(sorted(values))} mean the event{why}. "
            "List those under `patients.event_values`."
        )
    return _EVENT


def _design(
    table: Table, options: PatientsFile
) -> tuple[tuple[str, ...], np.ndarray, dict[str, str]]:
    """Return the design matrix's column names and values, and each dummy's reference level."""
    references: dict[str, str] = {}
    columns: dict[str, np.ndarray] = {}
    for name in options.covariates:
        column = table.column(name, "patients.covariates")
        values = covariate_values(table, column, name in options.categorical, options)
        refuse_missing(table, column, values.isna(), "patients")
        levels = sorted(values.unique())
        if len(levels) == 1:
            raise RiskscanError(
                f"{table.place(column=column)}: the covariate is constant. Drop it from "
                "`patients.covariates`."
            )
        if values.dtype.kind == "f":
            columns[name] = values.to_numpy()
            continue
        if len(levels) > _MOST_LEVELS:
            raise RiskscanError(
                f"{table.place(column=column)}: it is read as {len(levels):,} categories. Group "
                "them, or write the covariate as numbers."
            )
        inform(f"The levels of {name!r} are compared with {levels[0]!r}.")
        columns |= {f"{name}={level}": (values == level).to_numpy(float) for level in levels[1:]}
        references |= {f"{name}={level}": levels[0] for level in levels[1:]}
    design = np.column_stack([np.empty((len(table.frame), 0)), *columns.values()])
    if (at := first_collinear(design)) is not None:
        raise RiskscanError(
            f"{table.file}: the covariate {list(columns)[at]!r} is collinear with those before it. "
            "Drop it from `patients.covariates`."
        )
    return tuple(columns), design, references
