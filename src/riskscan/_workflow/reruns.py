"""Which results are outdated, by their rules' params.

Snakemake would tell that itself, if its record of params moved with the results folder. It still
finds what is missing, and all that follows from a job that it runs.
"""

import functools
import time
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from snakemake_interface_storage_plugins.io import Mtime

from riskscan._code import library_version
from riskscan._config.base import digest
from riskscan._inputs.inspection import user_files
from riskscan._workflow.batches import read_batch
from riskscan._workflow.layout import REPORT, SCRATCH
from riskscan._workflow.plan import Plan
from riskscan._workflow.receipts import Receipt


def outdated(workflow: Any, plan: Plan, found: dict[str, Receipt]) -> tuple[list[str], set[Path]]:
    """The receipts of the results to remove, the report's first; and the files to make."""
    outputs = set(plan.outputs())
    names = [name for name in found if _is_outdated(found[name], workflow, plan, outputs)]
    due = {plan.folder / file for name in names for file in found[name]["files"]} & outputs
    due |= {path for path in plan.final_outputs() if not path.exists()}
    null = [path for name in plan.config.detect for path in plan.null_batches(name)]
    due |= {path for path in null if read_batch(path) is None}
    if due or names:
        due.add(plan.folder / "report.html")
        names += [REPORT] * (REPORT in found and REPORT not in names)
    return sorted(names, key=lambda name: not name.endswith("/report.json")), due


def _is_outdated(receipt: Receipt, workflow: Any, plan: Plan, outputs: set[Path]) -> bool:
    rule, files = receipt["rule"], [plan.folder / file for file in receipt["files"]]
    if rule == "upgrade":
        section, _, name = receipt["name"].partition(".")
        return not name or name in getattr(plan.config, section)
    if not (receipt["done"] and workflow.is_rule(rule)):
        return True
    if "key" in receipt["wildcards"]:  # a batch stays, unless it is a temporary one
        return rule in ("fit_regions", *SCRATCH) and outputs.isdisjoint(files)
    named, wildcards = True, SimpleNamespace(**receipt["wildcards"])
    for key, value in workflow.get_rule(rule).params.items():
        try:
            now = value(wildcards) if callable(value) else value
        except KeyError:  # it is out of the config, and stays while its data and seed do
            named = False
        else:
            if digest(now) != receipt["settings"].get(key):
                return True
    whole = all(map(Path.exists, files)) and receipt["version"] == library_version()
    return named and (not whole or outputs.isdisjoint(files))


def force(workflow: Any, plan: Plan, due: set[Path]) -> None:
    """Force the jobs of these files; and give all one date, since a copy puts dates in any order.

    That is done by an input function that adds no input, as nothing else of a Snakefile runs
    between the making of the graph and its decisions. `ancient` would not do: with it Snakemake
    overlooks the jobs after one that it runs.
    """

    @functools.cache
    def once() -> list[str]:
        workflow.dag.forcefiles.update(path.as_posix() for path in due)
        files = [path.as_posix() for path in [*plan.outputs(), *user_files(plan.config)]]
        workflow.iocache.mtime.update(dict.fromkeys(files, Mtime(local=time.time())))
        return []

    for rule in workflow.rules:
        rule.set_input(lambda wildcards: once())
