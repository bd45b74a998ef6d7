"""Finding an input file, at the user's path or among the public data sets, and its checksums."""

import functools
import hashlib
import importlib.util
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import yaml

from riskscan._config.files import File
from riskscan._errors import RiskscanError, listing, suggestion
from riskscan._home import workflow_home
from riskscan._inputs.formats import virtual
from riskscan._inputs.limits import check_limit

# For each file ending, the endings of the side files that are read with such a file.
_SIDE_ENDINGS = {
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
        digests = [checksum(file) for file in sorted(path.rglob("*")) if file.is_file()]
        return hashlib.sha256("".join(digests).encode()).hexdigest()
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def side_files(path: Path, names: Iterable[str]) -> list[str]:
    """Return the `names` that are side files of `path`, such as a shapefile's .dbf and .prj."""
    endings = _SIDE_ENDINGS.get(path.suffix.lower(), "").split()
    beside = sorted(names) if endings else []
    return [n for ending in endings for n in beside if n.lower() == (path.stem + ending).lower()]


def parts(path: Path) -> list[Path]:
    """Return a file's path, followed by those of its side files and, for a VRT, its sources."""
    real = path.resolve() if path.is_symlink() else path
    names = side_files(Path(real.stem + path.suffix), (file.name for file in real.parent.glob("*")))
    files = [path, *(real.parent / name for name in names if (real.parent / name).stat().st_size)]
    if virtual.is_virtual(path):
        for _, source in virtual.sources(path, virtual.read_virtual(path)):
            files += parts(source)
    return files


def checksums(options: File, key: str) -> dict[str, str]:
    """Return the SHA-256 of each file that a config section names, without downloading any."""
    if options.source is not None:
        files = _data_set(options.source, key)["files"]
        return {name: file["sha256"] for name, file in files.items()}
    try:
        return {str(file): checksum(file) for file in parts(locate(options, key))}
    except OSError as error:
        raise RiskscanError(
            f"{error.filename}: it cannot be opened ({error.strerror}). Check its permissions."
        ) from None


def locate(options: File, key: str) -> Path:
    """Return the path of a config section's file, downloading a public data set if need be."""
    if options.source is not None:
        entry = _data_set(options.source, key)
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
        names = [file.name for file in path.parent.iterdir()] if path.parent.is_dir() else []
        raise RiskscanError(
            f"{path}: there is no such file.{suggestion(path.name, names)} Correct the path "
            f"under `{key}`; it is taken from the working folder, {Path.cwd()}."
        )
    check_limit("bytes", path.stat().st_size, str(path))
    return path


def _data_set(name: str, key: str) -> dict[str, Any]:
    if name not in manifest():
        raise RiskscanError(
            f"`{key}.source`: {name!r} is not a public data set.{suggestion(name, manifest())} "
            f"Use one of {listing(manifest(), 30)}, or `path` for a file of your own."
        )
    return manifest()[name]


def _fetch(files: dict[str, dict[str, str]], package: str | None) -> Path:
    """Return the path of a public data set's first file, once all its files are verified."""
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
                    f"{folder / wrong[0]}: it differs from the public data set. Delete it to have "
                    "it downloaded, or name it with `path` if you changed it on purpose."
                )

    import pooch

    for name, file in files.items():
        registry, urls = {name: f"sha256:{file['sha256']}"}, {name: file["url"]}
        try:
            pooch.create(downloads, "", registry=registry, urls=urls, retry_if_failed=2).fetch(name)
        except (OSError, ValueError) as error:
            raise RiskscanError(
                f"{name}: the download failed ({type(error).__name__}). Fetch {file['url']} "
                "yourself, and set RISKSCAN_DATA to the folder that holds it."
            ) from None
    return downloads / next(iter(files))
