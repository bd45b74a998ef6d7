"""Warnings about numbers that can be read, but are unlikely to be what the user takes them for."""

import numpy as np
from scipy import special

from riskscan._errors import Note, plural
from riskscan._inputs.tables.grid import Grid
from riskscan._types import Floats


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


def doubt_denominator(
    file: str, cases: Floats, expected: Floats, people: Floats | None, notes: list[Note]
) -> None:
    """Of period x area arrays."""
    known = ~np.isnan(cases) & (expected > 0)
    by_area = (np.where(known, own, 0).sum(axis=0) for own in (cases, expected))
    if _too_close(*by_area) or (people is not None and _multiples(cases[known], people[known])):
        notes.append(
            Note(
                f"{file}: the population or the expected counts follow the cases more closely than "
                "chance allows, which would hide clusters. Check that they are of all at risk, "
                "and were not added up over the cases.",
                warning=True,
            )
        )


def _too_close(cases: Floats, expected: Floats) -> bool:
    """Real counts stray from those expected by at least their square root."""
    if len(np.unique(cases[expected > 0])) < 3:
        return False
    expected = expected * cases.sum() / expected.sum()
    cases, expected = np.unique([cases[expected > 0], expected[expected > 0]], axis=1)
    misfit = (((cases - expected) ** 2 + 1 / 12) / expected).sum()
    tight = misfit < 0.2 * len(cases) and special.chdtr(len(cases) - 1, misfit) < 1e-4
    return bool(tight or np.allclose(cases, expected, rtol=1e-6))


def _multiples(cases: Floats, people: Floats) -> bool:
    """Whether each area's people were counted once for each of its cases."""
    if not (cases > 0).all() or (cases % 1).any() or (people % cases).any():
        return False
    counts = np.unique(cases).astype(int)
    odd = counts // np.gcd(counts, 10**9)  # round numbers are multiples of 2 and 5 anyway
    return bool(len(np.unique(people)) > 2 and np.log10(odd).sum() > 4)
