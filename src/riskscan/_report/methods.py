"""A paragraph on the methods and settings that were used, with its references."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import yaml

from riskscan._config.detector_kinds import CountScan, Rounds, SurvivalScan, Tested
from riskscan._config.detectors import Ahc, BayesPartition, Cutl, Dbsc, Frailty, Gscan, Method
from riskscan._config.models import SPLITS, Model
from riskscan._config.summing import SummingScan
from riskscan._config.sweeps import Averaged, Swept
from riskscan._errors import plural
from riskscan._findings.posterior import CELL, REGION
from riskscan._findings.questions import compares_with_map
from riskscan._models.posterior import FROM_PYMC
from riskscan._report import scope
from riskscan._report.atlas_section import atlas_sentences
from riskscan._report.briefing import Briefing
from riskscan._report.digits import capital, joined
from riskscan._report.places import span
from riskscan._report.sites.methods import site_sentences

_ADJUSTED = {
    "time": "each period's total",
    "space": "each area's total",
    "smooth": "each period's total and the ordinary variation between areas",
    "trend": "a log-linear trend",
    "weekday": "the day of the week",
}
_LIKELIHOODS = {
    "poisson": "Poisson model",
    "stratified": "Poisson model stratified by period",
    "permutation": "space-time permutation model",
    "bernoulli": "Bernoulli model",
    "trend": "model of spatial variation in linear trends",
}
_SPATIAL = {"bym2": "BYM2", "leroux": "Leroux", "icar": "intrinsic CAR", "iid": "independent"}
_P_VALUES = {
    "monte_carlo": "",
    "early_stop": ", stopping early once no cluster could reach the level",
    "gumbel": ", to which a Gumbel distribution was fitted{}",
    "combined": ", with early stopping, and a Gumbel approximation for small values{}",
}


class Methods:
    """The paragraph on methods for a paper, and the references that it cites."""

    def __init__(self, briefing: Briefing) -> None:
        self.briefing, self.contents = briefing, briefing.contents
        self.timed = len(self.contents.data.counts.periods) > 1
        self._known = yaml.safe_load(Path(__file__).with_name("references.yaml").read_text("utf-8"))
        self._cited, self._last_test = set[str](), ""
        self.paragraph = " ".join(f"{sentence}." for sentence in self._sentences())

    @property
    def references(self) -> list[str]:
        entries = (self._known[key] for key in self._cited)
        return sorted(f"{who.replace(';', ',')} ({year}). {rest}." for who, year, rest in entries)

    def cite(self, *keys: str) -> str:
        """Return a citation such as " (Kulldorff 1997)", and add its sources to the references."""
        parts = []
        for key in (key for key in keys if key in self._known):
            self._cited.add(key)
            authors, year, _ = self._known[key]
            names = [author.rsplit(" ", 1)[0] for author in authors.split("; ")]
            parts.append(f"{joined(names) if len(names) < 3 else f'{names[0]} et al.'} {year}")
        return f" ({'; '.join(parts)})" * bool(parts)

    def _sentences(self) -> Iterator[str]:
        contents, config = self.contents, self.contents.config
        yield f"We analysed {self.briefing.data}"
        yield from self._data()
        yield from scope.data_sentences(contents)
        for name in contents.detections:
            yield from self._detector(config.detect[name])
            if (table := contents.detections[name].tables.get("dispersion")) is not None:
                yield _dispersion_sentence(table)
        yield from self._models()
        ways = {
            "a Bonferroni correction for the frailty scan's circles"
            if description.finder.method == "frailty"
            else "the scan's own Monte Carlo critical value in place of the chi-square one"
            for description in self.briefing.descriptions
            if len(description.ratio) == 3 and description.probability is None
        }
        if ways:
            how = joined(sorted(ways), "or")
            yield f"The interval of a scan's cluster is a 95% likelihood interval, with {how}"
        yield from self._findings()
        yield from site_sentences(contents, self.cite)
        version = contents.provenance["versions"]["riskscan"]
        seed = contents.provenance["seed"]
        yield f"The analysis used riskscan {version}" + f", with seed {seed}" * (seed != "")

    def _findings(self) -> Iterator[str]:
        findings, margin = self.contents.findings, self.contents.config.findings.margin
        if findings.model is None:
            return
        whose = f"model “{findings.model}”" if len(self.contents.fits) > 1 else "the model"
        yield (
            f"Findings are the connected regions in which {whose} put the risk above {margin:g} "
            f"times that of the whole map{' in the same period' * self.timed}, or below the "
            f"inverse, with a probability of {_share(CELL)} for each cell and {_share(REGION)} for "
            "the region"
        )
        periods = len(self.contents.data.counts.periods)
        scans = [f.label for f in self.briefing.leading if compares_with_map(f.options, periods)]
        if scans:
            yield f"Significant clusters of {joined(scans)} that lay elsewhere were added to them"

    def _data(self) -> Iterator[str]:
        config = self.contents.config
        if config.merge:
            least = plural(config.merge.min_cases, "case")
            yield f"The areas were formed by merging neighbours that had fewer than {least}"
        if config.patients and config.patients.covariates:
            yield f"Survival was adjusted for {joined(config.patients.covariates)}"
        if (counts := config.counts) is None:
            return
        if self.contents.study and (suppressed := self.contents.data.counts.suppressed):
            yield (
                f"Of the counts, {len(suppressed.cell):,} had been suppressed. Each was taken to "
                "lie in its range, and estimated by the EM algorithm where a figure needed it"
            )
        if counts.expected:
            yield "Expected counts were supplied with the data"
        elif counts.population:
            scope = "each period" if counts.standardise == "period" else "the whole study"
            rates = "external reference rates" if counts.rates else f"the rates of {scope}"
            how = "the population and"
            if counts.strata:
                how = f"indirect standardisation by {joined(counts.strata)}, with"
            yield f"Expected counts came from {how} {rates}"

    def _detector(self, options: Method) -> Iterator[str]:
        cited = self.cite(options.method)
        if isinstance(options, Gscan):
            yield f"Clusters of any shape were sought with the greedy scan{cited}{_greedy(options)}"
        elif isinstance(options, SummingScan):
            model = _LIKELIHOODS.get(options.likelihood, f"{options.likelihood} model")
            kind = f"purely {options.purely}" if options.purely else "space-time"
            kind = "prospective " * options.prospective + (kind if self.timed else "spatial")
            cited = self.cite("kulldorff", *["prospective"] * options.prospective)
            yield (
                f"A {kind} scan{cited} with the {model}{self.cite(options.likelihood)} used "
                f"{self._windows(options)}"
            )
            if isinstance(options, Averaged):
                yield "Its statistic was the weighted mean of their likelihood ratios"
        elif isinstance(options, SurvivalScan):
            name = {"frailty": "shared-frailty", "logrank": "log-rank"}.get(options.method)
            yield f"The {name or options.method} scan{cited} used {self._windows(options)}"
            if isinstance(options, Frailty):
                yield (
                    f"Its frailties had the {_SPATIAL[options.spatial]} prior, and the best circle "
                    "was to enter the model only if its Bayes factor reached "
                    f"{options.threshold:g}"
                )
        elif isinstance(options, Cutl):
            rate = f"{options.cutoff:g} cases per person" if options.cutoff else "the overall rate"
            yield f"CutL{cited} sought clusters with a crude rate above {rate}"
        elif isinstance(options, BayesPartition):
            yield (
                f"A Bayesian partition model{cited} was fitted to the counts"
                f"{' summed over time' * self.timed}, with up to {options.max_clusters} zones of "
                f"at most {_share(options.max_share)} of the expected cases, a prior chance of "
                f"{options.pi0:g} for no cluster, and {options.chains} chains of "
                f"{options.iterations:,} sweeps"
            )
        elif isinstance(options, Dbsc):
            yield (
                f"Density-based clustering{cited} divided the map, with neighbourhoods of order "
                f"{options.level}{' and a background cluster' * options.background}"
            )
        elif isinstance(options, Ahc):
            yield (
                f"Agglomerative clustering{cited} divided the map into at most "
                f"{options.max_clusters} parts, their number being chosen by DIC"
            )
        if isinstance(options, CountScan):
            adjusted = [_ADJUSTED[kind] for kind in options.adjust if self.timed or kind != "time"]
            if allowed := [*adjusted, *options.covariates]:
                yield f"It allowed for {joined(allowed)}"
        if self.contents.data.sets:
            yield scope.combination(options, self.cite("multivariate"))
        yield from scope.limit_sentences(self.contents, options)
        if isinstance(options, Tested):
            yield from self._test(options)

    def _windows(self, options: SummingScan | SurvivalScan) -> str:
        parts = []
        if getattr(options, "purely", None) != "temporal":
            shapes, measure = "circles", scope.size_measure(options)
            if isinstance(options, Swept) and options.ellipses:
                shapes += f" and ellipses{self.cite('ellipses')}"
            if isinstance(options, Averaged):
                shapes += ", ellipses and random connected shapes"
            shapes = scope.window_shapes(self.contents, shapes)
            parts.append(f"{shapes} of up to {_share(options.max_share)} of the {measure}")
            if radius := getattr(options, "max_radius", None):
                parts.append(f"a radius of up to {scope.length(self.contents, radius)}")
        if isinstance(options, SummingScan) and self.timed and options.purely != "spatial":
            longest = options.max_duration or f"{_share(options.max_time_share)} of the periods"
            longest = "all" if longest.startswith("100%") else longest
            parts.append(f"spans of {options.min_duration or 'one period'} to {longest}")
        return joined(parts)

    def _test(self, options: Tested) -> Iterator[str]:
        if not options.replicates:
            yield "Its clusters were not tested"
            return
        sides = " and ".join(options.directions)
        sides = "" if getattr(options, "likelihood", "") == "multinomial" else f"{sides} "
        each = "each " * (
            isinstance(options, Gscan) and options.published and len(options.directions) == 2
        )
        cited = self.cite("abrams") if options.p_value in ("gumbel", "combined") else ""
        how = f"against {options.replicates:,} Monte Carlo replicates"
        how += _P_VALUES[options.p_value].format(cited)
        if getattr(options, "test", None) == "published":
            how = "by the published test, which does not allow for the whole search"
        test = capital(f"{sides}clusters were {each}tested at the {options.alpha:g} level {how}")
        yield "It was tested likewise" if test == self._last_test else test
        self._last_test = test
        if rounds := getattr(options, "sequential", False):
            most = isinstance(rounds, Rounds) and rounds.max_rounds
            limit = f", in at most {plural(most, 'round')}" if most else ""
            yield f"Each cluster was removed before the next was sought{limit}"
        if getattr(options, "gini", False):
            yield "Smaller clusters were added by the Gini coefficient"

    def _models(self) -> Iterator[str]:
        """Yield sentences on the models, describing later ones by what differs from the first."""
        first: dict[str, str] = {}
        for name, fit in self.contents.fits.items():
            model, criteria = self.contents.config.models[name], fit.criteria.iloc[0]
            if criteria["engine"] == FROM_PYMC:
                yield f"Model “{name}” was specified and sampled by the analyst, in PyMC"
                continue
            phrases = self._model(model, criteria["engine"], len(fit.risks))
            phrases = {"family": f"a {fit.family.title} likelihood"} | phrases
            if first:
                changed = [text for key, text in phrases.items() if text != first[key]]
                but = f", but with {joined(changed)}" if changed else ""
                yield f"Model “{name}” was the same{but}"
            else:
                first, omitted = phrases, ("no ", "all ", "the whole")
                _, *texts = phrases.values()
                parts = joined(text for text in texts if not text.startswith(omitted))
                called = f" (“{name}”)" * (len(self.contents.fits) > 1)
                kind = f"a Bayesian {fit.family.title} model"
                yield f"Risks were estimated by {kind}{called} with {parts}"
        if self.contents.fits:
            yield "Risks are posterior medians, with 95% credible intervals"
            yield "Fit was checked against counts drawn from the posterior"
        yield from atlas_sentences(self.contents, self.cite)
        if any(fit.forecast_total is not None for fit in self.contents.fits.values()):
            yield (
                "Forecasts continued each posterior draw as a random walk with a damped trend, and "
                "have 95% predictive intervals"
            )
        scores = [fit.held_out for fit in self.contents.fits.values() if fit.held_out is not None]
        if scores:
            yield "Models were scored on a random half of the cases after fitting to the other half"
            if any("gain_1" in table for table in scores):
                yield f"The gain from clusters was averaged over {SPLITS} such splits"

    def _model(self, model: Model, engine: str, cells: int) -> dict[str, str]:
        """Return a phrase for each aspect of a model, such as its priors or its spatial effects."""
        timed = self.timed and model.period is None
        period = model.period and span(model.period, model.period)
        periods = len(self.contents.data.counts.periods)
        order = "second" if model.temporal == "rw2" and periods > 2 else "first"
        interaction = "no space-time interaction"
        if timed and model.interaction != "none":
            interaction = f"a type {model.interaction} interaction{self.cite('interaction')}"
        spatial = f"{_SPATIAL[model.spatial]} spatial effects{self.cite(model.spatial)}"
        priors = f"penalised-complexity priors{self.cite('pc')}" if model.priors == "pc" else ""
        return {
            "period": f"the counts of {period} alone" if period else "all periods",
            "spatial": spatial,
            "temporal": f"a {order}-order random walk in time" if timed else "no temporal effect",
            "interaction": interaction,
            "covariates": f"effects of {joined(model.covariates)}"
            if model.covariates
            else "no covariates",
            "clusters": self._clusters(model),
            "priors": f"{priors or 'uniform priors'} on the standard deviations{_scales(model)}",
            "partition": f"a fit for each region, with {plural(model.partition.order, 'ring')} of "
            f"neighbours{self.cite('partition')}"
            if model.partition
            else "the whole map fitted at once",
            "engine": self._engine(model, engine, cells),
        }

    def _clusters(self, model: Model) -> str:
        if model.find_clusters:
            return (
                "clusters whose outlines and periods were sampled with the risks (a relative risk "
                f"of at least {model.smallest_risk:g} or at most its inverse; a prior mean of "
                f"{model.prior_clusters:g} clusters)"
            )
        if model.clusters is None:
            return "no clusters"
        detectors = {f.name: f for f in self.briefing.finders if f.method != "joint"}
        finder = detectors.get(model.clusters)
        usual = "random" if finder and finder.found.partition else "fixed"
        whose = finder.label if finder else "a detector"
        return f"{model.cluster_effects or usual} effects for the clusters of {whose}"

    def _engine(self, model: Model, engine: str, cells: int) -> str:
        ways = []
        if "laplace" in engine:
            ways.append(f"a nested Laplace approximation{self.cite('laplace')}")
        if engine != "laplace":
            sampler = f"NUTS{self.cite('pymc')}" if "pymc" in engine else "reversible-jump MCMC"
            ways.append(f"{model.chains} chains of {sampler}")
        how = " or, where that failed, ".join(ways)
        return f"{model.draws_for(cells):,} posterior draws from {how}"


def _scales(model: Model) -> str:
    """Return any prior scales that differ from the default, in brackets."""
    if isinstance(scales := model.prior_scale, dict):
        texts = [f"{scale:g} for {effect}" for effect, scale in scales.items()]
        return f" (scales of {joined(texts)})" if texts else ""
    return f" (a scale of {scales:g})" * (scales != 1)


def _share(share: float) -> str:
    return f"{100 * share:g}%"


def _greedy(options: Gscan) -> str:
    """Return the greedy scan's optional settings, as the end of a sentence."""
    areas, lag = plural(options.max_areas or 0, "area"), plural(options.max_lag or 0, "period")
    settings = {
        f"at most {areas} around each start": options.max_areas,
        f"at most {lag} on either side of it": options.max_lag is not None,
        f"a penalty of {options.penalty:g} for each added cell": options.penalty,
        f"outlines smoothed at a compactness of {options.compactness:g}": options.compactness,
        "expected counts as given": not options.rescale,
        f"only cells with a p-value below {options.restrict}": options.restrict,
    }
    used = [text for text, is_set in settings.items() if is_set]
    return f", with {joined(used)}" if used else ""


def _dispersion_sentence(table: pd.DataFrame) -> str:
    if (table["largest"] == 1).all():
        return "The counts were checked for overdispersion, and showed none"
    least, most = (f"{value:,.1f}" for value in table["typical"].agg(["min", "max"]))
    return (
        "Overdispersion was estimated from adjacent cells, and entered the cells' weights and the "
        f"replicates; a typical cell had {least}{f' to {most}' * (most != least)} times the "
        "variance of chance alone"
    )
