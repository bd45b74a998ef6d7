"""Choosing the recommended scan and model for each kind of data."""

from typing import Any

from riskscan._types import StudyData

Keys = dict[str, Any]  # options, as written in a config


def recommended(study: StudyData) -> tuple[Keys, Keys | None]:
    """Return the options of the recommended scan, and of the model or None if none suits."""
    facts = study.facts()
    if facts["patients"]:
        return {"method": "frailty"}, None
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
    model = {"find_clusters": True} if likelihood in ("poisson", "bernoulli") else None
    return {"method": "averaged", "likelihood": likelihood}, model
