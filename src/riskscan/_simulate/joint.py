"""The joint model with its default options, as one of the methods in any simulation study."""

from riskscan._config.models import Model
from riskscan._models.fitting import fit_model
from riskscan._models.summaries import Fitted, member_cells
from riskscan._results import Cluster
from riskscan._types import StudyData

MODEL = Model(family="poisson", find_clusters=True)


def fit(study: StudyData, seed: int) -> tuple[Fitted, list[Cluster]]:
    """Fit the joint model, and return the fit and the clusters that it lists."""
    fitted = fit_model(study, MODEL, None, seed)
    assert fitted.clusters is not None
    rows = zip(fitted.clusters.itertuples(), member_cells(fitted), strict=True)
    return fitted, [Cluster(row.direction, cells, row.cases, row.expected) for row, cells in rows]
