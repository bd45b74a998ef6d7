"""From bytes to text."""

import codecs
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

import charset_normalizer

from riskscan._errors import Note, RiskscanError
from riskscan._inputs.formats.archives import read_bytes
from riskscan._inputs.limits import check_limit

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
# The letters that languages add to a-z. The right code page gives those of one language.
_ALPHABETS = (
    "äöüßé åäöéü æøåéóòü áðéíóúýþæö áéíóúñüàèòçïªº áàâãçéêíóôõúüªº àâæçéèêëîïôœùûüÿäö àèéìòù "
    "ąćęłńóśźż áčďéěíňóřšťúůýž áäčďéíĺľňóôŕšťúýž áéíóöőúüű čćđšž ăâîşţ çğ\u0131i\u0307öşüâ "
    "ąčęėįšųūž āčēģīķļņšūž äöõüšž"
).split()


def read_text(
    path: Path, notes: list[Note], encoding: str | None = None, hints: Iterable[str] = ()
) -> str:
    return decode(str(path), read_bytes(path), notes, encoding, hints)


def decode(
    file: str, data: bytes, notes: list[Note], encoding: str | None, hints: Iterable[str]
) -> str:
    """`hints` are words that the text should hold, which tell legacy code pages apart."""
    check_limit("rows", data.count(b"\n"), file)
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    zeros = {"utf-16-be": data[0:400:2].count(0), "utf-16-le": data[1:400:2].count(0)}
    if not (marked or encoding) and min(zeros.values()) * 10 < max(zeros.values()):
        if max(zeros.values()) > len(data[:400]) // 4:
            marked = max(zeros, key=zeros.__getitem__)
    try:
        text = data.decode(marked or encoding or "utf-8")
    except LookupError:
        raise RiskscanError(
            f"{file}: {encoding!r} is no known encoding. Use a name such as utf-8 or cp1252."
        ) from None
    except UnicodeDecodeError as error:
        if marked or encoding:
            line = data.count(b"\n", 0, error.start) + 1
            raise RiskscanError(
                f"{file}, line {line}: the text is not valid {marked or encoding}. "
                "Correct `encoding`, or save the file as UTF-8."
            ) from None
        page = _code_page(data, hints)
        text = data.decode(page, "replace")
        notes.append(
            Note(f"{file} is not UTF-8 and was read as {page}. Set `encoding` if names look wrong.")
        )
    if "\0" in text:
        raise RiskscanError(
            f"{file}: it is neither text nor of a format that its ending names. Save it as CSV, "
            "xlsx, Parquet, or an R or Stata file."
        )
    return text.lstrip("\ufeff").rstrip("\x1a")


def _code_page(data: bytes, hints: Iterable[str]) -> str:
    lines = [line for line in data[:5_000_000].splitlines() if not line.isascii()]
    sample = b"\n".join(lines[:5000])
    words = [word.casefold() for word in hints if not word.isascii()][:100]
    texts = {page: sample.decode(page, "replace") for page in _CODE_PAGES}
    found = {page: sum(map(text.casefold().__contains__, words)) for page, text in texts.items()}
    pages = [page for page in _CODE_PAGES if found[page] == max(found.values())]
    if any(found.values()):
        return pages[0]
    if latin := [page for page in pages if _is_one_latin_language(texts[page][:50_000])]:
        return latin[0]
    guesses = list(charset_normalizer.from_bytes(sample, cp_isolation=pages))
    # Of pages that fit about equally well, the more common one is the better guess.
    close = {
        name
        for guess in guesses
        if guess.chaos <= guesses[0].chaos + 0.005
        for name in guess.could_be_from_charset
    }
    return next((page for page in pages if page in close), pages[0])


def _is_one_latin_language(text: str) -> bool:
    """A few names are too little for statistics of letters, but a wrong page misspells them."""
    runs = re.findall(r"[^\x00-\x7f]+", text)
    inside = "".join(re.findall(r"(?<=[A-Za-z])[^\x00-\x7f]+|[^\x00-\x7f]+(?=[A-Za-z])", text))
    letters = [c for c in inside if c not in "\u00a0\u2019\u2013\u2014°\u00b4"]
    if not letters or 2 * sum(len(run) for run in runs if len(run) > 3) > sum(map(len, runs)):
        return False
    strays = min(sum(c.lower()[0] not in own for c in letters) for own in _ALPHABETS)
    capitals = re.findall(r"[a-z]([^\x00-\x7f])", text)
    strays += sum(unicodedata.category(letter) == "Lu" for letter in capitals)
    return strays <= 0.02 * len(letters)
