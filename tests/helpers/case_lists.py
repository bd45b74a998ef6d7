"""A list of cases with an outbreak, and the daily scan that finds it."""

import numpy as np
import pandas as pd

from helpers.studies import squares, write_config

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
COUNTS = {"path": "cases.csv", "area": "tract", "period": "onset", "one_row_per_case": True}
COUNTS |= {"period_unit": "day", "days": 90, "end": "yesterday", "id": "case"}
DETECT = {"daily": {"method": "kulldorff", **SCAN, "alpha": 0.01}}


def diseases():
    """Return a list in which flu has an outbreak on 29 to 31 December, and mumps three cases."""
    flu = case_list(30)[0].query("onset <= '2024-12-31'").assign(disease="flu")
    others = [("003", "2024-12-01", "mumps")] * 2 + [("020", "2024-11-01", "mumps")]
    others += [("out of town", "2024-12-20", "flu"), ("004", "2019-01-01", "<b>=old</b>")]
    table = pd.concat([flu, pd.DataFrame(others, columns=flu.columns)], ignore_index=True)
    return table.assign(case=[f"0{7000 + n}" for n in table.index], note="=secret()", new="mine")


def daily_service(folder, **keys):
    """Write the cases of `diseases`, their map, and a config that ends yesterday."""
    case_list()[1].to_file(folder / "tracts.gpkg")
    diseases().to_csv(folder / "cases.csv", index=False)
    write_config(folder, counts=COUNTS, map={"path": "tracts.gpkg"}, detect=DETECT, **keys)
    return folder
