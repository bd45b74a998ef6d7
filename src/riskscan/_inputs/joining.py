"""The one rule for joining areas, whether by `recode`, by `merge` or as repeated rows of a map.

Cases, people and expected cases add up, and shapes are united. Points meet at their middle. A
covariate is the mean, or the commonest level, weighted by expected cases.
"""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from riskscan._inputs.geography import antimeridian
from riskscan._types import Counts, Floats, Ints


def joined_areas(areas: gpd.GeoDataFrame, units: Ints) -> gpd.GeoDataFrame:
    """Return one row for each unit, in their order. All but its shape is that of its first row."""
    order, every = np.argsort(units, kind="stable"), np.asarray(areas.geometry)
    _, first, sizes = np.unique(units[order], return_index=True, return_counts=True)
    shapes = every[order[first]]
    for unit in np.flatnonzero(sizes > 1):
        shapes[unit] = shapely.union_all(every[order[first[unit] :][: sizes[unit]]])
    several = shapely.get_type_id(shapes) == shapely.GeometryType.MULTIPOINT
    degrees = bool(areas.crs and areas.crs.is_geographic)
    shapes[several] = antimeridian.middles(shapes[several], degrees)
    return areas.iloc[order[first]].reset_index(drop=True).set_geometry(shapes, crs=areas.crs)


def joined_values(values: np.ndarray, weights: Floats, cells: Ints) -> pd.Series:
    """Return a covariate's value in each of the cells that its values fall in."""
    weights = np.maximum(weights, 1e-12)
    if values.dtype.kind == "f":
        sums = pd.DataFrame({"sum": values * weights, "weight": weights}).groupby(cells).sum()
        return sums["sum"] / sums["weight"]
    shares = pd.Series(weights).groupby([cells, values]).sum().unstack(fill_value=0)
    return shares.idxmax(axis=1)


def joined_cells(units: Ints, periods: int) -> Ints:
    return np.add.outer(np.arange(periods) * (units.max() + 1), units).ravel()


def joined_counts(counts: Counts, units: Ints) -> Counts:
    """Add up each unit. Where some of its counts are unknown, the known part stands for it."""
    cells, shape = joined_cells(units, len(counts.periods)), (len(counts.periods), -1)

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(cells, values.ravel()).reshape(shape)

    informed = total(counts.known).flat[cells].reshape(shape) > 0
    used = ~(np.isnan(counts.cases) & informed)
    expected = total(counts.expected * used)
    covariates = {
        name: np.array(joined_values(x.ravel(), counts.expected.ravel(), cells), x.dtype)
        for name, x in counts.covariates.items()
    }
    part = counts.expected.ravel() / np.maximum(expected.flat[cells], 1e-300)
    hidden, others = (
        ranges and replace(ranges, share=ranges.share * part[ranges.cell])
        for ranges in (counts.suppressed, counts.suppressible)
    )
    return replace(
        replace(counts, suppressed=hidden, suppressible=others).renumbered(cells),
        cases=total(np.where(used, counts.cases, 0)),
        expected=expected,
        population=None if counts.population is None else total(counts.population * used),
        covariates={name: values.reshape(shape) for name, values in covariates.items()},
    )
