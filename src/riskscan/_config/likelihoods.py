"""What each scan likelihood needs and allows. Its code is in `_scans/likelihoods/NAME.py`."""

from collections import ChainMap
from collections.abc import Mapping
from typing import Any, NamedTuple


class Traits(NamedTuple):
    """The data that a likelihood needs, and the options that go with it."""

    needs: str  # properties of the data, as named in `facts.py`
    takes: str = ""  # the options and adjustments it allows, of those that not all allow
    fixed: Mapping[str, Any] = {}  # options that can have no other value
    defaults: Mapping[str, Any] = {"min_cases": 2}
    cost: float = 30  # a replicate's run time, relative to that of the Poisson likelihood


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
# The averaged scan also takes survival times. Their scan of circles is the method `exponential`.
ALL_LIKELIHOODS = ChainMap({"exponential": Traits("", "", {"sequential": False}, {})}, LIKELIHOODS)
