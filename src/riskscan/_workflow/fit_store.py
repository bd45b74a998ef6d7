"""Fits in a results folder: their tables, their draws, and the pieces of a partitioned one."""

from pathlib import Path
from typing import Any

from riskscan._files import whole, write_json
from riskscan._findings.sensitivity import for_findings
from riskscan._models.likelihood import arviz_groups
from riskscan._models.posterior import Posterior
from riskscan._models.summaries import Fitted
from riskscan._tables import write_table
from riskscan._workflow import store
from riskscan._workflow.layout import FIT_TABLES, FOUND_TABLES

_PLAIN = "effects engine family chains divergences problems diagnostics contrasts".split()
_ARRAYS = ("log_risk", "spatial", "temporal", "cluster_effect")
_NAMED = ("parameters", "parts")


def save_fit(folder: Path, fit: Fitted) -> None:
    with whole(folder / "draws.nc") as partial:
        for group, own in arviz_groups(fit).items():
            own.to_netcdf(partial, "a" if partial.exists() else "w", group=group, engine="h5netcdf")
    for name in FIT_TABLES + FOUND_TABLES:
        if (table := getattr(fit, name)) is not None:
            write_table(folder / f"{name}.csv", table)
    write_json(folder / "fit.json", {"notes": store.notes_to_json(fit.notes)})


def load_draws(folder: Path) -> dict[str, Any]:
    """Return those that findings are made from."""
    import xarray

    with xarray.open_dataset(folder / "draws.nc", group="posterior", engine="h5netcdf") as draws:
        return for_findings(draws)


def save_pieces(path: str, pieces: dict[int, Posterior]) -> None:
    about, arrays = dict[int, Any](), dict[str, Any]()
    for region, piece in pieces.items():
        about[region] = {name: getattr(piece, name) for name in _PLAIN}
        about[region]["notes"] = store.notes_to_json(piece.notes)
        arrays |= {f"{region}.{name}": getattr(piece, name) for name in _ARRAYS}
        for name in _NAMED:
            about[region][name] = list(getattr(piece, name))
            arrays |= {
                f"{region}.{name}{n}": v for n, v in enumerate(getattr(piece, name).values())
            }
    store.write_arrays(path, about, {k: array for k, array in arrays.items() if array is not None})


def load_pieces(path: str) -> dict[int, Posterior]:
    about, arrays = store.read_arrays(path)
    pieces = {}
    for region, given in about.items():
        given |= {name: arrays.get(f"{region}.{name}") for name in _ARRAYS}
        for name in _NAMED:
            given[name] = {k: arrays[f"{region}.{name}{n}"] for n, k in enumerate(given[name])}
        given["notes"] = store.notes_from_json(given["notes"])
        pieces[int(region)] = Posterior(**given)
    return pieces
