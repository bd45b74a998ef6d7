"""The report's folded section with the maps of rates and trends, and the tables of areas."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import pandas as pd

from riskscan._report.atlas import AtlasView
from riskscan._report.contents import Block, Contents
from riskscan._report.digits import capital
from riskscan._report.drawing import FigureWriter
from riskscan._report.result_maps import ResultMaps
from riskscan._report.tables import table_block

_MOST_ROWS = 10_000


def atlas_section(contents: Contents, maps: ResultMaps, figures: FigureWriter) -> Iterator[Block]:
    if (atlas := AtlasView.leading(contents)) is None:
        return
    name, areas = atlas.name, atlas.areas
    source = f" These figures are of model “{name}”." * (len(contents.fits) > 1)
    if summary := f"{atlas.summary}{source}".strip():
        yield Block("text", summary)
    labels = {"area": contents.names, "id": contents.data.geography.ids}
    if contents.names == list(contents.data.geography.ids):
        del labels["id"]
    if regions := contents.data.geography.regions:
        labels["region"] = regions
    table = atlas.regions[["region"]].join(atlas.written(atlas.regions))
    whole = table.index[-1:] if len(table) > 2 else table.index  # a sole region is the whole map
    table.loc[whole, "Risk"] = "1" if regions else None
    caption = "Regions, and the whole map" if regions else "The whole map"
    yield table_block(f"{caption}{atlas.when}", table, most=_MOST_ROWS)
    table = pd.DataFrame(labels).join(atlas.written(areas))
    table = table.iloc[areas["rank"].argsort(kind="stable")]
    yield replace(table_block(f"Areas{atlas.when}", table, most=_MOST_ROWS), folded=False)
    yield Block("text", " ".join(_guide(atlas)))
    if atlas.has_rates:
        caption = f"{capital(atlas.rate_name)}{atlas.when}, smoothed by the model"
        caption += ". A cross marks a rate that is too unsure to publish" * (
            not all(areas["reliable"])
        )
        yield figures.add(maps.rates(name), f"rate_{name}", caption)
    if atlas.has_trends:
        caption = f"{capital(atlas.change_name)}{atlas.when}"
        yield figures.add(maps.changes(name), f"change_{name}", caption)


def _guide(atlas: AtlasView) -> Iterator[str]:
    """Yield sentences on how to read the tables."""
    areas = atlas.areas
    yield f"A risk is relative to {atlas.contents.baseline}, and rank 1 is the highest."
    yield "Brackets hold 95% intervals."
    if atlas.has_trends:
        yield "“Faster than the map” is the probability that a trend is above the whole map's."
    if not areas["reliable"].all():
        yield "An estimate is too unsure to publish if it has no count, or is less than the width"
        yield "of its interval."
    if "rounded" in areas and areas["rounded"].any():
        yield "Where a count is withheld, estimates are rounded and their intervals are wider."


def atlas_sentences(contents: Contents, cite: Callable[..., str]) -> Iterator[str]:
    """Yield the sentences on rates and trends for the methods. `cite` adds references."""
    if (atlas := AtlasView.leading(contents)) is None:
        return
    if atlas.standard:
        yield (
            f"Rates were directly standardised to {atlas.standard}, and the unsmoothed ones have "
            f"gamma intervals{cite('fay_feuer')}"
        )
    if atlas.has_trends:
        yield (
            "Trends are least-squares slopes of the log risks within each draw, with a further "
            "independent effect for each area or region"
        )
