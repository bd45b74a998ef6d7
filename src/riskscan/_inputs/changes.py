"""Noticing that an input file has changed since its checksum was taken."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from riskscan._config.files import File
from riskscan._errors import RiskscanError
from riskscan._inputs import sources

Checksums = Mapping[str, Mapping[str, str]]  # by config key, and then by file
Stamps = dict[str, tuple[int, ...]]
# The checksums that this process last took of each section's files, and their stamps at that time.
_seen: dict[str, tuple[Stamps, dict[str, str]]] = {}


class InputChanged(RiskscanError):
    @classmethod
    def of(cls, file: str) -> "InputChanged":
        return cls(f"{file}: it changed during the run. Run again, once nothing writes to it.")


def _stamps(file: File, key: str) -> Stamps:
    """Return the inode, size and dates of a section's files, which any write to them alters."""
    parts = sources.parts(sources.locate(file, key))
    found = {str(path): path.stat() for part in parts for path in (part, *part.rglob("*"))}
    return {name: (s.st_ino, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for name, s in found.items()}


def _refuse_different(before: Mapping[str, object], now: Mapping[str, object]) -> None:
    for name in sorted({*before, *now}):
        if before.get(name) != now.get(name):
            raise InputChanged.of(name)


def refuse_changed(files: Mapping[str, File], checksums: Checksums, quick: bool = False) -> None:
    """Raise an error if a file has another checksum. `quick` skips those with the same stamps."""
    for key, file in files.items():
        if file.source is not None:  # it is checked against the manifest whenever it is read
            continue
        try:
            stamps = _stamps(file, key)
            if not (quick and key in _seen and _seen[key][0] == stamps):
                _seen[key] = stamps, sources.checksums(file, key)
        except (RiskscanError, OSError):  # it was there, and could be read, when the run began
            raise InputChanged.of(str(file.path)) from None
        _refuse_different(checksums[key], _seen[key][1])


@contextmanager
def unchanged(files: Mapping[str, File], checksums: Checksums) -> Iterator[None]:
    """Ensure that what is read inside is the content that has these checksums.

    A file that is half written may cause any error, so a change is reported in its place.
    """

    def stamps() -> Stamps:
        try:
            return dict(item for key, file in files.items() for item in _stamps(file, key).items())
        except (RiskscanError, OSError):
            refuse_changed(files, checksums)
            raise

    before = stamps()
    try:
        yield
    finally:
        refuse_changed(files, checksums)
        _refuse_different(before, stamps())
