"""What riskscan understood of a config, in words."""

from collections.abc import Iterator
from typing import Any

from riskscan._config.models import CLUSTER_PRIORS
from riskscan._workflow.plan import Plan


def understood(plan: Plan, defaults: bool = False) -> Iterator[str]:
    """Yield lines on the data and each method; with `defaults`, also on the unset options."""
    config, shown = plan.config, dict[str, Any](exclude_none=True, exclude_unset=not defaults)
    for note in (plan.inspected if defaults else plan.summary)["notes"] if plan.has_data else ():
        yield "Warning: " * note["warning"] + note["text"]
    for name, method in config.detect.items():
        yield f"Detector {name}: {_described(method.model_dump(**shown))}."
    for name, model in config.models.items():
        sampler = {"chains", "warmup", "target_accept"} - model.model_fields_set
        idle = sampler | ({"engine"} if model.find_clusters else CLUSTER_PRIORS)
        yield f"Model {name}: {_described(model.model_dump(exclude=idle, **shown))}."
    for name, simulation in config.studies.items():
        size = f"{len(simulation.scenario_names)} scenarios of {simulation.count} data sets"
        yield f"Study {name}: design {simulation.design}, {size}, layout {simulation.layout}."


def _described(options: dict[str, object]) -> str:
    """Return options as a config spells them, leaving out those that are off by default.

    >>> _described({"adjust": ["time"], "method": "gscan", "rescale": False, "gini": False})
    'method gscan, adjust time, rescale false'
    """
    shown = sorted(options.items(), key=lambda item: item[0] != "method")
    said = [
        f"{key} {_spelt(value)}"
        for key, value in shown
        if value or key in ("rescale", "replicates", "max_lag", "ancillary")
    ]
    return ", ".join(said) or "the defaults"


def _spelt(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_spelt(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return _spelt(value[0]) if len(value) == 1 else f"[{', '.join(map(_spelt, value))}]"
    return str(value).lower() if isinstance(value, bool) else str(value)
