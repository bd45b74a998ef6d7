"""The report's first screen (the briefing): warnings, the findings, and their baseline."""

from collections import Counter
from functools import cached_property

import numpy as np

from riskscan._config.detectors import BayesPartition
from riskscan._config.models import Model
from riskscan._errors import plural
from riskscan._findings import questions
from riskscan._report import forecasts, news, places
from riskscan._report.assumptions import model_assumptions
from riskscan._report.contents import Contents
from riskscan._report.digits import capital, counted, joined, numbers, percent, ratios
from riskscan._report.finders import Finder, finders
from riskscan._report.lines import Line, lines_of
from riskscan._report.scope import scope_assumptions
from riskscan._report.sentences import Description
from riskscan._report.sites.answer import Answer, answers, sites_headline
from riskscan._scans.counts.dispersion import dispersion_in_words

COMPARED = "The methods compared"  # the heading of a folded section
_SHOWN, _FEW_MORE = 8, 2  # findings shown at first; up to 2 more are not worth a button
_NOTABLE = 0.01  # total cases that differ from the expected by more than this share get a remark


class Briefing:
    """The text of the first screen, which the page, `findings.txt` and notebooks all show."""

    def __init__(self, contents: Contents) -> None:
        self.contents, self.findings, self.finders = contents, contents.findings, finders(contents)
        self.tested = [finder for finder in self.finders if finder.tested]
        scans = {finder.name: finder for finder in self.finders if finder.method != "joint"}
        self.leading = [scans[name] for name in self.findings.scans]

    @cached_property
    def lines(self) -> list[Line]:
        return lines_of(self.contents, self.finders)

    @property
    def descriptions(self) -> list[Description]:
        return [line.description for line in self.lines]

    @cached_property
    def sites(self) -> list[Answer]:
        return answers(self.contents)

    @property
    def has_only_sites(self) -> bool:
        return bool(self.sites) and not (self.finders or self.contents.fits)

    @property
    def shown(self) -> int:
        """Return how many findings the first screen shows before the button for the rest."""
        return len(self.lines) if len(self.lines) <= _SHOWN + _FEW_MORE else _SHOWN

    def lines_after(self, shown: int) -> str:
        """Count the findings after the first `shown`, as in "3 more of lower risk"."""
        tally = Counter(description.what for description in self.descriptions[shown:])
        parts = [f"{count:,} more of {what}" for what, count in tally.items()]
        return joined(parts) if parts else ""

    @cached_property
    def candidate(self) -> Description | None:
        """Return the cluster that came nearest to significance, if there is no finding."""
        best = [
            Description(self.contents, finder, number)
            for finder in self.leading
            if not self.lines and (number := finder.found.best_candidate())
        ]
        return min(best, key=lambda d: (bool(d.finder.doubt), d.cluster.p_value), default=None)

    @property
    def warnings(self) -> list[str]:
        contents = self.contents
        notes = contents.study.notes if contents.study else contents.no_cases
        texts = [note.text for note in notes if note.warning]
        texts += [f"Not in this report: {failure}" for failure in contents.failures]
        for finder in self.finders:
            renumbered = any(
                d.finder is not finder or d.number != n for n, d in enumerate(self.descriptions, 1)
            )
            for note in (note for note in finder.found.notes if note.warning):
                aside = ", by its own numbers" * (renumbered and "cluster" in note.text)
                texts.append(f"{capital(finder.label.removeprefix('the '))}{aside}: {note.text}")
        for name, fit in contents.fits.items():
            if name not in contents.joint_fits:
                texts += [f"Model “{name}”: {note.text}" for note in fit.notes if note.warning]
        return [*texts, *forecasts.warnings(contents)]

    @property
    def data(self) -> str:
        """Return the extent of the data, as in "120 cases in 36 areas, 2001 to 2004"."""
        if (study := self.contents.study) is None:
            return "no cases" * bool(self.contents.no_cases)
        areas, periods = plural(len(study.geography.ids), "area"), study.counts.periods
        periods = periods[: study.counts.known_periods or None]  # the rest only give populations
        cases = round(float(np.nansum(study.counts.cases)), 6)
        if study.patients is not None:
            patients = plural(len(study.patients.time), "patient")
            return f"{patients} with {plural(cases, 'event')}, in {areas}"
        span = f", {places.span(periods[0], periods[-1])}" * (len(periods) > 1)
        if study.counts.suppressed:
            least, most = np.nansum(study.counts.bounds, axis=(1, 2))
            return f"{least:,.0f} to {most:,.0f} cases in {areas}{span}"
        return f"{counted(cases)} in {areas}{span}"

    @property
    def headline(self) -> str:
        if (tracked := self.contents.signals) is not None:
            return news.headline(tracked, sum(not line.finding.news for line in self.lines))
        if not self.lines:
            return self._empty_headline
        descriptions = self.descriptions
        tally = Counter(description.what for description in descriptions)
        signals = [line.finding.source for line in self.lines]
        methods = self.contents.config.detect
        ongoing = all(s and getattr(methods[s.scan], "prospective", False) for s in signals)
        if not ongoing and all(line.finding.basis != "test" for line in self.lines):
            first, *others = (f"{what} in {plural(n, 'place')}" for what, n in tally.items())
            return capital(", and ".join([first, *others]))
        untested = not any(description.finder.tested for description in descriptions)
        noun = "untested " * untested + "ongoing " * ongoing + "cluster"
        clusters = plural(len(descriptions), noun)
        if len(tally) == 1:
            return f"{clusters} of {descriptions[0].what}"
        return f"{clusters}: {joined(f'{count} of {what}' for what, count in tally.items())}"

    @property
    def _empty_headline(self) -> str:
        contents = self.contents
        if contents.no_cases:
            return "There are no cases"
        if self.has_only_sites:
            return sites_headline(contents)
        if self._has_answer:
            raised = sum(site.is_raised for site in contents.sites)
            but = f", but there is an excess at {plural(raised, 'named site')}" * bool(raised)
            return f"No cluster was found{but}"
        if self.tested or contents.fits:
            return "There is no answer, since a fit did not converge"
        if self.finders:
            return "No cluster was tested"
        if contents.studies:
            return f"Simulation stud{'ies' if len(contents.studies) > 1 else 'y'}"
        return "There are no results" if contents.failures else "No method was run"

    @property
    def _has_answer(self) -> bool:
        return self.findings.model is not None or any(
            finder.tested and not finder.failed for finder in self.leading
        )

    @property
    def summary(self) -> list[str]:
        """Return the sentences under the headline: the baseline, and what was not found."""
        texts, margin = (
            news.since_last_run(self.contents.signals),
            self.contents.config.findings.margin,
        )
        timed = bool(self.contents.study and len(self.contents.data.counts.periods) > 1)
        rate = f"the whole map{' in the same period' * timed}"
        if any(line.finding.basis != "test" for line in self.lines):
            texts.append(f"Expected cases and risks are relative to {rate}.")
        elif self.findings.model is not None and not self.lines:
            texts.append(
                f"No place has a risk that is surely above {margin:g} or below {1 / margin:.2f} "
                f"times that of {rate}."
            )
        sources = {line.finding.source.scan for line in self.lines if line.finding.source}
        has_model = self.lines and self.findings.model
        for finder in self.leading if self._has_answer else self.finders:
            answered = has_model and questions.seeks_unusual_risk(finder.options)
            if finder.name not in sources and not answered:
                texts.append(f"{capital(finder.label)} {self.without_findings(finder)}")
        if self._has_answer and all(d.cluster.direction == "low" for d in self.descriptions):
            texts += filter(None, [self._missed])
        return texts + self._unconfirmed

    @property
    def without_study(self) -> list[str]:
        """Return the sentences under the headline if there are no cases, or too few to show."""
        why = [note.text for note in self.contents.no_cases[-1:]]
        return news.since_last_run(self.contents.signals) + why

    @property
    def _missed(self) -> str:
        """Return a sentence on how large a raised risk could have gone undetected."""
        missed, counts = self.findings.missed, self.contents.data.counts
        if not missed:
            return "A weak or small cluster could still have been missed." * (not self.lines)
        sizes = (
            f"{_rough_ratio(risk)} in {'one typical area' if areas == 1 else f'{areas} together'}"
            for areas, risk, _ in missed
        )
        what = "hazard ratio" if self.contents.data.patients else "risk"
        text = f"A raised {what} could have been missed up to about {joined(sizes, 'or')}"
        if len(counts.periods) == 1:
            return f"{text}."
        lasting = "throughout" if missed[0].periods == len(counts.periods) else ""
        lasting = lasting or f"for {plural(missed[0].periods, 'period')}"
        return f"{text}, if it lasted {lasting}; and a higher one if it was brief."

    @property
    def _unconfirmed(self) -> list[str]:
        """Return a sentence on the other methods' clusters, if there is no finding."""
        others = [f for f in self.tested if f.found.kept() and f not in self.leading]
        if self.lines or not others:
            return []
        names, one = joined(finder.label for finder in others), len(others) == 1
        text = f"{capital(names)} flag{'s' * one} places that the analysis does not confirm"
        if any(finder.method == "frailty" for finder in self.leading):
            text += f": {'it takes' if one else 'they take'} ordinary differences for clusters"
        return [f"{text}. The report has them under “{COMPARED}”."]

    def without_findings(self, finder: Finder) -> str:
        """Return the result of a method that gave no finding, as words to follow its name."""
        clustering, options = finder.found, finder.options
        if finder.failed:
            return "did not converge, so it shows neither a cluster nor the lack of one."
        if clustering.partition:
            return f"divides the map into {plural(len(clustering.clusters), 'part')}, with no test."
        if not finder.tested:
            return f"lists {plural(len(clustering.clusters), 'candidate')}, with no test."
        if isinstance(options, Model):
            highest = self.contents.fits[finder.name].cells["signed_probability"].abs().max()
            return (
                f"needs no abrupt cluster of {options.smallest_risk:g} times or more beside its "
                f"other effects: the highest probability of one is {percent(highest)}."
            )
        if clustering.kept():
            return "finds differences beyond chance, but none that is sure to pass those limits."
        if not clustering.clusters:
            return "finds no cluster."
        description = Description(self.contents, finder, clustering.best_candidate() or 1)
        text = f"finds no significant cluster at the {getattr(options, 'alpha', 0.05):g} level"
        sought = [*getattr(options, "directions", ())]
        if len(sought) == 1 and finder.kind != "multinomial":
            text = f"looked only for {sought[0]} clusters, and {text}"
        allows_variation = finder.method == "frailty" or "smooth" in getattr(options, "adjust", ())
        if self.candidate is None or self.candidate.finder is not finder:
            why = " It allows for ordinary differences between areas." * allows_variation
            return f"{text} ({description.evidence}).{why}"
        where = places.place(self.contents, self.candidate.cluster.cells)
        what = "an ordinary difference between areas" if allows_variation else "chance"
        return f"{text}. Its best candidate, in {where}, may be {what} ({description.evidence})."

    @property
    def assumptions(self) -> list[str]:
        """Return sentences on what the analysis allowed for, such as a trend or overdispersion."""
        contents, texts = self.contents, []
        if contents.study is None:
            return []
        counts = contents.original_counts
        rescaled = [
            finder
            for finder in self.leading
            if ("cells" in finder.found.tables and finder.kind != "trend")
            or (isinstance(finder.options, BayesPartition) and not finder.options.published)
            if getattr(finder.options, "rescale", True)
        ]
        if counts.has_denominator and (rescaled or self.findings.model):
            overall = counts.total / counts.expected[counts.known].sum()
            if abs(overall - 1) > _NOTABLE:
                texts.append(
                    f"The whole map has {ratios(overall)[0]} times the cases of the standard that "
                    "was given. Expected cases are rescaled, so that is no finding."
                )
            margins = [finder.conditioned_margins for finder in rescaled]
            by_period = self.findings.model or any("time" in fixed for fixed in margins)
            if len(counts.periods) > 1 and by_period:
                texts.append("A rise or fall of the whole map is no finding.")
        model = contents.config.models.get(self.findings.model or "")
        if model and model.covariates and self.lines:
            texts.append("The findings include what the covariates account for.")
        texts += model_assumptions(contents) + scope_assumptions(contents)
        tables = (finder.found.tables.get("dispersion") for finder in self.leading)
        return texts + [dispersion_in_words(table) for table in tables if table is not None][:1]

    @property
    def reading_guide(self) -> str:
        """Return the note under the findings that explains their intervals and expected cases."""
        bases = {line.finding.basis for line in self.lines if len(line.description.ratio) == 3}
        texts = ["Brackets hold 95% intervals."] * bool(bases)
        if "model" in bases:
            texts.append("A risk allows for chance, so it can be milder than the counts suggest.")
        if any(len(d.ratio) == 3 and d.probability is None for d in self.descriptions):
            texts.append(
                "Where there is only a p-value, the outline is the one that looks most extreme, so "
                "the ratio tends to overstate; its interval is widened for that."
            )
        others = [line.number for line in self.lines if line.finding.basis == "test"]
        if others and self.contents.against_map:
            which = f"line{'s' * (len(others) > 1)} {numbers(others)}"
            texts.append(f"In {which}, expected cases are those of the test, and not the map's.")
        return " ".join(texts)


def _rough_ratio(ratio: float) -> str:
    return f"{ratio:,.0f}" if ratio >= 10 else f"{ratio:.1f}" if ratio >= 1.3 else f"{ratio:.2f}"
