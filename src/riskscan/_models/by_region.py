"""Fits region by region (Orozco-Acosta, Adin and Ugarte 2023).

A region is fitted together with its neighbours, and keeps the draws of its own areas only.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from riskscan._errors import Note, RiskscanError, listing
from riskscan._models.posterior import Posterior
from riskscan._types import Flags, Geography, Ints


def labels(geography: Geography) -> list[str]:
    if geography.regions is None:
        raise RiskscanError("a partitioned fit needs regions. Set `map.region`.")
    return sorted(set(geography.regions))


def grown(geography: Geography, number: int, order: int) -> tuple[Ints, Flags]:
    """The areas within `order` steps of a region, and which of them are its own."""
    own = np.array(geography.regions) == labels(geography)[number]
    inside = geography.around(own, order)
    return np.flatnonzero(inside), own[inside]


def restrict(posterior: Posterior, own: Flags) -> Posterior:
    effect = posterior.cluster_effect
    return replace(
        posterior,
        log_risk=posterior.log_risk[:, :, own],
        spatial=posterior.spatial[:, own],
        parts={name: part[:, :, own] for name, part in posterior.parts.items()},
        cluster_effect=None if effect is None else effect[:, :, own],
    )


def merge(geography: Geography, pieces: list[Posterior]) -> Posterior:
    """Join the regions, in the order of their labels.

    Differences between their intercepts count as spatial, and between their temporal effects as
    interaction.
    """
    named = dict(zip(labels(geography), pieces, strict=True))
    owned = [np.array(geography.regions) == label for label in named]

    def joined(arrays: list[Any]) -> Any:
        first = next(array for array in arrays if array is not None)
        whole = np.zeros((*first.shape[:-1], len(geography.ids)), first.dtype)
        for own, array in zip(owned, arrays, strict=True):
            whole[..., own] = 0 if array is None else array
        return whole

    names = dict.fromkeys(name for piece in pieces for name in piece.parts)
    parts = {name: joined([piece.parts.get(name) for piece in pieces]) for name in names}
    parts["spatial"] = parts.get("spatial", 0) + parts.pop("intercept")
    if "temporal" in parts:
        common = parts["temporal"].mean(axis=2, keepdims=True)
        parts["interaction"] = parts.get("interaction", 0) + parts["temporal"] - common
        parts["temporal"] = np.broadcast_to(common, parts["spatial"].shape)
    spatial = joined([p.spatial + p.parameters["intercept"][:, None] for p in pieces])

    def by_region(attribute: str) -> dict[str, Any]:
        return {
            f"{name}[{label}]": value
            for label, piece in named.items()
            for name, value in getattr(piece, attribute).items()
        }

    notes = []
    for note in dict.fromkeys(note for piece in pieces for note in piece.notes):
        where = [label for label, piece in named.items() if note in piece.notes]
        text = note.text if len(where) == len(named) else f"Region {listing(where)}: {note.text}"
        notes.append(Note(text, note.warning))
    divergences = [piece.divergences for piece in pieces if piece.divergences is not None]
    cluster_effects = [piece.cluster_effect for piece in pieces]
    return Posterior(
        joined([piece.log_risk for piece in pieces]),
        by_region("parameters"),
        by_region("effects"),
        spatial - spatial.mean(axis=1, keepdims=True),
        np.tensordot(np.mean(owned, axis=1), [piece.temporal for piece in pieces], axes=1),
        parts,
        " and ".join(sorted({piece.engine for piece in pieces})),
        min(piece.chains for piece in pieces),
        sum(divergences) if divergences else None,
        tuple(notes),
        tuple(f"in region {k!r} {problem}" for k, p in named.items() for problem in p.problems),
        by_region("diagnostics"),
        None if cluster_effects[0] is None else joined(cluster_effects),
        by_region("contrasts"),
        pieces[0].family,
    )
