"""How cases vary around their mean. Start at `base.py`; each family is a module of its name."""

import importlib

from riskscan._models.families.base import Family, Likelihood
from riskscan._models.families.censored import Censored
from riskscan._models.hyperparameters import PC_RATE
from riskscan._types import Counts


def family_class(name: str) -> type[Family]:
    module = importlib.import_module(f"{__name__}.{name}")
    return getattr(module, name.title().replace("_", ""))


def likelihood_of(name: str, counts: Counts, noise_rate: float = PC_RATE) -> Likelihood:
    """Return that of these counts under a family. A suppressed one is known by its range."""
    family = family_class(name).of(counts, noise_rate)
    return family if counts.suppressed is None else Censored.around(family, counts)
