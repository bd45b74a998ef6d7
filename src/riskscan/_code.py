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
    """The release, and a digest of the package and the workflow's scripts."""
    endings = ("py", "html", "css", "js", "yaml")
    own = [path for ending in endings for path in _PACKAGE.rglob(f"*.{ending}")]
    own = [path for path in own if _PACKAGE / "_bundle" not in path.parents]
    scripts = (workflow_home() / "scripts").glob("*.py")
    both = hashlib.sha256((_digest(own) + _digest(scripts)).encode()).hexdigest()
    return f"{metadata.version('riskscan')}+{both[:12]}"


@functools.cache
def versions() -> dict[str, str]:
    """Of riskscan, and of what its numbers depend on."""
    own = {"riskscan": library_version(), "python": platform.python_version()}
    return own | {name: metadata.version(name) for name in _PACKAGES}


@functools.cache
def _imported(file: Path) -> set[Path]:
    """The modules of riskscan that a file names in its imports."""
    modules = [
        _PACKAGE.parent.joinpath(*module.split("."), name)
        for module, names in _IMPORT.findall(file.read_text("utf-8"))
        for name in ["", *re.findall(r"\w+", names)]
    ]
    return {path for module in modules if (path := module.with_suffix(".py")).is_file()}


@functools.cache
def module_version(file: Path) -> str:
    """A digest of a module and of all in riskscan that it imports, directly or not."""
    reached, waiting = set[Path](), {file}
    while waiting:
        reached |= waiting
        waiting = {other for path in waiting for other in _imported(path)} - reached
    return _digest(reached)
