"""Vector operations as plain loops, since the compiled moves cannot allocate arrays."""

from riskscan._jit import inlined
from riskscan._types import Floats, Ints


@inlined
def fill(target: Floats | Ints, value: float) -> None:
    for index in range(len(target)):
        target[index] = value


@inlined
def copy_to(target: Floats, source: Floats) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@inlined
def add_to(target: Floats, source: Floats, factor: float = 1.0) -> None:
    """Add `factor` x `source` to the first entries of `target`."""
    for index in range(len(source)):
        target[index] += factor * source[index]


@inlined
def dot(one: Floats, other: Floats, start: float = 0.0) -> float:
    """Return `start` plus the dot product of `one` and the first entries of `other`."""
    for index in range(len(one)):
        start += one[index] * other[index]
    return start
