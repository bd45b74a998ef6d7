"""The overview's section on the ratios between groups, made from what may be shared."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from riskscan._config.service import folder_name
from riskscan._graphs import connected_groups
from riskscan._report import drawing, places
from riskscan._report.contents import Block, Contents
from riskscan._report.digits import capital, joined, ratios
from riskscan._report.map_key import families_for
from riskscan._report.maps import BaseMap
from riskscan._report.overview import Section, named
from riskscan._report.result_maps import legible_place
from riskscan._report.scales import risk_limit
from riskscan._report.tables import table_block
from riskscan._types import Flags, Ints

MOST_MAPS = 12  # pairs with a map and a table; those that differ come first
_COLUMNS = ["area", "region", "differs", "ratio", "lower", "upper", "p_exceed"]  # as fits a phone
_GUIDE = (
    "Each group's risk is relative to its own whole map, so their ratio compares patterns, not "
    "levels: above 1, the group that is named first fares worse there, against the other, than it "
    "does overall. The groups are smoothed separately, so an interval that excludes 1 is not "
    "enough. They are said to differ only where the ratio is as far from 1 as a finding must be, "
    "and the counts confirm it, allowing for the number of areas."
)


@dataclass(frozen=True, eq=False)
class Comparison:
    """Two values of `by` compared, on the map of the one with fewer areas."""

    values: tuple[str, str]  # the second is the reference
    table: pd.DataFrame  # from `shared_ratios`
    contents: Contents  # only for that map, with its names
    common: Ints  # the row of `table` of each of its areas, or -1
    labels: Sequence[str]  # of the rows that are areas
    periods: tuple[str, ...]
    overall: tuple[float, float, float] | None  # the ratio of the rates, with its limits
    standardised: bool

    @property
    def names(self) -> list[str]:
        return [named(value, self.contents.config) for value in self.values]

    def _rows(self, sign: int) -> Flags:
        """Return the rows in which the value's risk is higher (1) or lower (-1)."""
        return (self.table["differs"] & (sign * np.log(self.table["ratio"]) > 0)).to_numpy()

    def _areas(self, sign: int) -> Flags:
        return self._rows(sign)[self.common] & (self.common >= 0)

    @property
    def verdict(self) -> str:
        """Return the sentences that say where the two differ."""
        (value, reference), by_area, by_region = self.names, [], []
        for sign, word in ((1, "higher"), (-1, "lower")):
            if len(areas := np.flatnonzero(self._areas(sign))):
                by_area.append(f"{word} in {places.where(self.contents, areas)}")
            if len(regions := self.table["region"][self._rows(sign) & self.table["area"].isna()]):
                by_region.append(f"{word} in {joined(regions)}")
        if not by_area and not by_region:
            return f"No area shows a clear difference in pattern between {value} and {reference}."
        text = f"Relative to each one's whole map, the risk of {value} against that of {reference}"
        text += f" is {', and '.join(by_area)}." if by_area else " differs in no single area."
        return text + f" By region, it is {', and '.join(by_region)}." * bool(by_region)

    @property
    def level(self) -> str:
        """Return the sentence on the ratio of the overall rates, if there is one."""
        if self.overall is None:
            return ""
        (value, reference), (ratio, lower, upper) = self.names, ratios(*self.overall)
        kind, caveat = "crude", ", with no adjustment for age or anything else"
        if self.standardised:
            kind, caveat = "standardised", ""
        return (
            f"Over the whole map, the {kind} rate of {value} is {ratio} times that of {reference} "
            f"({lower} to {upper}){caveat}."
        )

    @property
    def text(self) -> str:
        return f"{self.verdict} {self.level}".strip()

    def figure(self) -> Figure:
        """Map the ratios, and outline and number the places that differ."""
        legible = families_for("".join(self.names))
        value, reference = self.names if legible else ("the value", "its reference")
        graph, base_map = self.contents.data.geography.graph, BaseMap(self.contents.data.shapes)
        found = [
            (word, areas)
            for sign, word in ((1, "Higher"), (-1, "Lower"))
            for areas in sorted(
                connected_groups(graph, self._areas(sign)),
                key=lambda areas: -self.contents.weight[areas].sum(),
            )
        ]

        def name_of(number: int) -> str:
            word, areas = found[number - 1]
            return f"{word} for {value} in {legible_place(self.contents, areas)}"

        remark = f"The risk of {value} over that of {reference}, each relative to its whole map."
        remark += " They differ within the outlines." if found else " No area differs clearly."
        if self.table["inexact"].any():
            remark += " Ratios from few cases are rounded towards 1."
        values = np.where(self.common >= 0, self.table["ratio"].to_numpy()[self.common], np.nan)
        figure = base_map.draw(
            {"": values},
            "risk",
            max(risk_limit([values]), 2),  # or chance differences would look strong
            label="ratio of the two risks",
            marks={"": {number: areas for number, (_, areas) in enumerate(found, 1)}},
            name_of=name_of,
            remark=remark,
        )
        for _, areas in found:
            base_map.draw_outline(figure.axes[0], areas, linewidths=1.4)
        return figure

    def details(self, figures: drawing.FigureWriter) -> Iterator[Block]:
        """Yield the map, and the tables with the clearest differences first."""
        caption = "The ratio in each area"
        if len(self.periods) > 1 or self.periods != self.contents.data.counts.periods:
            caption += f", {places.span(self.periods[0], self.periods[-1])}"
        caption += ". Grey: not known for both" * bool((self.common < 0).any())
        with drawing.styled():
            name = "ratio_{}_vs_{}".format(*map(folder_name, self.values))
            block = figures.add(self.figure(), name, caption)
        yield block
        table, is_area = self.table.copy(), self.table["area"].notna()
        table.loc[is_area, "area"] = self.labels
        score = np.abs(np.log(table["ratio"])) / np.log(table["upper"] / table["lower"])
        table = table.assign(score=score).sort_values(["differs", "score"], ascending=False)
        for rows, title in ((~is_area, "The regions"), (is_area, "The areas")):
            if len(part := table[rows[table.index]]):
                if part["inexact"].any():
                    title += ". Ratios that rest on a withheld count are rounded towards 1"
                yield table_block(title, part[_COLUMNS])


def section(
    comparisons: Sequence[Comparison], left_out: Mapping[str, str], figures: drawing.FigureWriter
) -> Section:
    """Return the section. `left_out` gives the reason for each name that was not compared."""
    ranked = sorted(comparisons, key=lambda each: not each.table["differs"].any())
    blocks, lines = [Block("text", _GUIDE)] * bool(comparisons), []
    for number, each in enumerate(ranked):
        if number < MOST_MAPS or each.table["differs"].any():
            lines.append(each.text)
            heading = capital(" against ".join(each.names))
            blocks += [Block("heading", heading), Block("text", each.text)]
        if number < MOST_MAPS:
            blocks += each.details(figures)
    closing = []
    if rest := ranked[len(lines) :]:
        others = joined(each.names[0] for each in rest)
        closing.append(f"Against {rest[0].names[1]}, no area differs clearly for {others}.")
    for reason in dict.fromkeys(left_out.values()):
        names = joined(name for name, why in left_out.items() if why == reason)
        closing.append(f"Not compared, {reason}: {names}.")
    return Section([*blocks, *(Block("text", text) for text in closing)], [*lines, *closing])
