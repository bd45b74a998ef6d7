"""The comparison and the report, from what a results folder holds.

Outdated results are removed when a run starts, so whatever is there is current. After a failure
it may not be all that the config asks for.
"""

from collections.abc import Sequence
from dataclasses import replace

from riskscan._files import read_json, write_json, write_text
from riskscan._report import tables
from riskscan._report.contents import Contents, StoredFit
from riskscan._tables import read_table, write_table
from riskscan._workflow import provenance, receipts, store
from riskscan._workflow.layout import FIT_TABLES, FOUND_TABLES, REPORT
from riskscan._workflow.plan import Plan


def _fits(plan: Plan) -> dict[str, StoredFit]:
    fits = {}
    for name, model in plan.config.models.items():
        folder = plan.folder / "models" / name
        if about := read_json(folder / "fit.json"):
            names = FIT_TABLES + FOUND_TABLES * model.find_clusters
            names += ["held_out"] * (name in plan.scored and (folder / "held_out.csv").exists())
            read = {table: read_table(folder / f"{table}.csv") for table in names}
            fits[name] = StoredFit(**read, notes=store.notes_from_json(about["notes"]))
    return fits


def _contents(plan: Plan) -> Contents:
    from riskscan._findings.listing import list_findings
    from riskscan._report.studies import study_blocks
    from riskscan._workflow.fit_store import load_draws

    config, data = plan.config, plan.folder / "data"
    studies = {
        name: study_blocks(plan.folder / "studies" / name, about)
        for name in config.studies
        if (about := read_json(plan.folder / "studies" / name / "study.json"))
    }
    contents = Contents(config, studies=studies, provenance=provenance.record(plan))
    if not (plan.has_data and (summary := read_json(data / "summary.json"))):
        return contents
    study = store.load_study(data / "study.npz", data / "areas.gpkg")
    study = replace(study, notes=store.notes_from_json(summary["notes"]))
    detections, stability = {}, {}
    for name, options in config.detect.items():
        folder = plan.folder / "detect" / name
        if (folder / "detection.json").exists():
            detections[name] = store.load_detection(folder, study)
            if getattr(options, "stability", 0) and (folder / "stability.csv").exists():
                stability[name] = read_table(folder / "stability.csv")
    fits, models = _fits(plan), plan.folder / "models"
    found = list_findings(study, config, detections, fits, lambda k: load_draws(models / k))
    return replace(
        contents, study=study, detections=detections, stability=stability, fits=fits, findings=found
    )


def compare(plan: Plan) -> None:
    if fits := _fits(plan):
        table = tables.comparison(Contents(plan.config, fits=fits))
        write_table(plan.folder / "comparison.csv", table)


def report(plan: Plan, failures: Sequence[str] = ()) -> Contents:
    """Write the report and the tables that go with it, and return what they were made from."""
    from riskscan._report.briefing import Briefing
    from riskscan._report.disclosure import shared
    from riskscan._report.geopackage import write_geopackage
    from riskscan._report.page import render
    from riskscan._report.text import briefing_text

    contents, folder = replace(_contents(plan), failures=tuple(failures)), plan.folder
    briefing = Briefing(shared(contents))
    page = render(briefing, folder.resolve().name, folder / "figures")
    if len(contents.detections) > 1:
        write_table(folder / "overlap.csv", contents.overlap)
    if contents.study is not None:
        write_geopackage(folder / "results.gpkg", contents)
        write_table(folder / "findings.csv", contents.findings.table(contents.study))
        write_table(folder / "finding_members.csv", contents.findings.members(contents.study))
    write_text(folder / "findings.txt", "".join(f"{note}\n" for note in briefing_text(briefing)))
    write_text(folder / "report.html", page)
    copies = {name: receipt.model_dump() for name, receipt in receipts.stored(folder).items()}
    copies[REPORT]["done"] = not failures
    write_json(folder / "provenance.json", contents.provenance | {"receipts": copies})
    return contents


def salvage(plan: Plan, failures: Sequence[str]) -> bool:
    """Write the report of what succeeded in a failed run, and return whether anything did."""
    with receipts.writing(plan.folder, receipts.Receipt(receipt=REPORT, rule="report", files={})):
        if not (plan.folder / "comparison.csv").exists():
            compare(plan)
        contents = report(plan, failures)
    return bool(contents.detections or contents.fits or contents.studies)
