"""Clusters of high and low disease risk in small areas, and risk maps that keep them.

    study = riskscan.prepare(table, areas, area="id", period="year", cases="n", population="pop")
    result = riskscan.analyse(study)
    result.findings
    result.report("report.html")

The names in `__all__` are public, and all others may change. docs/python.md has a worked example.
"""

import importlib
from importlib import metadata
from typing import TYPE_CHECKING, Any

from riskscan._errors import RiskscanError

__all__ = [
    "Ahc",
    "Averaged",
    "BayesPartition",
    "Cutl",
    "Dbsc",
    "Detection",
    "Exponential",
    "Fit",
    "Frailty",
    "Gscan",
    "Kulldorff",
    "Logrank",
    "Model",
    "Result",
    "RiskscanError",
    "Sites",
    "Study",
    "analyse",
    "assess_sites",
    "compare_groups",
    "detect",
    "fit",
    "from_pymc",
    "prepare",
    "pymc_model",
    "read",
    "report",
]
__version__ = metadata.version("riskscan")

if TYPE_CHECKING:
    from riskscan._api.analysing import detect, fit
    from riskscan._api.comparing import compare_groups
    from riskscan._api.extending import from_pymc, pymc_model
    from riskscan._api.options import (
        Ahc,
        Averaged,
        BayesPartition,
        Cutl,
        Dbsc,
        Exponential,
        Frailty,
        Gscan,
        Kulldorff,
        Logrank,
        Model,
    )
    from riskscan._api.preparing import prepare, read
    from riskscan._api.recommending import Result, analyse
    from riskscan._api.reporting import report
    from riskscan._api.results import Detection, Fit, Study
    from riskscan._api.sites import Sites, assess_sites
else:  # a type checker that saw this would let any misspelt name pass

    def __getattr__(name: str) -> Any:
        # Loaded on first use, since every cluster job imports this package to read the Snakefile.
        modules = "options results preparing analysing sites reporting recommending extending"
        for module in [*modules.split(), "comparing"] if name in __all__ else ():
            if public := getattr(importlib.import_module(f"riskscan._api.{module}"), name, None):
                return public
        raise AttributeError(f"module 'riskscan' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
