"""The limits on the size of the inputs, which docs/inputs.md also states."""

from riskscan._errors import RiskscanError

LIMITS = {
    "bytes": 2_000_000_000,
    "rows": 20_000_000,
    "areas": 200_000,
    "periods": 2_000,
    "cells": 20_000_000,
    "combinations of area, period and stratum": 100_000_000,
}


def check_limit(what: str, count: int, file: str) -> None:
    if count > LIMITS[what]:
        raise RiskscanError(
            f"{file}: {count:,} {what} are more than the limit of {LIMITS[what]:,}. "
            "Check that the config names the right columns, or aggregate or split the data."
        )
