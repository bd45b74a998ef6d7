"""Telling the user what the counts hold, and how many cases were left out and why."""

import numpy as np

from riskscan._config.inputs import CountsFile
from riskscan._errors import listing, plural
from riskscan._inputs.notes import inform, warn
from riskscan._inputs.tables.counts import Tabulated
from riskscan._inputs.tables.plausibility import warn_of_denominator, warn_of_zeros
from riskscan._inputs.tables.records import Records
from riskscan._types import Suppressed

_LARGE_LOSS = 0.1


def describe(tabulated: Tabulated, options: CountsFile) -> None:
    grid, counts = tabulated.grid, tabulated.counts
    file, labels = grid.records.table.file, grid.periods.labels
    span = f" ({labels[0]} to {labels[-1]})" if len(labels) > 1 else ""
    areas = plural(len(grid.atlas.ids), "area")
    text = f"{file}: {areas}, {plural(len(labels), 'period')}{span}"
    last = f" in {labels[-1]}" * (len(labels) > 1)
    if counts is None:
        if tabulated.at_risk:
            text += f", a population of {tabulated.at_risk.people[-1].sum():,.0f}{last}"
        inform(text + ".")
        return
    known, hidden = ~np.isnan(counts.cases), counts.suppressed
    published = round(float(np.nansum(counts.published)), 6)
    noun = "published case" if hidden else "case" if known.all() else "known case"
    text += f", {plural(published, noun)}"
    text += f", {counts.expected[known].sum():,.1f} expected" * counts.has_denominator
    if counts.population is not None:
        unit = " person-years" * (counts.population_kind == "person-years" and not counts.days)
        text += f", a population of {counts.population[-1].sum():,.0f}{unit}{last}"
    inform(text + ".")
    _account_for_cases(grid.records, published)
    if hidden:
        inform(f"{file}: {_describe_suppressed(hidden)}")
    past = len(labels) - int(known[::-1].sum(axis=1).astype(bool).argmax())
    if future := labels[past:]:  # if days or weeks, they are likelier late than planned
        text = f"{file}: no count is known for {listing(future, 4)}, which only a forecast uses."
        inform(text, warning=(counts.period_days or np.inf) < 28)
    if unknown := int((~known[:past]).sum()):
        files = f"{file} or {options.control_file.path}" if options.control_file else file
        cure = ": give their range as `counts.suppressed`" * (not options.needs_exact_counts)
        warn(
            f"{files}: the count is unknown in {plural(unknown, 'cell')}. Scans leave such "
            "cells out and models predict them. If small counts were suppressed, what is left is "
            f"biased towards high risk{cure}."
        )
    if (counts.published[known] % 1).any():
        inform(f"{file}: some counts are not whole numbers; they are used as they are.")
    if not counts.has_denominator or not counts.known.any():
        return
    if empty := int((counts.expected == 0).sum()):
        inform(f"No case is expected in {plural(empty, 'cell')}; scans leave them out.")
    if not 0.5 <= (ratio := counts.total / counts.expected[known].sum()) <= 2:
        text = f"there are {ratio:.3g} times as many cases as expected. Risks are relative to the"
        text += " expected counts, so check their scale"
        text += ", and `counts.population_type`" * bool(options.rates)
        warn(f"{file}: {text}.")
    warn_of_denominator(file, counts)
    warn_of_zeros(grid, counts)


def _describe_suppressed(hidden: Suppressed) -> str:
    ranges = [f"{low}-{high}" for low, high in np.unique([hidden.least, hidden.most], axis=1).T]
    span = " or ".join(ranges) if len(ranges) < 4 else f"{hidden.least.min()}-{hidden.most.max()}"
    one, cells = len(hidden.cell) == 1, plural(len(np.unique(hidden.cell)), "cell")
    return (
        f"{plural(len(hidden.cell), 'count')} in {cells} {'is' if one else 'are'} suppressed, and "
        f"known only to be {span}{' each' * (not one)}. Expected counts, scans and models use that "
        "range."
    )


def _account_for_cases(records: Records, analysed: float) -> None:
    left_out = {**records.left_out, "in cells with an unknown part": records.cases - analysed}
    read = plural(round(analysed + sum(left_out.values()), 6), "case")

    def amount(cases: float) -> str:
        return plural(round(cases, 6), "case").split()[0]

    reasons = [f"{amount(cases)} {why}" for why, cases in left_out.items() if abs(cases) > 1e-4]
    text = f"of {read} read, {amount(analysed)} are analysed. Left out are {', '.join(reasons)}"
    lost = 1 - records.placed_share * (analysed / records.cases if records.cases else 1)
    if large := lost > _LARGE_LOSS and lost * analysed > 5 * (1 - lost):
        text += f". That loses {lost:.0%} of the cases, so the risk looks too"
        text += " low wherever they belong. Give them their area, date or stratum if you can"
    inform(f"{records.table.file}: {text if reasons else 'all that was read is analysed'}.", large)
