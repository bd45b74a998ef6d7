"""Circular windows: around each area, the others in order of distance."""

import numpy as np

from riskscan._jit import kernel
from riskscan._types import Flags, Floats, Ints


@kernel
def circles_around(points: Floats, centre: int, weight: Floats, share: float) -> tuple[Ints, Flags]:
    """The areas of the widest circle that holds at most `share` of the weight, nearest first.

    The flags mark where a circle ends: areas that are equally far enter together.
    """
    distance = np.zeros(len(points))
    for area in range(len(points)):
        for axis in range(3):
            distance[area] += (points[area, axis] - points[centre, axis]) ** 2
    order = np.argsort(distance, kind="mergesort")
    ends = np.ones(len(order), np.bool_)
    room, size = share * weight.sum() * (1 + 1e-12), 0
    for rank, area in enumerate(order):
        room -= weight[area]
        if room < 0.0:
            break
        ends[rank] = rank + 1 == len(order) or distance[order[rank + 1]] > distance[area] * (
            1 + 1e-9
        )
        if ends[rank]:
            size = rank + 1
    return order[:size], ends[:size]
