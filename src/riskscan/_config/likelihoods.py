"""What each scan likelihood needs and allows. Its code is in `_scans/likelihoods/NAME.py`."""

from collections import ChainMap
from collections.abc import Mapping
from typing import Any, NamedTuple


class Traits(NamedTuple):
    """The data that a likelihood needs, and the options that go with it."""

    needs: str  # properties of the data, as named in `facts.py`
    takes: str = ""  # the options, adjustments and inputs it allows, of those that not all allow
    fixed: Mapping[str, Any] = {}  # options that can have no other value
    defaults: Mapping[str, Any] = {"min_cases": 2}
    cost: float = 30  # a replicate's run time, relative to that of the Poisson likelihood


_COUNTS = "sets min_risk max_risk"
LIKELIHOODS = {
    "poisson": Traits(
        "denominator",
        f"stability covariates smooth time space trend weekday gini gumbel known_risks {_COUNTS}",
        {},
        {},
        1,
    ),
    "stratified": Traits(
        "denominator time",
        f"stability covariates space gumbel known_risks {_COUNTS}",
        {"purely": None},
        cost=1,
    ),
    "permutation": Traits(
        "time exact whole complete",
        f"weekday gumbel {_COUNTS}",
        {"purely": None},
        {"min_cases": 2, "direction": "high"},
        1,
    ),
    "bernoulli": Traits("population exact whole", f"time gini gumbel {_COUNTS}", cost=1),
    "multinomial": Traits("categories whole", "time gumbel", {"direction": "high"}),
    "ordinal": Traits("categories order whole", "time gumbel min_low_cases"),
    "normal": Traits("values whole", "time min_low_cases sets"),
    "trend": Traits(
        "denominator time exact whole", "covariates gumbel known_risks", {"purely": "spatial"}
    ),
}
# The averaged scan also takes survival times. Their scan of circles is the method `exponential`.
ALL_LIKELIHOODS = ChainMap({"exponential": Traits("", "", {"sequential": False}, {})}, LIKELIHOODS)
