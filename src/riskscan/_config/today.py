"""Dates that a config states relative to today, such as `yesterday` or `today - 3 days`."""

import datetime as dt
import os
import re

from riskscan._errors import RiskscanError

# A run sets this for its jobs, so that one which starts after midnight has the same study.
TODAY = "RISKSCAN_TODAY"
_LAG = r"(\d{1,5}) ?(day|week|)s?"
_RELATIVE = re.compile(rf"(today|yesterday)(?: ?[-\u2013\u2212] ?{_LAG})?|(){_LAG} ago")


def today() -> dt.date:
    """Return the local date, or the one in the environment variable `RISKSCAN_TODAY`."""
    try:
        return dt.date.fromisoformat(os.environ.get(TODAY) or str(dt.date.today()))
    except ValueError:
        raise RiskscanError(
            f"{TODAY} is {os.environ[TODAY]!r}. Write it as in 2024-12-31, or unset it."
        ) from None


def resolved(text: str) -> str:
    """Return the date that text like `today - 3 days` stands for. Other text stays as it is."""
    words = " ".join(text.lower().split())
    if not (match := _RELATIVE.fullmatch(words)):
        if re.match("today|yesterday|.* ago$", words):
            raise ValueError("write `today`, `yesterday`, or a lag such as `today - 3 days`")
        return text
    base, number, unit = match.groups()[:3] if match[1] else match.groups()[3:]
    days = int(number or 0) * (7 if unit == "week" else 1) + (base == "yesterday")
    return str(today() - dt.timedelta(days))
