"""A list of cases with an outbreak, and the daily scan that finds it."""

import numpy as np
import pandas as pd

from helpers.studies import squares

CORNER = ["001", "002", "007", "008"]


def case_list(outbreak=14):
    """Return four months of cases, with an outbreak on the last three days of 2024, and a map."""
    generator, areas = np.random.default_rng(1), squares(6)
    ago = np.r_[generator.integers(-20, 100, 600), generator.integers(0, 3, outbreak)]
    where = np.r_[generator.choice(areas["id"], 600), generator.choice(CORNER, outbreak)]
    dates = pd.Timestamp("2024-12-31") - pd.to_timedelta(ago, "D")
    return pd.DataFrame({"tract": where, "onset": dates.strftime("%Y-%m-%d")}), areas.rename(
        columns={"id": "tract"}
    )


SCAN = {
    "likelihood": "permutation",
    "prospective": True,
    "max_duration": "2 weeks",
    "replicates": 99,
}
