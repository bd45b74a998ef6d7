"""The sites' tables in a results folder."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from riskscan._atlas.sites.tables import SiteTables
from riskscan._tables import read_table, write_table
from riskscan._types import StudyData
from riskscan._workflow import store
from riskscan._workflow.layout import SITE_FILES


def load_mapped_study(files: Any) -> StudyData:
    """Return a stored study with its shapes and merged areas, from a job's named `files`."""
    return replace(store.load_study(files.study, files.areas), merged=read_table(files.merged))


def save_sites(folder: Path, tables: SiteTables) -> None:
    for name, table in zip(SITE_FILES, tables, strict=True):
        write_table(folder / name, table)


def load_sites(folder: Path) -> SiteTables | None:
    """Return the stored tables, or None if their job has failed."""
    paths = [folder / name for name in SITE_FILES]
    return SiteTables(*map(read_table, paths)) if all(map(Path.exists, paths)) else None
