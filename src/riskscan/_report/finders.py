"""One interface to the detectors and the joint models, both of which list clusters."""

from collections import Counter
from dataclasses import dataclass, replace

from riskscan._config.detectors import Method
from riskscan._config.models import Model
from riskscan._findings import questions
from riskscan._report.contents import Contents
from riskscan._results import Cluster, Clustering

METHODS = {
    "joint": "the joint model",
    "averaged": "the averaged scan",
    "gscan": "the greedy scan",
    "kulldorff": "Kulldorff's scan",
    "bayes_partition": "the Bayesian partition",
    "dbsc": "density-based clustering",
    "ahc": "agglomerative clustering",
    "cutl": "CutL",
    "frailty": "the frailty scan",
    "exponential": "the exponential scan",
    "logrank": "the log-rank scan",
}


@dataclass(frozen=True, eq=False)
class Finder:
    """A detector or joint model, with its options and the clusters that it found."""

    name: str
    options: Method | Model
    found: Clustering
    label: str = ""  # what sentences call it; includes `name` if the method ran more than once

    @property
    def method(self) -> str:
        return getattr(self.options, "method", "joint")

    @property
    def title(self) -> str:
        return f"{METHODS[self.method]} “{self.name}”"

    @property
    def kind(self) -> str:
        return questions.kind_of(self.options)

    @property
    def conditioned_margins(self) -> set[str]:
        return questions.conditioned_margins(self.options)

    @property
    def tested(self) -> bool:
        return questions.is_tested(self.options, self.found)

    @property
    def doubt(self) -> str:
        return questions.doubt(self.options, self.found)

    @property
    def failed(self) -> bool:
        return questions.has_failed(self.found)

    def could_find(self, other: "Finder", cluster: Cluster, contents: Contents) -> bool:
        """Return whether this method searched for clusters like one that `other` found."""
        counts, options = contents.data.counts, self.options
        periods = cluster.cells // counts.cases.shape[1]
        if isinstance(options, Model) and options.period is not None:
            if counts.period_number(options.period) not in periods:
                return False
        if getattr(options, "prospective", False) and periods.max() < len(counts.periods) - 1:
            return False
        sought = ("mixed", *getattr(options, "directions", ("high", "low")))
        return self.kind == other.kind and cluster.direction in sought and not self.failed


def finders(contents: Contents) -> list[Finder]:
    """Return the joint models and then the detectors, with any whose evidence is in doubt last."""
    models, methods = contents.config.models, contents.config.detect
    found = [Finder(k, models[k], model_clusters(contents, k)) for k in contents.joint_fits]
    found += [Finder(k, methods[k], clusters) for k, clusters in contents.detections.items()]
    uses = Counter(finder.method for finder in found)
    return [
        replace(finder, label=finder.title if uses[finder.method] > 1 else METHODS[finder.method])
        for finder in sorted(found, key=lambda finder: bool(finder.doubt))
    ]


def finder_of_findings(contents: Contents) -> Finder:
    """Return the findings that are relative to the whole map, as the clusters of one `Finder`."""
    return Finder("", Model(), contents.findings.against_map)


def model_clusters(contents: Contents, name: str) -> Clustering:
    """Return a joint model's clusters, with expected cases as fitted without any cluster."""
    fit, counts = contents.fits[name], contents.data.counts
    assert fit.clusters is not None and fit.course is not None
    first_cell = counts.period_number(fit.risks["period"][0]) * counts.cases.shape[1]
    cells = fit.risks.reset_index().merge(fit.members, on=["area", "period"])
    clusters = tuple(
        Cluster(
            row["direction"],
            first_cell + cells["index"][cells["cluster"] == row["cluster"]].to_numpy(),
            row["cases"],
            row["expected_without"],
            significant=fit.converged,
            extra={
                key: row.get(key) for key in ("probability", "risk", "lower", "upper", "inexact")
            },
        )
        for row in fit.clusters.to_dict("records")
    )
    return Clustering(clusters, {"course": fit.course}, fit.notes)
