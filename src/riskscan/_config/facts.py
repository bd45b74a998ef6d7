"""The properties that a method may need of the data, and the message if one is lacking."""

from collections.abc import Mapping
from typing import Any

from riskscan._errors import RiskscanError

Facts = Mapping[str, Any]  # from `StudyData.facts`
_LACKING = {
    "denominator": "a denominator. Set `counts.expected` or `counts.population`; for cases alone, "
    "use `method: kulldorff` with `likelihood: permutation`",
    "population": "the people at risk. Set `counts.population` or `counts.controls`",
    "categories": "each case's category. Set `counts.category`",
    "order": "the order of the categories. List them from low to high under `counts.categories`",
    "values": "a measurement of each case. Set `counts.value`",
    "exact": "exact counts, and some are suppressed. Use a scan with `likelihood: poisson`, which "
    "allows for that",
    "whole": "whole numbers of cases. Round them, or use `likelihood: poisson`",
    "complete": "every count. Fill in the unknown ones, or list their areas under `counts.exclude`",
    "plane": "planar coordinates. Set `map.distance_crs` to a projection of the map",
    "period_days": "dated periods. Set `counts.period` to a column of dates",
    "time": "several periods. Set `counts.period`, or a shorter `counts.period_unit`",
    "daily": "periods of one day. Set `counts.period_unit: day`, with no `counts.period_length`",
}
# Inputs that only some methods can use, each with the cure.
_SPECIAL = {
    "sets": "`counts.sets`. Drop that key, or use only `averaged` and `kulldorff` scans",
    "nearest": "`map.nearest`. Drop that key, or use `kulldorff` or, for survival, `exponential`",
    "centres": "`map.centres`. Drop that key, or use `kulldorff` or, for survival, `exponential`",
    "network": "`map.network`. Drop one of the two",
    "known_risks": "`counts.known_risks`. Drop that key, or use a scan with `likelihood: poisson`",
}


def refuse(facts: Facts, fact: str, user: str, cure: str = "") -> None:
    """Raise an error if the data have the special input `fact`, which `user` cannot use."""
    if facts.get(fact):
        key, usual = _SPECIAL[fact].split(". ")
        raise RiskscanError(f"{user} does not go with {key}. {cure or usual}.")


def require(facts: Facts, fact: str, needed_by: str) -> None:
    """Raise an error if the data lack the property `fact`, which `needed_by` needs."""
    derived = {"time": len(facts["periods"]) > 1, "daily": facts["period_days"] == 1}
    derived["exact"] = not facts.get("suppressed")
    if not (derived[fact] if fact in derived else facts[fact]):
        raise RiskscanError(f"{needed_by} needs {_LACKING[fact]}.")
