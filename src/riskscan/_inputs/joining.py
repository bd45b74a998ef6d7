"""The one rule for joining areas, whether by `recode`, by `merge` or as repeated rows of a map.

Cases, people and expected cases add up, and shapes are united. Points give their centroid. A
covariate takes the mean, or the commonest level, weighted by expected cases.
"""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from riskscan._inputs.geography import antimeridian
from riskscan._types import Counts, Floats, Ints


def joined_areas(areas: gpd.GeoDataFrame, units: Ints) -> gpd.GeoDataFrame:
    """Return one row per unit, with its areas' united shape and its first area's attributes."""
    order, all_shapes = np.argsort(units, kind="stable"), np.asarray(areas.geometry)
    _, first, sizes = np.unique(units[order], return_index=True, return_counts=True)
    shapes = all_shapes[order[first]]
    for unit in np.flatnonzero(sizes > 1):
        shapes[unit] = shapely.union_all(all_shapes[order[first[unit] :][: sizes[unit]]])
    multipoint = shapely.get_type_id(shapes) == shapely.GeometryType.MULTIPOINT
    degrees = bool(areas.crs and areas.crs.is_geographic)
    shapes[multipoint] = antimeridian.centroids(shapes[multipoint], degrees)
    return areas.iloc[order[first]].reset_index(drop=True).set_geometry(shapes, crs=areas.crs)


def joined_values(values: np.ndarray, weights: Floats, cells: Ints) -> pd.Series:
    """Return a covariate's weighted mean, or commonest level, in each of the `cells`."""
    weights = np.maximum(weights, 1e-12)
    if values.dtype.kind == "f":
        sums = pd.DataFrame({"sum": values * weights, "weight": weights}).groupby(cells).sum()
        return sums["sum"] / sums["weight"]
    shares = pd.Series(weights).groupby([cells, values]).sum().unstack(fill_value=0)
    return shares.idxmax(axis=1)


def joined_cells(units: Ints, periods: int) -> Ints:
    """Return the new number of each area-period cell, given the unit that each area joins."""
    return np.add.outer(np.arange(periods) * (units.max() + 1), units).ravel()


def joined_counts(counts: Counts, units: Ints) -> Counts:
    """Return the counts summed by unit. Areas with unknown counts are left out if any is known."""
    cells, shape = joined_cells(units, len(counts.periods)), (len(counts.periods), -1)

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(cells, values.ravel()).reshape(shape)

    any_known = total(counts.known).flat[cells].reshape(shape) > 0
    used = ~(np.isnan(counts.cases) & any_known)
    expected = total(counts.expected * used)
    covariates = {
        name: np.array(joined_values(x.ravel(), counts.expected.ravel(), cells), x.dtype)
        for name, x in counts.covariates.items()
    }
    cell_share = counts.expected.ravel() / np.maximum(expected.flat[cells], 1e-300)
    suppressed, suppressible = (
        ranges and replace(ranges, share=ranges.share * cell_share[ranges.cell])
        for ranges in (counts.suppressed, counts.suppressible)
    )
    return replace(
        replace(counts, suppressed=suppressed, suppressible=suppressible).renumbered(cells),
        cases=total(np.where(used, counts.cases, 0)),
        expected=expected,
        population=None if counts.population is None else total(counts.population * used),
        covariates={name: values.reshape(shape) for name, values in covariates.items()},
    )
