"""Saying what the counts hold, and what became of each case."""

import numpy as np

from riskscan._config.inputs import CountsFile
from riskscan._errors import Note, plural
from riskscan._inputs.tables.counts import Tabulated
from riskscan._inputs.tables.records import Records


def describe(found: Tabulated, options: CountsFile, notes: list[Note]) -> None:
    file, labels = found.grid.records.table.file, found.grid.periods.labels
    span = f" ({labels[0]} to {labels[-1]})" if len(labels) > 1 else ""
    areas = plural(len(found.grid.atlas.ids), "area")
    text = f"{file}: {areas}, {plural(len(labels), 'period')}{span}"
    cases, expected = found.cases, found.expected
    if cases is not None:
        known = ~np.isnan(cases)
        text += f", {plural(cases[known].sum(), 'case' if known.all() else 'known case')}"
        if expected is not None:
            text += f", {expected[known].sum():,.1f} expected"
    if found.population is not None:
        last = f" in {labels[-1]}" if len(labels) > 1 else ""
        text += f", a population of {found.population[-1].sum():,.0f}{last}"
    notes.append(Note(text + "."))
    if cases is None:
        return
    notes.append(_account(found.grid.records, cases[known].sum()))
    if not known.all():
        files = f"{file} or {options.control_file.path}" if options.control_file else file
        notes.append(
            Note(
                f"{files}: the count is suppressed or empty in {plural((~known).sum(), 'cell')}. "
                "Scans leave such cells out and models predict them. If small counts were "
                "suppressed, what is left is biased towards high risk.",
                warning=True,
            )
        )
    if (cases[known] % 1 != 0).any():
        notes.append(Note(f"{file}: some counts are not whole numbers; they are used as they are."))
    if expected is None or not expected[known].any():
        return
    if empty := int((expected == 0).sum()):
        notes.append(Note(f"No case is expected in {plural(empty, 'cell')}; scans leave them out."))
    ratio = cases[known].sum() / expected[known].sum()
    if not 0.5 <= ratio <= 2:
        text = f"there are {ratio:.3g} times as many cases as expected. Risks are relative to the"
        notes.append(Note(f"{file}: {text} expected counts, so check their scale.", warning=True))


def _account(records: Records, analysed: float) -> Note:
    left_out = {**records.left_out, "in cells with an unknown part": records.cases - analysed}
    read = plural(round(analysed + sum(left_out.values()), 6), "case")

    def amount(cases: float) -> str:
        return plural(round(cases, 6), "case").split()[0]

    reasons = [f"{amount(cases)} {why}" for why, cases in left_out.items() if abs(cases) > 1e-4]
    if not reasons:
        return Note(f"{records.table.file}: all that was read is analysed.")
    text = f"of {read} read, {amount(analysed)} are analysed. Left out are {', '.join(reasons)}"
    return Note(f"{records.table.file}: {text}.")
