"""The public functions that export a risk model to PyMC, and read PyMC's draws back."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from riskscan._api.analysing import as_fit, checked_model
from riskscan._api.options import Model
from riskscan._api.results import Detection, Fit, Study, data_of
from riskscan._config import models
from riskscan._config.facts import refuse, require
from riskscan._errors import RiskscanError
from riskscan._models.description import with_components
from riskscan._models.fitting import describe_areas, with_chosen_family
from riskscan._models.pymc.trace import drawn_periods, posterior_of
from riskscan._models.summaries import summarise

if TYPE_CHECKING:
    import pymc


def pymc_model(
    study: Study,
    model: Model | None = None,
    clusters: Detection | None = None,
    *,
    extra: Callable[[], Any] | None = None,
    **options: Any,
) -> "pymc.Model":
    """Return a risk model as a `pymc.Model`, to read, to sample or to extend.

    It has the coordinates `period` and `area`, each effect under its name, `log_risk`, and the
    observed `cases`. Their dimension `cell` is each known count's row in `study.counts`.

    Parameters
    ----------
    model, clusters
        As for `fit`, but without `find_clusters` or `partition`.
    extra
        A function that gives a term of your own. It is called within the model, so it can make
        variables. What it returns is added to the log risk, or under a binomial family to the log
        odds, and must broadcast to periods x areas.
    """
    from riskscan._models.pymc.model import build

    data, section = checked_model(study, model, clusters, options, "pymc_model")
    if key := next((key for key in ("find_clusters", "partition") if getattr(section, key)), None):
        raise RiskscanError(f"pymc_model: a PyMC model cannot have `{key}`. Drop that option.")
    section = with_chosen_family(data, section.model_copy(update={"engine": "pymc"}))[0]
    detection = clusters._clustering if clusters else None
    description, subset, _ = describe_areas(data, section, detection)
    labels = subset.counts.periods, subset.geography.ids
    return build(with_components(description), *labels, extra).model


def from_pymc(study: Study, trace: Any) -> Fit:
    """Turn the draws of a model from `pymc_model` into a `Fit`, with findings and a report.

    Parameters
    ----------
    trace
        The result of `pymc.sample` or `nutpie.sample`, with `log_risk` by `period` and `area`.
    """
    data = data_of(study, "from_pymc")
    require(data.facts(), "denominator", "from_pymc: a risk model")
    refuse(data.facts(), "sets", "from_pymc: a risk model")
    periods = drawn_periods(trace, data)
    subset = replace(data, counts=data.counts.subset(periods))
    posterior = posterior_of(trace, subset)
    terms = {term.partition("=")[0] for term in posterior.effects} | set(posterior.effects)
    section = models.Model(
        period=None if periods == slice(None) else subset.counts.periods[0],
        covariates=[name for name in data.counts.covariates if name in terms],
    )
    return as_fit(summarise(posterior, subset), study, section, None, None)
