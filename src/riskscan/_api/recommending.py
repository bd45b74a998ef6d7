"""The public function `analyse`, which runs the recommended analysis, and its `Result`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from riskscan._api.analysing import checked_seed_and_threads, detect, fit
from riskscan._api.reporting import report
from riskscan._api.results import Detection, Fit, Study, data_of, report_contents, with_findings
from riskscan._api.sites import Sites, sites_of_config
from riskscan._config.analysis import Listing
from riskscan._config.loading import validate
from riskscan._findings.recommended import recommended
from riskscan._inputs.sites.placing import place_sites
from riskscan._report import notebook
from riskscan._report.contents import Contents
from riskscan._report.sites.joining import with_sites

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The result of `analyse`. Its tables are a run's `findings.csv` and `finding_members.csv`.

    Attributes
    ----------
    findings
        A row for each place of higher or lower risk than the whole map, the higher ones first.
    members
        The areas and periods of each finding.
    detections, fits
        The scan and the model that the findings come from, by name.
    sites
        The answers about the sites of the study's config, if it has any.
    """

    findings: pd.DataFrame
    members: pd.DataFrame
    detections: dict[str, Detection]
    fits: dict[str, Fit]
    sites: Sites | None
    _study: Study
    _contents: Contents

    def plot(self, *, period: str | int | None = None) -> "Figure":
        """Map the numbered findings, of all periods together or of one `period`."""
        return notebook.plot(self._contents, "findings", period)

    def report(
        self,
        path: str | Path,
        *,
        disclosure: Mapping[str, int] | None = None,
        title: str | None = None,
    ) -> Path:
        """Write the report as one HTML file, as `riskscan.report` does, and return its path."""
        results = self._study, self.detections, self.fits
        return report(path, *results, sites=self.sites, disclosure=disclosure, title=title)

    def __repr__(self) -> str:
        return notebook.text(self._contents)

    def _repr_html_(self) -> str:
        return notebook.html(self._contents)


def analyse(
    study: Study, *, seed: int = 1, threads: int = 1, margin: float | None = None
) -> Result:
    """Run the recommended analysis, and list the places of higher and lower risk.

    Counts with a denominator or controls get the joint model and the averaged scan. Cases alone,
    categories and measurements get that scan with their likelihood, and patients the frailty scan.
    Several data sets get no model. `map.centres` and `map.nearest` get only a scan of circles.

    Parameters
    ----------
    seed
        The same seed gives the same numbers, here and in the workflow.
    threads
        The cores to use. They do not change the result.
    margin
        As a config's `findings.margin`: 1.1 by default, or as the study's config has it.
    """
    data, config = data_of(study, "analyse"), study._config
    seed, threads = checked_seed_and_threads(seed, threads, "analyse")
    if margin is not None:
        listing = validate(Listing, {"margin": margin}, "analyse")
        study = replace(study, _config=config.model_copy(update={"findings": listing}))
    if config.sites:
        place_sites(data, config)  # so that a mistake in one shows before the long work
    scan, model = recommended(data)
    detections = {scan["method"]: detect(study, seed=seed, threads=threads, **scan)}
    fits = {"joint": fit(study, seed=seed, threads=threads, **model)} if model else {}
    contents = with_findings(report_contents(study, detections, fits), fits)
    tables = contents.findings.table(data), contents.findings.members(data)
    if sites := sites_of_config(study, fits, seed):
        contents = with_sites(contents, sites._tables)
    return Result(*tables, detections, fits, sites, study, contents)
