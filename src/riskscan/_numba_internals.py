"""All that riskscan needs of Numba beyond its public interface. pyproject.toml bounds its version.

- A cache of compiled kernels that processes and nodes can share. Numba's has an index that two
  writers can garble, and overlooks changes in the other files that a kernel calls.
- One compilation for all the constants that a function is called with.
- A pointer to a named tuple of arrays. Numba copies a tuple in every call, at seven words or more
  for each array, which costs more than most steps of the joint model's sampler do.
"""

import hashlib
import pickle
import uuid
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock
from numba import types
from numba.core import cgutils
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.imputils import impl_ret_borrowed, lower_getattr_generic
from numba.core.registry import CPUDispatcher
from numba.core.serialize import dumps
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, models, register_model

JIT_IS_OFF = bool(getattr(numba.config, "DISABLE_JIT", False))  # by NUMBA_DISABLE_JIT, to debug
_LONGEST_WAIT = 300  # seconds, for another process to compile the kernel


def jit(
    function: Callable[..., Any], allocates: bool, version: str = "", **options: Any
) -> Callable[..., Any]:
    """Return the function compiled as by `numba.njit`, and cached on disk if it has a `version`.

    `version` is a digest of all the code that the function reaches, and may end in `-VARIANT` to
    tell apart copies of one function. A function that never `allocates` counts no references.
    """
    if JIT_IS_OFF:
        return function
    options |= {"nopython": True, "boundscheck": None, "_nrt": allocates}
    dispatcher = _Dispatcher(function, {}, options)
    if version:
        dispatcher.cache_under(version)
    return dispatcher


def for_types_of(kernel: Any, *arguments: Any) -> Callable[..., Any]:
    """Return the kernel for arguments of just these types, which it then no longer checks."""
    return kernel if JIT_IS_OFF else kernel.compile(tuple(map(numba.typeof, arguments)))


class _Dispatcher(CPUDispatcher):
    """A compiled function that takes constants by their type, and can use the shared cache."""

    def cache_under(self, version: str) -> None:
        with suppress(RuntimeError):  # no folder to cache in: read-only installation and home
            self._cache = _SharedCache(self.py_func, version)

    def get_call_template(self, positional: Any, named: Any) -> Any:
        return super().get_call_template(tuple(map(types.unliteral, positional)), named)

    def compile(self, signature: Any) -> Any:
        # Numba's lock comes first in every thread, or two could wait for each other.
        with global_compiler_lock, getattr(self._cache, "locks", ExitStack()):
            return super().compile(signature)


class _SharedCache(FunctionCache):
    """Files that are named after all that they depend on, and that appear whole or not at all.

    So no result rests on a lock, which a network file system may not honour. One is taken only so
    that jobs which start together compile a kernel once.
    """

    def __init__(self, function: Callable[..., Any], version: str) -> None:
        super().__init__(function)
        module, self.function = self._impl.filename_base.split(".", 1)
        self.version, dash, variant = version.partition("-")
        self.module, self.locks = module + dash + variant, ExitStack()
        self._cache_file = self  # Numba calls its `load` and `save`

    def _path(self, key: Any) -> Path:
        """Return the file for a key, which holds the arguments' types and the kind of processor."""
        digest = hashlib.sha256(repr((numba.__version__, key)).encode()).hexdigest()[:16]
        return Path(self.cache_path, f"{self.module}.{self.version}.{self.function}.{digest}.nbc")

    def load(self, key: Any) -> Any:
        """Return the compiled code, or else None while other processes wait for it to be saved."""
        if not (path := self._path(key)).exists():
            with suppress(OSError):  # a timeout, or a file system without locks
                lock = FileLock(f"{path}.lock", _LONGEST_WAIT, fallback_to_soft=False)
                self.locks.enter_context(lock)
        with suppress(Exception):  # a damaged file can raise anything
            checksum, content = path.read_bytes().split(b"\n", 1)
            if checksum == _checksum(content):
                return pickle.loads(content)
        return None

    def save(self, key: Any, compiled: Any) -> None:
        """Store the code, if the folder can be written, and delete that of other versions."""
        content, path = dumps(compiled), self._path(key)
        with suppress(OSError):
            for other in path.parent.glob(f"{self.module}.*.nb[ic]*"):
                if self.version not in other.name:
                    other.unlink(missing_ok=True)
            partial = Path(f"{path}.{uuid.uuid4().hex}")
            partial.write_bytes(_checksum(content) + b"\n" + content)
            partial.replace(path)


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()


class _Reference(types.Type):
    """The type of a pointer to a named tuple."""

    def __init__(self, record: Any) -> None:
        self.record = record
        super().__init__(f"&{record.instance_class.__name__}")

    @property
    def key(self) -> Any:
        return self.record

    def field(self, name: str) -> Any:
        kind = self.record[self.record.fields.index(name)]
        return _Reference(kind) if isinstance(kind, types.BaseNamedTuple) else kind


@register_model(_Reference)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.record).get_value_type().as_pointer())


def _address(_: Any, record: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return _Reference(record)(record), generate


# Call it on a kernel's own argument. The result has its fields until the kernel ends.
by_reference: Any = (lambda record: record) if JIT_IS_OFF else intrinsic(_address)


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:  # type: ignore[override]
        return kind.field(name) if name in kind.record.fields else None


@lower_getattr_generic(_Reference)
def _read(context: Any, builder: Any, kind: _Reference, pointer: Any, name: str) -> Any:
    place = cgutils.gep_inbounds(builder, pointer, 0, kind.record.fields.index(name))
    if isinstance(kind.field(name), _Reference):
        return place
    return impl_ret_borrowed(context, builder, kind.field(name), builder.load(place))
