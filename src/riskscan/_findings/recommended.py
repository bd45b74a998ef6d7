"""The recommended analysis of each kind of data."""

from typing import Any

from riskscan._types import StudyData

Keys = dict[str, Any]  # as in a config


def recommended(study: StudyData, has_controls: bool) -> tuple[Keys, Keys | None]:
    """Return the scan, and the model if the data are counts against expected counts."""
    facts = study.facts()
    if facts["patients"]:
        return {"method": "frailty"}, None
    suited = {
        "ordinal": facts["order"],
        "multinomial": facts["categories"],
        "normal": facts["values"],
        "permutation": not facts["denominator"],
        "bernoulli": has_controls and not facts["standardised"],
        "poisson": True,
    }
    likelihood = next(name for name, suits in suited.items() if suits)
    model = {"find_clusters": True} if likelihood == "poisson" else None
    return {"method": "averaged", "likelihood": likelihood}, model
