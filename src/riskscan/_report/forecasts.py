"""The report's forecasts: the folded section, and what the charts of the first screen add."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from riskscan._atlas.forecast import CASES
from riskscan._atlas.forecast_scores import SCORES, TOTALS, pooled, shortcomings
from riskscan._errors import plural
from riskscan._report import charts
from riskscan._report.contents import Block, Contents, StoredFit
from riskscan._report.courses import without_estimates
from riskscan._report.digits import joined
from riskscan._report.drawing import FigureWriter
from riskscan._report.tables import table_block

_MOST_PAST = 40  # periods in the figure
_SCORE_NAMES = dict(zip(SCORES, ("counts held", "interval score", "mean error"), strict=True))


def forecast_fits(contents: Contents) -> dict[str, StoredFit]:
    """Return the fits with a forecast, the one behind the findings first."""
    fits = sorted(contents.fits.items(), key=lambda item: item[0] != contents.findings.model)
    return {name: fit for name, fit in fits if fit.forecast_total is not None}


def outline(contents: Contents) -> dict[str, Any] | None:
    """Return what the charts need of the leading forecast: its start, and the map's cases."""
    for name, fit in forecast_fits(contents).items():
        assert fit.forecast_total is not None
        cases, lower, upper = fit.forecast_total[CASES].to_numpy(float).round().T.tolist()
        labels = fit.forecast_total["period"].tolist()
        whole = {"labels": labels, "value": cases, "lower": lower, "upper": upper}
        by = f" by model “{name}”" * (len(contents.fits) > 1)
        return {"from": contents.data.counts.known_periods, "whole": whole, "by": by}
    return None


def warnings(contents: Contents) -> Iterator[str]:
    """Yield a warning for each forecast that did badly in its back-test."""
    for name, fit in forecast_fits(contents).items():
        if fit.back_test is not None and (faults := shortcomings(fit.back_test)):
            held = pooled(fit.back_test)["coverage"]
            words = {
                "coverage": f"its 95% intervals held only {held:.0%} of the counts",
                "interval_score": "it scored worse than a plain forecast without space or time",
            }
            yield (
                f"Do not rely on the forecast of model “{name}”. Tried on the last known periods, "
                f"{joined(words[fault] for fault in faults)}."
            )


def section(contents: Contents, figures: FigureWriter) -> Iterator[Block]:
    for name, fit in forecast_fits(contents).items():
        total, test = fit.forecast_total, fit.back_test
        assert total is not None
        if len(contents.fits) > 1:
            yield Block("heading", f"Model “{name}”")
        last = total.iloc[-1]
        text = f"For {last['period']}, the whole map's forecast is {_in_cases(last[CASES])}"
        yield Block("text", f"{text}. Choose an area on the map to see its own forecast.")
        yield from (Block.of(note) for note in fit.notes if note.text.startswith("The forecast"))
        tested = test is not None and bool(test["total"].notna().any())
        caption = "The whole map's cases and their forecast"
        caption += (
            ", beside the forecast that would have been made of the last known periods" * tested
        )
        yield figures.add(_figure(contents, total, test), f"forecast_{name}", caption)
        shown = total[["period"]].assign(
            forecast=total["cases"].map("{:,.0f}".format),
            **{"95% interval": [_interval(row) for row in total[CASES].to_numpy()]},
        )
        yield table_block("The forecast of the whole map's cases", shown)
        if test is not None:
            yield from _back_test(contents, test)


def _interval(values: Any) -> str:
    return "{1:,.0f} to {2:,.0f}".format(*values)


def _in_cases(values: pd.Series) -> str:
    return f"{values.iloc[0]:,.0f} cases (95% interval {_interval(values)})"


def _figure(contents: Contents, total: pd.DataFrame, test: pd.DataFrame | None) -> Any:
    counts = contents.data.counts
    known = without_estimates(contents.totals).assign(period=counts.periods)[: counts.known_periods]
    bands = {"forecast": total[["period", *CASES]]}
    if test is not None and test["total"].notna().any():
        bands["back-test"] = test[["period", *TOTALS]].dropna()
    return charts.forecast(known.tail(max(_MOST_PAST, 2 * len(total))), bands)


def _back_test(contents: Contents, test: pd.DataFrame) -> Iterator[Block]:
    counts = contents.data.counts
    if test.empty:
        reason = "the model could not be fitted to the earlier periods alone"
        reason = "there are too few periods" if counts.known_periods < 3 else reason
        yield Block("warning", f"The forecast is untested, since {reason}.")
        return
    means, periods = pooled(test), test["period"].tolist()
    when = " to ".join(dict.fromkeys([periods[0], periods[-1]]))
    text = (
        f"As a back-test, the same model was fitted without {when}. Its 95% intervals then held "
        f"{means['coverage']:.0%} of the areas' counts, with an interval score of "
        f"{_score(means['interval_score'])}. A plain forecast, which keeps each area's past ratio "
        f"of cases to expected cases, held {means['plain_coverage']:.0%} and scored "
        f"{_score(means['plain_interval_score'])}."
    )
    text += _on_totals(contents, test)
    text += " A suppressed count is taken at its nearest to each forecast." * bool(
        counts.suppressed
    )
    yield Block("warning" if shortcomings(test) else "text", text)
    table = test[["period"]].copy()
    for score, heading in _SCORE_NAMES.items():
        write = "{:.0%}".format if score == "coverage" else _score
        table[heading] = test[score].map(write) + test[f"plain_{score}"].map(write).map(
            " ({})".format
        )
    caption = (
        "The back-test, with the plain forecast in brackets. The interval score is the interval's "
        "width plus 40 times any miss, in cases. Lower is better"
    )
    yield table_block(caption, table)


def _on_totals(contents: Contents, test: pd.DataFrame) -> str:
    """Return a sentence on how often the whole map's cases lay in the back-test's interval."""
    totals = without_estimates(contents.totals).set_axis(list(contents.data.counts.periods))
    least = totals.loc[test["period"], "cases"].to_numpy()
    most = np.fmax(totals.loc[test["period"], "most"].to_numpy(), least)
    if not (compared := (test["total"].notna() & ~np.isnan(least)).sum()):
        return ""
    held = ((test["total_lower"] <= most) & (least <= test["total_upper"])).sum()
    return f" The whole map's total lay in its interval in {held} of {plural(compared, 'period')}."


def _score(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
