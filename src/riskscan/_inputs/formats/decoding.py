"""From bytes to text."""

import codecs
from collections.abc import Iterable
from pathlib import Path

import charset_normalizer

from riskscan._errors import RiskscanError
from riskscan._inputs.limits import check_limit
from riskscan._types import Note

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = (
    "cp1252 cp1250 cp1251 cp1253 cp1254 cp1257 cp1255 cp1256 iso8859_2 cp850 cp852 "
    "mac_roman cp932 gb18030 cp949 big5"
).split()


def read_text(
    path: Path, notes: list[Note], encoding: str | None = None, hints: Iterable[str] = ()
) -> str:
    """Decode a file. `hints` are words it should hold, which tell legacy code pages apart."""
    data = path.read_bytes()
    check_limit("rows", data.count(b"\n"), str(path))
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if not (marked or encoding) and data[:400].count(0) > len(data[:400]) // 4:
        marked = "utf-16-le" if data[1:400:2].count(0) > data[0:400:2].count(0) else "utf-16-be"
    try:
        text = data.decode(marked or encoding or "utf-8")
    except LookupError:
        raise RiskscanError(
            f"{path}: {encoding!r} is no known encoding. Use a name such as utf-8 or cp1252."
        ) from None
    except UnicodeDecodeError as error:
        if marked or encoding:
            line = data.count(b"\n", 0, error.start) + 1
            raise RiskscanError(
                f"{path}, line {line}: the text is not valid {marked or encoding}. "
                "Correct `encoding`, or save the file as UTF-8."
            ) from None
        page = _code_page(data, hints)
        text = data.decode(page, "replace")
        notes.append(
            Note(f"{path} is not UTF-8 and was read as {page}. Set `encoding` if names look wrong.")
        )
    if "\0" in text:
        raise RiskscanError(
            f"{path}: this is not a text file. Give it the ending of its format, or save it as CSV."
        )
    return text.lstrip("\ufeff").rstrip("\x1a")


def _code_page(data: bytes, hints: Iterable[str]) -> str:
    lines = [line for line in data[:5_000_000].splitlines() if not line.isascii()]
    sample = b"\n".join(lines[:5000])
    words = [word.casefold() for word in hints if not word.isascii()][:100]
    found = {}
    for page in _CODE_PAGES:
        text = sample.decode(page, "replace").casefold()
        found[page] = sum(word in text for word in words)
    pages = [page for page in _CODE_PAGES if found[page] == max(found.values())]
    if any(found.values()):
        return pages[0]
    guesses = list(charset_normalizer.from_bytes(sample, cp_isolation=pages))
    # Of pages that fit about equally well, the more common one is the better guess.
    close = {
        name
        for guess in guesses
        if guess.chaos <= guesses[0].chaos + 0.005
        for name in guess.could_be_from_charset
    }
    return next((page for page in pages if page in close), pages[0])
