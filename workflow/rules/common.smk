import time
from types import SimpleNamespace

from riskscan._config.models import SPLITS
from riskscan._inputs.inspection import user_files
from riskscan._workflow.layout import DETECTION_FILES, FINDING_FILES, OUTCOME, any_of
from riskscan._workflow.resources import need

HALVES = range(1, SPLITS + 1)


def plan(wildcards):
    """Return the plan of a job's analysis, which divides its work into batches."""
    return session.plan_of(wildcards)


def analysis(wildcards):
    """Return the config of a job's analysis, checked and with its defaults."""
    return plan(wildcards).config


def data(wildcards):
    """Return its sections counts, patients, map and merge, and the checksums of their files."""
    return plan(wildcards).data


def seed(wildcards):
    return analysis(wildcards).seed


def is_brief(wildcards):
    return plan(wildcards).is_brief


def detector(wildcards):
    return analysis(wildcards).detect[wildcards.name]


def model(wildcards):
    return analysis(wildcards).models[wildcards.name]


def simulation(wildcards):
    return analysis(wildcards).studies[wildcards.name]


def models_that(find_clusters):
    models = {k: m for each in session.plans.values() for k, m in each.config.models.items()}
    return any_of(name for name, m in models.items() if m.find_clusters == find_clusters)


def inputs(rule, **functions):
    """Return a rule's named inputs, such that the receipts and not the dates decide on a rerun."""

    def files(wildcards):
        named = {name: function(wildcards) for name, function in functions.items()}
        if session.is_due(expand(getattr(rules, rule).output, **wildcards)):
            return named | {"marker": [session.marker.path] if session.marker else []}
        if session.snakemake.forces_rules:  # `ancient` would spare the jobs after the forced ones
            return named
        return {name: ancient(paths) for name, paths in named.items()}

    return unpack(files)


def input_files(wildcards):
    """Return the user's files, except those whose name or future date Snakemake would refuse."""
    files = [path for path in user_files(analysis(wildcards)) if set("{<").isdisjoint(str(path))]
    return ancient([path for path in files if path.stat().st_mtime < time.time()])


def scanned_study(wildcards):
    adjusted = wildcards.name in analysis(wildcards).adjusted_scans
    return plan(wildcards).folder / (
        f"detect/{wildcards.name}/study.npz" if adjusted else "data/study.npz"
    )


def modelled_study(wildcards):
    adjusted = model(wildcards).covariates
    return plan(wildcards).folder / (
        f"models/{wildcards.name}/study.npz" if adjusted else "data/study.npz"
    )


def searched_study(wildcards):
    """Return the study of the detector whose clusters a model takes, if it takes any."""
    name = model(wildcards).clusters
    return [scanned_study(SimpleNamespace(**dict(wildcards.items(), name=name)))] if name else []


def null_batches(wildcards):
    return plan(wildcards).null_batches(wildcards.name)


def scratch_batches(rule):
    return lambda wildcards: plan(wildcards).scratch(rule, wildcards.name)


def model_clusters(folders=("",)):
    """Return the input function for the clusters that a model takes, in these of their folders."""

    def files(wildcards):
        name = model(wildcards).clusters
        places = [plan(wildcards).folder / "detect" / name / folder for folder in folders if name]
        return [place / file for place in places for file in DETECTION_FILES]

    return files


def model_tables(wildcards, table, names):
    return [plan(wildcards).folder / f"models/{name}/{table}.csv" for name in names]


def uses_the_data(wildcards):
    return simulation(wildcards).layout == "own"


def study_layout(wildcards):
    return [RESULTS / "data/study.npz", RESULTS / "data/areas.gpkg"] * uses_the_data(wildcards)


def cores(rule):
    return lambda wildcards: need(session.plan, rule, wildcards).threads


def memory(rule):
    return lambda wildcards, attempt: need(session.plan, rule, wildcards).memory(attempt)


def minutes(rule):
    return lambda wildcards, attempt: need(session.plan, rule, wildcards).minutes(attempt)


def awaited_first(wildcards):
    """Return a high priority for a detector that a model waits for, lest that run alone at the end."""
    return 100 * any(m.clusters == wildcards.name for m in analysis(wildcards).models.values())


def long_compilations_first(rule):
    return lambda wildcards: need(session.plan, rule, wildcards).priority
