"""A simulation study's tables, with one column per measure, for the page and for LaTeX."""

import pandas as pd

_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {
        "±": r"$\pm$",
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
    }
)


def with_key(caption: str, rows: pd.DataFrame) -> str:
    """Return the caption, followed by a key to the entries that `wide` writes.

    >>> with_key("Power", pd.DataFrame({"paper": [0.8, None]}))
    "Power. Entries: value ± Monte Carlo standard error [the paper's]"
    >>> with_key("Power", pd.DataFrame({"paper": [None, None]}))
    'Power. Entries: value ± Monte Carlo standard error'
    """
    paper = " [the paper's]" if rows["paper"].notna().any() else ""
    return f"{caption}. Entries: value ± Monte Carlo standard error{paper}"


def wide(rows: pd.DataFrame) -> pd.DataFrame:
    """Return a table with a row for each scenario and method, and a column for each measure."""

    def entry(value: float, error: float, paper: float) -> str:
        digits = 1 if abs(value) >= 20 else 3
        spread = "" if pd.isna(error) else f" ± {error:.{digits}f}"
        return f"{value:.{digits}f}{spread}" + ("" if pd.isna(paper) else f" [{paper:,.10g}]")

    rows = rows.assign(entry=list(map(entry, rows["value"], rows["se"], rows["paper"])))
    keys = ["scenario", "method"]
    table = rows.groupby(keys, sort=False)[["datasets"]].max()
    entries = rows.pivot(index=keys, columns="measure", values="entry")
    return table.join(entries[rows["measure"].unique()]).fillna("").reset_index()


def latex(caption: str, rows: pd.DataFrame) -> str:
    """Return a study's table as LaTeX, which needs the packages booktabs and longtable."""
    table = wide(rows)
    head, *body = (
        " & ".join(f"{{{str(cell).translate(_LATEX)}}}" for cell in row) + r" \\"
        for row in [table.columns, *table.to_numpy()]
    )
    lines = [
        rf"\begin{{longtable}}{{ll{'r' * (table.shape[1] - 2)}}}",
        rf"\caption{{{with_key(caption, rows).translate(_LATEX)}}} \\",
        *(r"\toprule", head, r"\midrule", r"\endhead", *body, r"\bottomrule", r"\end{longtable}"),
    ]
    return "\n".join(lines) + "\n"
