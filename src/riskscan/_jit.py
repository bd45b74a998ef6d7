"""One way to compile kernels: cached on disk and free of the GIL, so plain threads run them.

All arithmetic is strict. Ties must fall the same way in every caller, and a cached kernel runs
other copies of its parts than one just compiled, whose sums `fastmath` would order differently.
"""

import inspect
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numpy as np

from riskscan._code import module_version
from riskscan._numba_internals import jit

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Result = TypeVar("Result")
# Numba's casts. An unsigned index spares its check for negative ones, and 32 bits divide faster.
Index: Any = np.uint64
Short: Any = np.uint32
# An option that a function does not state is inherited from its first caller.
_STRICT: dict[str, Any] = {"error_model": "numpy", "fastmath": False}


def _version(definition: Any) -> str:
    return module_version(Path(inspect.getfile(definition)))


def kernel(function: Function) -> Function:
    """Compile a function that Python or other kernels call."""
    return cast(Function, jit(function, True, _version(function), nogil=True, **_STRICT))


def specialised(
    function: Function,
    helpers: Iterable[Callable[..., Any]],
    owner: type,
    parts: dict[str, Any],
    variant: str = "",
) -> Function:
    """Compile a copy of a function and its helpers, in which some globals are `owner`'s `parts`.

    As arguments the parts would be neither inlined nor cached. The copy cannot allocate, and so
    need not count references to its arrays. `variant` tells apart the copies for one owner.
    """
    names = function.__globals__ | parts
    for helper in helpers:
        names[helper.__name__] = inlined(FunctionType(helper.__code__, names))
    version = f"{_version(function)}{_version(owner)}-{owner.__name__}{variant}"
    copy = FunctionType(function.__code__, names)
    return cast(Function, jit(copy, False, version, nogil=True, **_STRICT))


def inlined(function: Function) -> Function:
    """Compile a `step` into its callers."""
    return step(function, forceinline=True)


def step(function: Function, **options: Any) -> Function:
    """Compile a part of a kernel. Only kernels can call it, and it allocates nothing.

    So it need not count references to arrays, which would cost more than its arithmetic.
    """
    options |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, jit(function, False, **_STRICT, **options))


def thread_map(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Iterator[Result]:
    """Yield the function's results in the order of the items, computed on up to `threads`."""
    if threads <= 1:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        yield from pool.map(function, items)
