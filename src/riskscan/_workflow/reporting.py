"""The last rules: the comparison, the report and the GeoPackage, from a results folder."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from riskscan._files import read_json, write_json, write_text
from riskscan._report import tables
from riskscan._report.contents import Contents, StoredFit
from riskscan._report.geopackage import write_geopackage
from riskscan._tables import read_table, write_table
from riskscan._types import Note
from riskscan._workflow import provenance, store
from riskscan._workflow.layout import FIT_TABLES, FOUND_TABLES
from riskscan._workflow.plan import Plan


def _current(path: Path, key: str) -> dict | None:
    about = read_json(path)
    return about if about is not None and about["key"] == key else None


def _fits(plan: Plan) -> dict[str, StoredFit]:
    fits = {}
    for name in plan.config.models:
        folder = plan.folder / "models" / name
        if about := _current(folder / "fit.json", plan.keys.fit(name)):
            names = FIT_TABLES + FOUND_TABLES * plan.config.models[name].find_clusters
            own = {table: read_table(folder / f"{table}.csv") for table in names}
            if name in plan.scored and plan.is_fresh(folder / "held_out.csv", "held_out", name):
                own["held_out"] = read_table(folder / "held_out.csv")
            fits[name] = StoredFit(**own, notes=tuple(Note(**note) for note in about["notes"]))
    return fits


def load_contents(plan: Plan) -> Contents:
    """Only what is current. After a failure, that may not be all that the config asks for."""
    from riskscan._report.studies import study_blocks

    studies = {
        name: study_blocks(plan.folder / "studies" / name, about)
        for name in plan.config.studies
        if (about := _current(plan.folder / "studies" / name / "study.json", plan.keys.study(name)))
    }
    contents = Contents(plan.config, studies=studies, provenance=provenance.record(plan))
    summary = _current(plan.folder / "data/summary.json", plan.keys.data)
    if not plan.has_data or summary is None:
        return contents
    study = replace(
        store.load_with_shapes(plan), notes=tuple(Note(**note) for note in summary["notes"])
    )
    detections, stability = {}, {}
    for name in plan.config.detect:
        folder = plan.folder / "detect" / name
        if _current(folder / "detection.json", plan.keys.detect(name)):
            detections[name] = store.load_detection(folder, study)
            if name in plan.resampled and plan.is_fresh(
                folder / "stability.csv", "stability", name
            ):
                stability[name] = read_table(folder / "stability.csv")
    return replace(
        contents, study=study, detections=detections, stability=stability, fits=_fits(plan)
    )


def compare(plan: Plan) -> None:
    write_table(
        plan.path("comparison.csv"), tables.comparison(Contents(plan.config, fits=_fits(plan)))
    )


def report(plan: Plan, contents: Contents | None = None) -> None:
    from riskscan._report.findings import findings
    from riskscan._report.page import render

    contents, folder = contents or load_contents(plan), plan.folder
    # What an earlier config left would pass for a result of this one.
    stale = [folder / "overlap.csv", folder / "results.gpkg", *folder.glob("figures/*.png")]
    for path in stale + [folder / "comparison.csv"] * (not contents.fits):
        path.unlink(missing_ok=True)
    page = render(contents, folder.resolve().name, folder / "figures")
    if len(contents.detections) > 1:
        write_table(folder / "overlap.csv", tables.overlap(contents))
    if contents.study is not None:
        write_geopackage(folder / "results.gpkg", contents)
    write_text(folder / "findings.txt", "".join(f"{note}\n" for note in findings(contents)))
    write_json(folder / "provenance.json", contents.provenance)
    write_text(folder / "report.html", page)


def salvage(plan: Plan, failures: Sequence[str]) -> bool:
    """After a failed run, report what did succeed, in place of any older report.

    Says whether there was anything.
    """
    if Path(plan.path("logs/report/report.error")).exists():
        return False
    contents = replace(load_contents(plan), failures=tuple(dict.fromkeys(failures)))
    if contents.fits:
        compare(plan)
    report(plan, contents)
    return bool(contents.detections or contents.fits or contents.studies)
