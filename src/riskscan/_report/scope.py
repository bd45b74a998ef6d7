"""Sentences on special inputs and limits: networks, centres, known risks and several data sets."""

from collections.abc import Iterator

import pandas as pd

from riskscan._config.detector_kinds import Detector
from riskscan._config.detectors import Method
from riskscan._config.summing import SummingScan
from riskscan._errors import plural
from riskscan._report.contents import Contents
from riskscan._report.digits import count, joined, measurements
from riskscan._types import Direction


def length(contents: Contents, radius: float) -> str:
    """Return a radius with its unit, as in "3 km"."""
    if contents.config.map and contents.config.map.network:
        return f"{radius:g} along the network"
    return f"{radius:g} {'km' if getattr(contents.data.shapes, 'crs', None) else 'map units'}"


def size_measure(options: Detector) -> str:
    """Return what a scan's `max_share` is a share of."""
    if not (isinstance(options, SummingScan) and options.needs == "counts"):
        return "patients"
    if options.likelihood == "bernoulli":
        return "people"
    return "expected cases" if "denominator" in options.traits.needs else "cases"


def _set_names(contents: Contents) -> str:
    return joined([f"“{data.name}”" for data in contents.data.sets])


def data_sentences(contents: Contents) -> Iterator[str]:
    """Yield what the paragraph on methods says of special inputs, without full stops."""
    if contents.data.known_risks:
        yield "They were multiplied by relative risks that were known beforehand"
    if contents.data.sets:
        yield f"The cases formed the data sets {_set_names(contents)}"
    if contents.config.map and contents.config.map.network:
        yield "Distances between areas were the shortest paths along a network"


def window_shapes(contents: Contents, shapes: str) -> str:
    """Return a scan's `shapes`, such as "circles", with any centres or lists that define them."""
    options = contents.config.map
    if options and options.nearest:
        return "windows that grew in the order of given lists of nearest areas,"
    if centres := contents.data.geography.centres:
        return f"{shapes} around {plural(len(centres.names), 'given point')},"
    return shapes


def limit_sentences(contents: Contents, options: Method) -> Iterator[str]:
    """Yield the limits on a scan's clusters, without full stops."""
    permuted = getattr(options, "likelihood", "") == "permutation"
    measure = "a ratio of cases to expected cases" if permuted else "a relative risk"
    for key, side, bound in (("min_risk", "high", "least"), ("max_risk", "low", "most")):
        if (limit := getattr(options, key, None)) is not None:
            yield f"Only {side} clusters with {measure} of at {bound} {limit:g} were sought"
    share, radius = (getattr(options, f"max_reported_{k}", None) for k in ("share", "radius"))
    sizes = [f"{100 * share:g}% of the {size_measure(options)}"] if share else []
    sizes += [f"a radius of {length(contents, radius)}"] if radius else []
    if sizes:
        listed = f"Only clusters of up to {joined(sizes)} were listed"
        yield f"{listed}, but the test allowed for larger ones"


def combination(options: Method, citation: str) -> str:
    """Return how a scan combined the data sets, without a full stop."""
    text = "The log likelihood ratios of the data sets that departed in a window's direction were"
    if getattr(options, "combine", None) == "adjustment":
        return f"{text} added, and those of the others subtracted{citation}"
    return f"{text} added{citation}"


def scope_assumptions(contents: Contents) -> list[str]:
    """Return what a reader of the findings must know of special inputs and limits."""
    study, texts = contents.data, []
    if study.known_risks:
        texts.append("Expected cases include the known risks, so what those explain is no finding.")
    if study.sets:
        texts.append(
            f"The data sets {_set_names(contents)} are each compared with their own usual level, "
            "and taken to vary independently. Maps and charts show their sum."
        )
    if centres := study.geography.centres:
        texts.append(
            f"Clusters were sought only around {plural(len(centres.names), 'given point')}."
        )
    for name in contents.findings.scans:
        texts += [f"{text}." for text in limit_sentences(contents, contents.config.detect[name])]
    return list(dict.fromkeys(texts))


def departing_sets(rows: pd.DataFrame, direction: Direction) -> str:
    """Return a sentence on the data sets that depart in a cluster's direction, from its `rows`."""
    rows, parts = rows[rows["direction"] == direction], []
    departure = (rows["cases"] - rows["expected"]).abs() / rows["expected"] ** 0.5
    for row in rows.iloc[(-departure.to_numpy(float)).argsort(kind="stable")].to_dict("records"):
        figures = ""
        if pd.notna(row.get("mean_inside")):
            inside, outside = measurements(row["mean_inside"], row["mean_outside"])
            figures = f" (a mean of {inside}, against {outside} elsewhere)"
        elif pd.notna(row["cases"]) and pd.notna(row["expected"]):
            figures = f" ({count(row['cases'])} against {count(row['expected'])})"
        parts.append(f"“{row['set']}”{figures}")
    if not parts:
        return "Which of them depart is withheld."
    together = ", which were tested only together" * (len(parts) > 1)
    return f"It is {'low' if direction == 'low' else 'high'} in {joined(parts)}{together}."
