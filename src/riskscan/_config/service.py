"""The sections `by` and `surveillance`, and what they tell the readers of the data."""

import re
import unicodedata
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator, Field, PrivateAttr, model_validator

from riskscan._config.base import Positive, Section, Text, Texts, digest, option

MOST_VALUES = 500
# These belong to the whole run, and cannot differ between the values of `by`.
_SHARED_KEYS = ("results", "by", "studies")


class By(Section):
    """The column for each of whose values the analysis is run. `by: COLUMN` is short for it."""

    column: Text = Field(
        description="A column of `counts` or `patients`, such as the disease. A population or "
        "rates file that has it is divided by it too."
    )
    values: Texts = option(
        [],
        "The values to analyse, which need not be in the file yet. By default all but totals.",
        max_length=MOST_VALUES,
    )
    settings: dict[Text, dict[str, Any]] = option(
        {}, "Keys that differ for a value: `{measles: {detect: {daily: {alpha: 0.05}}}}`."
    )

    # Set in the analysis of one value, which `Analysis.for_value` returns.
    _value: str | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _check_settings(self) -> "By":
        for value, keys in self.settings.items():
            shared = [key for key in _SHARED_KEYS if key in keys]
            if isinstance(section := keys.get("surveillance"), dict) and "history" in section:
                shared.append("surveillance.history")
            if shared:
                raise ValueError(
                    f"`settings.{value}`: all values share `{shared[0]}`. Drop it from here"
                )
        return self


ByColumn = Annotated[
    By,
    BeforeValidator(
        lambda value: value if isinstance(value, dict | By) else {"column": value},
        json_schema_input_type=str | By,
    ),
]


class Surveillance(Section):
    """The history and the checks of an analysis with a prospective scan."""

    history: Text | None = option(
        None,
        "The file that keeps the signals; default `history.json` in `results`.",
    )
    stale_after: Positive | None = option(
        None,
        "The feed is stale once this many days up to `counts.end` have no row. By default that "
        "follows from the gaps that the file usually has.",
    )


class Scope(NamedTuple):
    """What the readers of the data must know of the analysis, beyond its input sections."""

    group: tuple[str, str] | None = None  # the column and the value of `by`
    prospective: bool = False  # the file is a feed, which is read anew each morning
    stale_after: int | None = None
    # For a replay: a column with the day on which each row came, and the last such day to read.
    reported: tuple[str, str] | None = None


ALL_ROWS = Scope()


def folder_name(value: str) -> str:
    """Return the name of a value's folder, which no other value has, whatever the file system.

    >>> folder_name("Hepatitis A"), folder_name("flu"), folder_name("85+")[:3]
    ('hepatitis_a', 'flu', '85-')
    """
    name = value.casefold().replace(" ", "_")
    reserved = re.fullmatch(r"con|prn|aux|nul|(com|lpt)\d", name)  # by Windows
    if re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,59}", name) and "_" not in value and not reserved:
        return name
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return "-".join([*re.findall(r"[a-z0-9_]+", plain[:40]), digest(value.casefold())[:6]])
