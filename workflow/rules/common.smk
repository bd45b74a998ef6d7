import time

from riskscan._config.models import SPLITS
from riskscan._inputs.inspection import user_files
from riskscan._workflow.layout import FINDING_FILES, any_of
from riskscan._workflow.resources import need

HALVES = range(1, SPLITS + 1)


def detector(wildcards):
    return analysis.detect[wildcards.name]


def model(wildcards):
    return analysis.models[wildcards.name]


def simulation(wildcards):
    return analysis.studies[wildcards.name]


def models_that(find_clusters):
    return any_of(name for name, m in analysis.models.items() if m.find_clusters == find_clusters)


def input_files(wildcards):
    """But for those that Snakemake would refuse, with wildcards in their name or a future date."""
    files = [path for path in user_files(analysis) if set("{<").isdisjoint(str(path))]
    return [path for path in files if path.stat().st_mtime < time.time()]


def scanned_study(wildcards):
    own = wildcards.name in analysis.adjusted_scans
    return RESULTS / (f"detect/{wildcards.name}/study.npz" if own else "data/study.npz")


def modelled_study(wildcards):
    own = model(wildcards).covariates
    return RESULTS / (f"models/{wildcards.name}/study.npz" if own else "data/study.npz")


def model_clusters(wildcards, folders=("",)):
    name, files = model(wildcards).clusters, ("detection.json", "clusters.csv", "members.csv")
    return [RESULTS / "detect" / name / at / file for at in folders for file in files if name]


def model_clusters_in_halves(wildcards):
    return model_clusters(wildcards, [f"half/{number}" for number in HALVES])


def own_layout(wildcards):
    own = simulation(wildcards).layout == "own"
    return [RESULTS / "data/study.npz", RESULTS / "data/areas.gpkg"] if own else []


def cores(rule):
    return lambda wildcards: need(plan, rule, wildcards).threads


def memory(rule):
    return lambda wildcards, attempt: need(plan, rule, wildcards).memory(attempt)


def minutes(rule):
    return lambda wildcards, attempt: need(plan, rule, wildcards).minutes(attempt)


def awaited_first(wildcards):
    """A detector that a model waits for goes first, or that model would end the run alone."""
    return 100 * any(own.clusters == wildcards.name for own in analysis.models.values())


def long_compilations_first(rule):
    return lambda wildcards: need(plan, rule, wildcards).priority
