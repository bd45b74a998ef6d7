"""The joint model as a row in any study: with the defaults that a user gets."""

from riskscan._config.models import Model
from riskscan._models.fitting import fit_model
from riskscan._models.summaries import Fitted, member_cells
from riskscan._types import Cluster, StudyData

MODEL = Model(family="poisson", find_clusters=True)


def fit(study: StudyData, seed: int) -> tuple[Fitted, list[Cluster]]:
    """The fit, and the clusters that it lists."""
    found = fit_model(study, MODEL, None, seed)
    assert found.clusters is not None
    rows = zip(found.clusters.itertuples(), member_cells(found), strict=True)
    return found, [Cluster(row.direction, cells, row.cases, row.expected) for row, cells in rows]
