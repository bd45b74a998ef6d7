"""The results as map layers, for QGIS."""

from pathlib import Path

import numpy as np
import pandas as pd

from riskscan._files import whole
from riskscan._report.contents import Contents
from riskscan._tables import write_layer

_MOST_PERIODS = 450
_MOST_COLUMNS = 1990  # a GeoPackage layer has at most 2,000, with its ids and geometry


def write_geopackage(path: Path, contents: Contents, brief: bool = False) -> None:
    """Write a layer each for the counts, the findings and every method, with columns by period.

    A model's table of areas is a layer too. With `brief`, the others have only the areas and the
    periods of the significant clusters.
    """
    study = contents.data
    assert study.shapes is not None
    periods, areas = study.counts.periods, np.arange(len(study.geography.ids))
    first = 0
    if brief:
        found = [c.cells for d in contents.detections.values() for c in d.kept().values()]
        period, area = np.divmod(np.concatenate([areas[:0], *found]), len(areas))
        first, areas = period.min(initial=len(periods) - 1), np.unique(area)

    def by_period(values: np.ndarray) -> dict[str, np.ndarray]:
        return dict(zip(periods, values.reshape(len(periods), -1), strict=True))

    counts = dict(cases=study.counts.published, expected=study.counts.expected, smr=contents.smr)
    if study.counts.suppressed:
        ranges = study.counts_table().filter(like="suppressed")
        counts |= {str(name): values.to_numpy() for name, values in ranges.items()}
    layers = {"counts": {name: by_period(values) for name, values in counts.items()}}
    numbers = contents.findings.clustering.numbers(study.counts.cases.shape)
    layers["findings"] = {"finding": by_period(numbers)}
    for name in contents.detections:
        columns = {"cluster": contents.cluster_numbers(name)}
        columns["direction"] = contents.cluster_signs(name)
        if (stability := contents.stability.get(name)) is not None:
            columns |= {f"stable_{side}": stability[side].to_numpy() for side in ("high", "low")}
        layers[f"detect_{name}"] = {column: by_period(values) for column, values in columns.items()}
    for name, fit in contents.fits.items():
        names = ["risk", "lower", "upper", "p_exceed"]
        names += ["p_high", "p_low", "cluster"] * (fit.membership is not None)
        layers[f"model_{name}"] = {column: fit.by_period(column) for column in names}
    with whole(path) as partial:
        for layer, content in layers.items():
            kept = min(_MOST_PERIODS, _MOST_COLUMNS // len(content), len(periods) - first)
            flat = {
                column + f"_{period}" * (len(periods) > 1): values
                for column, rows in content.items()
                for period, values in list(rows.items())[-kept:]
            }
            write_layer(partial, layer, study.shapes.join(pd.DataFrame(flat)).iloc[areas])
        for name, fit in contents.fits.items():
            write_layer(partial, f"areas_{name}", study.shapes.join(fit.areas.drop(columns="area")))
