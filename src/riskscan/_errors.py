"""The one kind of error that is meant for users to read."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import SupportsFloat


class RiskscanError(ValueError):
    """A problem with a config, a file or a request. The message gives place and cure."""


OUT_OF_MEMORY = "the memory ran out. Use a larger machine, or aggregate or split the data."


@contextmanager
def plain_errors() -> Iterator[None]:
    """End the program with the message alone."""
    try:
        yield
    except RiskscanError as error:
        raise SystemExit(f"Error: {error}") from None
    except KeyboardInterrupt:
        raise SystemExit(130) from None
    except MemoryError:
        raise SystemExit(f"Error: {OUT_OF_MEMORY}") from None


def listing(items: Iterable[object], most: int = 8) -> str:
    """Quote the first few items and count the rest."""
    shown = [repr(str(item)) for item in items]
    rest = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A 'Did you mean' sentence with a leading space, or nothing if no choice is close."""
    by_lower = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word.lower(), by_lower, n=1)
    return f" Did you mean {by_lower[close[0]]!r}?" if close else ""


def plural(count: SupportsFloat, noun: str) -> str:
    """'1 area', '2,470 areas'."""
    count = float(count)
    number = f"{count:,.0f}" if count.is_integer() else f"{count:,.2f}"
    return f"{number} {noun}" + ("" if count == 1 else "s")
