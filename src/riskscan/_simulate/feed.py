"""Made-up lists of cases as a health department gets them, with outbreaks and with flaws."""

import datetime as dt
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskscan._types import Floats

STRAY = "99999"  # the area of the cases from out of town


class Outbreak(NamedTuple):
    areas: Sequence[str]
    first: int  # its first day, counted from 0
    days: int
    cases: int


def made_up_cases(
    people: pd.Series,
    last_day: dt.date,
    days: int,
    per_day: float,
    generator: np.random.Generator,
    outbreaks: Sequence[Outbreak] = (),
    batch: float = 1,
    strays: float = 0,
) -> pd.DataFrame:
    """Return a row for each case, with its area, onset, day of report and outbreak (0 for none).

    `people` has each area's population by its id. Cases come in batches of one area and day, of
    the mean size `batch`, and a share `strays` of them has no area of the map. Reports take up to
    three days.
    """
    season = 1 + 0.3 * np.sin(2 * np.pi * np.arange(days) / 365)
    means: Floats = per_day / batch * season * np.resize([1.1] * 5 + [0.75] * 2, days)
    day = np.repeat(np.arange(days), generator.poisson(means))
    area = generator.choice(people.index.to_numpy(object), len(day), p=people / people.sum())
    sizes = generator.geometric(1 / batch, len(day))
    cases = pd.DataFrame({"area": area.repeat(sizes), "day": day.repeat(sizes), "outbreak": 0})
    cases.loc[generator.random(len(cases)) < strays, "area"] = STRAY
    parts = [cases]
    for number, (areas, first, length, size) in enumerate(outbreaks, 1):
        shares = people[list(areas)] / people[list(areas)].sum()
        area = generator.choice(shares.index.to_numpy(object), size, p=shares)
        day = first + generator.integers(0, length, size)
        parts.append(pd.DataFrame({"area": area, "day": day, "outbreak": number}))
    cases = pd.concat(parts).query("day < @days").sort_values("day", kind="stable")
    onset = pd.Timestamp(last_day) - pd.to_timedelta(days - 1 - cases.pop("day").to_numpy(), "D")
    reported = onset + pd.to_timedelta(generator.binomial(3, 0.25, len(cases)), "D")
    return cases.assign(onset=onset.date, reported=reported.date).reset_index(drop=True)


def example(people: pd.Series, last_day: dt.date) -> pd.DataFrame:
    """Return the cases of the packaged example, whose map has North Carolina's counties."""
    generator, days = np.random.default_rng(1), 480
    mountains, coast = ["37021", "37087", "37089"], ["37019", "37129", "37141"]
    diseases = {
        "campylobacteriosis": (6, []),
        "hepatitis A": (0.3, []),
        "legionellosis": (1, [Outbreak(mountains, days - 4, 4, 11)]),
        "salmonellosis": (8, [Outbreak(coast, days - 14, 14, 30)]),
    }
    parts = [
        made_up_cases(people, last_day, days, rate, generator, outbreaks, strays=0.002).assign(
            disease=disease
        )
        for disease, (rate, outbreaks) in diseases.items()
    ]
    cases = pd.concat(parts).sort_values("onset", kind="stable").rename(columns={"area": "county"})
    return cases.assign(
        case=[f"C{number:05}" for number in range(1, len(cases) + 1)],
        reported=cases["reported"].clip(upper=last_day),
        age=generator.integers(0, 90, len(cases)),
        sex=generator.choice(["F", "M"], len(cases)),
    )[["case", "disease", "county", "onset", "reported", "age", "sex"]]
