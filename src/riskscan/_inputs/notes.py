"""Telling the user how the files were read. Like a log, it takes notes from any depth."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from riskscan._errors import Note

_notes: ContextVar[list[Note]] = ContextVar("notes")


@contextmanager
def collected() -> Iterator[list[Note]]:
    """Gather the notes that are made inside, each once. An outer block does not get them."""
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
