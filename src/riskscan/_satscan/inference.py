"""Translating SaTScan's replicates and p-values."""

from riskscan._config.likelihoods import LIKELIHOODS
from riskscan._satscan.analysis import Settings
from riskscan._satscan.model import direction, likelihood
from riskscan._satscan.parameters import Keys

_KIND = "PValueReportType"


def inference_keys(settings: Settings) -> Keys:
    return settings.gather(_replicates, lambda _: _p_values(settings))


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
        stop = settings.whole(name := "EarlyTerminationThreshold", 50, 1)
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
