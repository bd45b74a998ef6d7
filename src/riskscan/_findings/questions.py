"""What each detector asks of the data, and which of several is to be believed."""

from collections.abc import Mapping
from dataclasses import dataclass

from riskscan._config.detector_kinds import CountScan
from riskscan._config.detectors import Method
from riskscan._config.models import Model
from riskscan._config.sweeps import SummingScan
from riskscan._scans.counts.null_model import margins
from riskscan._types import Clustering, Direction, FitTables

# From the best calibrated, and among those from the most powerful: docs/calibration.md.
_RANKED = "frailty averaged kulldorff gscan bayes_partition cutl logrank exponential".split()


@dataclass(frozen=True, eq=False)
class Scanned:
    """A detector and its result."""

    name: str
    options: Method
    found: Clustering

    @property
    def is_prospective(self) -> bool:
        return getattr(self.options, "prospective", False)


def kind_of(options: Method | Model) -> str:
    """Return what its clusters differ in. Only methods of one kind can agree or disagree."""
    if getattr(options, "needs", "") == "patients":
        return "survival"
    if isinstance(options, SummingScan):
        if options.likelihood in ("multinomial", "ordinal", "normal", "trend"):
            return options.likelihood
        if options.purely == "temporal":
            return "time"
    return "cutoff" if getattr(options, "cutoff", None) else "risk"


def given_totals(options: Method | Model) -> set[str]:
    """Return those of `time` and `space` whose totals a scan of counts takes as given."""
    likelihood = getattr(options, "likelihood", "")
    implied = {"stratified": ["time"], "permutation": ["time", "space"]}.get(likelihood, [])
    return margins([*getattr(options, "adjust", ()), *implied]) - {"smooth"}


def is_tested(options: Method | Model, found: Clustering) -> bool:
    return not found.partition and getattr(options, "replicates", 1) > 0


def has_failed(found: Clustering) -> bool:
    return any(note.warning and "did not converge" in note.text for note in found.notes)


def doubt(options: Method | Model, found: Clustering) -> str:
    """Return why its evidence cannot be taken as it stands, if so."""
    if getattr(options, "test", None) == "published":
        return "the published test gives p-values that are too small"
    return "it did not converge" * has_failed(found)


def compares_with_map(options: Method | Model, periods: int) -> bool:
    """Return whether a scan sets a place against the whole map in the same periods, and no more."""
    if not isinstance(options, CountScan) or kind_of(options) != "risk" or options.covariates:
        return False
    totals = given_totals(options) | ({"time"} if periods == 1 else set())
    return totals == {"time"} and getattr(options, "rescale", True) and options.replicates > 0


def asks_as_a_model(options: Method | Model) -> bool:
    """Return whether a method looks for places of higher or lower risk, lasting ones too."""
    changes = "space" in given_totals(options) or getattr(options, "prospective", False)
    return kind_of(options) == "risk" and not changes


def is_for_comparison(options: Method) -> bool:
    """Return whether a method may take a trend, a mirror image or noise for a cluster."""
    return options.needs == "counts" and (not isinstance(options, CountScan) or options.published)


def leading_scans(
    methods: Mapping[str, Method], detections: Mapping[str, Clustering], periods: int
) -> dict[str, list[Direction]]:
    """Return the best calibrated scan for each question, with the directions that it answers for.

    Scans without a test lead only if no other has one.
    """

    def rank(name: str) -> tuple[bool, bool, bool, int]:
        options = methods[name]
        doubtful = bool(doubt(options, detections[name]))
        other = not compares_with_map(options, periods)
        return doubtful, is_for_comparison(options), other, _RANKED.index(options.method)

    scans = [name for name, found in detections.items() if not found.partition]
    scans = [name for name in scans if is_tested(methods[name], detections[name])] or scans
    leaders, answered = dict[str, list[Direction]](), set[tuple]()
    for name in sorted((name for name in scans if not has_failed(detections[name])), key=rank):
        options = methods[name]
        asked = "space" in given_totals(options), getattr(options, "prospective", False)
        sides: tuple[Direction, ...] = getattr(options, "directions", ("high", "low"))
        for direction in sides:
            if (question := (kind_of(options), *asked, direction)) not in answered:
                answered.add(question)
                leaders.setdefault(name, []).append(direction)
    return leaders


def leading_model(models: Mapping[str, Model], fits: Mapping[str, FitTables]) -> str | None:
    """Return the converged model that findings come from, if there is one.

    One of all periods goes first. Then one that seeks clusters, which smooths none away; and last
    one that takes a detector's, whose intervals are too narrow.
    """

    def rank(name: str) -> tuple[bool, bool, bool]:
        model = models[name]
        return model.period is not None, not model.find_clusters, model.clusters is not None

    sound = (name for name, fit in fits.items() if fit.criteria["converged"][0])
    return min(sound, key=rank, default=None)
