"""Finding the files that a parameter file names, and translating the import wizard's settings."""

import datetime as dt
import glob
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from riskscan._config.files import File
from riskscan._errors import RiskscanError
from riskscan._inputs.formats.satscan import read_rows, selected_rows
from riskscan._inputs.formats.text import read_bytes
from riskscan._satscan.parameters import Keys, Parameters

_CONSTANTS = {
    "onecount": "=1",
    "unspecifiedpopdate": "=unspecified",
    "generatedid": "=location{row}",
}


def file_keys(settings: Parameters, name: str) -> Keys:
    """Return the keys by which riskscan reads the file of a setting where it is."""
    keys = settings.gather(
        lambda _: _check_type(settings, name),
        lambda _: {"path": (str(_locate(settings, name)), name)},
        lambda _: _separator(settings, f"{name}-SourceDelimiter"),
        lambda _: _skip(settings, f"{name}-Source"),
        lambda _: _fields(settings, name),
        lambda _: _check_quotes(settings, name),
    )
    for part in ("Type", "Delimiter", "Skip", "FirstRowHeader", "FieldMap", "Grouper"):
        settings.text(f"{name}-Source{part}")  # ends the step if any of them was refused
    settings.text(name)
    return keys


def keys_with_format(settings: Parameters, name: str) -> Keys:
    """Return the `file_keys`, and the key that says that the file is in SaTScan's format."""
    return file_keys(settings, name) | {"format": ("satscan", "")}


def areas_in(settings: Parameters, name: str, columns: int | None = 1) -> set[str]:
    """Return the ids in the first `columns` of a setting's file, or in all if that is None."""
    options = _options(file_keys(settings, name))
    with _as_refusal(settings, name):
        rows = selected_rows(options, name, ragged=True)
    return {cell.strip() for cells in rows.values() for cell in cells[:columns]} - {""}


def rows_of(settings: Parameters, name: str, keys: Keys, names: list[str]) -> dict[int, list[str]]:
    """Return the rows of a setting's file by line number. `names` are its first columns."""
    with _as_refusal(settings, name):
        return read_rows(_options(keys), name, names)


def _options(keys: Keys) -> File:
    return File(**{key: keys[key][0] for key in keys.keys() & File.model_fields.keys()})


@contextmanager
def _as_refusal(settings: Parameters, name: str) -> Iterator[None]:
    """Turn an error in a file into a refusal of the setting that names it."""
    try:
        yield
    except RiskscanError as error:
        text = str(error).replace(f"`{name}.fields`", f"`{name}-SourceFieldMap`")
        settings.refuse(name, text.replace(f"`{name}.separator`", f"`{name}-SourceDelimiter`"))


def _locate(settings: Parameters, name: str) -> Path:
    """Return the file that a setting names, relative to the parameter file's folder.

    The tail of a path from another machine is looked for in that folder too.
    """
    if not settings.word(name):
        settings.refuse(name, "this analysis needs that file. Name it")
    folder = settings.path.parent
    # What looks like a comment after the path may be a part of it.
    for text in dict.fromkeys([settings.text(name).strip('"'), settings.word(name)]):
        written = _with_todays_date(settings, name, text.replace("\\", "/"))
        parts = written.split("/")
        tails = (_in_any_case(folder, parts[at:]) for at in range(len(parts)))
        for path in filter(os.path.isfile, [folder / written, *tails]):
            return path.resolve()
    settings.refuse(name, f"there is no such file, nor {parts[-1]} in {folder}. Put it there")


def _with_todays_date(settings: Parameters, name: str, written: str) -> str:
    """Return a path with today's date in the places, such as <year>, that SaTScan fills in."""
    today = dt.date.today()
    texts = {code: f"{today:%{code}}" for code in "aAbB"}
    for unit in ("year", "month", "day"):
        number = str(getattr(today, unit))
        for word in (unit, unit[0]):
            texts |= {word: number, f"0{word}": number.zfill(2)}
    path = re.sub(r"<(\w+)>", lambda x: texts.get(x[1], texts.get(x[1].lower(), x[0])), written)
    if path != written:
        settings.note(name, "the config names today's file. Save each day's data under one name")
    return path


def _in_any_case(path: Path, parts: list[str]) -> Path:
    """Return `path` extended by `parts`, matching each in any case, as Windows does."""
    for part in parts:
        names = [] if os.path.exists(path / part) else glob.glob("*", root_dir=path)
        alike = [name for name in names if name.lower() == part.lower()]
        path /= alike[0] if len(alike) == 1 else part
    return path


def _check_type(settings: Parameters, name: str) -> None:
    if settings.whole(source := f"{name}-SourceType", 0) > 1:
        cure = "Save the columns as CSV or dBase, and import that"
        settings.lacking(source, "import of shapefiles or workbooks in SaTScan's layout", cure)


def _check_quotes(settings: Parameters, name: str) -> None:
    if mark := settings.text(source := f"{name}-SourceGrouper").strip('"'):
        data = read_bytes(_locate(settings, name))
        if mark.encode() in data or b'"' in data:
            settings.lacking(source, "other quotation marks", 'Quote with " in the file')


def _separator(settings: Parameters, name: str) -> Keys:
    separator = settings.text(name).strip('"').strip(" ").replace(r"\t", "\t")
    if len(separator) > 1:
        settings.refuse(name, "write one character")
    return {"separator": (separator, name)} if separator else {}


def _skip(settings: Parameters, source: str) -> Keys:
    skip = settings.whole(f"{source}Skip", 0) + settings.flag(f"{source}FirstRowHeader")
    return {"skip": (skip, f"{source}Skip, {source}FirstRowHeader")} if skip else {}


def _fields(settings: Parameters, file: str) -> Keys:
    settings.text(f"{file}-SourceType")  # ends the step for a shapefile, which has further fields
    name = f"{file}-SourceFieldMap"
    parts = [part.strip() for part in settings.word(name).lower().split(",")]
    parts = [part for part in parts if part.strip("0")]
    if not all(part in _CONSTANTS or re.fullmatch("[0-9]{1,9}", part) for part in parts):
        settings.lacking(name, "such field", "Put it in a column of the file")
    return {"fields": ([_CONSTANTS.get(x) or int(x) for x in parts], name)} if parts else {}
