"""Which results are outdated, and how Snakemake learns of that.

Snakemake's record of params stays behind when results are copied, and a copy puts their dates in
any order. So the receipts decide. The inputs of a current job are flagged `ancient`, and an
outdated job gets one more input, a marker that is newer than its outputs.
"""

import atexit
import os
import time
import uuid
from collections.abc import Iterable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from riskscan._code import library_version
from riskscan._config.base import digest
from riskscan._files import write_text
from riskscan._workflow.batches import read_batch
from riskscan._workflow.layout import DETECTION_FILES, REPORT, SCRATCH
from riskscan._workflow.plan import Plan
from riskscan._workflow.receipts import Receipt


def outdated(rules: Any, plan: Plan, receipts: dict[str, Receipt]) -> tuple[list[str], set[Path]]:
    """Return the receipts of the results to remove, the report's first, and the files to make."""
    outputs = set(plan.outputs())
    names = [name for name in receipts if _is_outdated(receipts[name], rules, plan, outputs)]
    due = {plan.folder / file for name in names for file in receipts[name].files} & outputs
    due |= {path for path in plan.final_outputs() if not path.exists()}
    for name in plan.config.detect:
        if lacking := {path for path in plan.null_batches(name) if read_batch(path) is None}:
            due |= lacking | {plan.folder / "detect" / name / file for file in DETECTION_FILES}
    due |= _downstream(due, receipts.values(), plan.folder) & outputs
    if (due or names or plan.always_reports) and not plan.error:
        due.add(plan.folder / "report.html")
        names += [REPORT] * (REPORT in receipts and REPORT not in names)
    return sorted(names, key=lambda name: not name.endswith("/report.json")), due


def _is_outdated(receipt: Receipt, rules: Any, plan: Plan, outputs: set[Path]) -> bool:
    files = [plan.folder / file for file in receipt.files]
    if receipt.rule == "upgrade":
        section, _, name = receipt.name.partition(".")
        return not name or plan.config.by is not None or name in getattr(plan.config, section, ())
    if not (receipt.done and (rule := getattr(rules, receipt.rule, None))):
        return True
    if "key" in receipt.wildcards:  # a batch stays, unless it is a temporary one
        spent = receipt.rule in ("fit_regions", *SCRATCH)
        if plan.config.is_prospective and receipt.version == library_version():
            spent |= receipt.settings.get("data") != digest(plan.data)  # that morning is over
        return spent and outputs.isdisjoint(files)
    if plan.has_no_jobs:
        return True  # the overview is quickly made, and so is the report of no cases
    in_config, wildcards = True, SimpleNamespace(name=receipt.name, value=plan.folder.name)
    for key, value in rule.params.items():
        try:
            now = value(wildcards) if callable(value) else value
        except KeyError:  # a result that the config no longer names stays while data and seed do
            in_config = False
        else:
            if digest(now) != receipt.settings.get(key):
                return True
    if outputs.isdisjoint(files):  # an option that made these files may have been dropped
        return in_config
    intact = all(map(Path.exists, files)) and receipt.version == library_version()
    return not (in_config and intact)


def _downstream(due: set[Path], receipts: Iterable[Receipt], folder: Path) -> set[Path]:
    """Return these files and all that were made from them, directly or not.

    Batches are left out, since the name of their folder stands for all that they depend on.
    """
    steps = [
        ({folder / file for file in receipt.inputs}, {folder / file for file in receipt.files})
        for receipt in receipts
        if "key" not in receipt.wildcards
    ]
    reached = set(due)
    while more := {p for inputs, made in steps if inputs & reached for p in made} - reached:
        reached |= more
    return reached


class Marker:
    """A temporary file that is newer than all results, until the jobs start."""

    def __init__(self, results: Iterable[Path]) -> None:
        self.path = Path(".snakemake", f"outdated-{uuid.uuid4().hex}")
        write_text(self.path, "")
        atexit.register(self.path.resolve().unlink, missing_ok=True)
        self._dates = {path: path.stat().st_mtime for path in results if path.exists()}
        newer = max([time.time(), *self._dates.values()]) + 5  # some file systems round to 2 s
        os.utime(self.path, (newer, newer))

    def backdate(self) -> None:
        """Move all dates out of the future: Snakemake fails a job whose input is from there."""
        os.utime(self.path, (0, 0))
        for path, date in self._dates.items():
            if date > time.time() and path.exists():
                os.utime(path)
