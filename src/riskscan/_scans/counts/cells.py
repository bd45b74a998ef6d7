"""The table from which a cluster of counts can be checked by hand."""

import numpy as np
import pandas as pd

from riskscan._types import Cluster, Floats, Ints, StudyData


def cells_table(
    study: StudyData, cases: Floats, expected: Floats, clusters: list[Cluster]
) -> pd.DataFrame:
    """The cells that each cluster has or was tested with, and their counts."""

    def rows(number: int, members: Ints, tested: Ints | None) -> pd.DataFrame:
        tested = members if tested is None else tested
        cells = np.union1d(members, tested)
        table = study.cell_table(cells).assign(
            cases=cases.flat[cells],
            expected=expected.flat[cells],
            member=np.isin(cells, members),
            tested=np.isin(cells, tested),
        )
        table.insert(0, "cluster", number)
        return table

    found = [(c.cells, c.tested_cells) for c in clusters] or [(np.empty(0, int), None)]
    return pd.concat([rows(n, *own) for n, own in enumerate(found, 1)], ignore_index=True)
