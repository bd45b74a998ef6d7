"""Writing the overview of a run with `by`, from the outcomes of its values."""

from collections.abc import Mapping, Sequence

import pandas as pd

from riskscan._files import write_text
from riskscan._findings.finding import Findings
from riskscan._monitor.history import STATES
from riskscan._report.disclosure import redactor_of_values
from riskscan._report.overview import Entry, Excerpt, Overview, Section
from riskscan._tables import read_table, write_table
from riskscan._workflow import provenance, receipts, store
from riskscan._workflow.layout import RATIOS, REPORT
from riskscan._workflow.plan import Plan
from riskscan._workflow.reporting import write_provenance
from riskscan._workflow.service import outcome_of


def write(plan: Plan, failures: Mapping[str, Sequence[str]]) -> None:
    """Write the page, the text and the tables of all values. `failures` are by value."""
    entries, rows, findings, folder = [], [], {}, plan.folder
    for part in plan.parts.values():
        outcome, _, status = outcome_of(part, failures.get(part.value, ()))
        place, count = part.folder.relative_to(folder).as_posix(), outcome.get("findings", 0)
        link = f"{place}/report.html" if outcome else None
        entries.append(
            Entry(part.value, link, Excerpt(**outcome.get("excerpt", {})), count, status)
        )
        row = {"value": part.value, "status": status["status"]}
        row |= {key: outcome.get(key) for key in ("cases", "findings")}
        if plan.config.is_prospective:
            row |= {state: len(status[state]) if outcome else None for state in STATES}
        elif count and not status["errors"]:
            row["status"] = "findings"
        rows.append(
            row | {"folder": place if outcome else None, "error": " ".join(status["errors"])}
        )
        if count:
            findings[part.value] = read_table(part.folder / "findings.csv")
    notes, stale = store.notes_from_json(plan.summary["notes"]), plan.summary["feed"]["stale"]
    compared = Section()
    if folder / RATIOS in plan.final_outputs():
        from riskscan._workflow import ratios  # a run without models need not import all that

        compared = ratios.compare(plan, {e.value: e.excerpt for e in entries if e.link})
    overview = Overview(
        plan.config, entries, notes, stale, redactor_of_values(plan.config), compared
    )
    table = pd.DataFrame(rows).convert_dtypes()
    write_table(folder / "summary.csv", table)
    listed = pd.concat(findings or {"": Findings().table(None)}, names=["value", None])
    write_table(folder / "findings.csv", listed.reset_index("value"))
    record = provenance.record(plan)
    write_text(folder / "findings.txt", "".join(f"{note}\n" for note in overview.text()))
    write_text(folder / "report.html", overview.page(folder.resolve().name, record))
    write_provenance(folder, record, not failures)


def salvage(plan: Plan, failures: Mapping[str, Sequence[str]]) -> None:
    """Write the overview of a run in which a job has failed, so that its rule did not run."""
    with receipts.writing(plan.folder, receipts.Receipt(receipt=REPORT, rule="overview", files={})):
        write(plan, failures)
