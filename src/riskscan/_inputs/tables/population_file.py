"""Finding the layout of a separate population file, which may differ from that of the cases."""

import re
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from riskscan._config.files import PopulationFile
from riskscan._config.inputs import CountsFile
from riskscan._errors import RiskscanError, listing
from riskscan._inputs.atlas import Atlas
from riskscan._inputs.formats.files import read_table
from riskscan._inputs.groups import shared_by_groups
from riskscan._inputs.notes import collected, inform, warn
from riskscan._inputs.table import Table, header_key
from riskscan._inputs.tables.layout import Layout, as_list
from riskscan._inputs.tables.records import Records
from riskscan._inputs.tables.strata import is_undivided
from riskscan._inputs.values.bands import sexes
from riskscan._inputs.values.words import TOTAL

_KEY = "counts.population"

_BREAKDOWNS = {
    "sex": "sex|gender|geschlecht|sesso|plec",
    "age": r"^age(?!nc)|age(?:group|band|class|grp)|edad|idade|^alter|wiek",
    "origin": "race|raza|raca|ethnic|etnia|hispanic",
}


def breakdown_of(name: str) -> str | None:
    matches = (kind for kind, words in _BREAKDOWNS.items() if re.search(words, header_key(name)))
    return next(matches, None)


def open_population(
    options: CountsFile, atlas: Atlas | None, table: Table | None, group: tuple[str, str] | None
) -> tuple[Table, Layout, PopulationFile]:
    """Return the population's table, its layout, and the keys that read the rows of the `group`.

    The layout has the cases' strata first, and any others after them.
    """
    file = options.population
    assert isinstance(file, PopulationFile)
    area = file.area or options.area
    if area is None and isinstance(file.population, str) and "*" not in file.population:
        area = atlas.column if atlas else "area"
    columns = _columns_of_strata(file, options)
    strata = list(columns.values()) + (file.strata or [])[len(options.strata) :]
    layout = Layout(_KEY, area, as_list(file.period), strata, {"population": file.population})
    in_memory = table is not None
    table = table or read_table(file, _KEY, layout.headers, atlas.ids if atlas else ())
    file = shared_by_groups(file, table, group and (columns.get(group[0], group[0]), group[1]))
    across = layout.across(table)
    per_period = across == "period" and not isinstance(file.population, str)
    if file.period is None and not per_period:
        layout = replace(layout, period=[n for n in as_list(options.period) if table.matches(n)])
    if in_memory and "population" not in file.model_fields_set and not table.matches("population"):
        taken = {column for name in layout.headers for column in table.matches(name)}
        if len(free := [c for c in table.frame.select_dtypes("number") if c not in taken]) == 1:
            layout = replace(layout, values={"population": free[0]})

    absent = [name for name in strata if file.strata is None and not table.matches(name)]
    absent = [] if across.startswith("stratum") else absent
    present = [name for name in strata if name not in absent]
    further = _further_strata(table, replace(layout, strata=present), file, options)
    if absent and further != []:  # its rows differ in a column of another name
        table.column(absent[0], f"{_KEY}.strata")
    if absent and not options.expected:
        raise _undivided(table.file, absent, present)
    if further:
        text = f"the people of every {listing(further)} are added up. Confirm that under"
        text += f" `{_KEY}.strata`, or pick those at risk with `{_KEY}.where`"
        warn(f"{table.file}: {text}.")
    pooled = {n: f"every {n}" for n in options.strata if n in absent or n not in columns}
    if pooled:
        text = f"it is not divided by {listing(pooled)}, so expected counts do not allow for that"
        inform(f"{table.file}: {text}.")
        table = replace(table, frame=table.frame.assign(**dict.fromkeys(pooled.values(), TOTAL)))
    shared = [(columns | pooled)[name] for name in options.strata]
    return table, replace(layout, strata=[*shared, *strata[len(columns) :], *(further or ())]), file


def _columns_of_strata(file: PopulationFile, options: CountsFile) -> dict[str, str]:
    """Return the population's column for each stratum of the cases that the config gives it."""
    if file.strata is None or set(file.strata) < set(options.strata):
        return {name: name for name in (options.strata if file.strata is None else file.strata)}
    return dict(zip(options.strata, file.strata, strict=False))


def refuse_undivided(cases: Records, people: Records, options: CountsFile) -> None:
    """Raise an error if the cases are divided by a stratum and the population is not."""
    file = options.population
    if options.is_satscan or options.expected or not isinstance(file, PopulationFile):
        return
    columns = _columns_of_strata(file, options)
    absent = [
        name
        for key, name in zip(cases.strata, options.strata, strict=True)
        if name in columns and is_undivided(people.present(key)) and len(cases.present(key)) > 1
    ]
    if absent:
        present = [column for name, column in columns.items() if name not in absent]
        raise _undivided(people.table.file, absent, present)


def _undivided(file: str, absent: Sequence[str], others: Sequence[str]) -> RiskscanError:
    return RiskscanError(
        f"{file}: the population is not divided by {listing(absent)}, so expected counts cannot "
        "allow for that, which could confound the areas' risks. Give a population with those "
        f"strata, or set `{_KEY}.strata: [{', '.join(others)}]` to do without."
    )


def _further_strata(
    table: Table, layout: Layout, file: PopulationFile, options: CountsFile
) -> list[str] | None:
    """Return the sex, age or origin columns that tell repeated rows apart, or None if none do."""
    with collected():
        table = table.where(file.where, _KEY)
    keys = [column for columns in layout.key_columns(table).values() for column in columns]

    def repeats(columns: Sequence[str]) -> int:
        labels = {column: table.labels(column) for column in columns}
        return int(pd.DataFrame(labels, table.frame.index).duplicated().sum()) if columns else 0

    further: list[str] = []
    left = repeats(keys)
    if left < len(table.frame) / 3:  # so few repeats are totals or mistakes
        return []
    filtered = {breakdown_of(name) for name in options.where}
    filtered |= {"sex" for values in options.where.values() if sexes(values)}
    names = [name for name in table.frame.columns if len(table.matches(name)) == 1]
    # Words before codes, since they show totals and nested bands.
    for name in sorted(names, key=lambda name: bool(re.search("code|id$", header_key(name)))):
        breakdown = breakdown_of(name)
        if (
            breakdown
            and breakdown not in filtered
            and (now := repeats([*keys, *further, name])) < left
        ):
            further, left = [*further, name], now
    return further if left < len(table.frame) / 3 else None
