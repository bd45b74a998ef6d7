"""Figures for a journal: their vector files, scale bars and keys."""

import io
import re
import zlib

import geopandas as gpd
import numpy as np
import pyproj
import pytest
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.offsetbox import AnchoredOffsetbox

import riskscan
from riskscan._api.results import with_findings
from riskscan._report import maps
from riskscan._report.briefing import Briefing
from riskscan._report.disclosure import shared
from riskscan._report.drawing import FigureWriter, styled
from riskscan._report.maps import BaseMap
from riskscan._report.page import render
from riskscan._report.result_maps import ResultMaps
from riskscan._report.scales import scale
from riskscan._workflow import layout, upgrade

from helpers.studies import planted, prepared, squares


def drawn_by(pdf):
    """Return the commands that draw a PDF's page."""
    streams = re.findall(rb"stream\n(.*?)\nendstream", pdf, re.S)
    return zlib.decompress(streams[0]).decode("latin-1")


def as_pdf(figure):
    figure.savefig(file := io.BytesIO(), format="pdf")
    return file.getvalue()


def texts(figure):
    return [text.get_text() for text in figure.texts]


def scanned(names=None):
    table, areas = planted()
    study = prepared(table, areas if names is None else areas.assign(name=names))
    return riskscan.detect(study, "kulldorff", replicates=99)


@pytest.mark.parametrize(
    "crs, west, east, latitude",
    [
        ("EPSG:4326", 10, 14, 60),
        ("EPSG:4326", 178, -178, -17),  # across the 180th meridian
        ("EPSG:4326", 10, 10.01, 0),  # a town
        ("EPSG:3857", 10, 14, 60),  # whose metres are half a metre there
        ("EPSG:25830", -5, -1, 40),
        ("EPSG:2263", -74.2, -73.7, 40.7),  # in feet
        ("EPSG:3460", 178, -179, -17),
    ],
)
@pytest.mark.parametrize("panels", [1, 7])
def test_the_scale_bar_measures_a_distance_on_the_ground(crs, west, east, latitude, panels):
    points = gpd.GeoSeries(shapely.points([west, east], latitude), crs="EPSG:4326").to_crs(crs)
    base_map = BaseMap(gpd.GeoDataFrame(geometry=points))
    figure = base_map.draw(dict.fromkeys("abcdefg"[:panels], np.ones(2)), "risk")
    FigureCanvasAgg(figure).draw()
    (bar,) = figure.findobj(AnchoredOffsetbox)
    number, unit = re.fullmatch(r"([125]0*) (km|m)", bar.txt_label.get_text()).groups()
    line = bar.size_bar.get_children()[0].get_window_extent()
    on_paper = np.hypot(*np.diff(bar.axes.transData.transform(base_map.centres), axis=0)[0])
    measured = on_paper / line.width * int(number) * {"km": 1000, "m": 1}[unit]
    true = pyproj.Geod(ellps="WGS84").inv(west, latitude, east, latitude)[2]
    assert measured == pytest.approx(true, rel=0.005)
    assert 0 < line.x0 < line.x1 < figure.bbox.width / 2


def test_a_bar_says_where_it_holds_if_the_scale_varies_and_is_absent_if_unknown():
    wide = gpd.GeoDataFrame(geometry=shapely.points([0, 30], [35, 70]), crs="EPSG:4326")
    assert BaseMap(wide.to_crs("EPSG:3857")).scale_bar.label == "500 km at the centre"
    assert BaseMap(squares(6)).scale_bar.label == "1 km"
    assert BaseMap(squares(6).set_crs(None, allow_override=True)).scale_bar is None
    assert BaseMap(wide[:1]).scale_bar is None


def test_a_pdf_fills_each_area_with_its_colour():
    areas = squares(3)
    frame = areas.geometry[4].difference(shapely.box(1200, 1200, 1800, 1800))
    areas.loc[4, "geometry"] = shapely.union(frame, shapely.box(3500, 0, 4000, 1000))
    risks = np.array([0.5, 1, 2, 2, 0.7, 1, 1, 1, 2])
    commands, covered = drawn_by(as_pdf(BaseMap(areas).draw({"": risks}, "risk", 2))), {}
    for colour, path in re.findall(
        r"([\d. \n]+)\srg\b[^mh]*?\n((?:[\d. ]+ [ml]\n|h\n)+)", commands
    ):
        rings = (np.array(re.findall(r"[\d.]+", r), float) for r in path.split("h\n")[:-1])
        rings = [shapely.LinearRing(ring.reshape(-1, 2)) for ring in rings]
        area = sum(shapely.Polygon(ring).area * (1 if ring.is_ccw else -1) for ring in rings)
        covered.setdefault(tuple(np.array(colour.split()[-3:], float).round(3)), area)
    palette, norm, _ = scale("risk", 2)
    found = np.array([covered[tuple(np.round(palette(norm(r))[:3], 3))] for r in (0.5, 0.7, 1, 2)])
    assert found / found[0] == pytest.approx([1, 1 - 0.36 + 0.5, 4, 3], rel=0.005)


def test_only_many_panels_of_very_many_areas_become_pixels(monkeypatch):
    monkeypatch.setattr(maps, "_MOST_CORNERS", 100)
    base_map, risks = BaseMap(squares(6)), np.linspace(0.5, 2, 36)
    for panels, images in (("a", 1), ("ab", 3)):  # the colour bar is one
        pdf = as_pdf(base_map.draw(dict.fromkeys(panels, risks), "risk"))
        assert len(re.findall(r"/I\d+ Do", drawn_by(pdf))) == images


def test_a_run_saves_each_figure_as_a_pdf_that_never_changes(tmp_path):
    found = scanned()
    contents = with_findings(found._report_contents(), {})
    for folder in "ab":
        render(Briefing(shared(contents)), "run", tmp_path / folder)
    files = sorted((tmp_path / "a").iterdir())
    assert {file.stem for file in files} >= {"findings", "smr", "null_kulldorff"}
    assert [file.suffix for file in files] == [".pdf", ".png"] * (len(files) // 2)
    for file in files:
        assert re.fullmatch(layout.figure_pattern(["kulldorff"], []), file.name)
        assert file.read_bytes() == (tmp_path / "b" / file.name).read_bytes()
    for pdf in (*(file.read_bytes() for file in files[::2]), as_pdf(found.plot())):
        assert b"/FontFile2" in pdf and b"/Type3" not in pdf and b"Date" not in pdf


def test_format_1_wrote_none_of_the_newer_figures():
    places = upgrade._places({"m"})
    names = "smr.png risk_m.png smr.pdf findings.png ratio_a_vs_b.png".split()
    assert [n for n in names if re.fullmatch(places["figures/*"], f"figures/{n}")] == names[:2]
    assert not re.fullmatch(places["studies/*/*"], "studies/m/paper.pdf")


@pytest.mark.filterwarnings("error")  # Matplotlib warns of a letter that no font has
@pytest.mark.parametrize(
    "name", ["Villa $x_{}$ \\frac", "Αθήνα Київ {}", "東京{}区", "ก\U00013000{}"]
)
def test_the_key_names_each_finding_as_the_report_does(name):
    found = scanned([name.replace("{}", str(number)) + "ab" for number in range(36)])
    (line,) = Briefing(found._report_contents()).lines
    (by_id,) = Briefing(scanned()._report_contents()).lines
    number, *lines = texts(figure := found.plot())
    as_pdf(figure)
    names = [f"{each.title}, {each.when}" for each in (line, by_id)]
    assert number == "1." and line.when == "2003 to 2004"
    assert " ".join(lines) in names[: 1 if name[0] in "V\u0391" else 2]  # others need a font
    assert texts(found.plot(period=2001)) == []


@pytest.mark.parametrize("panels", [1, 6])
def test_a_long_key_stays_within_the_figure_and_clear_of_the_map(panels):
    marks = {key: {n + 1: np.array([n]) for n in range(34)} for key in "abcdef"[:panels]}
    names = {n: "WWWWW Llanfairpwllgwyngyll " * (n % 5) + "W" * 4 * n for n in range(1, 35)}
    with styled():
        values = dict.fromkeys(marks, np.ones(36))
        figure = BaseMap(squares(6)).draw(values, "risk", marks=marks, name_of=names.get)
        FigureWriter(None).add(figure, "", "")
    boxes = [text.get_window_extent() for text in figure.texts]
    assert not any(box.count_overlaps(boxes) > 1 for box in (b.padded(-1) for b in boxes))
    assert min(box.y0 for box in boxes) > 0 and max(box.x1 for box in boxes) < figure.bbox.x1
    assert max(box.y1 for box in boxes) < figure.axes[-1].get_tightbbox().y0
    written = "".join(f"{n}.{names[n]}" for n in range(1, 31)) + "And 4 more, without a number."
    assert "".join(texts(figure)).replace(" ", "") == written.replace(" ", "")


def test_the_key_of_a_map_of_single_persons_names_none():
    table, areas = planted(side=12, periods=1, mean=0.1, risk=8)
    table = table.assign(people=1, cases=(table.index < 24) | (table.index % 17 == 0))
    areas = areas.assign(name="Resident " + areas["id"], geometry=areas.centroid)
    found = riskscan.detect(prepared(table.astype({"cases": int}), areas), "kulldorff")

    key = " ".join(texts(ResultMaps(shared(found._report_contents())).findings()))
    assert "zone" in key and "Resident" not in key and "Resident" in " ".join(texts(found.plot()))


def test_no_number_hides_another():
    marks = {"": {number: np.array([0, 1][number % 2 :]) for number in range(1, 5)}}
    figure = BaseMap(squares(40)).draw({"": np.ones(1600)}, "risk", marks=marks)
    FigureCanvasAgg(figure).draw()
    boxes = [pin.get_bbox_patch().get_window_extent() for pin in figure.axes[0].texts]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 4
