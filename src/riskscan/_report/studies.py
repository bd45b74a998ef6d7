"""A simulation study's tables and figures, and their place in the report."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from riskscan._errors import plural
from riskscan._files import write_text
from riskscan._report import charts, drawing, study_charts, study_tables
from riskscan._report.contents import Block
from riskscan._report.digits import capital
from riskscan._report.maps import BaseMap
from riskscan._report.tables import table_block
from riskscan._simulate import claims
from riskscan._simulate.base import Experiment, Maps, Records
from riskscan._tables import read_table, write_table


def write_study(
    folder: Path, experiment: Experiment, records: Mapping[str, Records]
) -> dict[str, Any]:
    """Write a simulation study's tables and figures, and return the summary for `study_blocks`."""
    options = experiment.options
    table, captions, figures = experiment.table(records), {}, {}
    for stem in experiment.captions:
        if len(rows := table[table["table"] == stem]):
            captions[stem] = experiment.captions[stem]
            write_table(folder / f"{stem}.csv", rows.drop(columns="table"))
            write_text(folder / f"{stem}.tex", study_tables.latex(captions[stem], rows))
    writer = drawing.FigureWriter(folder)
    with drawing.styled():
        if beside := experiment.beside(table):
            figure = study_charts.beside(beside.points)
            figures["paper"] = writer.add(figure, "paper", beside.caption).text
        for stem, plot in experiment.figures(records, table).items():
            if isinstance(plot, Maps):
                base_map = BaseMap(plot.study.shapes)
                figure = base_map.draw(plot.panels, plot.kind, columns=plot.columns)
            else:
                figure = charts.curves(plot.points, plot.x_label)
            figures[stem] = writer.add(figure, stem, plot.caption).text
    verdicts = claims.verdicts(experiment.claims(claims.Figures(table)))
    write_table(folder / "claims.csv", verdicts)
    write_table(folder / "tables.csv", table)
    size = f"{plural(len(records), 'scenario')} of {plural(options.count, 'data set')}"
    text = f"design {options.design}, {size}, layout {options.layout}."
    if len(verdicts):
        held, undecided = ((verdicts["held"] == word).sum() for word in ("yes", "undecided"))
        text += f" Of {plural(len(verdicts), 'claim')} of the paper, {held} held in full"
        text += f" and {undecided} cannot be judged from these data sets." if undecided else "."
    if options.count < claims.FEWEST:
        text += " So few data sets show only that the study runs; they also inflate the bias."
    return {"text": text, "tables": captions, "figures": figures}


def study_blocks(folder: Path, about: dict[str, Any]) -> list[Block]:
    blocks = [Block("text", capital(about["text"]))]
    if len(verdicts := read_table(folder / "claims.csv")):
        blocks.append(table_block("The paper's claims", verdicts))
    for stem, caption in about["tables"].items():
        rows = read_table(folder / f"{stem}.csv")
        table = study_tables.wide(rows.assign(method=rows["method"].str.replace("_", " ")))
        blocks.append(table_block(study_tables.with_key(caption, rows), table))
    return blocks + [
        drawing.figure_block(text, (folder / f"{stem}.png").read_bytes())
        for stem, text in about["figures"].items()
    ]
