"""Compiled kernels on disk, safe to share between processes and between a cluster's nodes.

Numba's own cache has an index that two writers can garble. It also watches only a kernel's own
file, yet compiles in what the kernel calls from others. Here each file is named after all that it
depends on, and appears whole or not at all. So no result rests on a lock, which a network file
system may not honour: one is taken only so that jobs which start together compile once.
"""

import hashlib
import pickle
import uuid
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock
from numba import types
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.imputils import impl_ret_borrowed, lower_getattr_generic
from numba.core.serialize import dumps
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, models, register_model

_LONGEST_WAIT = 300  # seconds, for another process to compile the kernel


class KernelFiles:
    """Takes over the cache of a compiled function. `version` is a digest of all its code."""

    def __init__(self, dispatcher: Any, version: str, variant: str) -> None:
        cache, self._compile = dispatcher._cache, dispatcher.compile
        module, self.name = cache._impl.filename_base.split(".", 1)
        self.folder, self.module, self.version = Path(cache.cache_path), module + variant, version
        cache._cache_file, dispatcher.compile = self, self.compile

    def compile(self, signature: Any) -> Any:
        # Numba's lock comes first in every thread, or two could wait for each other.
        with global_compiler_lock, ExitStack() as self._held:
            return self._compile(signature)

    def _path(self, key: Any) -> Path:
        """The key has the types of the arguments, and the kind of processor."""
        digest = hashlib.sha256(repr((numba.__version__, key)).encode()).hexdigest()[:16]
        return self.folder / f"{self.module}.{self.version}.{self.name}.{digest}.nbc"

    def load(self, key: Any) -> Any:
        """Gives None if it is to be compiled, and then keeps the others waiting."""
        if not (path := self._path(key)).exists():
            with suppress(OSError, NotImplementedError):  # a timeout is an OSError
                self._held.enter_context(FileLock(f"{path}.lock", _LONGEST_WAIT))
        with suppress(Exception):  # a damaged file can raise anything
            checksum, content = path.read_bytes().split(b"\n", 1)
            if checksum == _checksum(content):
                return pickle.loads(content)
        return None

    def save(self, key: Any, compiled: Any) -> None:
        """A cache that cannot be written is merely not used."""
        content, path = dumps(compiled), self._path(key)
        with suppress(OSError):
            for other in self.folder.glob(f"{self.module}.*.nb[ic]*"):
                if self.version not in other.name:
                    other.unlink(missing_ok=True)
            partial = Path(f"{path}.{uuid.uuid4().hex}")
            partial.write_bytes(_checksum(content) + b"\n" + content)
            partial.replace(path)


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()


class _Reference(types.Type):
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
by_reference: Any = intrinsic(_address)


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
