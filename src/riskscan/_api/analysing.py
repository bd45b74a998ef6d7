"""`detect` and `fit`."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any, cast, overload

from riskscan import _types
from riskscan._api.checked import DetectorOptions, Options
from riskscan._api.options import Model
from riskscan._api.results import Detection, Fit, Study, data_of
from riskscan._config import models
from riskscan._config.base import Positive, Whole
from riskscan._config.detectors import Method
from riskscan._config.facts import require
from riskscan._config.loading import validate
from riskscan._detectors import run_detector
from riskscan._errors import RiskscanError
from riskscan._models.fitting import fit_model
from riskscan._models.summaries import Fitted
from riskscan._report.contents import StoredFit


def running(seed: int, threads: int, origin: str) -> tuple[int, int]:
    return validate(Whole, seed, f"{origin}, `seed`"), validate(
        Positive, threads, f"{origin}, `threads`"
    )


def _check_categories(data: _types.StudyData, categorical: Sequence[str], origin: str) -> None:
    for name in categorical:
        if data.counts.covariates.get(name, data.counts.cases).dtype.kind == "f":
            raise RiskscanError(f"{origin}: pass {name!r} to `prepare` as `categorical` too.")


def _section(given: Options, keys: Mapping[str, Any], origin: str) -> Any:
    if keys:
        name = type(given).__name__
        raise RiskscanError(f"{origin}: put `{next(iter(keys))}` inside `{name}(...)`.")
    return given._section()


@overload
def detect(
    study: Study, method: DetectorOptions, *, seed: int = 1, threads: int = 1
) -> Detection: ...
@overload
def detect(
    study: Study, method: str, *, seed: int = 1, threads: int = 1, **options: Any
) -> Detection: ...
def detect(
    study: Study, method: DetectorOptions | str, *, seed: int = 1, threads: int = 1, **options: Any
) -> Detection:
    """Find clusters.

    Parameters
    ----------
    method
        For counts `Averaged`, `Gscan`, `Kulldorff`, `BayesPartition`, `Cutl`, `Dbsc` or `Ahc`,
        and for patients `Frailty`, `Exponential` or `Logrank`, as in `Gscan(penalty=1.5)`. Or a
        method's name, with its options as further keywords: `"gscan", penalty=1.5`.
    seed
        The same seed gives the same numbers, here and in the workflow.
    threads
        The cores to use. They do not change the result.
    """
    data = data_of(study, "detect")
    if isinstance(method, DetectorOptions):
        chosen = _section(method, options, "detect")
    elif isinstance(method, str):
        chosen = validate(Method, {"method": method, **options}, "detect")
    else:
        raise RiskscanError("detect: `method` must be a detector, such as `riskscan.Gscan()`.")
    if (chosen.needs == "patients") != (data.patients is not None):
        raise RiskscanError(
            f"detect: `{chosen.method}` needs {chosen.needs}. Prepare the study from those."
        )
    _check_categories(data, getattr(chosen, "categorical", ()), "detect")
    seed, threads = running(seed, threads, "detect")
    found = run_detector(data, chosen, seed, threads)
    tables, stable = {name: table.copy() for name, table in found.tables.items()}, None
    if repeats := getattr(chosen, "stability", 0):
        from riskscan._evaluate.stability import stability

        stable = stability(data, chosen.for_halves(), repeats, seed, threads)
        tables["stability"] = stable.copy()
    clusters, members = found.clusters_table(data.counts), found.members_table(data)
    notes = tuple(map(str, found.notes))
    return Detection(clusters, members, tables, notes, found, stable, study, chosen, seed)


@overload
def fit(
    study: Study,
    model: Model,
    clusters: Detection | None = None,
    *,
    seed: int = 1,
    threads: int = 1,
) -> Fit: ...
@overload
def fit(
    study: Study, clusters: Detection, model: Model, *, seed: int = 1, threads: int = 1
) -> Fit: ...
@overload
def fit(
    study: Study,
    clusters: Detection | None = None,
    *,
    seed: int = 1,
    threads: int = 1,
    **options: Any,
) -> Fit: ...
def fit(  # type: ignore[misc]
    study: Study,
    model: Model | Detection | None = None,
    clusters: Detection | Model | None = None,
    *,
    seed: int = 1,
    threads: int = 1,
    **options: Any,
) -> Fit:
    """Fit a risk model.

    Parameters
    ----------
    model
        Such as `Model(find_clusters=True)`, which finds clusters with the risks. Its options may
        be given as further keywords instead.
    clusters
        What `detect` gave, before or after `model`. The model then takes those outlines as
        certain, which makes its intervals too narrow.
    seed
        The same seed gives the same numbers, here and in the workflow.
    threads
        The cores to use. They do not change the result.
    """
    if isinstance(model, Detection) or isinstance(clusters, Model):
        model, clusters = clusters, model
    data, chosen = checked_model(study, model, clusters, options, "fit")
    found = cast(Detection | None, clusters)
    seed, threads = running(seed, threads, "fit")
    fitted = fit_model(data, chosen, found._found if found else None, seed, threads)
    return as_fit(fitted, study, chosen, found, seed)


def checked_model(
    study: Study, model: Any, clusters: Any, options: Mapping[str, Any], origin: str
) -> tuple[_types.StudyData, models.Model]:
    """Return the data and the model's options, if these arguments suit one another."""
    data = data_of(study, origin)
    if not isinstance(model, Model | None):
        raise RiskscanError(
            f"{origin}: give a `riskscan.Model(...)`; `clusters` must be what `detect` gave."
        )
    chosen = _section(model, options, origin) if model else validate(models.Model, options, origin)
    if data.patients is not None:
        raise RiskscanError(f"{origin}: risk models need counts. For survival, use `detect`.")
    require(data.facts(), "denominator", f"{origin}: a risk model")
    if clusters is not None and chosen.find_clusters:
        raise RiskscanError(
            f"{origin}: `find_clusters` takes no detector's clusters. Drop one of the two."
        )
    if clusters is not None and not (
        isinstance(clusters, Detection) and data.has_cells_of(clusters._study._data)
    ):
        raise RiskscanError(
            f"{origin}: `clusters` must be what `detect` gave for these areas and periods."
        )
    _check_categories(data, chosen.categorical, origin)
    return data, chosen


def as_fit(
    fitted: Fitted, study: Study, model: models.Model, clusters: Detection | None, seed: int | None
) -> Fit:
    tables = StoredFit(**{k: deepcopy(v) for k, v in vars(fitted).items() if k[0] != "_"})
    return Fit(
        **vars(fitted),
        _tables=tables,
        _study=study,
        _options=model,
        _detection=clusters,
        _seed=seed,
    )
