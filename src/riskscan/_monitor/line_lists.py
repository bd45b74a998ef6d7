"""A signal's rows of the user's file. They are confidential, and never enter a report."""

import pandas as pd


def line_list(columns: pd.DataFrame, cases: pd.DataFrame) -> pd.DataFrame:
    """Return the file's `columns` for these cases, the new ones first and then the latest.

    Both tables are indexed by line, and `cases` has the columns `new` and `date`.
    """
    cases = cases[~cases.index.duplicated()]  # a signal's clusters may overlap
    cases = cases.sort_values(["new", "date"], ascending=False, kind="stable")
    table, names = columns.loc[cases.index], list[str]()
    for name in map(str, [*table.columns, "new"]):
        while name in names:  # the user's columns keep their names
            name += "_"
        names.append(name)
    table = table.set_axis(names[:-1], axis=1)
    table.insert(0, names[-1], cases["new"])
    return table
