"""Standard populations for direct standardisation: those built in, and a user's table."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskscan._config.files import StandardFile
from riskscan._errors import RiskscanError, listing
from riskscan._inputs.formats.files import read_table
from riskscan._inputs.table import Table, header_key
from riskscan._inputs.tables.strata import meanings
from riskscan._inputs.values.bands import age_bands
from riskscan._inputs.values.numbers import Numbers
from riskscan._inputs.values.words import total_certainty

KEY = "counts.standard"
# Each has its name, the first age of each band, and the people in it. The sources are Ahmad and
# others (2001), Eurostat (2013), and the National Center for Health Statistics.
_BUILT_IN = {
    "who": (
        "the WHO world standard population",
        [*range(0, 101, 5)],
        "8860 8690 8600 8470 8220 7930 7610 7150 6590 6040 5370 4550 3720 2960 2210 1520 910 440 "
        "150 40 5",
    ),
    "europe": (
        "the European standard population of 2013",
        [0, 1, *range(5, 96, 5)],
        "1000 4000 5500 5500 5500 6000 6000 6500 7000 7000 7000 7000 6500 6000 5500 5000 4000 2500 "
        "1500 800 200",
    ),
    "us": (
        "the US standard population of 2000",
        [0, 1, *range(5, 86, 5)],
        "13818 55317 72533 73032 72169 66478 64529 71044 80762 81851 72118 62716 48454 38793 34264 "
        "31773 26999 17842 15508",
    ),
}


class Standard(NamedTuple):
    """A standard population, with one row for each of its strata."""

    name: str
    place: str  # for messages
    labels: pd.DataFrame  # its columns are positions in `counts.strata`
    people: np.ndarray


def built_in(key: str, age: int) -> Standard:
    """Return a built-in standard, for counts whose stratum number `age` is the age."""
    name, firsts, people = _BUILT_IN[key]
    labels = [*map(band_label, zip(firsts, [*firsts[1:], math.inf], strict=True))]
    weights = np.array(people.split(), float)
    return Standard(name, f"`{KEY}: {key}`", pd.DataFrame({age: labels}), weights)


def band_label(band: tuple[float, float]) -> str:
    """Return an age band in the usual way.

    >>> [band_label(band) for band in [(0, 1), (40, 60), (85, math.inf)]]
    ['0', '40-59', '85+']
    """
    low, high = band
    return f"{low:g}" + ("+" if high == math.inf else f"-{high - 1:g}" * bool(high > low + 1))


def read_standard(
    options: StandardFile, source: Table | None, strata: Sequence[str], age: int | None
) -> Standard:
    """Return a user's standard population, for counts with these `strata`."""
    wanted = [*(options.strata or strata), options.population or "*"]
    source = source or read_table(options, KEY, wanted)
    table = source.where(options.where, KEY)
    columns = _stratum_columns(table, options, strata, age)
    labels = pd.DataFrame({at: table.labels(name).astype(str) for at, name in columns.items()})
    labels = labels[~labels.map(total_certainty).astype(bool).any(axis=1)]
    kept = source.frame.index.isin(labels.index)
    others = [name for name in table.frame.columns if name and name not in columns.values()]
    name = options.population or (others[0] if len(others) == 1 else "population")
    column = table.column(name, f"{KEY}.population")
    people = Numbers(KEY, options.decimal).column(source, column, ~kept)[kept]
    if len(empty := labels.index[np.isnan(people)]):
        raise RiskscanError(f"{table.place(empty[0], column)}: the value is unknown. Fill it in.")
    keys = labels.apply(lambda stratum: stratum.map(meanings(list(stratum))).astype(str))
    if len(repeated := labels.index[keys.duplicated()]):
        raise RiskscanError(
            f"{table.place(repeated[0])}: a second row for {listing(labels.loc[repeated[0]])}. "
            f"Keep one with `{KEY}.where`, or name all the file's strata under `{KEY}.strata`."
        )
    return Standard("the standard population that was given", table.file, labels, people)


def _stratum_columns(
    table: Table, options: StandardFile, strata: Sequence[str], age: int | None
) -> dict[int, str]:
    """Return the standard's column for some of the `strata`: that of the same name, or of ages."""
    named = [table.column(name, f"{KEY}.strata") for name in options.strata]
    if len(named) == len(strata):
        return dict(enumerate(named))
    position = {header_key(name): at for at, name in enumerate(strata)}
    candidates = named or [name for name in table.frame.columns if name != options.population]
    columns = {position[header_key(x)]: x for x in candidates if header_key(x) in position}
    if age is not None and age not in columns:
        banded = [name for name in candidates if _has_bands(table.labels(name).unique())]
        unmatched = banded or [name for name in named if name not in columns.values()]
        columns |= {age: unmatched[0]} if len(unmatched) == 1 else {}
    if not columns or set(named) - set(columns.values()):
        raise RiskscanError(
            f"{table.file}: it is unclear which of its columns, {listing(table.frame.columns)}, "
            f"stands for which of the strata {listing(strata)}. Head them as in the counts, or "
            f"list one for each stratum under `{KEY}.strata`."
        )
    return columns


def _has_bands(labels: Sequence[str]) -> bool:
    bands = age_bands(labels).values()
    return 2 * len(bands) > len(labels) and any(high > low + 1 for low, high in bands)
