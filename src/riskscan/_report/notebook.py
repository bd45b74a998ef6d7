"""How a result appears in a notebook. Matplotlib is imported only when one is shown."""

from typing import TYPE_CHECKING

import pandas as pd

from riskscan._report.contents import Contents

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST = 20  # lines, or rows of a table


def plot(contents: Contents, what: str, period: str | int | None, *name: str) -> "Figure":
    """Return the map that is drawn by the method of `ResultMaps` whose name is `what`."""
    from riskscan._report.drawing import styled
    from riskscan._report.result_maps import ResultMaps

    with styled():
        maps = ResultMaps(contents, None if period is None else str(period))
        return getattr(maps, what)(*name)


def text(contents: Contents) -> str:
    from riskscan._report.briefing import Briefing
    from riskscan._report.text import briefing_text

    return "\n".join(map(str, briefing_text(Briefing(contents), of_run=False)))


def html(contents: Contents, table: pd.DataFrame | None = None, caption: str = "") -> str:
    from riskscan._report.briefing import Briefing
    from riskscan._report.covariates import covariate_effects
    from riskscan._report.page import template
    from riskscan._report.tables import table_block

    briefing, results = Briefing(contents), bool(contents.detections or contents.fits)
    return template("notebook.html").render(
        briefing=briefing,
        results=results,
        covariates=covariate_effects(contents),
        notes=[] if results else [note.text for note in contents.data.notes if not note.warning],
        most=_MOST,
        table=None if table is None else table_block(caption, table, most=_MOST),
    )
