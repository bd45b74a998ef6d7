"""The key beneath a map, which names each numbered place, in whatever script it is written."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, lru_cache
from typing import Any

from matplotlib import __version_info__, font_manager, rcParams
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

_SIZE, _LEADING, _INDENT, _MARGIN = 8, 10.5, 20, 8  # in typographic points, 72 to the inch
_COLUMN = 330  # the least width of each of several columns
_SHAPED = re.compile("[\u0590-\u0dff]")  # from Hebrew to Sinhala: letters that change their order
_END_OF_RIGHT_TO_LEFT = re.compile("(?<=[\u0590-\u08ff][,;] )")


@cache
def _characters(path: str) -> frozenset[str]:
    try:
        return frozenset(map(chr, font_manager.get_font(path).get_charmap()))
    except (OSError, RuntimeError):  # a font that was removed after Matplotlib had listed it
        return frozenset()


@cache
def _installed() -> dict[str, str]:
    """Return the regular file of each installed font that a PDF can embed as TrueType."""
    fonts = dict[str, str]()
    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: (font.name, font.fname)):
        # "Last Resort" has only boxes, and the mathematical fonts put symbols in letters' places.
        if font.name.startswith(("Last Resort", "cm", "STIX")):
            continue
        if (font.style, font.weight) == ("normal", 400):
            with suppress(OSError), open(font.fname, "rb") as file:
                if b"glyf" in file.read(2000):  # the table of TrueType outlines
                    fonts.setdefault(font.name, font.fname)
    return fonts


def families_for(text: str) -> list[str] | None:
    """Return font families that together have all of a text's characters, or None if none do."""
    if __version_info__ < (3, 11) and _SHAPED.search(text):  # it would write them backwards
        return None
    families = list(rcParams["font.family"])
    missing = set(text) - _characters(font_manager.findfont(FontProperties()))
    for name, path in _installed().items() if missing else ():
        if missing & _characters(path):
            families.append(name)
            missing -= _characters(path)
    return None if missing else families


@lru_cache(4096)
def _width(text: str, families: tuple[str, ...]) -> float:
    font = FontProperties(family=list(families), size=_SIZE)
    return 1.03 * text_to_path.get_text_width_height_descent(text, font, False)[0]


def _wrapped(text: str, families: tuple[str, ...], width: float) -> Iterator[str]:
    """Yield lines of at most `width`, broken between words, or within one that is too long."""
    line, used = "", 0.0
    # Without this mark, the year that follows an Arabic or Hebrew name would come before it.
    for word in _END_OF_RIGHT_TO_LEFT.sub("\N{LEFT-TO-RIGHT MARK}", text).split():
        for piece in [f"{word} "] if _width(word, families) < width else f"{word} ":
            if used + (needed := _width(piece, families)) > width and line.strip():
                yield line.strip()
                line, used = "", 0.0
            line, used = line + piece, used + needed
    yield line.strip()


class Key:
    """The names of the numbered places, laid out for a figure that is `width` inches wide.

    A name under 0 is a remark, which has no number.
    """

    def __init__(self, names: Mapping[int, str], width: float) -> None:
        self.families = families_for("".join(names.values())) or rcParams["font.family"]
        columns = max(int(72 * width // _COLUMN), 1) if len(names) > 4 else 1
        self._step = (72 * width - _MARGIN) / columns
        room = self._step - _INDENT - _MARGIN
        lines = {n: [*_wrapped(name, tuple(self.families), room)] for n, name in names.items()}
        fair_share = sum(map(len, lines.values())) / columns
        self._columns: list[list[tuple[int, str]]] = [[]]
        for number, texts in lines.items():
            if len(self._columns[-1]) >= fair_share:
                self._columns.append([])
            self._columns[-1] += [(number * (not at), text) for at, text in enumerate(texts)]

    @property
    def height(self) -> float:
        """The inches that the key takes at the foot of the figure."""
        rows = max(map(len, self._columns))
        return (rows * _LEADING + _MARGIN) / 72 if rows else 0.0

    def draw(self, figure: Figure) -> None:
        style: dict[str, Any] = {"size": _SIZE, "family": self.families, "parse_math": False}
        style["transform"] = figure.dpi_scale_trans
        for column, rows in enumerate(self._columns):
            x = (_MARGIN + _INDENT + column * self._step) / 72
            for row, (number, text) in enumerate(rows, 1):
                y = self.height - row * _LEADING / 72
                if number:
                    figure.text(x - 4 / 72, y, f"{number}.", ha="right", **style)
                figure.text(x, y, text, **style)
