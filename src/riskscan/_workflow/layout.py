"""The names of the files in a results folder. The rules spell them out too."""

import re
from collections.abc import Iterable

from riskscan._config.analysis import Analysis
from riskscan._config.studies import DESIGNS

DATA_FILES = "counts.csv neighbours.csv merged.csv areas.gpkg study.npz summary.json".split()
DETECTION_FILES = ["clusters.csv", "members.csv", "detection.json"]
FIT_TABLES = ["risks", "relative", "parameters", "criteria", "effects", "variance"]
FIT_TABLES += ["checks", "pit", "residuals", "areas", "regions"]
FOUND_TABLES = ["membership", "clusters", "members", "course"]  # of a model with `find_clusters`
FORECAST_TABLES = ["forecast", "forecast_relative", "forecast_total"]  # of one with `forecast`
FINDING_FILES = ["findings.csv", "finding_members.csv"]
SITE_FILES = ["sites.csv", "site_bands.csv", "site_periods.csv", "site_members.csv"]
SITE_PAGES = "sites"  # their folder
OVERVIEW_FILES = ["report.html", "findings.txt", "summary.csv", "findings.csv", "provenance.json"]
OUTCOME = "outcome.json"  # what the overview, the status and the history take from a report
RATIOS = "ratios.csv"  # in the overview, if several values have models
VALUES = "by"  # the folder that holds a folder for each value
FOREIGN = (
    "a result belongs here, but riskscan did not write this, or it was changed since. Move or "
    "delete it, or set another `results` folder."
)
LOCK, RUN_LOG, REPORT = ".lock", "logs/snakemake.log", "logs/report/report.json"
LOG_HEAD = "# A log of riskscan\n"
# The folders in `logs`, each with the part of the config that its jobs are named after.
STAGES = {
    **dict.fromkeys(("prepare", "read_patients"), "data"),
    **dict.fromkeys(
        ("scan_covariates", "null_batch", "round_batch", "detect", "detect_half"), "detector"
    ),
    **dict.fromkeys(("stability_null", "stability_batch", "stability"), "detector"),
    **dict.fromkeys(("covariates", "fit_regions", "fit", "held_out", "back_test"), "model"),
    **dict.fromkeys(("simulate", "study"), "study"),
    "sites": "sites",
    **dict.fromkeys(("compare", "report", "overview", "replay", "upgrade"), "report"),
}
_FIXED_LOGS = ("data", "models", "sites", "report")
# The rules of a detector whose batches go once they have been used, and the folders of those.
SCRATCH = {
    "round_batch": "rounds",
    "stability_null": "stability_null",
    "stability_batch": "stability",
}


def stage(rule: str) -> str:
    """Return whether a rule works on the data, a detector, a model, a study or the report."""
    return STAGES[rule.removesuffix("_with_clusters")]


def any_of(names: Iterable[str]) -> str:
    return f"(?:{'|'.join(map(re.escape, names)) or '(?!)'})"


def figure_pattern(detectors: Iterable[str], models: Iterable[str]) -> str:
    clusters = "clusters|stability|membership|zones|dic|frailties|survival|null|course"
    risks = "probability|found|risk|exceedance|spatial|temporal|effects|share|pit|residuals"
    risks += "|rate|change|forecast"
    named = f"({clusters})_{any_of(detectors)}|({risks})_{any_of(models)}"
    return rf"(findings|smr|cases|ratio_[\w-]+_vs_[\w-]+|{named})\.(png|pdf)"


def study_pattern(designs: Iterable[str]) -> str:
    stems = "|".join(DESIGNS[design].files for design in designs)
    return rf"(claims|paper|{stems})\.(csv|tex|png|pdf)"


def further_files(config: Analysis) -> dict[str, str]:
    """Return for each folder a pattern of the files that jobs may add to their rules' outputs."""
    names = any_of([*config.detect, *config.models, *config.studies, *_FIXED_LOGS])
    tables = ["results.gpkg"] * bool(config.counts or config.patients)
    tables += ["overlap.csv"] * (len(config.detect) > 1) + ["signals.csv"] * config.is_prospective
    return {
        ".": any_of(tables),
        "data": r"set_aside\.csv",
        **({"line_lists": r"-?[\d-]+[a-z]+\.csv"} if config.is_prospective else {}),
        **({SITE_PAGES: r"[a-z0-9_-]+\.html"} if config.sites else {}),
        "figures": figure_pattern(config.detect, config.models),
        **{f"detect/{name}": rf"{any_of(d.tables)}\.csv" for name, d in config.detect.items()},
        **{
            f"models/{name}": rf"{any_of(FORECAST_TABLES)}\.csv"
            for name, model in config.models.items()
            if model.forecast
        },
        **{f"studies/{name}": study_pattern([s.design]) for name, s in config.studies.items()},
        **{f"logs/{rule}": rf"{names}(\.[0-9a-f]{{16}}\.[\d-]+)?\.(log|json)" for rule in STAGES},
    }
