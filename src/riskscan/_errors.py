"""What is meant for users to read: the one kind of error, and notes."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import SupportsFloat


class RiskscanError(ValueError):
    """Bad input: a config, a file or an argument. The message says where, and what to do."""


@dataclass(frozen=True)
class Note:
    """Something a user should be told: what was understood, or a `warning` about the result."""

    text: str
    warning: bool = False

    def __str__(self) -> str:
        return f"Warning: {self.text}" if self.warning else self.text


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
