"""Digests of riskscan's own code, so that nothing made by other code is taken for current."""

import functools
import hashlib
import platform
import re
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path

from riskscan._home import workflow_home

_PACKAGE = Path(__file__).resolve().parent
_PACKAGES = "snakemake numpy scipy pandas geopandas shapely numba pymc nutpie arviz".split()
_IMPORT = re.compile(r"^ *(?:from|import) (riskscan[\w.]*)(?: import (\([^)]*|.*))?", re.MULTILINE)


def _digest(files: Iterable[Path]) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(files))).hexdigest()[:12]


@functools.cache
def library_version() -> str:
    """Return the release's number, with a digest of the package and the workflow's scripts."""
    endings = ("py", "html", "css", "js", "yaml")
    files = [path for ending in endings for path in _PACKAGE.rglob(f"*.{ending}")]
    files = [path for path in files if _PACKAGE / "_bundle" not in path.parents]
    scripts = (workflow_home() / "scripts").glob("*.py")
    both = hashlib.sha256((_digest(files) + _digest(scripts)).encode()).hexdigest()
    return f"{metadata.version('riskscan')}+{both[:12]}"


@functools.cache
def versions() -> dict[str, str]:
    """Return the versions of riskscan, of Python and of the libraries that results depend on."""
    ours = {"riskscan": library_version(), "python": platform.python_version()}
    return ours | {name: metadata.version(name) for name in _PACKAGES}


@functools.cache
def _imported(file: Path) -> set[Path]:
    """Return the modules of riskscan that a file imports."""
    modules = [
        _PACKAGE.parent.joinpath(*module.split("."), name)
        for module, names in _IMPORT.findall(file.read_text("utf-8"))
        for name in ["", *re.findall(r"\w+", names)]
    ]
    return {path for module in modules if (path := module.with_suffix(".py")).is_file()}


@functools.cache
def module_version(file: Path) -> str:
    """Return a digest of a module and of all riskscan's modules that it imports, at any depth."""
    reached, waiting = set[Path](), {file}
    while waiting:
        reached |= waiting
        waiting = {other for path in waiting for other in _imported(path)} - reached
    return _digest(reached)
