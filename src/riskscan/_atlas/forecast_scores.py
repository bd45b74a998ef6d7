"""The back-test: how a model's forecast would have done on the last periods with known counts."""

import numpy as np
import pandas as pd
from scipy import stats

from riskscan._atlas.forecast import TAIL, forecast_cases
from riskscan._config.detectors import Method
from riskscan._config.models import Model
from riskscan._detectors import run_detector
from riskscan._errors import Note, RiskscanError
from riskscan._models.fitting import fit_pieces, joined
from riskscan._models.future import as_it_was, first_periods, outlook_of
from riskscan._models.projection import project
from riskscan._types import Counts, Floats, StudyData

SCORES = ["coverage", "interval_score", "error"]
TOTALS = ["total", "total_lower", "total_upper"]
COLUMNS = ["ahead", "period", "cells", *SCORES, *(f"plain_{name}" for name in SCORES), *TOTALS]
_PLAIN_CASES = 3  # in the plain forecast, the map's rate counts for as many of an area's cases
_LEAST_COVERAGE = 0.9  # a forecast did badly if its intervals clearly held less than this share
_MOST_SCORE = 1.25  # or if its interval score was over this multiple of the plain forecast's


def scores(forecast: Floats, least: Floats, most: Floats) -> list[float]:
    """Return the `SCORES` of cells x 3 forecasts: of the likely cases and the two limits.

    The interval score is that of Gneiting and Raftery (2007), and the error is the mean absolute
    one. A count that is known only to lie from `least` to `most` is taken at its nearest.
    """
    cases, lower, upper = forecast.T
    missed_by = (lower - most).clip(0) + (least - upper).clip(0)
    error = np.abs(cases - cases.clip(least, most))
    return [float(x.mean()) for x in (missed_by == 0, upper - lower + missed_by / TAIL, error)]


def plain_forecast(past: Counts, expected: Floats) -> Floats:
    """Return periods x areas x 3: Poisson counts at each area's ratio over all past periods.

    That ratio is shrunk a little towards the map's, or an area without a case could never have one.
    """
    cases, at_risk = (np.where(past.known, x, 0).sum(axis=0) for x in (past.cases, past.expected))
    overall = max(cases.sum(), 0.5) / at_risk.sum()
    mean = expected * overall * (cases + _PLAIN_CASES) / (at_risk * overall + _PLAIN_CASES)
    return np.dstack([mean, *(stats.poisson.ppf(level, mean) for level in (TAIL, 1 - TAIL))])


def back_test(
    study: StudyData,
    model: Model,
    search: tuple[StudyData, Method] | None,
    seed: int,
    threads: int = 1,
) -> tuple[pd.DataFrame, list[Note]]:
    """Return the scores of the model when fitted without the last periods, and any notes.

    `search` has the study and the options of the detector whose clusters the model takes, and which
    is run again. The table has no row if the periods are too few, or if the fit fails.
    """
    assert model.forecast is not None
    counts, empty = study.counts, pd.DataFrame(columns=COLUMNS)
    known = counts.known_periods
    kept = counts.subset(slice(known - min(model.forecast, known // 2))).known_periods
    held = min(model.forecast, known - kept)
    if kept < 2:
        return empty, [Note("There are too few periods to test the forecast on.")]
    try:
        earlier, detection = as_it_was(study, kept), None
        if search is not None:
            searched = first_periods(as_it_was(search[0], kept), kept)
            detection = run_detector(searched, search[1], seed, threads)
        pieces = fit_pieces(earlier, model, detection, seed, threads)
        posterior = joined(earlier, model, pieces)[0]
        projection = project(posterior, earlier, model, detection, held)
    except RiskscanError as error:
        return empty, [Note(f"The forecast could not be tested on the last periods: {error}")]

    # A cell that lacks the count of a stratum, or of a merged area, cannot be compared.
    later = slice(kept, kept + held)
    whole = counts.known[later] & np.isclose(
        counts.expected[later], outlook_of(study).expected[later]
    )
    forecast, totals = forecast_cases(projection, posterior, earlier, whole)
    plain, rows = plain_forecast(earlier.counts, projection.counts.expected), []
    for ahead in np.flatnonzero(whole.any(axis=1)):
        cells, period = whole[ahead], kept + ahead
        bounds = [end[period, cells] for end in counts.bounds]
        both = [score for one in (forecast, plain) for score in scores(one[ahead, cells], *bounds)]
        total = totals[ahead] if (cells == counts.known[period]).all() else np.full(3, np.nan)
        rows.append((ahead + 1, counts.periods[period], cells.sum(), *both, *total))
    doubt = Note("The fit on which the forecast was tested did not converge.")
    return pd.DataFrame(rows, columns=COLUMNS), [doubt] * bool(posterior.problems)


def pooled(table: pd.DataFrame) -> pd.Series:
    """Return a back-test's scores over all its periods."""
    columns = table.filter(regex="|".join(SCORES))
    return columns.mul(table["cells"], axis=0).sum() / table["cells"].sum()


def shortcomings(table: pd.DataFrame) -> list[str]:
    """Return the scores, of `coverage` and `interval_score`, in which a forecast did badly."""
    if table.empty:
        return []
    means, cells = pooled(table), table["cells"].sum()
    # An area's misses go together, so only its periods' mean counts as one trial.
    chance = np.sqrt(2 * TAIL * (1 - 2 * TAIL) / (cells / len(table)))
    bad = {
        "coverage": means["coverage"] < min(_LEAST_COVERAGE, 1 - 2 * TAIL - 2 * chance),
        "interval_score": means["interval_score"] > _MOST_SCORE * means["plain_interval_score"],
    }
    return [name for name, is_bad in bad.items() if is_bad]
