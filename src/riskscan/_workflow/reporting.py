"""The comparison and the report, from what a results folder holds.

Outdated results are removed when a run starts, so whatever is there is current. After a failure
it may not be all that the config asks for.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from riskscan._files import read_json, write_json, write_text
from riskscan._inputs.inspection import read_checked
from riskscan._monitor import history, signals
from riskscan._monitor.tracking import Morning
from riskscan._report import tables
from riskscan._report.contents import Contents, StoredFit
from riskscan._report.sites.joining import with_sites
from riskscan._tables import read_table, write_table
from riskscan._workflow import provenance, receipts, store
from riskscan._workflow.layout import (
    FIT_TABLES,
    FORECAST_TABLES,
    FOUND_TABLES,
    OUTCOME,
    REPORT,
    SITE_PAGES,
)
from riskscan._workflow.plan import Plan
from riskscan._workflow.sites import load_sites


def _fits(plan: Plan) -> dict[str, StoredFit]:
    fits = {}
    for name, model in plan.config.models.items():
        folder = plan.folder / "models" / name
        if about := read_json(folder / "fit.json"):
            names = FIT_TABLES + FOUND_TABLES * model.find_clusters
            names += ["held_out"] * (name in plan.scored and (folder / "held_out.csv").exists())
            if model.forecast:
                names += FORECAST_TABLES + ["back_test"] * (folder / "back_test.csv").exists()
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
    if plan.is_empty:
        return replace(contents, no_cases=store.notes_from_json(plan.summary["notes"]))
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


def _with_signals(plan: Plan, contents: Contents) -> Contents:
    """Return the contents compared with the history, unless a prospective scan has failed."""
    config, study, findings = plan.config, contents.study, contents.findings
    scans = config.prospective_scans.keys()
    if not scans or not (plan.is_empty or scans <= contents.detections.keys()):
        return contents
    feed = plan.summary["feed"]
    if feed["day"] is None:
        return contents
    morning = Morning(feed["day"], stale=feed["stale"])
    if study is not None:
        if signals.signal_positions(findings, config):  # no copy of the cases' rows is stored
            study = replace(study, feed=read_checked(plan.data).feed)
        morning = signals.morning_of(study, findings, config, feed["stale"])
    runs = history.read(history.path_of(config)).series.get(history.series_of(config), [])
    findings, compared = signals.compared(runs, morning, study, findings, config)
    return replace(contents, findings=findings, signals=compared)


def _write_tables(plan: Plan, contents: Contents) -> None:
    from riskscan._report.geopackage import write_geopackage

    folder, study, findings = plan.folder, contents.study, contents.findings
    if len(contents.detections) > 1:
        write_table(folder / "overlap.csv", contents.overlap)
    if study is not None:
        write_geopackage(folder / "results.gpkg", contents, plan.is_brief)
    if study is not None or plan.is_empty:
        write_table(folder / "findings.csv", findings.table(study))
        write_table(folder / "finding_members.csv", findings.members(study))
    if contents.signals is not None:
        write_table(folder / "signals.csv", contents.signals.table)
        for signal, cases in contents.signals.line_lists.items():
            write_table(folder / "line_lists" / f"{signal}.csv", cases)


def write_provenance(folder: Path, record: dict[str, Any], done: bool) -> None:
    """Write `provenance.json`, with a copy of the receipts. `done` is false after a failure."""
    copies = {name: receipt.model_dump() for name, receipt in receipts.stored(folder).items()}
    copies[REPORT]["done"] = done
    write_json(folder / "provenance.json", record | {"receipts": copies})


def compare(plan: Plan) -> None:
    if fits := _fits(plan):
        table = tables.comparison(Contents(plan.config, fits=fits))
        write_table(plan.folder / "comparison.csv", table)


def report(plan: Plan, failures: Sequence[str] = ()) -> Contents:
    """Write the report and the tables that go with it, and return what they were made from."""
    from riskscan._report.briefing import Briefing
    from riskscan._report.disclosure import shared
    from riskscan._report.overview import Excerpt
    from riskscan._report.page import render
    from riskscan._report.sites.page import site_pages
    from riskscan._report.text import briefing_text

    contents, folder = replace(_contents(plan), failures=tuple(failures)), plan.folder
    contents = _with_signals(plan, contents)
    if contents.study and plan.sites and (sites := load_sites(folder)):
        contents = with_sites(contents, sites)
    briefing = Briefing(shared(contents))
    page = render(briefing, folder.resolve().name, folder / "figures", SITE_PAGES)
    for name, text in site_pages(briefing.contents).items():
        write_text(folder / SITE_PAGES / name, text)
    _write_tables(plan, contents)
    write_text(folder / "findings.txt", "".join(f"{note}\n" for note in briefing_text(briefing)))
    write_text(folder / "report.html", page)
    if plan.value or plan.config.is_prospective:
        outcome = {
            "run": contents.signals and contents.signals.run.model_dump(),
            "feed": plan.summary.get("feed", {}),
            "cases": plan.summary.get("cases", 0),
            "findings": len(contents.findings.listed),
            "excerpt": Excerpt.of(briefing)._asdict(),
        }
        write_json(folder / OUTCOME, outcome)
    write_provenance(folder, contents.provenance, not failures)
    return contents


def salvage(plan: Plan, failures: Sequence[str]) -> bool:
    """Write the report of what succeeded in a failed run, and return whether anything did."""
    with receipts.writing(plan.folder, receipts.Receipt(receipt=REPORT, rule="report", files={})):
        if not (plan.folder / "comparison.csv").exists():
            compare(plan)
        contents = report(plan, failures)
    return bool(contents.detections or contents.fits or contents.studies or contents.sites)
