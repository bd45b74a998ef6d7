"""Warnings about numbers that can be read, but are unlikely to be what the user takes them for."""

import numpy as np
from scipy import special

from riskscan._errors import plural
from riskscan._inputs.tables.grid import Grid
from riskscan._types import Floats, Note


def doubt_people(grid: Grid, cases: Floats, people: Floats, notes: list[Note]) -> None:
    if (above := (cases > people + 1e-9) & (people > 0)).any():
        slot, more = int(above.argmax()), int(above.sum()) - 1
        notes.append(
            Note(
                f"{grid.place_of(above)}: {plural(cases.flat[slot], 'case')} exceed the population "
                f"of {people.flat[slot]:,.6g} in {grid.describe(slot)}"
                + f", as in {more:,} more" * (more > 0)
                + ". Check both, since a slip in either makes a certain cluster.",
                warning=True,
            )
        )


def doubt_denominator(file: str, cases: Floats, expected: Floats, notes: list[Note]) -> None:
    """Of period x area arrays. Real counts stray from those expected by at least their root."""
    known = ~np.isnan(cases) & (expected > 0)
    cases, expected = (np.where(known, own, 0).sum(axis=0) for own in (cases, expected))
    if not cases.any():
        return
    expected *= cases.sum() / expected.sum()
    cases, expected = np.unique([cases[expected > 0], expected[expected > 0]], axis=1)
    misfit = (((cases - expected) ** 2 + 1 / 12) / expected).sum()
    if (
        len(set(cases)) >= 5
        and misfit < 0.2 * len(cases)
        and special.chdtr(len(cases) - 1, misfit) < 1e-4
    ):
        notes.append(
            Note(
                f"{file}: the population or the expected counts follow the cases more closely than "
                "chance allows, so no cluster can show. Check that they are of all at risk, and "
                "were not added up over the cases.",
                warning=True,
            )
        )
