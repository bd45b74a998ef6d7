"""The record of how a results folder was made."""

from typing import Any

from riskscan._code import versions
from riskscan._inputs.inspection import input_files, site_files
from riskscan._inputs.sources import manifest
from riskscan._workflow import receipts
from riskscan._workflow.plan import Plan

_OF_JOBS = set("rule name key node slurm_job threads seconds cpu_seconds megabytes".split())


def record(plan: Plan) -> dict[str, Any]:
    """Return the seed, versions, inputs, config and jobs, as `provenance.json` has them."""
    config, inputs, outputs = plan.config, [], set(plan.outputs())
    checksums = plan.checksums | plan.sites.get("checksums", {})
    for key, file in (input_files(config) | site_files(config)).items():
        credit = manifest()[file.source]["credit"] if file.source else None
        inputs += [
            {"key": key, "file": name, "sha256": checksum, "credit": credit}
            for name, checksum in checksums[key].items()
        ]
    jobs = [
        receipt.model_dump(include=_OF_JOBS)
        for receipt in receipts.stored(plan.folder).values()
        if receipt.seconds is not None and outputs & {plan.folder / file for file in receipt.files}
    ]
    return {
        "seed": config.seed,
        "versions": versions(),
        "inputs": inputs,
        "config": config.model_dump(mode="json", exclude_none=True),
        "jobs": jobs,
    }
