"""The keys that every input file takes, and those of the files that go with the counts."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from riskscan._config.base import Positive, Section, Text, Texts, Whole, option


class File(Section):
    """The keys that every input file takes."""

    path: str | None = option(None, "The file, relative to the working folder.")
    source: str | None = option(None, "In place of `path`: the name of a public data set.")
    object: Text | None = option(None, "The object in an R file, or the layer of a map.")
    sheet: Text | None = option(None, "The sheet of a workbook.")
    encoding: str | None = option(None, "Text encoding, such as `cp1250`.")
    separator: str | None = option(
        None, "The character between columns.", min_length=1, max_length=1
    )
    decimal: Literal[".", ","] | None = option(
        None, "The decimal mark; the other one then marks thousands."
    )
    where: dict[Text, Texts] = option(
        {}, "Keep rows with these values: `{sex: [1, 2], code: '31*'}`."
    )
    fields: list[Positive | Annotated[str, Field(pattern="^=.")]] = option(
        [],
        "For SaTScan's format: the numbers of the columns to read, in the order that SaTScan "
        "expects. `'=1'` stands for a column of ones, and `{row}` in such a constant "
        "for the row's number.",
    )
    skip: Whole = option(0, "For SaTScan's format: the number of lines before the data.")

    @model_validator(mode="after")
    def _check_path_or_source(self) -> Self:
        if (self.path is None) == (self.source is None):
            raise ValueError("name the file with exactly one of `path` and `source`")
        return self


def column_form(value: Any) -> str:
    """Return the union tag for a value written as text, a list, a mapping or a file's keys."""
    if isinstance(value, PopulationFile):
        return "<file>"
    if isinstance(value, dict):
        return "<file>" if value.keys() & PopulationFile.model_fields.keys() else "<mapping>"
    return "<list>" if isinstance(value, list | tuple) else "<text>"


Column = (
    Annotated[Text, Tag("<text>")]
    | Annotated[list[Text], Field(min_length=1), Tag("<list>")]
    | Annotated[dict[Text, Text], Field(min_length=1), Tag("<mapping>")]
)


Columns = Annotated[
    Column, Discriminator(lambda value: column_form(value).replace("<file>", "<mapping>"))
]


def form_of(value: Any) -> str:
    """Return the union tag for a value written as text, a list, or a file (any mapping)."""
    if isinstance(value, dict | File):
        return "<file>"
    return "<list>" if isinstance(value, list | tuple) else "<text>"


Labels = Annotated[Text, Tag("<text>")] | Annotated[list[Text], Field(min_length=1), Tag("<list>")]


Several = Annotated[Labels, Discriminator(lambda value: form_of(value).replace("<file>", "<text>"))]


class PopulationFile(File):
    """A separate file with the population, for every period or for census dates only."""

    area: Text | None = option(None, "Column of area ids; default as in `counts`.")
    period: Several | None = option(
        None, "Column of periods or census dates; default as in `counts`, if the file has it."
    )
    population: Columns = option(
        "population", "Column of populations, or one column per period, census or stratum."
    )
    strata: Texts | None = option(
        None,
        "This file's columns for `counts.strata`, in the same order. The population is summed "
        "over any further ones. List fewer, or `[]`, if the file lacks some strata.",
    )


class RatesFile(File):
    """A file of reference rates, with one row per stratum."""

    rate: Text = option("rate", "Column of rates.")
    per: float = Field(gt=0, description="The person-years a rate refers to, such as 100000.")
    strata: Texts | None = option(
        None, "This file's columns for `counts.strata`, in the same order, if named otherwise."
    )


class StandardFile(File):
    """A standard population, with one row for each age group, or for each of several strata."""

    population: Text | None = option(
        None, "Column of people or weights; default `population`, or the only other column."
    )
    strata: Texts = option(
        [], "This file's columns of strata; default those named as in `counts`, or that of ages."
    )


def _name_or_file(value: Any) -> Any:
    if not isinstance(value, str) or re.search(r"[./\\]", value):
        return _path_as_file(value)
    return value.strip().lower()


Standard = Annotated[
    Annotated[Literal["who", "europe", "us"], Tag("<text>")]
    | Annotated[StandardFile, Tag("<file>")],
    Discriminator(lambda value: form_of(value).replace("<list>", "<text>")),
    BeforeValidator(_name_or_file, json_schema_input_type=str | StandardFile),
]


class KnownRisksFile(File):
    """A file of relative risks that are already known, with a row for each area and time."""

    format: Literal["table", "satscan"] | None = option(
        None, "`satscan` for SaTScan's adjustments file; the default for `.adj`."
    )
    area: Text | None = option(
        None, "Column of area ids, in which `all` is every area; default as in `counts`, or `area`."
    )
    risk: Text = option("risk", "Column of relative risks.")
    start: Text | None = option(None, "Column of first days or periods; default `start`, if any.")
    end: Text | None = option(None, "Column of last days or periods; default `end`, if any.")


def _path_as_file(value: Any) -> Any:
    return {"path": value} if isinstance(value, str) else value


def or_path(kind: type[File]) -> BeforeValidator:
    """Return the validator by which a file's path may stand for all its keys."""
    return BeforeValidator(_path_as_file, json_schema_input_type=str | kind)
