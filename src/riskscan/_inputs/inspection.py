"""Reading all inputs ahead of a run, so that a mistake gives one message and no job starts."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from riskscan._config.analysis import Analysis
from riskscan._config.data_sets import named_sets
from riskscan._config.detector_kinds import Detector
from riskscan._config.detectors import Frailty
from riskscan._config.facts import refuse
from riskscan._config.files import File, PopulationFile
from riskscan._config.inputs import CountsFile
from riskscan._config.models import Model
from riskscan._config.service import Scope
from riskscan._errors import Note, RiskscanError, listing
from riskscan._feed import NoCases
from riskscan._inputs import changes
from riskscan._inputs.notes import collected
from riskscan._inputs.sources import checksums

if TYPE_CHECKING:
    from riskscan._inputs.sites.placing import Site
    from riskscan._types import StudyData


def still_needed(config: Analysis, to_run: bool = True) -> list[str]:
    """Return what a config lacks before it can run, or only before its data can be read."""
    needs, counts = [], config.counts
    if counts and not counts.names_cases:
        needs.append("the cases (`counts.cases`, or `counts.one_row_per_case: true`)")
    if to_run and counts and not (counts.expected or counts.population or counts.controls):
        idle = not (config.detect or counts.value or counts.has_categories)
        on_the_data = any(study.layout == "own" for study in config.studies.values())
        if idle or config.models or config.sites or on_the_data:
            needs.append("a denominator (`counts.expected` or `counts.population`)")
    if (counts or config.patients) and config.map is None:
        needs.append("a map (`map.path` and `map.area`)")
    return needs


def refuse_incomplete(config: Analysis, to_run: bool = True) -> None:
    if needs := still_needed(config, to_run):
        raise RiskscanError(f"The config still needs {' and '.join(needs)}.")


def input_files(config: Analysis) -> dict[str, File]:
    """Return each file that the analysis reads, by its config key."""
    files: dict[str, Any] = {key: getattr(config, key) for key in ("counts", "patients", "map")}
    if counts := config.counts:
        files |= (shared := _files_of(counts))
        for name, options in named_sets(counts).items():
            for key, file in _files_of(options).items():
                other = shared.get(key)
                if file and not (other and (file.path, file.source) == (other.path, other.source)):
                    files[key.replace("counts", f"counts.sets.{name}", 1)] = file
    files["map.neighbours"] = config.map and config.map.neighbour_file
    if config.map:
        files |= {f"map.{k}": getattr(config.map, k) for k in ("network", "nearest", "centres")}
        files["map"] = config.map if config.map.has_coordinates else None
    return {key: file for key, file in files.items() if file is not None}


def _files_of(counts: CountsFile) -> dict[str, File | None]:
    files: dict[str, File | None] = {"counts": counts, "counts.rates": counts.rates}
    if isinstance(counts.population, PopulationFile):
        files["counts.population"] = counts.population
    elif counts.is_satscan and isinstance(counts.population, str):
        files["counts.population"] = File(path=counts.population)
    return files | {
        "counts.controls": counts.control_file,
        "counts.known_risks": counts.known_risks,
        "counts.standard": None if isinstance(counts.standard, str) else counts.standard,
    }


def user_files(config: Analysis) -> list[Path]:
    """Return the paths of the input files, without the public data sets."""
    return [Path(file.path).expanduser() for file in input_files(config).values() if file.path]


def input_checksums(config: Analysis) -> dict[str, dict[str, str]]:
    return {key: checksums(file, key) for key, file in input_files(config).items()}


def site_files(config: Analysis) -> dict[str, File]:
    """Return any file of sites. It is none of the `input_files`, since no scan or fit reads it."""
    return {"sites": config.sites} if isinstance(config.sites, File) else {}


def site_settings(config: Analysis) -> dict[str, Any]:
    """Return all that the sites depend on beyond the data: their section, and its `checksums`."""
    sums = {key: checksums(file, key) for key, file in site_files(config).items()}
    return {"sites": config.sites, "checksums": sums} if config.sites else {}


def read_sites(
    study: "StudyData", data: dict[str, Any], settings: dict[str, Any]
) -> tuple[list["Site"], list[Note]]:
    """Return the sites of these `site_settings` with notes. `data` is as for `read_checked`."""
    from riskscan._inputs.sites.placing import place_sites

    config = Analysis.model_construct(**data | settings)
    with changes.unchanged(site_files(config), settings["checksums"]), collected() as notes:
        return place_sites(study, config), notes


def all_covariates(config: Analysis) -> tuple[list[str], list[str]]:
    """Return the covariates of all models and scans, and the categorical ones among them."""
    users: list[Any] = [*config.models.values(), *config.adjusted_scans.values()]
    covariates = [name for options in users for name in options.covariates]
    return covariates, [name for options in users for name in options.categorical]


def read_checked(
    data: dict[str, Any], covariates: Sequence[str] = (), categorical: Sequence[str] = ()
) -> "StudyData":
    """Read the study that `data` describes: the config's input sections, and their `checksums`."""
    config = Analysis.model_construct(**data)
    with changes.unchanged(input_files(config), data["checksums"]):
        return read_study(config, covariates, categorical, None, data.get("scope"))


def refuse_changed(data: dict[str, Any], quick: bool = False) -> None:
    """Stop if an input no longer has its checksum. `data` is as for `read_checked`."""
    changes.refuse_changed(input_files(Analysis.model_construct(**data)), data["checksums"], quick)


def read_study(
    config: Analysis,
    covariates: Sequence[str] | None = None,
    categorical: Sequence[str] | None = None,
    tables: Mapping[str, Any] | None = None,
    scope: Scope | None = None,
) -> "StudyData":
    """Read a config's study, with the covariates of all models and scans unless some are named."""
    from riskscan._inputs.study import build_counts_study, build_survival_study

    refuse_incomplete(config, to_run=False)
    if config.map is None:
        raise RiskscanError("The config has neither `counts` nor `patients`. Add one of them.")
    if covariates is None:
        covariates, categorical = all_covariates(config)
    scope = scope or config.scope
    with collected() as said:
        try:
            if config.patients is not None:
                study = build_survival_study(config.patients, config.map, tables or {}, scope)
            else:
                assert config.counts is not None
                sections = config.counts, config.map, config.merge
                study = build_counts_study(*sections, covariates, categorical or (), tables, scope)
        except NoCases as error:
            error.notes = _of_scope(said, scope)
            raise
    return replace(study, notes=_of_scope(said, scope))


def _of_scope(notes: list[Note], scope: Scope) -> tuple[Note, ...]:
    """Return the notes without the size of the whole file, which could reveal a rare value's."""
    return tuple(note for note in notes if not (scope.group and "`where` keeps" in note.text))


def read_values(config: Analysis, checksums: changes.Checksums) -> dict[str, Any]:
    """Return the values of `by` with the facts and notes of the whole file, as plain values."""
    from riskscan._inputs import study

    file = config.counts or config.patients
    assert file and config.map and config.by
    with changes.unchanged(input_files(config), checksums), collected() as notes:
        values, feed = study.read_values(file, config.map, config.by, config.scope)
    return {"values": values, "feed": feed.facts(), "notes": [asdict(note) for note in notes]}


def summarise(study: "StudyData") -> dict[str, Any]:
    """Return the facts and notes of a study that planning needs, as plain values."""
    import numpy as np

    geography, regions = study.geography, np.array(study.geography.regions or ())
    return study.facts() | {
        "regions": dict(sorted(Counter(geography.regions or ()).items())),
        "largest_region": [  # with no, one and two rings of neighbours
            max(
                (int(geography.around(regions == name, rings).sum()) for name in set(regions)),
                default=0,
            )
            for rings in range(3)
        ],
        "notes": [asdict(note) for note in study.notes],
        **({"feed": study.feed.facts()} if study.feed else {}),
    }


def summarise_empty(error: NoCases) -> dict[str, Any]:
    """Return what stands for the summary of a study without cases."""
    notes = [*error.notes, Note(str(error).partition(" The file runs")[0])]
    return {"empty": True, "feed": error.feed.facts(), "notes": [asdict(note) for note in notes]}


def check_against(config: Analysis, summary: dict[str, Any]) -> None:
    """Raise an error if a method's options do not suit the data, as their `summary` has them."""
    refuse_incomplete(config)
    areas, periods = summary["areas"], summary["periods"]
    for key in ("nearest", "centres"):
        if summary.get(key) and config.models and not config.detect:
            raise RiskscanError(
                f"`map.{key}` is only for scans. Add one under `detect`, or drop it."
            )
    detectors = {f"detect.{name}": options for name, options in config.detect.items()}
    for name, study in config.studies.items():
        if study.layout == "own" and study.design == "frailty":
            detectors[f"studies.{name}"] = Frailty()
        elif study.layout == "own":
            detectors |= {f"studies.{name}.detect.{k}": v for k, v in (study.detect or {}).items()}
    models = {f"models.{name}": model for name, model in config.models.items()}
    for key, options in [*detectors.items(), *models.items()]:
        period, on_user_data = getattr(options, "period", None), not key.startswith("studies")
        if on_user_data and period is not None and period not in periods:
            raise RiskscanError(
                f"`{key}.period`: the counts have no period {period!r}. Use one of "
                f"{listing(periods, 30)}."
            )
        try:
            if isinstance(options, Model):
                refuse(summary, "sets", "a risk model")
                parts = options.partition
                largest = summary["largest_region"][parts.order] if parts else areas
                options.check_size(largest, 1 if period else len(periods))
                options.check_forecast(summary)
            elif isinstance(options, Detector):
                if not on_user_data:
                    refuse(summary, "sets", "a simulation", "Drop one of the two")
                options.check_study(summary if on_user_data else summary | {"population": True})
        except RiskscanError as error:
            raise RiskscanError(f"`{key}`: {error}") from None
