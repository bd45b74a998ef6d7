"""The distributions of case counts. Start at `base.py`; each family has a module of its name."""

import importlib

from riskscan._models.families.base import Family, Likelihood
from riskscan._models.families.censored import Censored
from riskscan._models.hyperparameters import PC_RATE
from riskscan._types import Counts


def family_class(name: str) -> type[Family]:
    module = importlib.import_module(f"{__name__}.{name}")
    return getattr(module, name.title().replace("_", ""))


def likelihood_of(name: str, counts: Counts, noise_rate: float = PC_RATE) -> Likelihood:
    """Return the likelihood of the counts under a family, censored where they are suppressed."""
    family = family_class(name).of(counts, noise_rate)
    return family if counts.suppressed is None else Censored.around(family, counts)
