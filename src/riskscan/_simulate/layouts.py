"""The maps and denominators on which data are simulated."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import shapely

from riskscan._config.files import File
from riskscan._config.inputs import CountsFile
from riskscan._config.maps import MapFile
from riskscan._errors import RiskscanError
from riskscan._inputs.formats.files import read_table
from riskscan._inputs.geography import coordinates, maps, neighbours
from riskscan._inputs.study import build_geography, build_study
from riskscan._random import stream
from riskscan._types import Counts, Floats, Geography, StudyData

_MIN_AREAS = 40


def blank(study: StudyData, expected: Floats, periods: tuple[str, ...] | None = None) -> StudyData:
    """Return a study on the same map with these expected counts and with no cases."""
    periods = periods or tuple(str(number + 1) for number in range(len(expected)))
    return replace(study, counts=Counts(periods, np.zeros(expected.shape), expected), patients=None)


def with_cases(study: StudyData, cases: np.ndarray) -> StudyData:
    return replace(study, counts=study.counts.with_exact_cases(cases.astype(float)))


def generated(areas: int, periods: int, mean: float, log_sd: float, seed: int = 0) -> StudyData:
    """Return a study on a Voronoi map, with spatially correlated log-normal expected counts."""
    generator = stream(seed, "map", areas)
    side = int(np.ceil(np.sqrt(areas)))
    grid = np.column_stack(np.divmod(np.arange(areas), side))
    points = grid + generator.uniform(0.1, 0.9, (areas, 2))
    frame = shapely.box(0, 0, np.ceil(areas / side), side)
    cells = shapely.voronoi_polygons(shapely.multipoints(points), extend_to=frame, ordered=True)
    shapes = shapely.intersection(shapely.get_parts(cells), frame)
    ids = tuple(str(number).zfill(len(str(areas))) for number in range(1, areas + 1))
    table = gpd.GeoDataFrame({"area": ids}, geometry=shapes)
    graph = neighbours.queen_graph(shapes, 0.0)
    size = generator.standard_normal(areas)
    size += 0.5 * graph @ size
    expected = np.tile(np.exp(log_sd * size / size.std()), (periods, 1))
    geography = Geography(ids, coordinates.positions(table.geometry, None)[0], graph)
    study = StudyData(geography, Counts((), expected, expected), shapes=table)
    return blank(study, expected * mean / expected.mean())


def user_layout(study: StudyData | None) -> StudyData:
    """Return the user's study for `layout: own`, or raise an error if it has too few areas."""
    if study is None or len(study.geography.ids) < _MIN_AREAS:
        raise RiskscanError(
            f"`layout: own` needs a map with at least {_MIN_AREAS} areas. Use `layout: generated`."
        )
    return study


def navarre_basque(where: dict[str, list[str]]) -> StudyData:
    """Return Navarre and the Basque Country with expected cancer deaths in 4 five-year periods."""
    common = {"source": "navarre_basque", "object": "Carto.MUN", "area": "muni", "where": where}
    columns = {str(year): f"exp.{year}" for year in (2000, 2005, 2010, 2015)}
    counts = CountsFile.model_validate(common | {"cases": columns, "expected": columns})
    return build_study(counts, MapFile.model_validate(common | {"islands": "link"}))


def men_in(study: StudyData) -> Floats:
    """Return the mean male population of the study's municipalities in 4 five-year periods."""
    table = read_table(File(source="spain_lung_cancer"), "population", []).frame
    by_year = table.pivot(index="year", columns="ID", values="pop").loc[1996:2015]
    return by_year[list(study.geography.ids)].to_numpy(float).reshape(4, 5, -1).mean(axis=1)


def poland() -> tuple[StudyData, shapely.Geometry]:
    """Return Poland's counties, with their 2013-2017 population as `expected`, and the Vistula."""
    people = {"cases": "XA06", "expected": "XA06", "where": {"year": list(range(2013, 2018))}}
    counts = {"source": "poland_population", "area": "code_GUS", "period": "year"} | people
    counties = MapFile(source="poland_counties", area="TERYT")
    study = build_study(CountsFile.model_validate(counts), counties)
    assert study.shapes is not None
    rivers = read_table(File(source="rivers"), "rivers", [], want_map=True).frame
    return study, rivers[rivers["name"] == "Vistula"].to_crs(study.shapes.crs).union_all()


def spain() -> StudyData:
    """Return a study of 2,470 Spanish areas with their cancer deaths in 8 periods."""
    common = {"source": "spain_cancer", "area": "ID"}
    counts = {"object": "data", "period": "year", "cases": "obs", "expected": "exp"}
    return build_study(
        CountsFile.model_validate(common | counts),
        MapFile.model_validate(common | {"object": "carto", "distance_crs": "EPSG:25830"}),
    )


def france() -> StudyData:
    """Return a study of the 94 départements of mainland France, with placeholder counts."""
    options = MapFile(source="france_departements", area="code")
    areas = maps.read_map(options, None)[0]
    areas = areas[~areas["area"].isin(["2A", "2B"])].reset_index(drop=True)
    geography, ones = build_geography(areas, None, options), np.ones((1, len(areas)))
    return StudyData(geography, Counts(("1",), ones, ones), shapes=areas)


def positions(study: StudyData) -> Floats:
    """Return the east and north coordinates of each area's centroid, each scaled to 0 to 1."""
    assert study.shapes is not None
    flat = shapely.get_coordinates(shapely.centroid(study.shapes.geometry.to_numpy()))
    return (flat - flat.min(axis=0)) / np.maximum(np.ptp(flat, axis=0), 1e-300)
