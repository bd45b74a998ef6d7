"""Looking up the settings of a SaTScan parameter file, and collecting what must be said of them.

The translation is a series of steps. A refusal ends its step, and any later step that looks up the
refused setting. The others go on, so that one error can name every fault and none of its effects.
"""

import datetime as dt
import math
import re
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn, Self

from riskscan._errors import RiskscanError, printable
from riskscan._satscan.syntax import Entry, read_entries
from riskscan._satscan.versions import modernised, version

Keys = dict[str, Any]  # config keys, each with nested Keys or (value, its SaTScan settings)
_FLAGS = dict.fromkeys(["y", "yes", "1", "true"], True)
_FLAGS |= dict.fromkeys(["n", "no", "0", "false"], False)
_TURN_OFF = "Turn it off, if you can do without"


class _StepEndedError(Exception):
    """A step of the translation has met a refused setting."""


class RefusalsError(RiskscanError):
    """Several refusals, with a line for each."""

    def __init__(self, lines: list[str]) -> None:
        ValueError.__init__(self, "\n".join(map(printable, lines)))


class Parameters:
    """The settings of a parameter file. Names may be in any case, and an empty value is unset."""

    def __init__(self, path: Path) -> None:
        self.path, self.notes = path, list[str]()
        self.entries, self._refusals = dict[str, Entry](), dict[str, tuple[int, str]]()
        entries = read_entries(path)
        if not any(re.fullmatch("(?i)CaseFile|AnalysisType", entry.name) for entry in entries):
            raise RiskscanError(
                f"{path}: it has neither `CaseFile` nor `AnalysisType`, so it is not a SaTScan "
                "parameter file. Name the file that SaTScan saves with the ending .prm."
            )
        for entry in entries:
            first = self.entries.setdefault(entry.name.lower(), entry)
            if entry.value is None:
                why = f"{entry.written!r} is not `Name=value`. Correct it, or put `;` before it."
            elif entry.value != first.value:
                why = f"`{entry.name}` is given twice, first in line {first.line}. Keep one."
            else:
                continue
            self._refusals.setdefault(entry.name.lower(), (entry.line, f"line {entry.line}: {why}"))
        self.version, self.entries = version(self.entries), modernised(self.entries)

    def gather(self, *steps: Callable[[Self], Keys | None]) -> Keys:
        """Return the keys of all the steps that meet no refused setting."""
        keys: Keys = {}
        for step in steps:
            with suppress(_StepEndedError):
                keys |= step(self) or {}
        return keys

    def raise_refusals(self) -> None:
        """Raise one error with all the refusals so far, in the order of the file."""
        texts = [text for _, text in sorted(self._refusals.values())]
        if len(texts) == 1:
            raise RiskscanError(f"{self.path}, {texts[0]}")
        if texts:
            head = f"{self.path}: {len(texts)} settings are refused, so nothing was written."
            raise RefusalsError([head, *(f"  {self.path.name}, {text}" for text in texts)])

    def _entry(self, name: str) -> Entry:
        return self.entries.get(name.lower(), Entry(name, "", 0, name))

    def spelt(self, text: str) -> str:
        """Return the text with each setting's name as this file has it, which may be an old one."""
        renamed = {key: x.name for key, x in self.entries.items() if x.name.lower() != key}
        return re.sub(r"\w+", lambda word: renamed.get(word[0].lower(), word[0]), text)

    def refuse(self, name: str, why: str) -> NoReturn:
        """Record why a setting is refused, and end the step."""
        entry, why = self._entry(name), self.spelt(why) + "." * (why[-1] not in ".?")
        text = f"line {entry.line}, " * bool(entry.line) + f"`{entry.written}`: {why}"
        self._refusals.setdefault(entry.name.lower(), (entry.line, text))
        raise _StepEndedError

    def lacking(self, name: str, what: str, cure: str = _TURN_OFF) -> NoReturn:
        """Refuse a setting because riskscan lacks the feature that it asks for."""
        self.refuse(name, f"riskscan has no {what}, so it would not give SaTScan's answer. {cure}")

    def note(self, names: str | list[str], text: str) -> None:
        """Record what the user should know about settings that do not stop the translation."""
        entries = map(self._entry, [names] if isinstance(names, str) else names)
        self.notes.append(f"{', '.join(entry.name for entry in entries)}: {text}.")

    def text(self, name: str, default: str = "") -> str:
        if (entry := self._entry(name)).name.lower() in self._refusals:
            raise _StepEndedError
        return entry.value or default

    def word(self, name: str, default: str = "") -> str:
        """Return a value that is not free text, without quotes or a comment after it."""
        return (self.text(name) and self._entry(name).word) or default

    def flag(self, name: str, default: bool = False) -> bool:
        if (word := self.word(name).lower()) and word not in _FLAGS:
            self.refuse(name, "write y or n")
        return _FLAGS.get(word, default)

    def numbers(
        self,
        name: str,
        default: str,
        least: float = 0,
        most: float = math.inf,
        single: bool = False,
    ) -> list[float]:
        word = self.word(name, default)
        # SaTScan writes decimal commas where the system has them. But 9,999 could be either.
        if single and re.fullmatch(r"(?![1-9]\d{0,2},\d{3}$)-?\d+,\d+", word):
            word = word.replace(",", ".")
        try:
            numbers = [float(part) for part in word.split("," if "," in word else None)]
        except ValueError:
            numbers = [math.nan]
        if single and len(numbers) > 1:
            self.refuse(name, "write one number, with a decimal point and no mark for thousands")
        if not numbers or not all(least <= x <= most and math.isfinite(x) for x in numbers):
            lower = "above 0" if 0 < least < 1e-6 else f"from {least:g}"
            self.refuse(name, f"write a number {lower}{f' up to {most:g}' * (most < math.inf)}")
        return numbers

    def number(self, name: str, default: float, least: float = 0, most: float = math.inf) -> float:
        return self.numbers(name, str(default), least, most, single=True)[0]

    def share(self, name: str) -> float:
        """Return a percentage, which is 50 if it is unset, as a share of 1."""
        return round(self.number(name, 50, 1e-9, 100) / 100, 14)

    def whole(self, name: str, default: int, least: float = 0, most: float = 1e9) -> int:
        if (number := self.number(name, default, least, most)) % 1:
            self.refuse(name, "write a whole number")
        return int(number)

    def choice(self, name: str, default: int, supported: Collection[int], what: str) -> int:
        cure = f"Use one of {', '.join(map(str, supported))}"
        if not re.fullmatch(r"\d{1,9}(\.0*)?", self.word(name, "0")):
            self.refuse(name, f"this is not the number of a choice. {cure}")
        if (number := self.whole(name, default)) not in supported:
            self.lacking(name, f"such {what}", cure)
        return number

    def date(self, name: str, default: str) -> dt.date:
        if match := re.fullmatch(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)", self.word(name, default)):
            with suppress(ValueError):
                return dt.date(*map(int, match.groups()))
        self.refuse(name, "write a date as in 2020/12/31")
