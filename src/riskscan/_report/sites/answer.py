"""What is said of a site, in words for residents. Every sentence follows from the shown figures."""

from dataclasses import dataclass

import numpy as np

from riskscan._atlas.sites.testing import LEVEL
from riskscan._config.sites import page_name
from riskscan._errors import plural
from riskscan._report import places
from riskscan._report.contents import Contents
from riskscan._report.digits import capital, count, counted, joined, p_equals, ratios
from riskscan._report.sites.figures import Row, SiteFigures

GUIDE = (
    "A site's p-value allows for ordinary differences between areas, and for all the sites. A site "
    "that was chosen because of its cases cannot be tested by them."
)
_MOST_NAMED = 3  # areas, periods or findings in one sentence


@dataclass(frozen=True, eq=False)
class Answer:
    contents: Contents
    site: SiteFigures

    @property
    def page(self) -> str:
        return page_name(self.site.name)

    @property
    def near(self) -> str:
        """Return the word that goes before the site's name."""
        if self.site.point is not None:
            return "near"
        return "in and around" if len(self.site.bands) > 1 else "in"

    @property
    def whole_map(self) -> str:
        areas = plural(len(self.contents.names), "area")
        return f"all {areas} studied" if self.has_areas else "the whole region studied"

    @property
    def has_areas(self) -> bool:
        """Return whether the site's areas may be named, which single persons may not."""
        return bool(self.site.total.cells.size)

    def label(self, band: int | None = None) -> str:
        """Name a band, or else all bands together, as words that can follow a number of cases."""
        edges, unit = self.site.edges, self.site.unit
        outer = edges[-1 if band is None else band]
        if outer == 0:
            return "in the site's areas"
        if band and edges[band - 1]:
            return f"{edges[band - 1]:g} to {outer:g} {unit}" + " away" * ("network" not in unit)
        return f"{'around them, ' * bool(band)}within {outer:g} {unit}"

    @property
    def rows(self) -> list[tuple[str, Row]]:
        """Return each band with its label, and then all bands together if there are several."""
        rows = [(self.label(band), row) for band, row in enumerate(self.site.bands)]
        return rows + [(f"in all, {self.label()}", self.site.total)] * (len(rows) > 1)

    @property
    def _above(self) -> list[tuple[str, Row]]:
        return [(label, row) for label, row in self.rows if row.is_above]

    @property
    def verdict(self) -> str:
        """Return the answer in a few words, which the report's line has too."""
        if self.site.is_raised:
            return "more cases than ordinary differences between places explain"
        if self._above:
            is_near = self.site.bands[0].is_above or self.site.total.is_above
            where = "" if is_near else " farther out"
            return f"more cases than expected{where}, but ordinary differences could explain that"
        return "no clear excess of cases"

    @property
    def headline(self) -> str:
        return f"{capital(self.near)} {self.site.name}: {self.verdict}"

    @property
    def evidence(self) -> str:
        return p_equals(self.site.p_value, self.site.p_is_bound)

    @property
    def line(self) -> str:
        """Return the site's line in the report, after its name."""
        label, row = self._leading[0]
        return f"{self.verdict} ({self.evidence}). {capital(label)}: {_against(row)}."

    @property
    def _leading(self) -> list[tuple[str, Row]]:
        """Return the rows that the text quotes: the nearest band, and any other that stands out."""
        nearest, above = self.rows[0], self._above
        if self.site.is_raised or not above or nearest[1].is_above:
            return [nearest, *above[-1:] * (not nearest[1].is_above)]
        return [above[-1], nearest]

    @property
    def counts(self) -> str:
        """Return the sentences with the main figures."""
        periods, names = self.contents.data.counts.periods, self.contents.names
        when = f" The data cover {places.span(periods[0], periods[-1])}." * (len(periods) > 1)
        texts = []
        for label, row in self._leading:
            texts.append(f"{capital(label)}: {_against(row)}{_excess(row)}.")
            areas = [names[area] for area in row.cells[0]]
            if 0 < len(areas) == len({*filter(is_word, areas)}) <= _MOST_NAMED:
                texts.append(f"That covers all of {joined(areas)}.")
        return " ".join(texts) + when

    @property
    def test(self) -> str:
        """Return what the test says, and why it may differ from what the counts seem to say."""
        site, sites = self.site, len(self.contents.sites)
        text = (
            "Disease is never spread evenly. Places differ by chance, and for ordinary reasons "
            "such as their people's income and habits. "
        )
        if site.is_raised:
            text += f"Such differences would rarely put so many cases so close ({self.evidence})."
            if sites > 1:
                text += f" That allows for the {sites} sites that were examined together."
            if not self._above:
                text += (
                    " The test gives most weight to the very nearest areas, so it can show an "
                    "excess that the figures of a whole band leave in doubt or hide."
                )
            return text
        if site.p_alone <= LEVEL:
            alone = p_equals(site.p_alone, site.p_is_bound)
            return text + (
                f"Taken alone, this site would stand out ({alone}). But {sites} sites were "
                "examined together, and among so many, one may well look like this without any "
                f"special cause ({self.evidence})."
            )
        if self._above:
            return text + (
                "Chance alone would hardly give this many cases, but such differences could "
                f"({self.evidence})."
            )
        return (
            text + f"The cases here are no more than such differences can give ({self.evidence})."
        )

    @property
    def missed(self) -> str:
        """Return how large an excess could have gone undetected."""
        risk, where = self.site.detectable, self.label(0)
        if np.isnan(risk):
            return f"These data could not reliably show any excess {where}, however large."
        times = f"{risk:,.0f}" if risk >= 10 else f"{risk:.1f}" if risk >= 1.3 else f"{risk:.2f}"
        timed = len(self.contents.data.counts.periods) > 1
        what = "odds of being a case" if self.site.of_odds else "risk"
        return (
            f"If the {what} {where} were {times} times the ordinary level{' throughout' * timed}, "
            f"this test would detect that about 4 times in 5. A smaller{' or briefer' * timed} "
            "excess could well be missed."
        )

    @property
    def in_time(self) -> str:
        """Return a sentence on the periods whose cases stand out, which the test does not judge."""
        labels = self.contents.data.counts.periods
        spans = [
            places.span(labels[stretch][0], labels[stretch][-1])
            for stretch, row in self.site.course
            if row.is_above
        ]
        if not spans:
            return ""
        if 2 * len(spans) > len(self.site.course):
            return "There were more cases than expected for most of this time."
        which = joined(spans) if len(spans) <= _MOST_NAMED else f"{len(spans)} of these rows"
        return (
            f"In {which}, there were more cases than chance alone would usually give. The answer "
            "above is for all periods together. Single periods were not tested, and about 1 in 40 "
            "would stand out by chance alone."
        )

    @property
    def beside_findings(self) -> str:
        """Return how the answer agrees with the search of the whole map, if there was one."""
        findings, site = self.contents.findings, self.site
        high, low = ([at for kind, at in site.findings if kind == side] for side in ("high", "low"))
        search = "A separate search of the whole region lists"
        texts = []
        if high:
            texts.append(f"{search} a higher risk in a place that reaches here{_named(high)}.")
            if not site.is_raised:
                texts.append(
                    "That search asks whether a place's risk is above the region's, as that of "
                    "many places is. This page asks whether the risk is unusually high just here, "
                    "beyond the ordinary differences between places."
                )
        elif site.is_raised and (findings.model or findings.scans):
            texts.append(
                f"{search} no higher risk here. It must allow for every place that it looks at, so "
                "it needs stronger evidence than a question about a site that was named beforehand."
            )
        if low:
            texts.append(f"{'It also lists' if texts else search} a lower risk{_named(low)}.")
            texts += ["The bands may hold places of both kinds."] * bool(site.is_raised or high)
        return " ".join(texts)


def is_word(name: str) -> bool:
    """Return whether an area's name tells a resident anything, which a code does not."""
    return any(map(str.isalpha, name))


def _named(findings: list[str]) -> str:
    named = [*filter(None, findings)]
    rest = f"; and {len(named) - _MOST_NAMED} more" * (len(named) > _MOST_NAMED)
    return f" ({'; '.join(named[:_MOST_NAMED])}{rest})" * bool(named)


def cases_of(row: Row) -> str:
    """Return a row's cases: a number, a range if some are suppressed, or "withheld"."""
    least, most = row.sums.least, row.sums.most
    if np.isnan(least):
        return "withheld"
    figure = count(round(least, 6)) + f" to {count(round(most, 6))}" * bool(most - least > 1e-6)
    return "about " * row.inexact + figure


def ratio_of(row: Row) -> str:
    """Return a row's ratio with its limits, or only those if some cases are suppressed."""
    if np.isnan(row.sums.ratio):
        return ""
    ratio, lower, upper = ratios(*map(float, (row.sums.ratio, *row.sums.limits)))
    is_known = bool(row.sums.most - row.sums.least < 1e-6)
    return f"{ratio} " * is_known + f"({lower} to {upper})"


def _against(row: Row) -> str:
    if np.isnan(row.sums.least):
        return "the number of cases is withheld, to protect people"
    cases = counted(1) if cases_of(row) == "1" else f"{cases_of(row)} cases"
    return cases + f" against {count(row.sums.expected)} expected" * bool(row.sums.expected > 0)


def _excess(row: Row) -> str:
    """Return how far a row's cases lie from the expected, as words to follow both numbers."""
    ratio = float(row.sums.ratio)
    if np.isnan(ratio) or row.sums.most - row.sums.least > 1e-6 or not ratio:
        return ""
    if abs(ratio - 1) < 0.005:
        return ", which is as many"
    if ratio >= 2:
        return f", which is {ratio:.1f} times as many"
    return f", which is {abs(ratio - 1):.0%} {'more' if ratio > 1 else 'fewer'}"


def answers(contents: Contents) -> list[Answer]:
    """Return the answer for each site, with those that show an excess first."""
    sites = sorted(contents.sites, key=lambda site: not site.is_raised)
    return [Answer(contents, site) for site in sites]


def sites_headline(contents: Contents) -> str:
    """Return the headline of a report on sites alone."""
    sites, raised = len(contents.sites), sum(site.is_raised for site in contents.sites)
    if sites == 1:
        return answers(contents)[0].headline
    which = f"{raised} of {sites} sites" if raised else f"None of {sites} sites"
    return f"{which} {'have' if raised > 1 else 'has'} an excess beyond ordinary differences"
