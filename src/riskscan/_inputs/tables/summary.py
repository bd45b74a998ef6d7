"""Saying what the counts hold, and what became of each case."""

import numpy as np

from riskscan._config.inputs import CountsFile
from riskscan._errors import Note, plural
from riskscan._inputs.tables.counts import Tabulated
from riskscan._inputs.tables.records import Records
from riskscan._types import Suppressed


def describe(found: Tabulated, options: CountsFile, notes: list[Note]) -> None:
    file, labels = found.grid.records.table.file, found.grid.periods.labels
    span = f" ({labels[0]} to {labels[-1]})" if len(labels) > 1 else ""
    areas = plural(len(found.grid.atlas.ids), "area")
    text = f"{file}: {areas}, {plural(len(labels), 'period')}{span}"
    cases, expected, hidden = found.cases, found.expected, found.suppressed
    if cases is not None:
        known = ~np.isnan(cases)
        published = round(cases[known].sum() - (hidden.estimate.sum() if hidden else 0), 6)
        noun = "published case" if hidden else "case" if known.all() else "known case"
        text += f", {plural(published, noun)}"
        if expected is not None:
            text += f", {expected[known].sum():,.1f} expected"
    if found.population is not None:
        last = f" in {labels[-1]}" if len(labels) > 1 else ""
        text += f", a population of {found.population[-1].sum():,.0f}{last}"
    notes.append(Note(text + "."))
    if cases is None:
        return
    notes.append(_account(found.grid.records, published))
    if hidden:
        notes.append(Note(f"{file}: {_suppression(hidden)}"))
    if not known.all():
        files = f"{file} or {options.control_file.path}" if options.control_file else file
        cure = ": give their range as `counts.suppressed`" * (not options.needs_exact_counts)
        notes.append(
            Note(
                f"{files}: the count is unknown in {plural((~known).sum(), 'cell')}. Scans leave "
                "such cells out and models predict them. If small counts were suppressed, what is "
                f"left is biased towards high risk{cure}.",
                warning=True,
            )
        )
    if (found.grid.records.frame["cases"] % 1 > 0).any() if hidden else (cases[known] % 1).any():
        notes.append(Note(f"{file}: some counts are not whole numbers; they are used as they are."))
    if expected is None or not expected[known].any():
        return
    if empty := int((expected == 0).sum()):
        notes.append(Note(f"No case is expected in {plural(empty, 'cell')}; scans leave them out."))
    ratio = cases[known].sum() / expected[known].sum()
    if not 0.5 <= ratio <= 2:
        text = f"there are {ratio:.3g} times as many cases as expected. Risks are relative to the"
        notes.append(Note(f"{file}: {text} expected counts, so check their scale.", warning=True))


def _suppression(hidden: Suppressed) -> str:
    ranges = [f"{low}-{high}" for low, high in np.unique([hidden.least, hidden.most], axis=1).T]
    each = " or ".join(ranges) if len(ranges) < 4 else f"{hidden.least.min()}-{hidden.most.max()}"
    one, cells = len(hidden.cell) == 1, plural(len(np.unique(hidden.cell)), "cell")
    return (
        f"{plural(len(hidden.cell), 'count')} in {cells} {'is' if one else 'are'} suppressed, and "
        f"known only to be {each}{' each' * (not one)}. Expected counts, scans and models use that "
        "range."
    )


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
