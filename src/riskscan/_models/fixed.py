"""The fixed effects of a risk model: intercept, trend, covariates and cluster indicators."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from riskscan._config.models import Model
from riskscan._errors import Note, RiskscanError
from riskscan._linalg import first_collinear
from riskscan._models import contrasts
from riskscan._types import Counts, Flags, Floats

WIDE_SD = 10.0  # prior standard deviations on the log scale
MODERATE_SD = 2.0  # for indicators: under `pc`, or if there is no case inside or none outside


@dataclass(frozen=True)
class Term:
    name: str
    part: str  # intercept, temporal, covariates or clusters
    sd: float  # of its normal prior
    unit: float = 1.0  # what its column of the design matrix was divided by
    contrast: contrasts.Contrast | None = None  # of a covariate or a cluster


def fixed_terms(
    counts: Counts,
    model: Model,
    clusters: Mapping[int, Flags],
    trend: Floats | None,
    notes: list[Note],
) -> tuple[tuple[Term, ...], sparse.csr_array]:
    """Return the fixed terms and their design matrix, and add any remarks to `notes`."""
    known, shape, flat = counts.known, counts.cases.shape, model.priors == "flat"
    columns: list[tuple[Term, Floats]] = [(Term("intercept", "intercept", WIDE_SD), np.ones(shape))]
    if trend is not None:
        per_period = Term("trend", "temporal", WIDE_SD, unit=(len(trend) - 1) / 2)
        columns.append((per_period, trend[:, None] * np.ones(shape)))
    columns += covariate_columns(counts, model.covariates, notes, flat)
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
    contrast = contrasts.SAME_CELLS
    if present and np.logical_or.reduce(list(present.values()))[known].all():
        reference = max(present, key=lambda number: counts.expected[present[number]].sum())
        del present[reference]
        contrast = contrasts.Contrast(baseline=f"cluster {reference}")
        notes.append(Note(f"The clusters cover all cells, so cluster {reference} is the baseline."))
    for number, cells in present.items():
        sd = _indicator_sd(counts, cells, flat)
        terms.append(Term(f"cluster_{number}", "clusters", sd, contrast=contrast))
        rows.append(sparse.csr_array(cells.reshape(1, -1).astype(float)))
    return tuple(terms), sparse.csr_array(sparse.vstack(rows).T)


def _indicator_sd(counts: Counts, cells: Flags, flat: bool) -> float:
    informed = all(counts.cases[side & counts.known].any() for side in (cells, ~cells))
    return WIDE_SD if flat and informed else MODERATE_SD


def covariate_columns(
    counts: Counts, names: Sequence[str], notes: list[Note], flat: bool = False
) -> Iterator[tuple[Term, Floats]]:
    """Yield each covariate's terms and columns: standardised numbers, or treatment contrasts."""
    for name in names:
        if name not in counts.covariates:
            raise RiskscanError(f"the study has no covariate {name!r}. Pass it to `prepare`.")
        values = counts.covariates[name]
        known = values[counts.known]
        if values.dtype.kind == "f":
            unit, contrast = float(known.std()) or 1.0, contrasts.of_number(name, known)
            yield Term(name, "covariates", WIDE_SD, unit, contrast), (values - known.mean()) / unit
            continue
        levels = np.unique(known)
        if len(levels) > 200:
            raise RiskscanError(
                f"the covariate {name!r} is read as {len(levels):,} categories. Group them, or "
                "write it as numbers."
            )
        notes.append(Note(f"The levels of {name!r} are compared with {str(levels[0])!r}."))
        contrast = contrasts.of_level(name, str(levels[0]))
        for level in levels[1:] if len(levels) > 1 else levels:
            sd = _indicator_sd(counts, values == level, flat)
            term = Term(f"{name}={level}", "covariates", sd, contrast=contrast)
            yield term, (values == level).astype(float)
