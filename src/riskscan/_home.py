"""Where the Snakefile and its folders lie."""

from pathlib import Path


def workflow_home() -> Path:
    """Return the Snakefile's folder: inside the installed package, or else the checkout's root."""
    package = Path(__file__).resolve().parent
    bundled = package / "_bundle"
    return bundled if bundled.is_dir() else package.parents[1]
