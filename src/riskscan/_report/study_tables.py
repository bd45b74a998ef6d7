"""A simulation study's tables, with one column per measure, for the page and for LaTeX."""

import pandas as pd

from riskscan._report.tables import number

_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {
        "±": r"$\pm$",
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
    }
)
KEY = "ours ± Monte Carlo standard error [the paper's]"


def wide(rows: pd.DataFrame) -> pd.DataFrame:
    def entry(value: float, error: float, paper: float) -> str:
        digits = 1 if abs(value) >= 20 else 3
        spread = "" if pd.isna(error) else f" ± {error:.{digits}f}"
        return f"{value:.{digits}f}{spread}" + ("" if pd.isna(paper) else f" [{number(paper)}]")

    rows = rows.assign(entry=list(map(entry, rows["value"], rows["se"], rows["paper"])))
    keys = ["scenario", "method"]
    table = rows.groupby(keys, sort=False)[["datasets"]].max()
    entries = rows.pivot(index=keys, columns="measure", values="entry")
    return table.join(entries[rows["measure"].unique()]).fillna("").reset_index()


def latex(caption: str, table: pd.DataFrame) -> str:
    """It needs the packages booktabs and longtable."""
    head, *body = (
        " & ".join(f"{{{str(cell).translate(_LATEX)}}}" for cell in row) + r" \\"
        for row in [table.columns, *table.to_numpy()]
    )
    lines = [
        rf"\begin{{longtable}}{{ll{'r' * (table.shape[1] - 2)}}}",
        rf"\caption{{{f'{caption}: {KEY}'.translate(_LATEX)}}} \\",
        *(r"\toprule", head, r"\midrule", r"\endhead", *body, r"\bottomrule", r"\end{longtable}"),
    ]
    return "\n".join(lines) + "\n"
