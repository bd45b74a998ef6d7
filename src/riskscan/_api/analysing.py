"""The public functions `detect` and `fit`, which each run one method on a study."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any, cast, overload

from riskscan import _types
from riskscan._api.checked import DetectorOptions, Options
from riskscan._api.options import Model
from riskscan._api.results import Detection, Fit, Study, data_of
from riskscan._atlas.forecast import with_forecast
from riskscan._atlas.tables import with_atlas
from riskscan._config import models
from riskscan._config.base import Positive, Whole
from riskscan._config.detectors import Method
from riskscan._config.facts import refuse, require
from riskscan._config.loading import validate
from riskscan._detectors import run_detector
from riskscan._errors import RiskscanError
from riskscan._models.fitting import fit_model
from riskscan._models.summaries import Fitted
from riskscan._report.contents import StoredFit


def checked_seed_and_threads(seed: int, threads: int, origin: str) -> tuple[int, int]:
    seed = validate(Whole, seed, f"{origin}, `seed`")
    return seed, validate(Positive, threads, f"{origin}, `threads`")


def _check_categorical(data: _types.StudyData, categorical: Sequence[str], origin: str) -> None:
    """Raise an error if a `categorical` covariate was not prepared as categorical."""
    for name in categorical:
        if data.counts.covariates.get(name, data.counts.cases).dtype.kind == "f":
            raise RiskscanError(f"{origin}: pass {name!r} to `prepare` as `categorical` too.")


def _section(options: Options, keywords: Mapping[str, Any], origin: str) -> Any:
    """Return an option object as a config section, and refuse any keywords beside it."""
    if keywords:
        name = type(options).__name__
        raise RiskscanError(f"{origin}: put `{next(iter(keywords))}` inside `{name}(...)`.")
    return options._section()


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
    """Search a study for clusters with one detector, and return them as a `Detection`.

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
        detector = _section(method, options, "detect")
    elif isinstance(method, str):
        detector = validate(Method, {"method": method, **options}, "detect")
    else:
        raise RiskscanError("detect: `method` must be a detector, such as `riskscan.Gscan()`.")
    if (detector.needs == "patients") != (data.patients is not None):
        raise RiskscanError(
            f"detect: `{detector.method}` needs {detector.needs}, and this study has none. "
            "Choose another method, or prepare other data."
        )
    _check_categorical(data, getattr(detector, "categorical", ()), "detect")
    seed, threads = checked_seed_and_threads(seed, threads, "detect")
    clustering = run_detector(data, detector, seed, threads)
    tables = {name: table.copy() for name, table in clustering.tables.items()}
    stability_table = None
    if halves := getattr(detector, "stability", 0):
        from riskscan._evaluate.stability import stability

        stability_table = stability(data, detector.for_halves(), halves, seed, threads)
        tables["stability"] = stability_table.copy()
    clusters, members = clustering.clusters_table(data.counts), clustering.members_table(data)
    notes = tuple(map(str, clustering.notes))
    return Detection(
        clusters, members, tables, notes, clustering, stability_table, study, detector, seed
    )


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
    """Fit a risk model to a study, and return the estimates as a `Fit`.

    Parameters
    ----------
    model
        Such as `Model(find_clusters=True)`, which finds clusters with the risks. Its options may
        be given as further keywords instead.
    clusters
        A result of `detect`, passed before or after `model`. The model then treats the clusters'
        outlines as known, which makes its intervals too narrow.
    seed
        The same seed gives the same numbers, here and in the workflow.
    threads
        The cores to use. They do not change the result.
    """
    if isinstance(model, Detection) or isinstance(clusters, Model):
        model, clusters = clusters, model
    data, section = checked_model(study, model, clusters, options, "fit")
    detection = cast(Detection | None, clusters)
    seed, threads = checked_seed_and_threads(seed, threads, "fit")
    found = detection._clustering if detection else None
    fitted = with_forecast(fit_model(data, section, found, seed, threads), data, section, found)
    return as_fit(fitted, study, section, detection, seed)


def checked_model(
    study: Study, model: Any, clusters: Any, options: Mapping[str, Any], origin: str
) -> tuple[_types.StudyData, models.Model]:
    """Return the study's data and the model's options, or raise an error if they conflict."""
    data = data_of(study, origin)
    if not isinstance(model, Model | None):
        raise RiskscanError(
            f"{origin}: give a `riskscan.Model(...)`; `clusters` must be what `detect` gave."
        )
    section = _section(model, options, origin) if model else validate(models.Model, options, origin)
    if data.patients is not None:
        raise RiskscanError(f"{origin}: risk models need counts. For survival, use `detect`.")
    require(data.facts(), "denominator", f"{origin}: a risk model")
    refuse(data.facts(), "sets", f"{origin}: a risk model")
    section.check_forecast(data.facts())
    if clusters is not None and section.find_clusters:
        raise RiskscanError(
            f"{origin}: `find_clusters` takes no detector's clusters. Drop one of the two."
        )
    if clusters is not None and not (
        isinstance(clusters, Detection) and data.has_cells_of(clusters._study._data)
    ):
        raise RiskscanError(
            f"{origin}: `clusters` must be what `detect` gave for these areas and periods."
        )
    _check_categorical(data, section.categorical, origin)
    return data, section


def as_fit(
    fitted: Fitted, study: Study, model: models.Model, clusters: Detection | None, seed: int | None
) -> Fit:
    """Return the public `Fit` of a fitted model, with a private copy of its tables."""
    fitted = with_atlas(fitted)
    tables = StoredFit(**{k: deepcopy(v) for k, v in vars(fitted).items() if k[0] != "_"})
    return Fit(
        **vars(fitted),
        _tables=tables,
        _study=study,
        _options=model,
        _detection=clusters,
        _seed=seed,
    )
