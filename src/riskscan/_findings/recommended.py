"""The recommended analysis of each kind of data."""

from typing import Any

from riskscan._types import StudyData

Keys = dict[str, Any]  # as in a config


def recommended(study: StudyData) -> tuple[Keys, Keys | None]:
    """Return the scan, and the model if the data are counts with a denominator."""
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
