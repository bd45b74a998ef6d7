"""The record of how a results folder was made."""

import platform
from importlib import metadata
from typing import Any

from riskscan._code import library_version
from riskscan._files import read_json
from riskscan._inputs.inspection import input_files
from riskscan._inputs.sources import manifest
from riskscan._workflow.plan import Plan

_PACKAGES = "snakemake numpy scipy pandas geopandas shapely numba pymc nutpie arviz".split()


def record(plan: Plan) -> dict[str, Any]:
    config, inputs, jobs = plan.config, [], []
    for key, file in input_files(config).items():
        credit = manifest()[file.source]["credit"] if file.source else None
        inputs += [
            {"key": key, "file": name, "sha256": checksum, "credit": credit}
            for name, checksum in plan.keys.inputs[key].items()
        ]
    for path in sorted(plan.folder.glob("logs/*/*.json"), key=lambda path: path.stat().st_mtime):
        job = read_json(path) or {}
        try:
            if job["key"] == plan.key(job["stage"], job["name"]) and job["rule"] != "report":
                jobs.append(
                    {name: value for name, value in job.items() if name not in ("format", "stage")}
                )
        except KeyError:
            continue  # of a detector or model that the config no longer has
    versions = {"riskscan": library_version(), "python": platform.python_version()}
    return {
        "seed": config.seed,
        "versions": versions | {name: metadata.version(name) for name in _PACKAGES},
        "inputs": inputs,
        "config": config.model_dump(mode="json", exclude_none=True),
        "jobs": jobs,
    }
