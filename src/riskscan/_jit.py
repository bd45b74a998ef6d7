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

import numba
import numpy as np

from riskscan._code import module_version
from riskscan._numba_internals import KernelFiles

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Result = TypeVar("Result")
# Numba's casts. An unsigned index spares its check for negative ones, and 32 bits divide faster.
Index: Any = np.uint64
Short: Any = np.uint32
# What is left unsaid is inherited from the first caller.
_STRICT: dict[str, Any] = {"error_model": "numpy", "fastmath": False}


def kernel(function: Function) -> Function:
    return _compiled(function, module_version(Path(inspect.getfile(function))))


def specialised(
    function: Function,
    helpers: Iterable[Callable[..., Any]],
    owner: type,
    parts: dict[str, Any],
    variant: str = "",
) -> Function:
    """Compile a copy of a function and its helpers, in which some globals are `owner`'s `parts`.

    As arguments these would be neither inlined nor cached. The copy cannot allocate, and so need
    not count references to its arrays. `variant` tells apart the copies for one owner.
    """
    names = function.__globals__ | parts
    for helper in helpers:
        names[helper.__name__] = inlined(FunctionType(helper.__code__, names))
    versions = "".join(module_version(Path(inspect.getfile(own))) for own in (function, owner))
    copy = cast(Function, FunctionType(function.__code__, names))
    return _compiled(copy, versions, f"-{owner.__name__}{variant}", _nrt=False)


def _compiled(function: Function, version: str, variant: str = "", **options: Any) -> Function:
    options |= _STRICT | {"nogil": True}
    options.setdefault("_nrt", True)
    try:
        compiled: Any = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder to cache in: read-only installation and home
        return cast(Function, numba.njit(**options)(function))
    KernelFiles(compiled, version, variant)
    return cast(Function, _once_for_all_constants(compiled))


def for_types_of(compiled: Function, *arguments: Any) -> Function:
    """A kernel for arguments just like these, which spares the microseconds of checking them."""
    return cast(Function, cast(Any, compiled).compile(tuple(map(numba.typeof, arguments))))


def inlined(function: Function) -> Function:
    """Compile a `step` into its callers."""
    return step(function, forceinline=True)


def step(function: Function, **options: Any) -> Function:
    """Compile a part of a kernel. Only kernels can call it, and it allocates nothing.

    Without arrays of its own it need not count references, which would cost more than its
    arithmetic.
    """
    options |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return _once_for_all_constants(numba.njit(**_STRICT, **options)(function))


def _once_for_all_constants(compiled: Any) -> Any:
    """Numba would compile it once more for each constant that a kernel calls it with."""
    typed = compiled.get_call_template
    compiled.get_call_template = lambda kinds, named: typed(
        tuple(map(numba.types.unliteral, kinds)), named
    )
    return compiled


def thread_map(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Iterator[Result]:
    """Results in the order of the items, computed on at most `threads` threads."""
    if threads <= 1:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        yield from pool.map(function, items)
