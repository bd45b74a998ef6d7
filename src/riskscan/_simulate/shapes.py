"""Planting clusters by rules that look only at the map and its expected counts."""

from collections.abc import Callable

import numpy as np

from riskscan._types import Flags, Floats, Geography, Ints


def nearest(places: Floats, target: tuple[float, float], allowed: Flags | None = None) -> int:
    distance = np.hypot(*(places - target).T)
    return int(np.argmin(distance if allowed is None else np.where(allowed, distance, np.inf)))


def grow_areas(
    geography: Geography, start: int, size: int, merit: Callable[[Ints], Floats], free: Flags
) -> list[int]:
    """A connected list of areas: each is the free neighbour of the others with the most merit."""
    members = [start]
    while len(members) < size:
        frontier = np.setdiff1d(geography.graph[members].indices, members)
        if not len(frontier := frontier[free[frontier]]):
            break
        members.append(int(frontier[np.argmax(merit(frontier))]))
    return members


def distances(geography: Geography, areas: Ints, start: int) -> Floats:
    return np.linalg.norm(geography.points[areas] - geography.points[start], axis=1)


def compact(geography: Geography, start: int, size: int, free: Flags) -> list[int]:
    return grow_areas(geography, start, size, lambda area: -distances(geography, area, start), free)


def thin(geography: Geography, start: int, size: int, free: Flags) -> list[int]:
    """A chain that heads for the far side of the map."""
    far = int(distances(geography, np.arange(len(free)), start).argmax())
    return grow_areas(geography, start, size, lambda area: -distances(geography, area, far), free)


def clear_of(geography: Geography, members: list[int]) -> Flags:
    """The areas that are neither among these nor beside them."""
    inside = np.isin(np.arange(len(geography.ids)), members)
    return ~geography.around(inside, 1)


def first_share(order: Ints, people: Floats, share: float) -> Ints:
    """The first areas of an order, as many as come closest to a share of the people."""
    return order[: np.abs(people[order].cumsum() / people.sum() - share).argmin() + 1]
