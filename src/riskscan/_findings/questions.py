"""Classifying detectors by the question they ask, and choosing the model and scans to rely on."""

from collections.abc import Mapping
from dataclasses import dataclass

from riskscan._config.detector_kinds import CountScan
from riskscan._config.detectors import Method
from riskscan._config.models import Model
from riskscan._config.summing import SummingScan
from riskscan._results import Clustering, FitTables
from riskscan._scans.counts.null_model import margins
from riskscan._types import Direction

# The best calibrated method comes first, and among equals the most powerful: docs/calibration.md.
_RANKED = "frailty averaged kulldorff gscan bayes_partition cutl logrank exponential".split()


@dataclass(frozen=True, eq=False)
class DetectorRun:
    """A detector's name, options and result."""

    name: str
    options: Method
    result: Clustering

    @property
    def is_prospective(self) -> bool:
        return getattr(self.options, "prospective", False)


def kind_of(options: Method | Model) -> str:
    """Return what a method's clusters differ in, such as "risk", "survival" or "trend".

    Only methods of one kind can agree or disagree.
    """
    if getattr(options, "needs", "") == "patients":
        return "survival"
    if isinstance(options, SummingScan):
        if options.likelihood in ("multinomial", "ordinal", "normal", "trend"):
            return options.likelihood
        if options.purely == "temporal":
            return "time"
    return "cutoff" if getattr(options, "cutoff", None) else "risk"


def conditioned_margins(options: Method | Model) -> set[str]:
    """Return the margins that a scan of counts conditions on: `time`, `space`, both or none."""
    likelihood = getattr(options, "likelihood", "")
    implied = {"stratified": ["time"], "permutation": ["time", "space"]}.get(likelihood, [])
    return margins([*getattr(options, "adjust", ()), *implied]) - {"smooth"}


def is_tested(options: Method | Model, result: Clustering) -> bool:
    return not result.partition and getattr(options, "replicates", 1) > 0


def has_failed(result: Clustering) -> bool:
    return any(note.warning and "did not converge" in note.text for note in result.notes)


def doubt(options: Method | Model, result: Clustering) -> str:
    """Return the reason why a method's evidence is unreliable, or "" if there is none."""
    if getattr(options, "test", None) == "published":
        return "the published test gives p-values that are too small"
    return "it did not converge" * has_failed(result)


def compares_with_map(options: Method | Model, periods: int) -> bool:
    """Return whether a scan tests places against the whole map, adjusting for time alone."""
    if not isinstance(options, CountScan) or kind_of(options) != "risk" or options.covariates:
        return False
    if getattr(options, "limits_risk", False):  # its ratios are selected, and so have no interval
        return False
    totals = conditioned_margins(options) | ({"time"} if periods == 1 else set())
    return totals == {"time"} and getattr(options, "rescale", True) and options.replicates > 0


def seeks_unusual_risk(options: Method | Model) -> bool:
    """Return whether a method seeks what a model does: unusual risks, lasting ones included."""
    changes = "space" in conditioned_margins(options) or getattr(options, "prospective", False)
    return kind_of(options) == "risk" and not changes


def is_for_comparison(options: Method) -> bool:
    """Return whether a method may mistake a trend, noise or a mirror image for a cluster."""
    return options.needs == "counts" and (not isinstance(options, CountScan) or options.published)


def leading_scans(
    methods: Mapping[str, Method], detections: Mapping[str, Clustering], periods: int
) -> dict[str, list[Direction]]:
    """Return the best calibrated scan for each question, with the directions that it answers for.

    A scan without a test is chosen only if no scan has one.
    """

    def rank(name: str) -> tuple[bool, bool, bool, int]:
        options = methods[name]
        doubtful = bool(doubt(options, detections[name]))
        other = not compares_with_map(options, periods)
        return doubtful, is_for_comparison(options), other, _RANKED.index(options.method)

    scans = [name for name, result in detections.items() if not result.partition]
    scans = [name for name in scans if is_tested(methods[name], detections[name])] or scans
    leaders, answered = dict[str, list[Direction]](), set[tuple]()
    for name in sorted((name for name in scans if not has_failed(detections[name])), key=rank):
        options = methods[name]
        asked = "space" in conditioned_margins(options), getattr(options, "prospective", False)
        sides: tuple[Direction, ...] = getattr(options, "directions", ("high", "low"))
        for direction in sides:
            if (question := (kind_of(options), *asked, direction)) not in answered:
                answered.add(question)
                leaders.setdefault(name, []).append(direction)
    return leaders


def leading_model(models: Mapping[str, Model], fits: Mapping[str, FitTables]) -> str | None:
    """Return the name of the converged model that the findings come from, or None.

    A model of all periods is preferred, and then one with `find_clusters`, which smooths no cluster
    away. A model that takes a detector's clusters comes last, since its intervals are too narrow.
    """

    def rank(name: str) -> tuple[bool, bool, bool]:
        model = models[name]
        return model.period is not None, not model.find_clusters, model.clusters is not None

    converged = (name for name, fit in fits.items() if fit.criteria["converged"][0])
    return min(converged, key=rank, default=None)


def model_of_all_periods(models: Mapping[str, Model], fits: Mapping[str, FitTables]) -> str | None:
    """Return the name of the `leading_model` if it covers every period, or else None."""
    name = leading_model(models, fits)
    return name if name and models[name].period is None else None
