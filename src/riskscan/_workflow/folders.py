"""The results folders of a run: its own, and with `by` that of each value."""

from pathlib import Path
from typing import Any

from riskscan._files import read_json
from riskscan._workflow import job, receipts, reruns, upgrade
from riskscan._workflow.layout import VALUES
from riskscan._workflow.plan import Plan


class Folder:
    """What one plan's folder holds, and which of that a run must remove or make."""

    def __init__(self, plan: Plan, rules: Any) -> None:
        self.plan, self.receipts = plan, receipts.Receipts(plan)
        self.outdated, self.due = reruns.outdated(rules, plan, self.receipts.all)

    def clear(self) -> list[str]:
        """Remove what is outdated, and return any notes on that."""
        upgrade.state_null_settings(self.plan.folder)
        self.receipts.clear(self.outdated)
        if any(self.receipts.all[name].rule == "upgrade" for name in self.outdated):
            return [
                f"An earlier release's results were moved to {self.plan.folder / upgrade.KEPT}."
            ]
        return []

    def take_failures(self) -> dict[str, str]:
        """Remove what failed jobs have left, and return the cause of each by its receipt."""
        causes = {}
        for name, receipt in receipts.stored(self.plan.folder).items():
            if not receipt.done and receipt.rule != "upgrade":
                stopped = (
                    "its job was stopped, most likely for lack of memory or time. Run again with "
                    "fewer `--cores`, or on a cluster with "
                    f"`--set-resources {receipt.rule}:mem_mb=...`."
                )
                causes[name] = receipt.error or job.failure(receipt, stopped)
                receipts.remove(self.plan.folder, name)
        return causes


def clear_former_values(plan: Plan) -> None:
    """Remove the results of the values that a run no longer has, if they come from other data."""
    current = {part.folder for part in plan.parts.values()}
    checksums = {checksum for files in plan.checksums.values() for checksum in files.values()}
    for folder in set(map(Path, plan.folder.glob(f"{VALUES}/*/"))) - current:
        inputs = (read_json(folder / "provenance.json") or {}).get("inputs", ())
        if {entry["sha256"] for entry in inputs} - checksums:
            for name, receipt in reversed(receipts.stored(folder).items()):
                if "key" not in receipt.wildcards:
                    receipts.remove(folder, name)
