"""A run reads its inputs once: the worker that checks them keeps them for the first job."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from riskscan._config.base import digest
from riskscan._feed import NoCases
from riskscan._inputs import inspection

if TYPE_CHECKING:
    from riskscan._types import StudyData

_kept: dict[str, "StudyData"] = {}


def inspect(
    data: dict[str, Any], covariates: list[str], categorical: list[str], sites: dict[str, Any]
) -> dict[str, Any]:
    """Read the inputs and return their summary. The study is kept for `study_of`."""
    _kept.clear()
    try:
        study = inspection.read_checked(data, covariates, categorical)
    except NoCases as error:
        if "scope" not in data:
            raise
        return inspection.summarise_empty(error)
    if not covariates:
        _kept[digest(data)] = study
    notes = inspection.read_sites(study, data, sites)[1] if sites else []
    return inspection.summarise(replace(study, notes=(*study.notes, *notes)))


def study_of(data: dict[str, Any]) -> "StudyData":
    return _kept.pop(digest(data), None) or inspection.read_checked(data)
