"""Fits in a results folder: their tables, their draws, and the pieces of a partitioned one."""

from pathlib import Path
from typing import Any

from riskscan._errors import Note
from riskscan._files import whole, write_json
from riskscan._findings.sensitivity import for_findings
from riskscan._models.contrasts import Contrast
from riskscan._models.likelihood import arviz_groups
from riskscan._models.posterior import Posterior
from riskscan._models.summaries import Fitted
from riskscan._tables import write_table
from riskscan._workflow import arrays, store
from riskscan._workflow.layout import FIT_TABLES, FORECAST_TABLES, FOUND_TABLES


def save_fit(folder: Path, fit: Fitted) -> None:
    with whole(folder / "draws.nc") as partial:
        for group, data in arviz_groups(fit).items():
            mode = "a" if partial.exists() else "w"
            data.to_netcdf(partial, mode, group=group, engine="h5netcdf")
    for name in FIT_TABLES + FOUND_TABLES + FORECAST_TABLES:
        if (table := getattr(fit, name)) is not None:
            write_table(folder / f"{name}.csv", table)
    write_json(folder / "fit.json", {"notes": store.notes_to_json(fit.notes)})


def load_draws(folder: Path) -> dict[str, Any]:
    """Return the stored draws that findings are made from."""
    import xarray

    with xarray.open_dataset(folder / "draws.nc", group="posterior", engine="h5netcdf") as draws:
        return for_findings(draws)


def load_pieces(path: str | Path) -> list[Posterior]:
    """Return the posterior of each region that one job fitted."""
    return arrays.load(path, Posterior, Contrast, Note)
