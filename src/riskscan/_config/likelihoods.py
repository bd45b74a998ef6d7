"""The likelihoods of the scans of sums. Each is the module of its name in `_scans/likelihoods`."""

from collections import ChainMap
from collections.abc import Mapping
from typing import Any, NamedTuple


class Traits(NamedTuple):
    needs: str  # of the data; see `facts.py`
    takes: str = ""  # the options and adjustments that not every likelihood has
    fixed: Mapping[str, Any] = {}  # options that can have no other value
    defaults: Mapping[str, Any] = {"min_cases": 2}
    cost: float = 30  # of a replicate, against one of a monotone likelihood


LIKELIHOODS = {
    "poisson": Traits(
        "denominator", "stability covariates smooth time space trend weekday gini gumbel", {}, {}, 1
    ),
    "stratified": Traits(
        "denominator time", "stability covariates gumbel", {"purely": None}, cost=1
    ),
    "permutation": Traits(
        "time exact whole complete",
        "weekday gumbel",
        {"purely": None},
        {"min_cases": 2, "direction": "high"},
        1,
    ),
    "bernoulli": Traits("population exact whole", "time gini gumbel", cost=1),
    "multinomial": Traits("categories whole", "time gumbel", {"direction": "high"}),
    "ordinal": Traits("categories order whole", "time gumbel"),
    "normal": Traits("values whole", "time"),
    "trend": Traits("denominator time exact whole", "covariates gumbel", {"purely": "spatial"}),
}
# With that for patients, whose scan of circles is the method `exponential`.
ALL_LIKELIHOODS = ChainMap({"exponential": Traits("", "", {"sequential": False}, {})}, LIKELIHOODS)
