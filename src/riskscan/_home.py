"""Where the Snakefile and its folders lie."""

from pathlib import Path


def workflow_home() -> Path:
    """Inside the package once installed from a wheel; the checkout's root otherwise."""
    package = Path(__file__).resolve().parent
    bundled = package / "_bundle"
    return bundled if bundled.is_dir() else package.parents[1]
