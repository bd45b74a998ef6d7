"""The first stage of a run, which builds a `StudyData` from the config's input sections."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse

from riskscan._config.facts import refuse
from riskscan._config.inputs import CountsFile, PatientsFile
from riskscan._config.maps import MapFile, Merge
from riskscan._config.service import ALL_ROWS, By, Scope
from riskscan._errors import Note, RiskscanError, listing, named_notes, plural
from riskscan._feed import Feed, NoCases
from riskscan._inputs import joining
from riskscan._inputs.atlas import Atlas
from riskscan._inputs.data_sets import each_set, read_sets
from riskscan._inputs.geography import coordinates, maps, merging, neighbours, overlaps
from riskscan._inputs.geography.distances import MapReader
from riskscan._inputs.geography.neighbour_lists import read_neighbours
from riskscan._inputs.groups import values_of
from riskscan._inputs.notes import collected, inform, warn
from riskscan._inputs.table import Table
from riskscan._inputs.tables.counts import Tabulated, read_counts
from riskscan._inputs.tables.covariates import read_covariate
from riskscan._inputs.tables.known_risks import with_known_risks
from riskscan._inputs.tables.opening import CaseFile, with_implied_keys
from riskscan._inputs.tables.patients import open_patients, read_patients
from riskscan._inputs.tables.summary import describe
from riskscan._types import Flags, Geography, StudyData


def survey(counts: CountsFile, map_file: MapFile | None) -> list[Note]:
    """Return notes on what the files hold, for a config that is not yet complete enough to run."""
    if counts.sets:
        each = {name: survey(one, map_file) for name, one in each_set(counts, {}).items()}
        return named_notes(each)
    with collected() as notes:
        if map_file is None:
            describe(read_counts(counts, None), counts)
        else:
            _read_map_and_counts(counts, map_file, {})
            inform("Every area of the table is on the map.")
    return notes


def read_values(
    file: CountsFile | PatientsFile, map_file: MapFile, by: By, scope: Scope
) -> tuple[dict[str, str | None], Feed]:
    """Return the values of `by`, as `values_of` does, and the state of the whole file."""
    recoded = file.new_ids if isinstance(file, CountsFile) else file.recode
    with collected():  # each value's notes describe the map
        atlas = MapReader(map_file, file.area, {}, recoded).areas()[1]
    if isinstance(file, PatientsFile):
        return values_of(open_patients(file, atlas), file, "patients", by), Feed()
    options = with_implied_keys(file, scope)
    opened = CaseFile.open(options, atlas, None, scope._replace(group=(by.column, "")))
    whole = opened.whole(options, atlas) if scope.prospective else None
    feed = whole.feed(scope.stale_after) if whole else Feed()
    return values_of(opened.table, options, "counts", by, options.totals), feed


def _read_map_and_counts(
    counts: CountsFile, map_file: MapFile, tables: Mapping[str, Table], scope: Scope = ALL_ROWS
) -> tuple[gpd.GeoDataFrame, Atlas, Tabulated]:
    areas, atlas = MapReader(map_file, counts.area, tables, counts.new_ids).areas()
    ids, shapes, covered = atlas.ids, areas.geometry.to_numpy(), {}
    if not maps.is_points(areas):
        covered = overlaps.covered_areas(shapes)
        atlas = replace(atlas, parts=overlaps.composites(ids, shapes, covered))
    drop = map_file.without_counts == "drop"
    tabulated = read_counts(counts, atlas, drop_unmentioned=drop, tables=tables, scope=scope)
    describe(tabulated, counts)
    covered_ids = {ids[outer]: [ids[at] for at in inner] for outer, inner in covered.items()}
    used = [x for x in tabulated.grid.atlas.ids if x not in tabulated.grid.records.excluded]
    overlaps.warn_of_covering(covered_ids, used)
    located = areas["area"].isin(set(used) - set(counts.exclude))
    coordinates.check_outliers(areas[located], map_file)
    return areas, atlas, tabulated


def build_study(
    counts_file: CountsFile,
    map_file: MapFile,
    merge: Merge | None = None,
    covariates: Sequence[str] = (),
    categorical: Sequence[str] = (),
    tables: Mapping[str, Table] | None = None,
    scope: Scope = ALL_ROWS,
) -> StudyData:
    """Read a study of counts. Any `tables` in memory replace the files of their config keys."""
    areas, atlas, tabulated = _read_map_and_counts(counts_file, map_file, tables or {}, scope)
    counts = tabulated.counts
    if counts and (scope.group or scope.prospective) and (counts.bounds[1] == 0).all():
        error = NoCases(f"{tabulated.grid.records.table.file}: all its counts are 0.")
        error.feed = tabulated.feed or Feed()
        raise error
    if counts is None or not counts.expected.any() or np.isnan(counts.cases).all():
        raise RiskscanError(
            f"{tabulated.grid.records.table.file}: no cell has a known count and an expected count "
            "above 0, so there is nothing to analyse. Check `counts.cases` and `counts.where`."
        )
    used = areas["area"].isin(tabulated.grid.atlas.ids).to_numpy()
    unlisted = with_implied_keys(counts_file, scope).max_unplaced or 0.0
    reader = MapReader(map_file, counts_file.area, tables or {}, counts_file.new_ids, unlisted)
    geography = _geography_of(reader, areas, atlas, used, counts.expected.sum(axis=0) > 0)
    areas = areas[used].reset_index(drop=True)
    outlook, plain = tabulated.outlook, counts.expected
    if counts_file.known_risks:
        counts = with_known_risks(tabulated, counts_file, atlas, tables or {})
        factors = np.divide(counts.expected, plain, out=np.ones(plain.shape), where=plain > 0)
        outlook = outlook and outlook.scaled(factors)
    values = {
        name: read_covariate(name, name in categorical, tabulated, atlas, counts_file)
        for name in covariates
    }
    counts, people = replace(counts, covariates=values), tabulated.individuals
    study = StudyData(geography, counts, (), areas, _unmerged(areas), individuals=people)
    study = replace(study, feed=tabulated.feed, ages=tabulated.ages, outlook=outlook)
    if merge is not None:
        study = _merged(study, merge.min_cases, map_file)
    neighbours.describe_graph(study.geography.graph, study.geography.ids)
    return replace(study, known_risks=counts_file.known_risks is not None)


def build_counts_study(
    counts_file: CountsFile,
    map_file: MapFile,
    merge: Merge | None,
    covariates: Sequence[str],
    categorical: Sequence[str],
    tables: Mapping[str, Table] | None,
    scope: Scope = ALL_ROWS,
) -> StudyData:
    """Return what `build_study` does, or with `counts.sets` the study of all its data sets."""

    def read(options: CountsFile, tables: Mapping[str, Table] | None) -> StudyData:
        return build_study(options, map_file, merge, covariates, categorical, tables, scope)

    if counts_file.sets and merge:
        raise RiskscanError("`merge` does not go with `counts.sets`. Drop one of the two.")
    if counts_file.sets:
        return read_sets(counts_file, tables or {}, read, scope != ALL_ROWS)
    return read(counts_file, tables)


def build_survival_study(
    options: PatientsFile, map_file: MapFile, tables: Mapping[str, Table], scope: Scope
) -> StudyData:
    reader = MapReader(map_file, options.area, tables, options.recode)
    areas, atlas = reader.areas()
    patients = read_patients(options, atlas, tables.get("patients"), scope)
    coordinates.check_outliers(areas.iloc[np.unique(patients.area)], map_file)
    occupied = np.bincount(patients.area, minlength=len(areas)) > 0
    geography = _geography_of(reader, areas, atlas, np.ones(len(areas), bool), occupied)
    neighbours.describe_graph(geography.graph, geography.ids)
    counts = patients.counts(len(areas))
    return StudyData(geography, counts, (), areas, _unmerged(areas), patients)


def _unmerged(areas: gpd.GeoDataFrame) -> pd.DataFrame:
    return pd.DataFrame(dict.fromkeys(("original", "area"), areas["area"].tolist()))


def _geography_of(
    reader: MapReader, areas: gpd.GeoDataFrame, atlas: Atlas, used: Flags, occupied: Flags
) -> Geography:
    """Return the geography of the map's `used` areas, of which the `occupied` ones have data."""
    distances = reader.distances(areas, atlas, used, occupied)
    graph = _graph_from_file(areas, atlas, reader.options)
    graph = distances.graph if graph is None else graph[used][:, used]
    areas = areas[used].reset_index(drop=True)
    return distances.added_to(build_geography(areas, graph, reader.options))


def _graph_from_file(
    areas: gpd.GeoDataFrame, atlas: Atlas, options: MapFile
) -> sparse.csr_array | None:
    if options.neighbour_file is None:
        return None
    points = coordinates.positions(areas.geometry, None)[0]
    return read_neighbours(options.neighbour_file, atlas, points, bool(options.where))


def build_geography(
    areas: gpd.GeoDataFrame, graph: sparse.csr_array | None, options: MapFile
) -> Geography:
    ids = tuple(areas["area"])
    points, kilometres = coordinates.positions(areas.geometry, options.distance_crs)
    if graph is None and maps.is_points(areas):
        graph = neighbours.gabriel_graph(points)
        rule = "no third point lies between them (the Gabriel graph); `map.neighbours` takes a list"
        inform(f"Two points are neighbours if {rule}.")
    elif graph is None:
        degrees = areas.crs is not None and areas.crs.is_geographic
        graph = neighbours.queen_graph(areas.geometry.to_numpy(), options.snap, degrees)
    if options.islands == "link":
        graph = neighbours.link_islands(graph, points, ids)
    regions = tuple(areas["region"]) if "region" in areas else None
    return Geography(ids, points, graph, regions, kilometres)


def _merged(study: StudyData, min_cases: int, options: MapFile) -> StudyData:
    """Return the study with its small areas merged into units that aim at `min_cases` cases."""
    old, people = study.geography, study.individuals
    assert study.shapes is not None and study.merged is not None
    for fact in ("network", "nearest"):
        refuse(study.facts(), fact, "`merge`", "Drop one of the two")
    leader = merging.merge_areas(old, np.nansum(study.counts.cases, axis=0), min_cases)
    units = np.unique(leader, return_inverse=True)[1]
    rows = study.shapes.iloc[leader].set_geometry(study.shapes.geometry.array)
    areas, counts = joining.joined_areas(rows, units), joining.joined_counts(study.counts, units)
    graph = neighbours.graph_from_pairs(*units[np.array(old.graph.nonzero())], size=len(areas))
    with collected():  # the map has been described
        geography = replace(build_geography(areas, graph, options), centres=old.centres)
    inform(
        f"Merged {plural(len(leader), 'area')} into {plural(len(areas), 'unit')}, aiming at "
        f"{min_cases:,} cases or more in each. A unit bears the id of its area with most cases."
    )
    if len(short := areas["area"][np.nansum(counts.cases, axis=0) < min_cases]):
        text = f"{plural(len(short), 'unit')} cannot reach {min_cases:,} cases"
        warn(f"{text}, with no neighbour left in the region: {listing(short)}.")
    cells = joining.joined_cells(units, len(counts.periods))
    people = people and replace(people, cell=cells[people.cell])
    merged = study.merged.assign(area=np.array(old.ids)[leader])
    if (feed := study.feed) and feed.cases is not None:
        feed = replace(feed, cases=feed.cases.assign(cell=cells[feed.cases["cell"]]))
    joined = StudyData(geography, counts, (), areas, merged, individuals=people, feed=feed)
    ages = study.ages and study.ages.summed(1, units)
    return replace(joined, ages=ages, outlook=study.outlook and study.outlook.joined(units))
