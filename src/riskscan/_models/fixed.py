"""The fixed part of a risk model: intercept, trend, covariates and cluster indicators."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from riskscan._config.models import Model
from riskscan._errors import RiskscanError
from riskscan._linalg import first_collinear
from riskscan._types import Counts, Flags, Floats, Note

WIDE = 10.0  # prior standard deviations on the log scale
MODERATE = 2.0  # for indicators: under `pc`, and wherever no case would keep the effect finite


@dataclass(frozen=True)
class Term:
    name: str
    part: str  # intercept, temporal, covariates or clusters
    sd: float
    unit: float = 1.0  # its column was divided by this


def fixed_terms(
    counts: Counts,
    model: Model,
    clusters: Mapping[int, Flags],
    trend: Floats | None,
    notes: list[Note],
) -> tuple[tuple[Term, ...], sparse.csr_array]:
    """The terms and their design matrix."""
    known, shape = counts.known, counts.cases.shape

    def indicator_sd(cells: Flags) -> float:
        informed = counts.cases[cells & known].any() and counts.cases[~cells & known].any()
        return WIDE if model.priors == "flat" and informed else MODERATE

    columns = [(Term("intercept", "intercept", WIDE), np.ones(shape))]
    if trend is not None:
        per_period = (len(trend) - 1) / 2
        columns.append(
            (Term("trend", "temporal", WIDE, per_period), trend[:, None] * columns[0][1])
        )
    for name, values in _covariates(counts, model, notes):
        if values.dtype == bool:
            columns.append((Term(name, "covariates", indicator_sd(values)), values.astype(float)))
        else:
            unit = float(values[known].std()) or 1.0
            columns.append(
                (Term(name, "covariates", WIDE, unit), (values - values[known].mean()) / unit)
            )
    while len(columns) > 1:
        at = first_collinear(np.column_stack([values[known] for _, values in columns[1:]]))
        if at is None:
            break
        term = columns.pop(at + 1)[0]
        problem = f"the covariate {term.name!r} is constant, or follows from the terms before it"
        if model.partition is None and term.part == "covariates":
            raise RiskscanError(f"{problem}. Drop it from `covariates`.")
        notes.append(Note(f"Here {problem}, and is left out."))

    terms = [term for term, _ in columns]
    rows = [sparse.csr_array(values.reshape(1, -1)) for _, values in columns]
    present = {number: cells for number, cells in clusters.items() if cells[known].any()}
    if present and np.logical_or.reduce(list(present.values()))[known].all():
        reference = max(present, key=lambda number: counts.expected[present[number]].sum())
        del present[reference]
        notes.append(Note(f"The clusters cover all cells, so cluster {reference} is the baseline."))
    for number, cells in present.items():
        terms.append(Term(f"cluster_{number}", "clusters", indicator_sd(cells)))
        rows.append(sparse.csr_array(cells.reshape(1, -1).astype(float)))
    return tuple(terms), sparse.csr_array(sparse.vstack(rows).T)


def _covariates(
    counts: Counts, model: Model, notes: list[Note]
) -> Iterator[tuple[str, np.ndarray]]:
    """Numbers as they are; a category as one indicator for each level but the first."""
    for name in model.covariates:
        if name not in counts.covariates:
            raise RiskscanError(f"the study has no covariate {name!r}. Pass it to `prepare`.")
        values = counts.covariates[name]
        if values.dtype.kind == "f":
            yield name, values
            continue
        levels = np.unique(values[counts.known])
        if len(levels) > 200:
            raise RiskscanError(
                f"the covariate {name!r} is read as {len(levels):,} categories. Group them, or "
                "write it as numbers."
            )
        notes.append(Note(f"The levels of {name!r} are compared with {str(levels[0])!r}."))
        for level in levels[1:] if len(levels) > 1 else levels:
            yield f"{name}={level}", values == level
