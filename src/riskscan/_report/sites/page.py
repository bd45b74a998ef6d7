"""A site's page for residents, as one file that links to nothing."""

from collections import Counter
from typing import Any

import numpy as np

from riskscan._errors import plural
from riskscan._inputs.geography.maps import is_points
from riskscan._report import places
from riskscan._report.contents import Contents
from riskscan._report.digits import capital, count, joined, listed, ratios
from riskscan._report.page import template
from riskscan._report.sites.answer import Answer, answers, cases_of, is_word, ratio_of
from riskscan._report.sites.figures import Row
from riskscan._report.sites.locator import locator

_MOST_NAMES = 40  # of a band's areas


def site_pages(contents: Contents) -> dict[str, str]:
    """Return each site's page by its file name."""
    assert contents.is_shared, "a page is made only from what `disclosure.shared` returns"
    page = template("site.html")
    return {answer.page: page.render(_filling(answer)) for answer in answers(contents)}


def _filling(answer: Answer) -> dict[str, Any]:
    contents, site = answer.contents, answer.site
    counts, labels = contents.data.counts, contents.data.counts.periods
    course = [(places.span(labels[at][0], labels[at][-1]), row) for at, row in site.course]
    rows = [row for _, row in answer.rows + course]
    return {
        "title": contents.title,
        "answer": answer,
        "map": locator(contents, site),
        "key": [capital(answer.label(band)) for band in range(len(site.bands))],
        "bands": [_cells(*entry) for entry in answer.rows],
        "course": [_cells(*entry) for entry in course],
        "has_model": any(row.risk for row in rows),
        "timed": len(labels) > 1,
        "expected": _expected(answer),
        "whole_areas": _whole_areas(answer),
        "members": [_members(contents, row) for row in site.bands] if answer.has_areas else [],
        "unknown": site.unknown and plural(site.unknown, "count"),
        "suppressed": bool(counts.suppressed),
        "min_count": any(row.inexact for row in rows) and contents.config.disclosure.min_count,
        "version": contents.provenance["versions"]["riskscan"],
    }


def _cells(label: str, row: Row) -> dict[str, str]:
    """Return a row of a table as text."""
    expected = row.sums.expected
    return {
        "label": capital(label),
        "cases": cases_of(row),
        "expected": "" if np.isnan(expected) else count(expected),
        "ratio": ratio_of(row),
        "risk": "{} ({} to {})".format(*ratios(*row.risk)) if row.risk else "",
    }


def _expected(answer: Answer) -> str:
    """Return what the expected cases are, and what they allow for."""
    contents, options = answer.contents, answer.contents.config.counts
    assert options is not None
    same = " in the same period" * (len(contents.data.counts.periods) > 1)
    if options.controls:
        return (
            "The data are of cases and of controls, who do not have the disease. The expected "
            f"number is how many of those here would be cases at the share in {answer.whole_map}."
        )
    text = (
        f"The expected number is how many there would be at the rate of {answer.whole_map}{same}."
    )
    if options.expected:
        text += " It rests on expected numbers that came with the data."
    elif options.strata:
        text += f" It allows for the number of people, and their {joined(options.strata)}."
    else:
        text += " It allows for the number of people, but not for their age or anything else."
    return text + " It also allows for known risks." * contents.data.known_risks


def _whole_areas(answer: Answer) -> str:
    """Return how the areas stand for distances, and so what the bands cannot show."""
    site = answer.site
    if not answer.has_areas or (site.point is None and len(site.bands) == 1):
        return ""
    text = (
        "Cases are counted by whole areas, and an area belongs to the band that holds its centre."
    )
    if site.area is not None and site.area in site.bands[0].cells[0]:
        text += f" The site lies in {_name(answer, site.area)}, which counts as nearest."
    elif site.area is not None:
        text += f" The site lies in {_name(answer, site.area)}, for which there are no data."
    elif site.point and not is_points(answer.contents.data.shapes):
        text += " The site itself lies in none of the areas."
    text += " People outside the areas studied are not counted."
    return text + " An excess in only a small part of an area would be hard to see."


def _name(answer: Answer, area: int) -> str:
    name = answer.contents.names[area]
    return name if is_word(name) else f"area {name}"


def _members(contents: Contents, row: Row) -> str:
    """Name a band's areas, the nearest first. Those that share a name are counted."""
    tally = Counter(contents.names[area] for area in row.cells[0])
    names = [name + f" ({number} areas)" * (number > 1) for name, number in tally.items()]
    rest = f", and {len(names) - _MOST_NAMES:,} more" * (len(names) > _MOST_NAMES)
    return listed(names[:_MOST_NAMES]) + rest
