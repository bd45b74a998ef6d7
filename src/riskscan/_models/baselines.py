"""Giving the regions of a partitioned fit one baseline for their covariates.

A region's intercept stands for its own mean of a number, and its own first level of a category.
What sets these apart from the whole map's is the covariates' doing, and no spatial effect.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from riskscan._models.posterior import Posterior, thinned
from riskscan._types import Counts, Floats


def aligned(
    pieces: list[Posterior], fitted: list[Counts], whole: Counts, names: Sequence[str]
) -> list[Posterior]:
    """`fitted` holds the counts that each piece was fitted to."""
    for name in names:
        values = [counts.covariates[name][counts.known] for counts in fitted]
        shifts = list(_shifts(pieces, name, values, whole.covariates[name][whole.known]))
        pieces = [_shifted(piece, shift) for piece, shift in zip(pieces, shifts, strict=True)]
    return pieces


def _shifts(
    pieces: list[Posterior], name: str, values: list[np.ndarray], whole: np.ndarray
) -> Iterator[Floats]:
    """Draws of what the covariate adds at each region's baseline."""
    if whole.dtype.kind == "f":
        slope = _pooled(pieces, name)
        yield from (slope * (own.mean() - whole.mean()) for own in values)
        return
    firsts = [np.unique(own)[0] for own in values]
    alike = [p for p, first in zip(pieces, firsts, strict=True) if first == np.unique(whole)[0]]
    yield from (_pooled(alike, f"{name}={first}") for first in firsts)


def _pooled(pieces: list[Posterior], term: str) -> Floats:
    """The regions' coefficients, weighted by their precision; 0 if none has the term."""
    draws = np.array([piece.parameters[term] for piece in pieces if term in piece.effects])
    if not len(draws):
        return np.zeros(len(pieces[0].log_risk))
    return np.average(draws, axis=0, weights=1 / draws.var(axis=1))


def _shifted(piece: Posterior, shift: Floats) -> Posterior:
    few = np.broadcast_to(shift[thinned(len(shift)), None, None], piece.parts["intercept"].shape)
    parts = {
        "intercept": piece.parts["intercept"] - few,
        "covariates": piece.parts.get("covariates", 0) + few,
    }
    intercept = {"intercept": piece.parameters["intercept"] - shift}
    return replace(piece, parts=piece.parts | parts, parameters=piece.parameters | intercept)
