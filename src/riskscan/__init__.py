"""Clusters of high and low disease risk in small areas, and risk maps that keep them.

What is listed in `__all__` is public; docs/python.md describes it. All else may change.
"""

from importlib import metadata
from typing import TYPE_CHECKING, Any

from riskscan._errors import RiskscanError

if TYPE_CHECKING:
    from riskscan._api import Detection, Fit, Study, detect, fit, prepare, read

__all__ = ["Detection", "Fit", "RiskscanError", "Study", "detect", "fit", "prepare", "read"]
__version__ = metadata.version("riskscan")


def __getattr__(name: str) -> Any:
    # Loaded on first use, since every cluster job imports this package to read the Snakefile.
    if name in __all__:
        from riskscan import _api

        return getattr(_api, name)
    raise AttributeError(f"module 'riskscan' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
