"""Choosing the recommended scan and model for each kind of data."""

from typing import Any

from riskscan._types import StudyData

Keys = dict[str, Any]  # options, as written in a config


def recommended(study: StudyData) -> tuple[Keys, Keys | None]:
    """Return the options of the recommended scan, and of the model or None if none suits."""
    facts = study.facts()
    given_circles = facts.get("nearest") or facts.get("centres")
    if facts["patients"]:
        return {"method": "exponential" if given_circles else "frailty"}, None
    suited = {
        "ordinal": facts["order"],
        "multinomial": facts["categories"],
        "normal": facts["values"],
        "permutation": not facts["denominator"],
        "bernoulli": study.counts.population_kind == "cases and controls"
        and not facts["standardised"],
        "poisson": True,
    }
    likelihood = next(name for name, suits in suited.items() if suits)
    modelled = likelihood in ("poisson", "bernoulli") and not (study.sets or given_circles)
    scan = {"method": "kulldorff" if given_circles else "averaged", "likelihood": likelihood}
    return scan, {"find_clusters": True} if modelled else None
