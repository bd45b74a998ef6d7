"""The errors and notes that users read, and helpers to word them."""

import difflib
import logging
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import SupportsFloat

# C0 and C1 controls, the marks that turn the direction of text, and bytes that are no text at all.
_CONTROLS = re.compile(
    r"[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ud800-\udfff]"
)


def printable(text: str, lines: bool = False) -> str:
    r"""Return the text with its control characters spelt out, so that no terminal obeys them.

    With `lines`, the line feeds and tabs stay.

    >>> print(printable("Łódź\x1b[2J\r\u202e\n"))
    Łódź\x1b[2J\r\u202e\n
    """
    kept = "\n\t" if lines else ""
    return _CONTROLS.sub(
        lambda match: match[0] if match[0] in kept else ascii(match[0])[1:-1], text
    )


def _show_warning(record: logging.LogRecord) -> bool:
    sys.stderr.write(printable(record.getMessage(), lines=True))
    return False  # no handler is to show it again


def show_warnings_printably() -> None:
    """Have this process spell out control characters in the warnings of libraries too."""
    logging.captureWarnings(True)
    logging.getLogger("py.warnings").addFilter(_show_warning)


class RiskscanError(ValueError):
    """Bad input: a config, a file or an argument. The message says where, and what to do."""

    def __init__(self, message: str) -> None:
        super().__init__(printable(message))


@dataclass(frozen=True)
class Note:
    """Something a user should be told: what was understood, or a `warning` about the result."""

    text: str
    warning: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "text", printable(self.text))

    def __str__(self) -> str:
        return f"Warning: {self.text}" if self.warning else self.text


def named_notes(by_set: dict[str, list[Note]]) -> list[Note]:
    """Return the notes of several data sets: once if all have it, and else with the set's name."""
    notes = (
        note
        if all(note in others for others in by_set.values())
        else Note(f"Data set {name!r}: {note.text}", note.warning)
        for name, said in by_set.items()
        for note in said
    )
    return list(dict.fromkeys(notes))


OUT_OF_MEMORY = "the memory ran out. Use a larger machine, or aggregate or split the data."


@contextmanager
def plain_errors() -> Iterator[None]:
    """End the program at an error in the user's input, with its message and no traceback."""
    try:
        yield
    except RiskscanError as error:
        raise SystemExit(f"Error: {error}") from None
    except KeyboardInterrupt:
        raise SystemExit(130) from None
    except MemoryError:
        raise SystemExit(f"Error: {OUT_OF_MEMORY}") from None


def listing(items: Iterable[object], most: int = 8) -> str:
    """Return the first few items in quotes, followed by the number of the rest."""
    shown = [repr(str(item)) for item in items]
    rest = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return a 'Did you mean' sentence with a leading space, or '' if no choice is close."""
    by_lower = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word.lower(), by_lower, n=1)
    return f" Did you mean {by_lower[close[0]]!r}?" if close else ""


def plural(count: SupportsFloat, noun: str) -> str:
    """Return a number with its noun, as in '1 area' or '2,470 areas'."""
    count = float(count)
    number = f"{count:,.0f}" if count.is_integer() else f"{count:,.2f}"
    return f"{number} {noun}" + ("" if count == 1 else "s")
