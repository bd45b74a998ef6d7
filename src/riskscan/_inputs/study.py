"""The first stage, start to end: from the config's input sections to a `StudyData`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse

from riskscan._config.inputs import CountsFile, MapFile, Merge, PatientsFile
from riskscan._errors import Note, RiskscanError, listing, plural
from riskscan._inputs.atlas import Atlas
from riskscan._inputs.geography import maps, merging, neighbours, overlaps
from riskscan._inputs.geography.neighbour_lists import read_neighbours
from riskscan._inputs.table import Table
from riskscan._inputs.tables.counts import Tabulated, read_counts
from riskscan._inputs.tables.covariates import read_covariate
from riskscan._inputs.tables.patients import read_patients
from riskscan._inputs.tables.summary import describe
from riskscan._types import Counts, Geography, StudyData


def survey(counts: CountsFile, map_file: MapFile | None) -> list[Note]:
    """Say what the files hold, for a config that cannot run yet."""
    notes: list[Note] = []
    if map_file is None:
        describe(read_counts(counts, None, notes), counts, notes)
    else:
        _read(counts, map_file, {}, notes)
        notes.append(Note("Every area of the table is on the map."))
    return list(dict.fromkeys(notes))


def _read(
    counts: CountsFile, map_file: MapFile, tables: Mapping[str, Table], notes: list[Note]
) -> tuple[gpd.GeoDataFrame, Atlas, Tabulated]:
    areas, atlas = maps.read_map(map_file, counts.area, notes, tables.get("map"), counts.new_ids)
    ids, shapes, covered = atlas.ids, areas.geometry.to_numpy(), {}
    if not maps.is_points(areas):
        covered = overlaps.covered_areas(shapes)
        atlas = replace(atlas, parts=overlaps.composites(ids, shapes, covered))
    drop = map_file.without_counts == "drop"
    found = read_counts(counts, atlas, notes, drop_unmentioned=drop, tables=tables)
    describe(found, counts, notes)
    named = {ids[outer]: [ids[at] for at in inner] for outer, inner in covered.items()}
    used = [x for x in found.grid.atlas.ids if x not in found.grid.records.excluded]
    overlaps.report_covering(named, used, notes)
    return areas, atlas, found


def build_study(
    counts_file: CountsFile,
    map_file: MapFile,
    merge: Merge | None = None,
    covariates: Sequence[str] = (),
    categorical: Sequence[str] = (),
    tables: Mapping[str, Table] | None = None,
) -> StudyData:
    """`tables` stand in for files, by their config key, when the data are already in memory."""
    notes: list[Note] = []
    areas, atlas, found = _read(counts_file, map_file, tables or {}, notes)
    assert found.cases is not None and atlas.table is not None
    used = areas["area"].isin(found.grid.atlas.ids).to_numpy()
    if (graph := _listed_graph(areas, atlas, map_file, notes)) is not None:
        graph = graph[used][:, used]
    areas = areas[used].reset_index(drop=True)
    geography = build_geography(areas, graph, map_file, notes)
    rows, decimal = areas["row"].to_numpy(), counts_file.decimal
    values = {
        name: read_covariate(name, categorical, found.grid, decimal, atlas.table, rows, notes)
        for name in covariates
    }
    periods, expected = found.grid.periods, found.expected
    if expected is None:
        cases = np.nan_to_num(found.cases)
        expected = np.outer(cases.sum(axis=1), cases.sum(axis=0)) / (cases.sum() or 1)
    counts = Counts(
        periods.labels,
        found.cases,
        expected,
        found.population,
        values,
        periods.covered,
        periods.usual_days,
        found.expected is not None,
        found.population_kind,
        found.suppressed,
        found.suppressible,
    )
    if not (counts.expected > 0).any() or np.isnan(counts.cases).all():
        raise RiskscanError(
            f"{found.grid.records.table.file}: no cell has a known count and an expected count "
            "above 0, so there is nothing to analyse. Check `counts.cases` and `counts.where`."
        )
    study = StudyData(
        geography,
        counts,
        individuals=found.individuals,
        shapes=areas.drop(columns="row"),
        merged=pd.DataFrame({"original": geography.ids, "area": geography.ids}),
    )
    if merge is not None:
        study = _merged(study, merge.min_cases, map_file.distance_crs, notes)
    neighbours.describe_graph(study.geography.graph, study.geography.ids, notes)
    return replace(study, notes=tuple(dict.fromkeys(notes)))


def build_survival_study(
    patients_file: PatientsFile,
    map_file: MapFile,
    tables: Mapping[str, Table],
) -> StudyData:
    notes: list[Note] = []
    areas, atlas = maps.read_map(
        map_file, patients_file.area, notes, tables.get("map"), patients_file.recode
    )
    patients = read_patients(patients_file, atlas, notes, tables.get("patients"))
    geography = build_geography(
        areas, _listed_graph(areas, atlas, map_file, notes), map_file, notes
    )
    neighbours.describe_graph(geography.graph, geography.ids, notes)
    merged = pd.DataFrame({"original": geography.ids, "area": geography.ids})
    shapes = areas.drop(columns="row")
    return StudyData(geography, patients.counts(len(areas)), tuple(notes), shapes, merged, patients)


def _listed_graph(
    areas: gpd.GeoDataFrame, atlas: Atlas, options: MapFile, notes: list[Note]
) -> sparse.csr_array | None:
    if options.neighbour_file is None:
        return None
    points = maps.centres(areas, None)
    return read_neighbours(options.neighbour_file, atlas, points, bool(options.where), notes)


def build_geography(
    areas: gpd.GeoDataFrame, graph: sparse.csr_array | None, options: MapFile, notes: list[Note]
) -> Geography:
    ids, points = tuple(areas["area"]), maps.centres(areas, options.distance_crs)
    if graph is None and maps.is_points(areas):
        graph = neighbours.gabriel_graph(points)
        text = "no third lies between them (the Gabriel graph); `map.neighbours` takes a list"
        notes.append(Note(f"Two points are neighbours if {text}."))
    elif graph is None:
        degrees = areas.crs is not None and areas.crs.is_geographic
        graph = neighbours.queen_graph(areas.geometry.to_numpy(), options.snap, notes, degrees)
    if options.islands == "link":
        graph = neighbours.link_islands(graph, points, ids, notes)
    regions = tuple(areas["region"]) if "region" in areas else None
    return Geography(ids, points, graph, regions, maps.kilometres(areas, options.distance_crs))


def _merged(
    study: StudyData, min_cases: int, distance_crs: str | None, notes: list[Note]
) -> StudyData:
    geography, areas = study.geography, study.shapes
    assert areas is not None
    leader = merging.merge_areas(geography, np.nansum(study.counts.cases, axis=0), min_cases)
    member = merging.membership(leader)
    units = areas.iloc[np.unique(leader)].reset_index(drop=True)
    order = np.argsort(leader, kind="stable")
    shapes = gpd.GeoSeries(maps.unite(areas.geometry.iloc[order], leader[order]), crs=areas.crs)
    if maps.is_points(areas):
        shapes = gpd.GeoSeries([shape.centroid for shape in shapes], crs=areas.crs)
    units = units.set_geometry(shapes)
    ids = tuple(units["area"])
    graph = neighbours.graph_from_pairs(
        *(member.T @ geography.graph @ member).nonzero(), size=len(ids)
    )
    regions = tuple(units["region"]) if "region" in units else None
    counts = merging.merge_counts(study.counts, member)
    notes.append(
        Note(
            f"Merged {plural(len(leader), 'area')} into {plural(len(ids), 'unit')}, aiming at "
            f"{min_cases:,} cases or more in each. A unit bears the id of its area with most cases."
        )
    )
    if short := [ids[at] for at in np.flatnonzero(np.nansum(counts.cases, axis=0) < min_cases)]:
        text = f"{plural(len(short), 'unit')} cannot reach {min_cases:,} cases"
        notes.append(Note(f"{text}, with no neighbour left in the region: {listing(short)}.", True))
    return StudyData(
        Geography(ids, maps.centres(units, distance_crs), graph, regions, geography.kilometres),
        counts,
        individuals=study.individuals and merging.merge_individuals(study.individuals, member),
        shapes=units,
        merged=pd.DataFrame({"original": geography.ids, "area": np.array(geography.ids)[leader]}),
    )
