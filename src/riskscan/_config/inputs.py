"""The sections `counts` and `patients`."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

from riskscan._config.base import Positive, Text, Texts, option
from riskscan._config.files import (
    Column,
    Columns,
    File,
    KnownRisksFile,
    Labels,
    PopulationFile,
    RatesFile,
    Several,
    Standard,
    column_form,
    form_of,
    or_path,
)
from riskscan._config.today import resolved

_Recoded = Annotated[
    Annotated[Text, Tag("<text>")] | Annotated[dict[Text, Text], Tag("<mapping>")],
    Discriminator(lambda value: "<mapping>" if isinstance(value, dict) else "<text>"),
]


def _parse_range(value: Any) -> Any:
    ends = list(value) if isinstance(value, list | tuple) else []
    whole = all(re.fullmatch(r"\d{1,6}(\.0)?", str(end)) for end in ends)
    if len(ends) != 2 or not whole or float(ends[0]) >= float(ends[1]):
        raise ValueError(
            "give the least and the most cases that a suppressed count can be, as in `[1, 9]`"
        )
    return [int(float(end)) for end in ends]


Day = Annotated[Text, AfterValidator(resolved)]
Range = Annotated[list[int], Field(min_length=2, max_length=2), BeforeValidator(_parse_range)]


_Sets = Annotated[
    Annotated[Text, Tag("<text>")]
    | Annotated[dict[Text, dict[str, Any]], Field(min_length=2), Tag("<mapping>")],
    Discriminator(lambda value: "<mapping>" if isinstance(value, dict) else "<text>"),
]


class CountsFile(File):
    """The table of cases."""

    format: Literal["table", "satscan"] | None = option(
        None, "`satscan` for a SaTScan case file; the default for `.cas`."
    )
    area: Text | None = option(
        None, "Column of area ids. Omit it if `cases` has a column per area."
    )
    period: Several | None = option(
        None, "Column of periods, or several as in `[year, week]`. Omit it for a single period."
    )
    cases: Columns | None = option(
        None,
        "Column of cases. For a column per period, area or stratum, give a list, `{label: "
        "column}` or a pattern with `*`.",
    )
    cumulative: bool | None = option(
        None, "Whether the cases are running totals. Needed if they look as if they are."
    )
    one_row_per_case: bool = option(False, "In place of `cases`: count each row as one case.")
    id: Text | None = option(
        None,
        "Column that names each case. Each signal then gets a line list. In SaTScan's format, give "
        "the column's number.",
    )
    max_unplaced: float | None = option(
        None,
        "Largest share of the cases that are set aside, since their area is not on the map or "
        "their date cannot be read. By default 0.05 with a prospective scan, and else 0.",
        ge=0,
        le=1,
    )
    expected: Columns | None = option(None, "Column or columns of expected cases.")
    population: (
        Annotated[Column | Annotated[PopulationFile, Tag("<file>")], Discriminator(column_form)]
        | None
    ) = option(None, "Column or columns of people at risk, or a file of its own.")
    population_type: Literal["residents", "person-years", "events"] | None = option(
        None,
        "What `population` counts, where its heading and numbers do not show it. "
        "`events`, such as births or tests, are each at risk once, however long the period.",
    )
    strata: Texts = option([], "Columns to standardise by, such as age and sex.")
    standardise: Literal["overall", "period"] = option(
        "overall", "Estimate the strata's rates over the whole study, or within each period."
    )
    rates: RatesFile | None = option(None, "Reference rates, in place of the study's rates.")
    standard: Standard | None = option(
        None,
        "The population to which rates are directly standardised: `who`, `europe` (2013), `us` "
        "(2000), or a table. It needs ages among the `strata`.",
    )
    absent: Literal["error", "zero", "unknown", "suppressed"] = option(
        "error", "What it means if an area has no row for a period."
    )
    suppressed: Range | None = option(
        None,
        "The range of a suppressed count, such as `[1, 9]`, if it is empty or has a mark like "
        "`*`. A mark like `<5` states its range itself.",
    )
    unknown: Texts = option(
        [], "Further marks for an unknown count, date, stratum or covariate, such as `-1`."
    )
    zero: Texts = option([], "Marks for a count of 0; `''` is an empty cell.")
    totals: Texts = option([], "Further labels that mark a row as a total.")
    exclude: Texts = option([], "Area ids to leave out; `''` means an empty id.")
    recode: dict[Text, _Recoded] = option(
        {}, "Replace old area ids or stratum labels: `{D9: D, sex: {1: M, 2: F}}`."
    )
    periods: Texts | None = option(
        None, "All period labels in time order, if the labels do not show the order."
    )
    period_unit: Literal["year", "quarter", "month", "week", "day"] | None = option(
        None, "Group dates into these periods. SaTScan files default to `year`."
    )
    period_length: Positive | None = option(
        None, "Join this many periods into one, counting back from the last."
    )
    date_format: str | None = option(None, "How dates are written, as in `%d/%m/%Y` or `%Y-%V`.")
    week_start: Literal["monday", "sunday"] | None = option(
        None, "ISO or MMWR weeks; by default ISO, unless the file shows MMWR."
    )
    start: Day | None = option(None, "The study's first day or period.")
    end: Day | None = option(
        None, "The study's last day or period. It may move: `yesterday`, or `today - 3 days`."
    )
    days: Positive | None = option(None, "In place of `start`: the number of days up to `end`.")
    controls: Annotated[Labels | Annotated[File, Tag("<file>")], Discriminator(form_of)] | None = (
        option(
            None,
            "In place of `population`: a column of control counts, a SaTScan control file, or the "
            "controls' labels in the `category` column.",
        )
    )
    category: Text | None = option(None, "Column of each case's category.")
    categories: Texts = option(
        [], "The categories from low to high. Without `category`, a column of counts for each."
    )
    value: Text | None = option(None, "Column of a measurement of each case.")
    weight: Text | None = option(None, "Column of weights for `value`.")
    known_risks: Annotated[KnownRisksFile, or_path(KnownRisksFile)] | None = option(
        None, "A file of known relative risks, by which the expected cases are multiplied."
    )
    sets: _Sets | None = option(
        None,
        "Several data sets to scan together: the column that tells them apart, or for each name "
        "the keys that differ, as in `{fever: {}, rash: {path: rash.csv}}`.",
    )

    @property
    def is_satscan(self) -> bool:
        if self.format is not None:
            return self.format == "satscan"
        return (self.path or self.source or "").lower().endswith((".cas", ".cas.gz"))

    @property
    def is_list(self) -> bool:
        """Whether the file lists cases, so that a cell may have any number of rows, even none."""
        return self.one_row_per_case or self.is_satscan or self.value is not None

    @property
    def hides_rows(self) -> bool:
        """Whether a cell that has no row may still have cases."""
        return self.absent in ("unknown", "suppressed")

    @property
    def needs_exact_counts(self) -> str | None:
        """The name of a key or format that rules out suppressed counts, or None."""
        keys = "controls", "category", "categories", "value", "cumulative", "one_row_per_case"
        named = [f"`counts.{key}`" for key in keys if getattr(self, key)]
        return next(iter(named), "a SaTScan case file" if self.is_satscan else None)

    @property
    def names_cases(self) -> bool:
        """Whether the keys say where in the file the cases are."""
        by_column = self.categories and not self.category
        by_set = isinstance(self.sets, dict) and all("cases" in x for x in self.sets.values())
        return bool(self.cases or self.one_row_per_case or self.is_satscan or by_column or by_set)

    @property
    def control_file(self) -> File | None:
        if isinstance(self.controls, str) and self.is_satscan and not self.category:
            return File(path=self.controls, encoding=self.encoding)
        return self.controls if isinstance(self.controls, File) else None

    @property
    def control_labels(self) -> list[str]:
        if self.controls is None or isinstance(self.controls, File) or not self.category:
            return []
        return [self.controls] if isinstance(self.controls, str) else self.controls

    @property
    def has_categories(self) -> bool:
        return bool(self.category or self.categories) and self.controls is None

    @property
    def new_ids(self) -> dict[str, str]:
        return {old: new for old, new in self.recode.items() if isinstance(new, str)}

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        wide_table = isinstance(self.cases, list | dict) or "*" in (self.cases or "")
        if self.area is None and not self.is_satscan and not wide_table:
            raise ValueError("add `area`, the column of area ids")
        if self.cumulative and self.cases is None and not self.is_satscan:
            raise ValueError("add `cases`, the column of running totals")
        if self.absent == "unknown" and self.is_list:
            raise ValueError("in a list of cases, no row means no case. Drop `absent: unknown`")
        if (self.suppressed or self.absent == "suppressed") and self.needs_exact_counts:
            raise ValueError(f"{self.needs_exact_counts} needs exact counts, so drop `suppressed`")
        if self.absent == "suppressed" and not isinstance(self.population, PopulationFile):
            raise ValueError("with `absent: suppressed`, give `population` as a separate file")
        if self.absent == "suppressed" and self.expected:
            raise ValueError("`absent: suppressed` does not go with `expected`. Drop one of them")
        if both := [mark for mark in self.zero if mark in self.unknown]:
            raise ValueError(f"{both[0]!r} is under both `zero` and `unknown`. Drop it from one")
        for name in self.recode.keys() - self.new_ids.keys() - {*self.strata, self.category}:
            raise ValueError(f"`recode` has labels for {name!r}. List it under `strata`")
        if self.one_row_per_case and self.cases is not None:
            raise ValueError("give either `cases` or `one_row_per_case`, not both")
        if self.one_row_per_case and (self.expected or isinstance(self.population, str | list)):
            raise ValueError("with `one_row_per_case`, give `population` as a separate file")
        if self.area and self.period and isinstance(self.cases, list | dict) and not self.strata:
            raise ValueError(
                "drop `period` if `cases` names one column per period, or `area` if one per area"
            )
        if self.expected is not None and (self.rates or self.standardise == "period"):
            raise ValueError("`expected` is used as given. Drop it, or `rates` and `standardise`")
        if self.rates is not None and self.standardise == "period":
            raise ValueError("give either `rates` or `standardise: period`, not both")
        if self.standard and not (self.population and (self.strata or self.is_satscan)):
            raise ValueError("`standard` needs a `population` by age. List the age under `strata`")
        if self.id and not self.is_list:
            raise ValueError("`id` needs a list of cases. Set `one_row_per_case`, or drop `id`")
        if self.days and self.start:
            raise ValueError("give either `start` or `days`, not both")
        return self

    @model_validator(mode="after")
    def _check_outcome(self) -> Self:
        outcomes: dict[str, Any] = {"controls": self.controls, "value": self.value}
        outcomes["category" if self.category else "categories"] = self.has_categories or None
        set_keys = [key for key, value in outcomes.items() if value is not None]
        denominators = "population", "expected", "strata", "rates"
        set_keys += [key for key in denominators if set_keys and getattr(self, key)]
        if len(set_keys) > 1:
            raise ValueError(f"`{set_keys[0]}` does not go with `{set_keys[1]}`. Drop one of them")
        if self.weight and not self.value:
            raise ValueError("`weight` needs a `value` to weight. Add `value`, or drop `weight`")
        if self.categories and not self.category:
            if self.cases or self.is_list or self.controls:
                raise ValueError("add `category`, the column that holds the `categories`")
        if len(set(self.categories)) < len(self.categories):
            raise ValueError("a label is repeated under `categories`. List each one once")
        if (self.value or self.controls) and (
            self.cumulative or (self.area is None and not self.is_satscan)
        ):
            raise ValueError(f"`{set_keys[0]}` needs `area`, and does not go with `cumulative`")
        if isinstance(self.controls, File) and (self.category or not self.is_satscan):
            raise ValueError("only SaTScan case files take a file of `controls`. Name a column")
        if isinstance(self.controls, list) and self.is_satscan and not self.category:
            raise ValueError("`controls` lists several files. Give one SaTScan control file")
        if self.controls and self.one_row_per_case and not self.category:
            raise ValueError("add `category`, the column that tells the controls from the cases")
        return self


class PatientsFile(File):
    """The table of patients, for survival data."""

    format: Literal["satscan"] | None = option(
        None, "For a SaTScan case file, whose last two columns are `time` and `event`."
    )
    area: Text = Field(description="Column of area ids.")
    time: Text = Field(description="Column of follow-up times.")
    time_unit: Text | None = option(
        None, "The unit of `time`, such as `days`, for the report's charts."
    )
    event: Text = Field(description="Column that says whether follow-up ended in the event.")
    event_values: Texts | None = option(
        None, "The values that mean the event, if not 1, true, yes, dead or the like."
    )
    covariates: Texts = option([], "Columns to adjust for.")
    categorical: Texts = option([], "The covariates whose numbers are category codes.")
    exclude: Texts = option([], "Area ids to leave out; `''` means an empty id.")
    recode: dict[Text, Text] = option({}, "Replace old area ids: `{D9: D}`.")
