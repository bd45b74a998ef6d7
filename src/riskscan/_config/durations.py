"""Durations such as `30 days`, and their lengths in a study's periods."""

import re
from typing import Annotated

from pydantic import AfterValidator

from riskscan._config.base import Text
from riskscan._config.facts import Facts, require

_DAYS = {"day": 1, "week": 7, "month": 365.25 / 12, "year": 365.25}
_DURATION = re.compile(rf"([1-9]\d{{0,5}}) ?({'|'.join(_DAYS)}|period)s?")


def _check_duration(text: str) -> str:
    if not _DURATION.fullmatch(text):
        raise ValueError("write a whole number of days, weeks, months, years or periods: `30 days`")
    return text


Duration = Annotated[Text, AfterValidator(_check_duration)]


def in_periods(duration: str, facts: Facts, bound: str) -> float:
    """Return a duration such as `30 days` in periods; `bound` is `min` or `max`."""
    number, unit = _DURATION.findall(duration)[0]
    if unit == "period":
        return float(number)
    require(facts, "period_days", f"`{bound}_duration: {duration}`")
    return float(number) * _DAYS[unit] / facts["period_days"]
