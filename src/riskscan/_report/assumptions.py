"""Sentences on how the findings depend on the model's family and priors."""

from riskscan._errors import plural
from riskscan._report.contents import Contents
from riskscan._report.digits import numbers


def model_assumptions(contents: Contents) -> list[str]:
    """Return sentences on the leading model's family and priors, where these need a remark."""
    findings, texts = contents.findings, []
    if (fit := contents.fits.get(findings.model or "")) is None:
        return []
    if "share" in fit.risks or fit.family.has_noise:
        noise = ", which allows for any noise from period to period"
        texts.append(f"The model is {fit.family.title}{noise * fit.family.has_noise}.")
    if "share" in fit.risks and len(shares := fit.risks["share"].dropna()):
        least, most = (
            f"{share:.{int(share < 0.1) + int(share < 0.01)}%}"
            for share in shares.agg(["min", "max"])
        )
        shown = ", where no count is withheld" * (len(shares) < len(fit.risks))
        texts.append(
            f"It puts the share of people who are cases between {least} and {most}{shown}."
        )
    sensitivity = findings.sensitivity
    if sensitivity and (_fragile(contents) or sensitivity.further or not sensitivity.known):
        texts.append(dependence_on_priors(contents))
    return texts


def dependence_on_priors(contents: Contents) -> str:
    """Return a sentence on how the findings change if the prior scales are halved or doubled."""
    if (sensitivity := contents.findings.sensitivity) is None:
        return ""
    if not sensitivity.known:
        return (
            "The data conflict so much with the priors that the findings may depend on them. Try a "
            "larger `prior_scale`."
        )
    changes = []
    if fragile := _fragile(contents):
        changes.append(f"finding{'s' * (len(fragile) > 1)} {numbers(fragile)} would be dropped")
    if sensitivity.further:
        changes.append(f"{plural(sensitivity.further, 'more place')} would be listed")
    if not changes:
        return "The findings do not depend on the priors: they stay with half or twice the scales."
    return f"With the priors' scales halved or doubled, {', or '.join(changes)}."


def _fragile(contents: Contents) -> list[int]:
    """Return the numbers of the findings that are lost under other prior scales."""
    return [n for n, finding in enumerate(contents.findings.listed, 1) if finding.fragile]
