"""Translating SaTScan's replicates, p-values and level of significance."""

from riskscan._config.likelihoods import LIKELIHOODS
from riskscan._satscan.analysis import Settings
from riskscan._satscan.model import direction, likelihood, risk_limits
from riskscan._satscan.parameters import Keys
from riskscan._satscan.selection import lists_gini_clusters
from riskscan._satscan.signals import note_frequency, threshold

_KIND = "PValueReportType"


def inference_keys(settings: Settings) -> Keys:
    keys = settings.gather(_replicates, _p_values, _alpha, note_frequency)
    if {"replicates", "alpha"} <= keys.keys():
        settings.text(_KIND)  # ends the step if the kind of p-value was refused
        keys |= _enough_replicates(settings, keys)
    return keys


def _alpha(settings: Settings) -> Keys:
    if not (found := threshold(settings)):
        return {}
    alpha, name = found
    if lists_gini_clusters(settings):
        if alpha != settings.number("GiniIndexClustersPValueCutOff", 0.05):
            settings.note(name, "not carried over, since `alpha` is the cutoff for Gini clusters")
        return {}
    if not settings.prospective:
        return {"alpha": found}
    return {"alpha": (alpha, f"{name}: a false signal once in {1 / alpha:,.6g} analyses")}


def _enough_replicates(settings: Settings, keys: Keys) -> Keys:
    """Return more `replicates`, if with those of the file no p-value could be as low as `alpha`."""
    count, (alpha, source) = keys["replicates"][0], keys["alpha"]
    # With a limit on risk, the scan may find that no Gumbel curve fits its replicates.
    gumbel = keys.get("p_value", [""])[0] in ("gumbel", "combined")
    extrapolated = gumbel and not risk_limits(settings)
    if extrapolated or not count or (count + 1) * alpha > 1 - 1e-9:
        return {}
    if alpha < 1e-6:
        settings.refuse(source.split(":")[0], "no Monte Carlo p-value can be so low. Relax it")
    enough = min(round(5 / alpha) - 1, 999_999)
    text = (
        f"with {count} replicates no Monte Carlo p-value reaches `alpha`, so there are {enough:,}"
    )
    settings.note("MonteCarloReps", text)
    return {"replicates": (enough, "MonteCarloReps, raised so that a p-value can reach `alpha`")}


def _replicates(settings: Settings) -> Keys:
    return {"replicates": (settings.whole("MonteCarloReps", 999, 0, 999_999), "MonteCarloReps")}


def _p_values(settings: Settings) -> Keys:
    chosen, replicates = settings.choice(_KIND, 0, range(4), "p-value"), _replicates(settings)
    count = replicates["replicates"][0]
    if chosen == 1 or count < 99:
        return {}
    if chosen == 3:
        if not _fits_gumbel(settings):
            settings.lacking(_KIND, "Gumbel p-values for this model (they are too small)", "Use 1")
        return {"p_value": ("gumbel", _KIND)}
    if chosen == 2:
        name, in_percent = "EarlyTerminationThreshold", settings.version >= (10, 4)
        stop = settings.whole(name, 5 if in_percent else 50, 1)
        stop = max((count + 1) * stop // 100, 50) if in_percent else stop
        return {"p_value": ("early_stop", _KIND), "stop_after": (stop, name)}
    p_value = "combined" if _gumbel_by_default(settings) else "early_stop"
    return {"p_value": (p_value, _KIND), "stop_after": ((count + 1) // 20, _KIND)}


def _fits_gumbel(settings: Settings) -> bool:
    name = likelihood(settings)
    return name == "exponential" or "gumbel" in LIKELIHOODS[name].takes.split()


def _gumbel_by_default(settings: Settings) -> bool:
    """Return whether SaTScan's default takes small p-values from a Gumbel distribution."""
    counted = settings.model in ("poisson", "bernoulli", "permutation") and not settings.trends
    in_categories = settings.model in ("ordinal", "multinomial") and not settings.timed
    applies = (counted or in_categories) and settings.purely != "temporal"
    return applies and direction(settings) == "high" and _fits_gumbel(settings)
