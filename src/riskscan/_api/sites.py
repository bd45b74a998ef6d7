"""The public function `assess_sites`, and the `Sites` that it returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from riskscan._api.results import Fit, Study, data_of, report_contents
from riskscan._atlas.sites.tables import SiteTables, assess
from riskscan._config import sites as config_sites
from riskscan._config.base import Whole
from riskscan._config.loading import validate
from riskscan._errors import RiskscanError
from riskscan._findings.questions import model_of_all_periods
from riskscan._findings.sensitivity import for_findings
from riskscan._inputs.notes import collected
from riskscan._inputs.sites.placing import place_sites
from riskscan._inputs.table import Table
from riskscan._report import notebook
from riskscan._report.sites.joining import with_sites


@dataclass(frozen=True, eq=False, repr=False)
class Sites:
    """The answers about named sites. `riskscan.report(path, study, sites=...)` writes their pages.

    Attributes
    ----------
    sites
        A row for each site, as in a run's `sites.csv`: its cases, the tests, and the smallest
        excess that they would detect. `p_value` allows for ordinary variation and for all sites.
    bands, periods, members
        The cases by band, by band and period, and the areas of each band.
    notes
        Where each site was placed, and all warnings.
    """

    sites: pd.DataFrame
    bands: pd.DataFrame
    periods: pd.DataFrame
    members: pd.DataFrame
    notes: tuple[str, ...]
    _tables: SiteTables  # a copy, so that editing a table changes no page
    _study: Study

    def __repr__(self) -> str:
        warnings = [note for note in self.notes if note.startswith("Warning: ")]
        contents = with_sites(report_contents(self._study), self._tables)
        return "\n".join([*warnings, notebook.text(contents)])


def assess_sites(
    study: Study,
    sites: Mapping[str, Any] | pd.DataFrame | str | Path | None = None,
    *,
    fit: Fit | None = None,
    seed: int = 1,
) -> Sites:
    """Compare the cases around named sites with those expected, and test for an excess there.

    Parameters
    ----------
    sites
        As in a config, such as `{"Works": {"longitude": -84.69, "latitude": 39.3}}`, or a table of
        points. To give a table keys of its own, write `{"table": frame, "bands": [2, 5]}`. By
        default, the sites of the study's config.
    fit
        A model of this study, for its estimate of each band's risk. The tests need none.
    seed
        The same seed gives the same numbers, here and in the workflow.
    """
    data, config, table = data_of(study, "assess_sites"), study._config, None
    seed = validate(Whole, seed, "assess_sites, `seed`")
    if sites is not None:
        keys: Any = {"table": sites} if isinstance(sites, pd.DataFrame) else sites
        keys = str(keys) if isinstance(keys, Path) else keys
        if isinstance(keys, Mapping) and isinstance(keys.get("table"), pd.DataFrame):
            table = Table.from_frame("the sites", keys["table"])
            keys = {key: keys[key] for key in keys if key != "table"} | {"path": "the sites"}
        section = validate(config_sites.Sites, keys, "assess_sites")
        config = config.model_copy(update={"sites": section})
    if not config.sites:
        raise RiskscanError("assess_sites: no site is named. Give `sites`, as in a config.")
    if config.counts is None:
        raise RiskscanError("assess_sites: sites need counts, and these are patients.")
    with collected() as notes:
        placed = place_sites(data, config, table)
    tables = assess(data, placed, seed, None if fit is None else _log_risk(fit, study))
    copies = {name: table.copy() for name, table in tables._asdict().items()}
    return Sites(**copies, notes=tuple(map(str, notes)), _tables=tables, _study=study)


def _log_risk(fit: Fit, study: Study) -> Any:
    """Return a fit's draws, if it can speak for the study's bands."""
    if not isinstance(fit, Fit):
        raise RiskscanError("assess_sites: `fit` must be what `riskscan.fit` gave.")
    theirs, ours = fit._study._data, study._data
    same_cases = np.array_equal(theirs.counts.cases, ours.counts.cases, equal_nan=True)
    if not (same_cases and theirs.has_cells_of(ours)):
        raise RiskscanError("assess_sites: `fit` comes from other data. Give a fit of this study.")
    if not model_of_all_periods({"fit": fit._options}, {"fit": fit}):
        raise RiskscanError(
            "assess_sites: `fit` did not converge, or covers only one period. Give another."
        )
    return for_findings(fit.draws())["log_risk"]


def sites_of_config(study: Study, fits: Mapping[str, Fit], seed: int) -> Sites | None:
    """Return the answers that a run would give about the sites of a study's config, if any."""
    if not study._config.sites:
        return None
    model = model_of_all_periods({name: fit._options for name, fit in fits.items()}, fits)
    return assess_sites(study, fit=fits[model] if model else None, seed=seed)
