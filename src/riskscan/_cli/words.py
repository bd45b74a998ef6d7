"""What riskscan understood of a config, in words."""

import re
from collections.abc import Iterator
from typing import Any

from riskscan._config.models import CLUSTER_PRIORS
from riskscan._errors import listing, plural
from riskscan._workflow.plan import Plan


def understood(plan: Plan, defaults: bool = False) -> Iterator[str]:
    """Yield lines on the data and each method; with `defaults`, also on the unset options."""
    config, shown = plan.config, dict[str, Any](exclude_none=True, exclude_unset=not defaults)
    for note in (plan.inspected if defaults else plan.summary)["notes"] if plan.has_data else ():
        yield "Warning: " * note["warning"] + note["text"]
    if config.by and plan.parts:
        values = [part.value for part in plan.parts.values()]
        count = plural(len(values), "value")
        yield f"The analysis is run for {count} of {config.by.column!r}: {listing(values, 12)}."
        for part in (part for part in plan.parts.values() if defaults and not part.error):
            notes = (n for n in part.inspected["notes"] if n not in plan.inspected["notes"])
            for note in (note for note in notes if note["warning"] or _is_main(note, part)):
                yield f"{part.value}: " + "Warning: " * note["warning"] + note["text"]
    for name, method in config.detect.items():
        yield f"Detector {name}: {_described(method.model_dump(**shown))}."
    for name, model in config.models.items():
        sampler = {"chains", "warmup", "target_accept"} - model.model_fields_set
        idle = sampler | ({"engine"} if model.find_clusters else CLUSTER_PRIORS)
        yield f"Model {name}: {_described(model.model_dump(exclude=idle, **shown))}."
    for name, simulation in config.studies.items():
        size = f"{len(simulation.scenario_names)} scenarios of {simulation.count} data sets"
        yield f"Study {name}: design {simulation.design}, {size}, layout {simulation.layout}."


def _is_main(note: dict[str, Any], plan: Plan) -> bool:
    """Return whether a note gives the size of a study, or says why it has no cases."""
    if plan.is_empty:
        return bool(note == plan.inspected["notes"][-1])
    return bool(re.search(r"\d (areas?, [\d,]+ period|patients? with)", note["text"]))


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
