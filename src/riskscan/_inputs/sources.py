"""Where a file lies: at the user's path, or as a public data set of the manifest."""

import functools
import hashlib
import importlib.util
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import yaml

from riskscan._config.inputs import File
from riskscan._errors import RiskscanError, listing, suggestion
from riskscan._home import workflow_home
from riskscan._inputs.formats import virtual
from riskscan._inputs.limits import check_limit

# By a file's ending, those of the files beside it that are read with it.
_PARTS = {
    ".shp": ".shx .dbf .prj .cpg",
    ".dbf": ".shp .shx .prj .cpg",
    ".tab": ".dat .dbf .map .id .ind",
    ".shx": ".shp .dbf .prj .cpg",
    ".mif": ".mid",
    ".mid": ".mif",
    ".gml": ".xsd .gfs",
    ".xml": ".xsd .gfs",
    # SQLite keeps the latest edits in a log for as long as a program has the file open.
    **{ending: f"{ending}-wal" for ending in (".gpkg", ".sqlite", ".db")},
}


@functools.cache
def manifest() -> dict[str, dict[str, Any]]:
    return dict(yaml.safe_load((workflow_home() / "resources/manifest.yaml").read_text("utf-8")))


def checksum(path: Path) -> str:
    if path.is_dir():
        each = [checksum(part) for part in sorted(path.rglob("*")) if part.is_file()]
        return hashlib.sha256("".join(each).encode()).hexdigest()
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def side_files(path: Path, names: Iterable[str]) -> list[str]:
    """Return those of the `names` in its folder that are read with a file."""
    endings = _PARTS.get(path.suffix.lower(), "").split()
    beside = sorted(names) if endings else []
    return [n for ending in endings for n in beside if n.lower() == (path.stem + ending).lower()]


def parts(path: Path) -> list[Path]:
    """Return a file, and all others that hold some of its content."""
    real = path.resolve() if path.is_symlink() else path
    names = side_files(Path(real.stem + path.suffix), (part.name for part in real.parent.glob("*")))
    found = [path, *(real.parent / name for name in names if (real.parent / name).stat().st_size)]
    if virtual.is_virtual(path):
        for _, source in virtual.sources(path, virtual.read_virtual(path)):
            found += parts(source)
    return found


def checksums(options: File, key: str) -> dict[str, str]:
    """The SHA-256 of each file behind a config section. Downloads nothing."""
    if options.source is not None:
        return {name: part["sha256"] for name, part in _entry(options.source, key)["files"].items()}
    try:
        return {str(part): checksum(part) for part in parts(locate(options, key))}
    except OSError as error:
        raise RiskscanError(
            f"{error.filename}: it cannot be opened ({error.strerror}). Check its permissions."
        ) from None


def locate(options: File, key: str) -> Path:
    """The file of a config section, downloaded first if it is a public one that is not here."""
    if options.source is not None:
        entry = _entry(options.source, key)
        return _fetch(entry["files"], entry.get("package"))
    path = Path(options.path or "").expanduser()
    if path.is_dir() and path.suffix.lower() != ".gdb":
        raise RiskscanError(f"{path}: this is a folder. Set `{key}.path` to a file in it.")
    if not path.exists() and re.match(r"/vsi|[\w+]{2,}://", options.path or ""):
        raise RiskscanError(
            f"{options.path}: riskscan reads only local files. Download it, and name the copy "
            f"under `{key}`."
        )
    if not path.exists():
        beside = [part.name for part in path.parent.iterdir()] if path.parent.is_dir() else []
        raise RiskscanError(
            f"{path}: there is no such file.{suggestion(path.name, beside)} Correct the path "
            f"under `{key}`; it is taken from the working folder, {Path.cwd()}."
        )
    check_limit("bytes", path.stat().st_size, str(path))
    return path


def _entry(name: str, key: str) -> dict[str, Any]:
    if name not in manifest():
        raise RiskscanError(
            f"`{key}.source`: {name!r} is no public data set.{suggestion(name, manifest())} "
            f"Use one of {listing(manifest(), 30)}, or `path` for a file of your own."
        )
    return manifest()[name]


def _fetch(files: dict[str, dict[str, str]], package: str | None) -> Path:
    """The first of a data set's files, with the others beside it."""
    downloads = Path("resources/downloads")
    folders = [Path(os.environ["RISKSCAN_DATA"])] if os.environ.get("RISKSCAN_DATA") else []
    if package is not None:
        module, _, inside = package.partition("/")
        spec = importlib.util.find_spec(module)
        folders += [Path(spec.origin).parent / inside] if spec and spec.origin else []
    for folder in [*folders, downloads]:
        if all((folder / name).is_file() for name in files):
            wrong = [name for name in files if checksum(folder / name) != files[name]["sha256"]]
            if not wrong:
                return folder / next(iter(files))
            if folder != downloads:
                raise RiskscanError(
                    f"{folder / wrong[0]}: its checksum is not the manifest's. Delete it to have "
                    "it downloaded, or name it with `path` if you changed it on purpose."
                )

    import pooch

    for name, part in files.items():
        try:
            pooch.retrieve(part["url"], f"sha256:{part['sha256']}", name, downloads)
        except (OSError, ValueError) as error:
            raise RiskscanError(
                f"{name}: the download failed ({type(error).__name__}). Fetch {part['url']} "
                "yourself, and set RISKSCAN_DATA to the folder that holds it."
            ) from None
    return downloads / next(iter(files))
