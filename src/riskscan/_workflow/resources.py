"""What each job of a plan asks for: its threads, memory and time."""

from typing import Any

from riskscan._config.detectors import Method
from riskscan._config.models import SPLITS
from riskscan._inputs.inspection import user_files
from riskscan._workflow.batches import batch_range
from riskscan._workflow.layout import stage
from riskscan._workflow.plan import Plan
from riskscan._workflow.sizing import (
    JOB_SECONDS,
    Need,
    fit_needs,
    null_replicates,
    search_seconds,
    study_need,
)


def need(plan: Plan, rule: str, wildcards: Any) -> Need:
    """Return the needs of a job. `plan` is that of the whole run."""
    if rule == "overview":
        return _overview_need(plan)
    plan = plan.parts[getattr(wildcards, "value", "")]
    name, config = getattr(wildcards, "name", ""), plan.config
    if stage(rule) == "data" or rule.endswith("covariates"):
        megabytes = sum(path.stat().st_size for path in user_files(config)) / 1e6
        return Need(10 + megabytes, 1000 + 30 * megabytes, 1)
    if stage(rule) == "study":
        blocks = plan.study_blocks(name)[int(wildcards.job)] if rule == "simulate" else []
        cost = study_need(config.studies[name], plan.cells, blocks)
        return cost._replace(seconds=30 + cost.seconds)
    if stage(rule) in ("sites", "report"):
        layers = 1 + len(config.detect) + sum(2 + m.find_clusters for m in config.models.values())
        seconds, usual = layers * (3 + 2e-4 * plan.cells), 0.3 if rule == "report" else 0
        seconds += bool(config.sites) * (10 + 0.02 * plan.summary.get("areas", 0))
        draws = max([0, *(model.draws_for(plan.cells or 1) for model in config.models.values())])
        return Need(seconds, 500 + plan.cells * (1e-3 * layers + 2e-5 * draws), 1, usual=usual)
    if stage(rule) == "detector":
        return _detector_need(config.detect[name], plan, rule, wildcards)
    model = config.models[name]
    needs = fit_needs(model.for_halves() if rule == "held_out" else model, plan.summary)
    if rule == "fit_regions":
        needs = [needs[region] for region in plan.regions(name)[int(wildcards.job)]]
    seconds, megabytes = sum(n.seconds for n in needs), sum(n.megabytes for n in needs)
    if rule == "held_out" and model.has_clusters:
        seconds *= 2 * SPLITS
    if rule == "back_test" and (scan := config.detector_of(name)):
        seconds += _detector_need(scan, plan, "detect", wildcards).seconds
        seconds += null_replicates(scan) * scan.seconds(plan.summary)
    if model.partition and rule not in ("fit_regions", "held_out", "back_test"):  # it only merges
        return Need(10, megabytes)
    spare = sum(n.spare[0] for n in needs), max(n.spare[1] for n in needs)
    return needs[0]._replace(seconds=seconds, megabytes=megabytes, spare=spare)


def _overview_need(plan: Plan) -> Need:
    """Return the needs of the overview, which holds two values' draws at a time to compare them."""
    parts = [part for part in plan.parts.values() if part.config.models and not part.has_no_jobs]
    sizes = [max(m.draws_for(p.cells) for m in p.config.models.values()) * p.cells for p in parts]
    return Need(5 + sum(3 + 2e-7 * size for size in sizes), 500 + 4e-5 * max([0, *sizes]), 1)


def _detector_need(options: Method, plan: Plan, rule: str, wildcards: Any) -> Need:
    facts, halved = plan.summary, options.for_halves()
    batch = len(batch_range(wildcards.batch)) if hasattr(wildcards, "batch") else 0
    if rule in ("null_batch", "stability_null"):  # an early stop needs the data's own search
        seconds = options.search_seconds(facts) + batch * options.seconds(facts)
    elif rule == "round_batch":
        seconds = search_seconds(options, facts, batch)
    elif rule == "detect":  # with all later rounds' replicates, should their batches be of no use
        seconds = search_seconds(options, facts, null_replicates(options))
    else:
        halves = {"stability_batch": batch, "detect_half": SPLITS, "stability": 0}[rule]
        seconds = halves * search_seconds(halved, facts, null_replicates(halved))
        seconds += null_replicates(halved) * options.seconds(facts) * (rule == "detect_half")
    dense = options.method in ("bayes_partition", "frailty", "logrank", "exponential")
    megabytes = 300 + 2e-3 * plan.cells + dense * 6e-4 * facts["areas"] ** 2
    megabytes += options.fit_cost(facts)[1]
    # Halves side by side keep more cores busy than the threads of one do.
    alone = rule == "stability_batch" and seconds < 2 * JOB_SECONDS
    morning = getattr(options, "prospective", False)
    alone |= morning and bool(plan.value) and seconds < 2 * JOB_SECONDS  # and so do values of `by`
    usual = 0.1 if morning and getattr(options, "stops_at", None) else 1
    return Need(seconds, megabytes, 1 if alone else 8, usual=usual)
