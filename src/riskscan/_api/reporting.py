"""The public function `report`, which writes results from Python as an HTML page."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from riskscan import _types
from riskscan._api.results import Detection, Fit, Study, data_of, report_contents, with_findings
from riskscan._api.sites import Sites, sites_of_config
from riskscan._config.analysis import Disclosure, Listing
from riskscan._config.loading import validate
from riskscan._errors import RiskscanError
from riskscan._files import write_text
from riskscan._report.sites.joining import with_sites


def report(
    path: str | Path,
    study: Study,
    detections: Mapping[str, Detection] | None = None,
    fits: Mapping[str, Fit] | None = None,
    *,
    sites: Sites | None = None,
    disclosure: Mapping[str, int] | None = None,
    title: str | None = None,
    margin: float | None = None,
) -> Path:
    """Write the report as one HTML file that works offline, and return its path.

    Parameters
    ----------
    path
        The file to write, ending in `.html`. An existing file is replaced.
    detections, fits
        Results for this study, under the names that the report is to call them by. Its
        findings come from the best model and the best calibrated scan among them.
    sites
        What `assess_sites` gave; by default, its answer for the sites of the study's config. Their
        pages go into a folder beside the file: `report_sites` for `report.html`.
    disclosure
        As in a config: `{"min_count": 5}` by default, or as the study's config has it.
    title
        The title, such as the disease and the place; by default that of the study's config.
    margin
        As a config's `findings.margin`: 1.1 by default, or as the study's config has it.
    """
    from riskscan._report.briefing import Briefing
    from riskscan._report.disclosure import shared
    from riskscan._report.page import render
    from riskscan._report.sites.page import site_pages

    data, path = data_of(study, "report"), Path(path).expanduser()
    if path.suffix.lower() not in (".html", ".htm"):
        raise RiskscanError(f"report: {path} is not the name of an HTML file. End it in `.html`.")
    fits = _checked_results(fits, Fit, "fits", data)
    detections = _checked_results(detections, Detection, "detections", data)
    seeds = [result._seed for result in (*detections.values(), *fits.values())]
    seed = next(seed for seed in (*seeds, study._config.seed) if seed is not None)
    if sites := sites or sites_of_config(study, fits, seed):
        _checked_results({"sites": sites}, Sites, "sites", data)
    contents = report_contents(study, detections, fits)
    tested = {k: replace(fit._tables, back_test=fit.back_test) for k, fit in fits.items()}
    contents = replace(contents, fits=tested)
    changes: dict[str, Any] = {}
    if disclosure is not None:
        changes["disclosure"] = validate(Disclosure, disclosure, "report, `disclosure`")
    if margin is not None:
        changes["findings"] = validate(Listing, {"margin": margin}, "report")
    if title is not None:
        if not isinstance(title, str):
            raise RiskscanError("report: `title` must be text. Put it in quotes.")
        changes["title"] = title
    config = contents.config.model_copy(update=changes)
    settings = contents.provenance["config"] | config.model_dump(include=set(changes))
    contents = replace(
        contents, config=config, provenance=contents.provenance | {"config": settings}
    )
    contents, folder = with_findings(contents, fits), f"{path.stem}_sites"
    contents = shared(with_sites(contents, sites._tables) if sites else contents)
    page = render(Briefing(contents), path.stem, None, folder)
    try:
        for name, text in site_pages(contents).items():
            write_text(path.with_name(folder) / name, text)
        write_text(path, page)
    except OSError as error:
        raise RiskscanError(
            f"report: {path} cannot be written ({error.strerror}). Choose another path."
        ) from None
    return path


def _checked_results(results: Any, cls: type, key: str, data: _types.StudyData) -> dict[str, Any]:
    """Return results by name, after checking their type and that they come from `data`."""
    if not isinstance(results, Mapping | None):
        raise RiskscanError(f"report: `{key}` must be a dict, such as `{{'name': result}}`.")
    for name, result in (results or {}).items():
        if not isinstance(result, cls):
            raise RiskscanError(f"report: `{key}[{name!r}]` is not a `{cls.__name__}`. Give one.")
        their_data = result._study._data  # type: ignore[attr-defined]
        theirs, ours = (
            np.nan_to_num([d.counts.cases, d.counts.expected], nan=-1) for d in (their_data, data)
        )
        if not (their_data.has_cells_of(data) and np.array_equal(theirs, ours)):
            raise RiskscanError(
                f"report: `{key}[{name!r}]` comes from other data. Give results of this study."
            )
    return {str(name): result for name, result in (results or {}).items()}
