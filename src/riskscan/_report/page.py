"""The report as one self-contained page."""

from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from riskscan._report import courses, drawing, forecasts, places
from riskscan._report.briefing import Briefing
from riskscan._report.covariates import covariate_effects
from riskscan._report.digits import listed
from riskscan._report.layers import layers, stays
from riskscan._report.lines import Line
from riskscan._report.maps import BaseMap
from riskscan._report.methods import Methods
from riskscan._report.result_maps import ResultMaps
from riskscan._report.sections import provenance, sections
from riskscan._report.sites.answer import GUIDE
from riskscan._report.vector import vector_map

_MOST_NAMES = 40  # the most areas of a cluster that are named


def _with_code(text: str) -> Markup:
    """Return a message as escaped HTML, with the parts in backticks set as code."""
    parts = text.split("`") if text.count("`") % 2 == 0 else [text]
    return Markup("").join(
        Markup("<code>{}</code>").format(p) if n % 2 else p for n, p in enumerate(parts)
    )


def template(name: str) -> jinja2.Template:
    """Return a template from the folder `web`, set to escape all text."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("web")),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["with_code"] = _with_code
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template(name)


def _members(line: Line) -> str:
    """Return a sentence that names a finding's areas, if there are more than three."""
    contents, cells = line.description.contents, line.description.cluster.cells
    names = [contents.names[area] for area in places.areas_by_size(contents, cells)]
    rest = f", and {len(names) - _MOST_NAMES:,} more" * (len(names) > _MOST_NAMES)
    return f"Its areas, largest first: {listed(names[:_MOST_NAMES])}{rest}." * (len(names) > 3)


def _first_screen(briefing: Briefing, base_map: BaseMap) -> dict[str, Any]:
    contents, candidate = briefing.contents, briefing.candidate
    drawn = vector_map(base_map, briefing.lines, briefing.shown, candidate)
    clusters = [
        stays(line.description.cluster, len(contents.names))
        | {"what": line.description.what, "chart": courses.chart(line.description)}
        | {"box": shape["box"], "pin": shape["pin"]}
        for line, shape in zip(briefing.lines, drawn["clusters"], strict=True)
    ]
    data = layers(briefing) | {
        "clusters": clusters,
        "candidate": candidate and stays(candidate.cluster, len(contents.names)),
        "labels": contents.labels,
        "periods": contents.data.counts.periods,
        "withholds": bool(contents.disclosure),
        "whole": courses.whole_map(contents),
        "known": contents.data.counts.known_periods or len(contents.data.counts.periods),
        "forecast": forecasts.outline(contents),
    }
    members, covariates = list(map(_members, briefing.lines)), covariate_effects(contents)
    return {"map": drawn, "data": data, "members": members, "covariates": covariates}


def render(briefing: Briefing, name: str, figures: Path | None, site_folder: str = "") -> str:
    """Return the page of the run or file `name`, and save its figures in `figures` if given."""
    contents, screen, methods, parts = briefing.contents, None, None, {}
    assert contents.is_shared, "a page is made only from what `disclosure.shared` returns"
    if contents.study is not None:
        maps = ResultMaps(contents)
        screen, methods = _first_screen(briefing, maps.base_map), Methods(briefing)
        with drawing.styled():
            parts = sections(briefing, maps, writer := drawing.FigureWriter(figures))
            if figures and briefing.lines:  # the page has its own map of them
                writer.add(maps.findings(), "findings", "")
    studies = {f"Study {name}": blocks for name, blocks in contents.studies.items()}
    parts |= studies | {"How this report was made": list(provenance(contents.provenance))}
    return template("page.html").render(
        title=contents.title,
        file_name=name,
        briefing=briefing,
        screen=screen,
        site_folder=site_folder,
        site_guide=GUIDE,
        methods=methods,
        sections={name: blocks for name, blocks in parts.items() if blocks},
        unfolded=() if screen else studies,
    )
