"""Notes that tell the user how the files were read. Like a log, any function can add one."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from riskscan._errors import Note

_notes: ContextVar[list[Note]] = ContextVar("notes")


@contextmanager
def collected() -> Iterator[list[Note]]:
    """Yield a list that gathers the block's notes, without repeats. Outer blocks miss them."""
    token = _notes.set(notes := list[Note]())
    try:
        yield notes
    finally:
        _notes.reset(token)


def inform(text: str, warning: bool = False) -> None:
    if (note := Note(text, warning)) not in (notes := _notes.get([])):
        notes.append(note)


def warn(text: str) -> None:
    inform(text, warning=True)
