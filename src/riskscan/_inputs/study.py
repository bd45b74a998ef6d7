"""The first stage, start to end: from the config's input sections to a `Study`."""

from collections.abc import Sequence
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse

from riskscan._config.inputs import CountsFile, MapFile, Merge, PatientsFile
from riskscan._errors import RiskscanError, listing, plural
from riskscan._inputs.geography import maps, merging, neighbours
from riskscan._inputs.geography.neighbour_lists import read_neighbours
from riskscan._inputs.table import Table
from riskscan._inputs.tables.counts import Tabulated, read_counts
from riskscan._inputs.tables.covariates import read_covariate
from riskscan._inputs.tables.patients import read_patients
from riskscan._types import Counts, Note, Region, Study


def survey(counts: CountsFile, map_file: MapFile | None) -> list[Note]:
    """Say what the files hold, for a config that cannot run yet."""
    notes: list[Note] = []
    ids = None if map_file is None else list(maps.read_map(map_file, counts.area, notes)[0]["area"])
    drop = map_file is not None and map_file.without_counts == "drop"
    _describe(read_counts(counts, ids, notes, drop_unmentioned=drop), notes)
    if map_file is not None:
        notes.append(Note("Every area of the table is on the map."))
    return list(dict.fromkeys(notes))


def build_study(
    counts_file: CountsFile,
    map_file: MapFile,
    merge: Merge | None = None,
    covariates: Sequence[str] = (),
    categorical: Sequence[str] = (),
    tables: tuple[Table | None, Table | None] = (None, None),
) -> Study:
    """`tables` stand in for the counts and map files when the data are already in memory."""
    notes: list[Note] = []
    areas, map_table = maps.read_map(map_file, counts_file.area, notes, tables[1])
    drop = map_file.without_counts == "drop"
    found = read_counts(
        counts_file, list(areas["area"]), notes, drop_unmentioned=drop, table=tables[0]
    )
    assert found.cases is not None and found.expected is not None
    _describe(found, notes)
    used = areas["area"].isin(found.grid.ids).to_numpy()
    if (graph := _listed_graph(areas, map_file, notes)) is not None:
        graph = graph[used][:, used]
    areas = areas[used].reset_index(drop=True)
    region = build_region(areas, graph, map_file, notes)
    rows, decimal = areas["row"].to_numpy(), counts_file.decimal
    values = {
        name: read_covariate(name, categorical, found.grid, decimal, map_table, rows, notes)
        for name in covariates
    }
    counts = Counts(
        found.grid.periods.labels, found.cases, found.expected, found.population, values
    )
    if not (counts.expected > 0).any() or np.isnan(counts.cases).all():
        raise RiskscanError(
            f"{found.grid.records.table.file}: no cell has a known count and an expected count "
            "above 0, so there is nothing to analyse. Check `counts.cases` and `counts.where`."
        )
    study = Study(
        region,
        counts,
        shapes=areas.drop(columns=["row", "order"]),
        merged=pd.DataFrame({"original": region.ids, "area": region.ids}),
    )
    if merge is not None:
        study = _merged(study, merge.min_cases, map_file.distance_crs, notes)
    neighbours.describe_graph(study.region.graph, study.region.ids, notes)
    return replace(study, notes=tuple(dict.fromkeys(notes)))


def build_survival_study(
    patients_file: PatientsFile,
    map_file: MapFile,
    tables: tuple[Table | None, Table | None] = (None, None),
) -> Study:
    notes: list[Note] = []
    areas = maps.read_map(map_file, patients_file.area, notes, tables[1])[0]
    patients = read_patients(patients_file, list(areas["area"]), notes, tables[0])
    region = build_region(areas, _listed_graph(areas, map_file, notes), map_file, notes)
    neighbours.describe_graph(region.graph, region.ids, notes)
    merged = pd.DataFrame({"original": region.ids, "area": region.ids})
    shapes = areas.drop(columns=["row", "order"])
    return Study(region, patients.counts(len(areas)), tuple(notes), shapes, merged, patients)


def _listed_graph(
    areas: gpd.GeoDataFrame, options: MapFile, notes: list[Note]
) -> sparse.csr_array | None:
    if options.neighbours is None:
        return None
    order, filtered = areas["order"].to_numpy(), bool(options.where)
    return read_neighbours(options.neighbours, list(areas["area"]), order, filtered, notes)


def build_region(
    areas: gpd.GeoDataFrame, graph: sparse.csr_array | None, options: MapFile, notes: list[Note]
) -> Region:
    ids, points = tuple(areas["area"]), maps.centres(areas, options.distance_crs)
    if graph is None and maps.is_points(areas):
        graph = neighbours.gabriel_graph(points)
        text = "no third lies between them (the Gabriel graph); `map.neighbours` takes a list"
        notes.append(Note(f"Two points are neighbours if {text}."))
    elif graph is None:
        graph = neighbours.queen_graph(areas.geometry.to_numpy(), options.snap, notes)
    if options.islands == "link":
        graph = neighbours.link_islands(graph, points, ids, notes)
    return Region(ids, points, graph, tuple(areas["region"]) if "region" in areas else None)


def _merged(study: Study, min_cases: int, distance_crs: str | None, notes: list[Note]) -> Study:
    region, areas = study.region, study.shapes
    assert areas is not None
    leader = merging.merge_areas(region, np.nansum(study.counts.cases, axis=0), min_cases)
    member = merging.membership(leader)
    units = areas.iloc[np.unique(leader)].reset_index(drop=True)
    order = np.argsort(leader, kind="stable")
    shapes = gpd.GeoSeries(maps.unite(areas.geometry.iloc[order], leader[order]), crs=areas.crs)
    if maps.is_points(areas):
        shapes = gpd.GeoSeries([shape.centroid for shape in shapes], crs=areas.crs)
    units = units.set_geometry(shapes)
    ids = tuple(units["area"])
    graph = neighbours.graph_from_pairs(
        *(member.T @ region.graph @ member).nonzero(), size=len(ids)
    )
    groups = tuple(units["region"]) if "region" in units else None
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
    return Study(
        Region(ids, maps.centres(units, distance_crs), graph, groups),
        counts,
        shapes=units,
        merged=pd.DataFrame({"original": region.ids, "area": np.array(region.ids)[leader]}),
    )


def _describe(found: Tabulated, notes: list[Note]) -> None:
    file, labels = found.grid.records.table.file, found.grid.periods.labels
    span = f" ({labels[0]} to {labels[-1]})" if len(labels) > 1 else ""
    text = f"{file}: {plural(len(found.grid.ids), 'area')}, {plural(len(labels), 'period')}{span}"
    cases, expected = found.cases, found.expected
    if cases is not None:
        known = ~np.isnan(cases)
        text += f", {plural(cases[known].sum(), 'case' if known.all() else 'known case')}"
        if expected is not None:
            text += f", {expected[known].sum():,.1f} expected"
    if found.population is not None:
        last = f" in {labels[-1]}" if len(labels) > 1 else ""
        text += f", a population of {found.population[-1].sum():,.0f}{last}"
    notes.append(Note(text + "."))
    if cases is None:
        return
    if not known.all():
        notes.append(
            Note(
                f"{file}: the count is suppressed or empty in {plural((~known).sum(), 'cell')}. "
                "Scans leave such cells out and models predict them. If small counts were "
                "suppressed, what is left is biased towards high risk.",
                warning=True,
            )
        )
    if (cases[known] % 1 != 0).any():
        notes.append(Note(f"{file}: some counts are not whole numbers; they are used as they are."))
    if expected is None or not expected[known].any():
        return
    if empty := int((expected == 0).sum()):
        notes.append(Note(f"No case is expected in {plural(empty, 'cell')}; scans leave them out."))
    ratio = cases[known].sum() / expected[known].sum()
    if not 0.5 <= ratio <= 2:
        text = f"there are {ratio:.3g} times as many cases as expected. Risks are relative to the"
        notes.append(Note(f"{file}: {text} expected counts, so check their scale.", warning=True))
