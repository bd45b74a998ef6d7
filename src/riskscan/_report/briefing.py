"""The report's first screen: warnings, the result, and where the methods agree."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from riskscan._config.detectors import BayesPartition
from riskscan._config.models import Model
from riskscan._errors import plural
from riskscan._report import places
from riskscan._report.contents import Contents
from riskscan._report.digits import capital, counted, joined, numbers, percent, ratios
from riskscan._report.finders import Finder, finders
from riskscan._report.lines import Line, merged
from riskscan._report.sentences import Told
from riskscan._scans.counts.dispersion import dispersion_in_words

_AMONG_SHOWN = " That is among the places whose counts are shown."
_NOTABLE = 0.01  # the share by which all cases differ from the expected ones, to be told


class Briefing:
    def __init__(self, contents: Contents) -> None:
        self.contents, self.finders = contents, finders(contents)
        self.tested = [finder for finder in self.finders if finder.tested]

    @cached_property
    def lines(self) -> list[Line]:
        """Of the methods that test; or if there is none, the candidates of the scans."""
        listing = self.tested or [own for own in self.finders if not own.found.partition]
        return merged(self.contents, listing)

    @property
    def tolds(self) -> list[Told]:
        return [line.told for line in self.lines]

    @cached_property
    def candidate(self) -> Told | None:
        """The cluster that came nearest to significance, if the page lists none."""
        tolds = [
            Told(self.contents, finder, number)
            for finder in self.tested
            if not (self.lines or finder.failed) and (number := finder.found.best_candidate())
        ]
        return min(tolds, key=lambda t: (bool(t.finder.doubt), t.cluster.p_value), default=None)

    @cached_property
    def varied(self) -> bool:
        """Whether the methods differ from line to line, so that the summary does not say it all."""
        return len({line.support() for line in self.lines}) > 1

    def numbers_of(self, finder: Finder) -> dict[int, int]:
        """The briefing's number for each cluster of this method that it has."""
        return {
            told.number: line.number
            for line in self.lines
            for told in (line.told, *line.same.get(finder, ()))
            if told.finder is finder
        }

    @property
    def warnings(self) -> list[str]:
        contents = self.contents
        notes = contents.study.notes if contents.study else ()
        texts = [note.text for note in notes if note.warning]
        texts += [f"Not in this report: {failure}" for failure in contents.failures]
        for finder in self.finders:
            moved = any(own != here for own, here in self.numbers_of(finder).items())
            for note in (note for note in finder.found.notes if note.warning):
                aside = ", by its own numbers" * (moved and "cluster" in note.text)
                texts.append(f"{capital(finder.label.removeprefix('the '))}{aside}: {note.text}")
        for name, fit in contents.fits.items():
            if name not in contents.joint_fits:
                texts += [f"Model “{name}”: {note.text}" for note in fit.notes if note.warning]
        return texts

    @property
    def data(self) -> str:
        if (study := self.contents.study) is None:
            return ""
        areas, periods = plural(len(study.geography.ids), "area"), study.counts.periods
        cases = round(float(np.nansum(study.counts.cases)), 6)
        if study.patients is not None:
            patients = plural(len(study.patients.time), "patient")
            return f"{patients} with {plural(cases, 'event')}, in {areas}"
        span = f", {places.span(periods[0], periods[-1])}" * (len(periods) > 1)
        return f"{counted(cases)} in {areas}{span}"

    @property
    def headline(self) -> str:
        contents, lines = self.contents, self.lines
        if not lines:
            sound = [fit for fit in contents.fits.values() if fit.converged]
            if not all(finder.failed for finder in self.tested):
                return "No cluster was found"
            if self.tested or (contents.fits and not sound):
                return "There is no answer, since a fit did not converge"
            if sound:
                risks = sound[0].risks["risk"]
                least, most = ratios(risks.min(), risks.max())
                return f"Risks range from {least} to {most} times the expected"
            if self.finders:
                return "No cluster was tested"
            if contents.studies:
                return f"Simulation stud{'ies' if len(contents.studies) > 1 else 'y'}"
            return "There are no results" if contents.failures else "No method was run"
        ongoing = all(getattr(line.told.finder.options, "prospective", False) for line in lines)
        noun = "untested " * (not self.tested) + "ongoing " * ongoing + "cluster"
        kinds = Counter(line.told.what for line in lines)
        if len(kinds) == 1:
            return f"{plural(len(lines), noun)} of {lines[0].told.what}"
        parts = (f"{many} of {what}" for what, many in kinds.most_common())
        return f"{plural(len(lines), noun)}: {joined(parts)}"

    @property
    def summary(self) -> list[str]:
        """Where the methods agree, and what those say that have no line."""
        texts = [*self._agreement()]
        idle = [finder for finder in self.finders if not self.numbers_of(finder)]
        if self.lines and len(idle) > 2 and not any(finder.failed for finder in idle):
            for tested, words in ((True, "no cluster"), (False, "no test")):
                if own := [finder.label for finder in idle if finder.tested == tested]:
                    texts.append(f"There is {words} by {joined(own, 'or')}.")
        else:
            texts += [f"{capital(finder.label)} {self._nothing(finder)}" for finder in idle]
        if not self.lines and not all(finder.failed for finder in self.tested):
            texts.append("A weak or small cluster could still have been missed.")
        if self.contents.fits and not self.finders:
            texts.append("No method looked for clusters.")
        return texts

    def _agreement(self) -> Iterator[str]:
        groups: dict[frozenset[Finder], list[int]] = defaultdict(list)
        for line in self.lines:
            groups[frozenset(line.finders)].append(line.number)
        if not any(line.same for line in self.lines):
            listed = [own.label for own in self.finders if any(own in group for group in groups)]
            yield from [f"Found by {joined(listed)}."] if listed else []
            return
        if len(groups) > 3 or max(map(len, groups)) > 3:
            sizes: dict[int, list[int]] = defaultdict(list)
            for line in self.lines:
                sizes[len(line.finders)].append(line.number)
            for size, own in sorted(sizes.items(), reverse=True):
                each = f"{'each of ' * (len(own) > 1)}{self._which(own)}"
                yield (
                    f"{size} methods agree on {each}."
                    if size > 1
                    else f"A single method finds {each}."
                )
            return
        for group, own in sorted(groups.items(), key=lambda item: -len(item[0])):
            labels = joined(finder.label for finder in self.finders if finder in group)
            who = f"{capital(labels)} agree on" if len(group) > 1 else f"Only {labels} finds"
            yield f"{who} {self._which(own)}."

    def _which(self, own: list[int]) -> str:
        if len(own) == len(self.lines):
            return "it" if len(own) == 1 else "them"
        return f"cluster{'s' * (len(own) > 1)} {numbers(own)}"

    def _nothing(self, finder: Finder) -> str:
        found, options = finder.found, finder.options
        if finder.failed:
            return "did not converge, so it shows neither a cluster nor the lack of one."
        if found.partition:
            return f"divides the map into {plural(len(found.clusters), 'part')}, with no test."
        if not finder.tested:
            return f"lists {plural(len(found.clusters), 'candidate')}, with no test."
        if isinstance(options, Model):
            most = self.contents.fits[finder.name].cells["leaning"].abs().max()
            text = (
                f"finds no sharp step in risk, of {options.smallest_risk:g} times or more: the "
                f"highest probability anywhere is {percent(most)}."
            )
            scans = any(told.probability is None for told in self.tolds)
            return (
                text
                + " Unlike a scan, it takes gradual or scattered differences as ordinary." * scans
            )
        if not found.clusters:
            return "finds no cluster."
        told = Told(self.contents, finder, found.best_candidate() or 1)
        level = getattr(options, "alpha", 0.05)
        text = f"finds no significant cluster at the {level:g} level"
        if (
            len(sought := [*getattr(options, "directions", ())]) == 1
            and finder.kind != "multinomial"
        ):
            text = f"looked only for {sought[0]} clusters, and {text}"
        wary = finder.method == "frailty" or "smooth" in getattr(options, "adjust", ())
        if self.candidate is None or self.candidate.finder is not finder:
            why = " It allows for ordinary differences between areas." * wary
            return f"{text} ({told.measure}).{why}"
        where = places.place(self.contents, self.candidate.cluster.cells)
        what = "an ordinary difference between areas" if wary else "chance"
        return f"{text}. Its best candidate, in {where}, may be {what} ({told.measure})."

    @property
    def risks(self) -> list[str]:
        """What the first model that converged says of the single areas."""
        contents, texts = self.contents, []
        sound = [(k, fit) for k, fit in contents.fits.items() if fit.converged]
        for name, fit in sound[:1]:
            first = contents.data.counts.period_number(fit.risks["period"][0]) * len(contents.names)
            table, among = fit.risks.set_axis(first + np.arange(len(fit.risks))), ""
            if contents.withheld is not None and contents.withheld.flat[table.index].any():
                table, among = table[~contents.withheld.flat[table.index]], _AMONG_SHOWN
            if table.empty:
                return []
            for word, cell in (
                ("highest", table["risk"].idxmax()),
                ("lowest", table["risk"].idxmin()),
            ):
                risk, lower, upper = ratios(*table.loc[cell, ["risk", "lower", "upper"]])
                where = places.place(contents, np.array([cell]))
                texts.append(f"{word} in {where}, at {risk} ({lower} to {upper})")
            whose = f"Model “{name}”" if len(contents.fits) > 1 else "The model"
            extremes = "; and ".join(texts)
            return [f"{whose} puts the risk, relative to the expected, {extremes}.{among}"]
        return []

    @property
    def premises(self) -> list[str]:
        """What the scans of counts took as ordinary: the level of the map, and its dispersion."""
        scans = [own for own in self.finders if "cells" in own.found.tables and own.kind != "trend"]
        scans += [
            own
            for own in self.finders
            if isinstance(own.options, BayesPartition) and not own.options.published
        ]
        counts, texts = self.contents.data.counts, []
        rescaled = [own for own in scans if getattr(own.options, "rescale", True)]
        if rescaled and counts.has_denominator:
            overall = counts.total / counts.expected[counts.known].sum()
            if abs(overall - 1) > _NOTABLE:
                texts.append(f"The whole map has {ratios(overall)[0]} times its expected cases.")
            if len(counts.periods) > 1 and any("time" in own.given_totals for own in rescaled):
                texts.append(
                    "A scan rescales the expected counts to the cases of each period, so a rise or "
                    "fall of the whole map is no cluster."
                )
            elif texts:
                texts.append(
                    "A scan rescales the expected counts to the cases, which removes that."
                )
        tables = (own.found.tables.get("dispersion") for own in self.finders)
        return texts + [dispersion_in_words(table) for table in tables if table is not None][:1]

    @property
    def key(self) -> str:
        """How to read the lines."""
        with_interval = [told for told in self.tolds if len(told.ratio) == 3]
        scans = any(told.probability is None for told in with_interval)
        text = "Brackets hold 95% intervals." * bool(with_interval)
        if any(len(line.finders) > 1 for line in self.lines):
            whose = "the first method named" if self.varied else self.tolds[0].finder.label
            text = f"The figures are those of {whose}. {text}".strip()
        if any(line.shares[f] and not own for line in self.lines for f, own in line.same.items()):
            text += " Clusters that overlap share their cases."
        return text + scans * (
            " A scan picks the outline that looks most extreme, so its ratio tends to overstate;"
            " its interval is widened for that."
        )
