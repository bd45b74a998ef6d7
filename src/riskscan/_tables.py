"""Writing tables and map layers that other programs open safely, and reading them back."""

import re
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pandas as pd

from riskscan._files import whole

# Text that a spreadsheet would take for a formula, numbers aside. It gets a leading apostrophe.
_FORMULA = r"(?![-+]?\d+(?:\.\d+)?$)[=+\-@\t\r]"
_COUNT_COLUMNS = (
    "cases",
    "total_cases",
    "events",
    "people",
    "added",
    "rank",
    "rank_lower",
    "rank_upper",
)
_TEXT = """scenario method area period first_period last_period neighbour original level reference
baseline model parameter covariate category centre_id centre_point set sets start end signal
main_area day region site""".split()


def write_table(path: str | Path, table: pd.DataFrame) -> None:
    """Write a CSV file, escaping any text that a spreadsheet would run as a formula."""

    def escaped(column: pd.Series) -> pd.Series:
        if pd.api.types.is_numeric_dtype(column):
            whole_numbers = column.name in _COUNT_COLUMNS and not (column % 1 > 0).any()
            return column.astype("Int64") if whole_numbers else column
        risky = [v for v in column.unique() if isinstance(v, str) and re.match(_FORMULA, v)]
        return column.replace({value: f"'{value}" for value in risky}) if risky else column

    with whole(path) as partial:
        safe = pd.DataFrame({name: escaped(column) for name, column in table.items()})
        safe.columns = escaped(safe.columns.to_series().astype(object))
        safe.to_csv(partial, index=False, encoding="utf-8", lineterminator="\n")


def read_table(path: str | Path) -> pd.DataFrame:
    """Read a CSV file from `write_table`, with ids as text and the escaping undone."""
    as_text = dict.fromkeys(_TEXT, object)
    table = pd.read_csv(path, dtype=as_text, keep_default_na=False, na_values=[""])
    for name in table.columns.intersection(_TEXT):
        escaped = [v for v in table[name].unique() if re.match(f"'{_FORMULA}", str(v))]
        table[name] = table[name].replace({value: value[1:] for value in escaped})
    return table


def write_layer(path: Path, name: str, layer: Any) -> None:
    """Add a GeoDataFrame to a GeoPackage, in the version that every current QGIS reads."""
    import pyogrio

    with warnings.catch_warnings(), ExitStack() as restore:
        warnings.filterwarnings("ignore", "'crs' was not provided")
        # So SQLite takes no locks, which some network file systems refuse.
        pyogrio.set_gdal_config_options({"SQLITE_USE_OGR_VFS": True})
        restore.callback(pyogrio.set_gdal_config_options, {"SQLITE_USE_OGR_VFS": None})
        mixed = layer.geom_type.nunique() > 1
        layer.to_file(path, layer=name, driver="GPKG", promote_to_multi=mixed, VERSION="1.2")


def read_layer(path: str | Path) -> Any:
    import geopandas

    shapes = geopandas.read_file(path, NOLOCK="YES")
    undefined = shapes.crs is not None and shapes.crs.name.lower().startswith("undefined")
    return shapes.set_crs(None, allow_override=True) if undefined else shapes
