"""Rules that choose the areas of a planted cluster from the map and its expected counts alone."""

from collections.abc import Callable

import numpy as np

from riskscan._types import Flags, Floats, Geography, Ints


def nearest(places: Floats, target: tuple[float, float], allowed: Flags | None = None) -> int:
    distance = np.hypot(*(places - target).T)
    return int(np.argmin(distance if allowed is None else np.where(allowed, distance, np.inf)))


def grow_areas(
    geography: Geography, start: int, size: int, merit: Callable[[Ints], Floats], free: Flags
) -> list[int]:
    """Grow a connected list of areas, adding the `free` neighbour of highest `merit` each time."""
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
    """Return `size` connected areas, grown from `start` by adding the nearest `free` neighbour."""
    return grow_areas(geography, start, size, lambda edge: -distances(geography, edge, start), free)


def thin(geography: Geography, start: int, size: int, free: Flags) -> list[int]:
    """Return a chain of `size` connected areas from `start` towards the far side of the map."""
    far = int(distances(geography, np.arange(len(free)), start).argmax())
    return grow_areas(geography, start, size, lambda edge: -distances(geography, edge, far), free)


def clear_of(geography: Geography, members: list[int]) -> Flags:
    """Return a mask of the areas that are neither `members` nor neighbours of one."""
    inside = np.isin(np.arange(len(geography.ids)), members)
    return ~geography.around(inside, 1)


def first_share(order: Ints, people: Floats, share: float) -> Ints:
    """Return the first areas of `order`, as many as come closest to a `share` of the people."""
    return order[: np.abs(people[order].cumsum() / people.sum() - share).argmin() + 1]
