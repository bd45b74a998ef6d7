"""Matching `map.network`, `map.nearest` and `map.centres` with the areas of the study."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse

from riskscan._config.maps import MapFile
from riskscan._errors import RiskscanError, listing, plural
from riskscan._inputs.atlas import Atlas
from riskscan._inputs.geography import coordinates, maps, nearest, networks
from riskscan._inputs.geography.centres import read_centres
from riskscan._inputs.geography.neighbours import graph_from_pairs
from riskscan._inputs.geography.sketch import sketch
from riskscan._inputs.notes import collected, inform, warn
from riskscan._inputs.table import Table
from riskscan._inputs.values.ids import recoded_ids
from riskscan._types import Centres, Flags, Geography, Ints, Network

_NEAREST_NEIGHBOURS = 3  # of each list, where there is no map to find neighbours on


@dataclass(frozen=True)
class Distances:
    """What takes the place of straight lines between the areas, and any neighbours that follow."""

    graph: sparse.csr_array | None = None
    network: Network | None = None
    nearest: Ints | None = None
    centres: Centres | None = None

    def added_to(self, geography: Geography) -> Geography:
        return replace(geography, network=self.network, nearest=self.nearest, centres=self.centres)


@dataclass(frozen=True)
class MapReader:
    """Reads the `map` section's areas, and later its distances between those that are used."""

    options: MapFile
    area: str | None  # the column of ids in the counts or patients
    tables: Mapping[str, Table]
    new_ids: Mapping[str, str]
    max_unlisted: float = 0.0  # the share of areas that a network or the lists may lack

    def areas(self) -> tuple[gpd.GeoDataFrame, Atlas]:
        """Return what `read_map` does. Without a map, the areas are placed in a sketch."""
        options = self.options
        if options.has_coordinates:
            return maps.read_map(options, self.area, self.tables.get("map"), self.new_ids)
        links = options.network and networks.read_links(options.network, self.tables)
        table, labels = (links.table, links.ends) if links else self._lists()
        ids = pd.Index(sorted(set(labels.to_numpy().ravel()) - {""}))
        places = ids.get_indexer(labels.to_numpy().ravel()).reshape(labels.shape)
        if links:
            lengths = networks.link_matrix(links, places, len(ids), np.empty((0, 3)))
        else:
            lengths = nearest.rank_matrix(places, len(ids))
        text = (
            "There are no coordinates, so the maps are sketches in which near areas lie together."
        )
        warn(f"{text} For a true map, set `map.path`.")
        frame = pd.DataFrame(sketch(lengths), columns=["x", "y"]).assign(area=ids)
        keys = {"area": "area", "x": "x", "y": "y", "crs": coordinates.PLANAR}
        points = Table.from_frame(table.file, frame)
        return maps.read_map(options.model_copy(update=keys), None, points, self.new_ids)

    def distances(
        self, areas: gpd.GeoDataFrame, atlas: Atlas, used: Flags, occupied: Flags
    ) -> Distances:
        """Return the distances between the map's `used` areas, of which some are `occupied`."""
        if self.options.network:
            return self._network(areas, atlas, used, occupied)
        if self.options.nearest:
            return self._nearest(atlas, used, occupied)
        if self.options.centres:
            return Distances(centres=read_centres(areas.geometry[used], self.options, self.tables))
        return Distances()

    def _lists(self) -> tuple[Table, pd.DataFrame]:
        assert self.options.nearest is not None
        area = self.options.area or self.area or "area"
        table, labels = nearest.read_lists(self.options.nearest, area, self.tables)
        nearest.refuse_repeats(table, labels)
        return table, labels

    def _places(self, labels: pd.DataFrame, atlas: Atlas) -> tuple[Ints, list[str]]:
        """Return each label's number or -1 if empty, and the labels after the map's areas."""
        written = sorted(set(labels.to_numpy().ravel()) - {""})
        new = recoded_ids(written, self.new_ids) if self.new_ids else {}
        matched = atlas.matcher.match_all([new.get(label, label) for label in written])
        number = {label: matched[new.get(label, label)] for label in written}
        others = [label for label in written if number[label] < 0]
        number |= {label: at for at, label in enumerate(others, len(atlas.ids))} | {"": -1}
        return labels.map(number.__getitem__).to_numpy(int), others

    def _network(
        self, areas: gpd.GeoDataFrame, atlas: Atlas, used: Flags, occupied: Flags
    ) -> Distances:
        assert self.options.network is not None
        links, count = networks.read_links(self.options.network, self.tables), len(atlas.ids)
        table, (ends, others) = links.table, self._places(links.ends, atlas)
        outside = (ends >= count).any(axis=1)
        if self.options.where:  # the rest of a filtered map has no coordinates
            ends = np.where(
                (outside & np.isnan(links.lengths))[:, None] & (ends >= count), -1, ends
            )
        else:
            # A junction has several links, which a misspelt id seldom has.
            pairs = np.unique(np.sort(ends[(ends >= 0).all(axis=1)]), axis=0)
            lone = np.bincount(pairs.ravel(), minlength=count + len(others)) < 2
            _refuse_unknown(table, links.ends, (ends >= count) & lone[ends], atlas)
        self._unlisted(table, atlas, used, occupied, ends, "a row for each, even if alone")
        if others and not self.options.where:
            text = f"{plural(len(others), 'id')} of it {'is' if len(others) == 1 else 'are'} not on"
            warn(f"{table.file}: {text} the map, and taken for junctions: {listing(others)}.")
        points = np.empty((0, 3))
        if self.options.has_coordinates:
            with collected():  # the map is described later
                points = np.multiply(
                    *coordinates.positions(areas.geometry, self.options.distance_crs)
                )
        lengths = networks.link_matrix(links, ends, count + len(others), points)
        network = Network(lengths, np.flatnonzero(used))
        networks.describe(network, table.file, areas["area"][used].tolist())
        if not self.options.neighbours:
            inform("Two areas are neighbours if the network links them; see `map.neighbours`.")
        return Distances(networks.neighbour_graph(network), network)

    def _nearest(self, atlas: Atlas, used: Flags, occupied: Flags) -> Distances:
        table, labels = self._lists()
        places, others = self._places(labels, atlas)
        if not self.options.where:
            _refuse_unknown(table, labels, places >= len(atlas.ids), atlas)
        alone = self._unlisted(table, atlas, used, occupied, places, "each to a row")
        if len(alone):
            ids = listing(atlas.ids[area] for area in alone)
            warn(f"{table.file}: no list has {ids}. Each such area is scanned on its own.")
        further = np.full((len(alone), places.shape[1]), -1)
        further[:, 0] = alone
        in_study = np.append(np.where(used, used.cumsum() - 1, -1), [-1] * (len(others) + 1))
        lists, graph = nearest.compacted(in_study[np.vstack([places, further])]), None
        inform(f"{table.file}: windows grow in the order of its {plural(len(lists), 'list')}.")
        if not self.options.has_coordinates and not self.options.neighbours:
            first = nearest.rank_matrix(lists, used.sum(), _NEAREST_NEIGHBOURS)
            graph = graph_from_pairs(*first.nonzero(), size=used.sum())
            text = f"A centre's neighbours are the first {_NEAREST_NEIGHBOURS} of its list"
            inform(f"{text}; see `map.neighbours`.")
        return Distances(graph, nearest=lists)

    def _unlisted(
        self, table: Table, atlas: Atlas, used: Flags, occupied: Flags, listed: Ints, cure: str
    ) -> Ints:
        """Return the areas that a file lacks, or raise an error if too many of them have data.

        A rare disease has cases in few areas, so it is enough that the file has most of the map.
        """
        areas = np.flatnonzero(used)
        lacking = ~np.isin(areas, listed)
        if min(lacking.mean(), lacking[occupied].mean()) > self.max_unlisted:
            needed = areas[lacking & occupied]
            raise RiskscanError(
                f"{table.file}: it lacks {plural(len(needed), 'area')} with cases or people: "
                f"{listing(atlas.ids[area] for area in needed)}. Add {cure}, or list them under "
                "`exclude`."
            )
        return areas[lacking]


def _refuse_unknown(table: Table, labels: pd.DataFrame, unknown: Flags, atlas: Atlas) -> None:
    if unknown.any():
        row, column = np.argwhere(unknown)[0]
        raise RiskscanError(
            f"{table.place(labels.index[row])}: {atlas.matcher.describe(labels.iat[row, column])} "
            f"is not on the map. Use the map's ids, such as {listing(atlas.ids[:3])}."
        )
