"""Split a map into regions and merge their fits (Orozco-Acosta, Adin and Ugarte 2023).

A region is fitted together with neighbouring areas, whose draws are then dropped.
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


def with_neighbours(geography: Geography, number: int, order: int) -> tuple[Ints, Flags]:
    """Return the areas within `order` links of a region, and a mask of those in the region."""
    in_region = np.array(geography.regions) == labels(geography)[number]
    fitted = geography.around(in_region, order)
    return np.flatnonzero(fitted), in_region[fitted]


def restrict(posterior: Posterior, in_region: Flags) -> Posterior:
    """Return the posterior with only the draws of the areas that are `in_region`."""
    effect = posterior.cluster_effect
    return replace(
        posterior,
        log_risk=posterior.log_risk[:, :, in_region],
        spatial=posterior.spatial[:, in_region],
        parts={name: part[:, :, in_region] for name, part in posterior.parts.items()},
        cluster_effect=None if effect is None else effect[:, :, in_region],
    )


def merge(geography: Geography, fits: list[Posterior]) -> Posterior:
    """Return the whole map's posterior from the regions' fits, given in the order of `labels`.

    Differences between the regions' intercepts count as spatial effects, and differences between
    their temporal effects as interaction.
    """
    by_label = dict(zip(labels(geography), fits, strict=True))
    masks = [np.array(geography.regions) == label for label in by_label]

    def on_whole_map(arrays: list[Any]) -> Any:
        first = next(array for array in arrays if array is not None)
        whole_map = np.zeros((*first.shape[:-1], len(geography.ids)), first.dtype)
        for in_region, array in zip(masks, arrays, strict=True):
            whole_map[..., in_region] = 0 if array is None else array
        return whole_map

    names = dict.fromkeys(name for fit in fits for name in fit.parts)
    parts = {name: on_whole_map([fit.parts.get(name) for fit in fits]) for name in names}
    parts["spatial"] = parts.get("spatial", 0) + parts.pop("intercept")
    if "temporal" in parts:
        common = parts["temporal"].mean(axis=2, keepdims=True)
        parts["interaction"] = parts.get("interaction", 0) + parts["temporal"] - common
        parts["temporal"] = np.broadcast_to(common, parts["spatial"].shape)
    spatial = on_whole_map([p.spatial + p.parameters["intercept"][:, None] for p in fits])

    def by_region(attribute: str) -> dict[str, Any]:
        return {
            f"{name}[{label}]": value
            for label, fit in by_label.items()
            for name, value in getattr(fit, attribute).items()
        }

    notes = []
    for note in dict.fromkeys(note for fit in fits for note in fit.notes):
        where = [label for label, fit in by_label.items() if note in fit.notes]
        text = note.text if len(where) == len(by_label) else f"Region {listing(where)}: {note.text}"
        notes.append(Note(text, note.warning))
    divergences = [fit.divergences for fit in fits if fit.divergences is not None]
    cluster_effects = [fit.cluster_effect for fit in fits]
    return Posterior(
        on_whole_map([fit.log_risk for fit in fits]),
        by_region("parameters"),
        by_region("effects"),
        spatial - spatial.mean(axis=1, keepdims=True),
        np.tensordot(np.mean(masks, axis=1), [fit.temporal for fit in fits], axes=1),
        parts,
        " and ".join(sorted({fit.engine for fit in fits})),
        min(fit.chains for fit in fits),
        sum(divergences) if divergences else None,
        tuple(notes),
        tuple(f"in region {k!r} {problem}" for k, p in by_label.items() for problem in p.problems),
        by_region("diagnostics"),
        None if cluster_effects[0] is None else on_whole_map(cluster_effects),
        by_region("contrasts"),
        fits[0].family,
    )
