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
from numba.core.compiler_lock import global_compiler_lock
from numba.core.serialize import dumps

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
