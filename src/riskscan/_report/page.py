"""The report as one self-contained page."""

from pathlib import Path

import jinja2
import matplotlib
from markupsafe import Markup

from riskscan._report import drawing, sections
from riskscan._report.contents import Block, Contents
from riskscan._report.explorer import explorer
from riskscan._report.findings import findings
from riskscan._report.maps import Atlas


def _with_code(text: str) -> Markup:
    """Escape a message, and set what it has in backticks as code."""
    parts = text.split("`") if text.count("`") % 2 == 0 else [text]
    return Markup("").join(
        Markup("<code>{}</code>").format(p) if n % 2 else p for n, p in enumerate(parts)
    )


def render(contents: Contents, title: str, figures: Path) -> str:
    """Also saves each figure in the folder `figures`."""
    parts, explorable = {"Findings": list(map(Block.of, findings(contents)))}, None
    if contents.study is not None:
        atlas = Atlas(contents.study.shapes)
        own, explorable = sections.Sections(contents, atlas, figures), explorer(contents, atlas)
        absent = Block(
            "text", "There is too much, or nothing, to explore here. Open `results.gpkg` in QGIS."
        )
        with matplotlib.rc_context(drawing.STYLE):  # type: ignore[arg-type]
            parts["Findings"] += own.probabilities()
            parts["Explore"] = [] if explorable else [absent]
            parts |= {
                "Clusters": [*own.clusters()],
                "Risks": [*own.models()],
                "Data": [*own.data()],
            }
    parts |= {f"Study {name}": blocks for name, blocks in contents.studies.items()}
    parts["Provenance"] = list(sections.provenance(contents.provenance))
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["with_code"] = _with_code
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    template = environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8"))
    shown = {name: blocks for name, blocks in parts.items() if blocks or name == "Explore"}
    return template.render(title=title, sections=shown, explorer=explorable)
