import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import rdata
from scipy import sparse
from scipy.cluster import hierarchy
from scipy.sparse.csgraph import shortest_path

import riskscan
from riskscan._config.models import Model
from riskscan._graphs import connected_groups, split_by
from riskscan._models.description import describe
from riskscan._models.laplace.latent import LatentField
from riskscan._models.laplace.nested import PartitionField
from riskscan._partitions import ahc, dbsc, groups
from riskscan._simulate import layouts
from riskscan._types import Counts

from helpers.public_data import DATA, need_shared, reference
from helpers.studies import awkward_map, planted, prepared, random_study, write_config


@pytest.fixture(scope="module")
def navarre_basque(tmp_path_factory):
    """With the authors' own neighbours, in which an exclave is linked by hand."""
    need_shared()
    folder, path = tmp_path_factory.mktemp("dbsc"), DATA / "NA_PV_simulatedData.RData"
    with warnings.catch_warnings(action="ignore"):
        content = rdata.read_rda(path)
    ids = content["Carto.MUN"]["muni"].astype(str).to_numpy()
    pd.DataFrame(ids[np.argwhere(content["W"])]).to_csv(
        folder / "pairs.csv", index=False, header=False
    )
    counts = {
        "path": str(path),
        "area": "muni",
        "period": "year",
        "cases": "obs",
        "expected": "exp",
    }
    areas = {"path": str(path), "neighbours": str(folder / "pairs.csv")}
    return riskscan.read(write_config(folder, counts=counts, map=areas))


def test_dbsc_matches_the_authors_code(navarre_basque):
    found, theirs = riskscan.detect(navarre_basque, "dbsc"), reference("dbsc_navarre_basque.csv")
    ours = found.tables["densities"].set_index("area").loc[theirs["area"]]
    for column in ("density", "separation", "centre"):
        assert ours[column].to_numpy(float) == pytest.approx(theirs[column].to_numpy(float))
    pairs = found.members.merge(theirs, on="area").groupby(["cluster_x", "cluster_y"])
    assert ours["centre"].sum() == len(found.clusters) == pairs.ngroups == 60
    assert len(riskscan.detect(navarre_basque, "dbsc", background=True).clusters) == 100


@pytest.mark.parametrize("level", [1, 2, 3])
def test_densities_and_separations_follow_their_definitions(level):
    study = random_study(2, most_areas=40)
    features = np.random.default_rng(level).normal(size=(len(study.geography.ids), 3))
    distance = np.linalg.norm(features[:, None] - features, axis=2)
    steps = shortest_path(study.geography.graph)
    near = (steps > 0) & (steps <= level)
    density = np.array(
        [
            1 / row[close].mean() if close.any() else 0
            for row, close in zip(distance, near, strict=True)
        ]
    )
    assert dbsc.densities(study.geography.graph, features, level) == pytest.approx(density)
    separation = np.where(density > density[:, None], distance, np.inf).min(axis=1)
    separation[density.argmax()] = np.delete(separation, density.argmax()).max()
    assert dbsc.separations(features, density) == pytest.approx(separation)


def test_dbsc_uses_no_later_period():
    table, areas = planted()
    whole = riskscan.detect(
        prepared(table, areas, expected="people"), "dbsc", period=2003, ancillary=1
    )
    earlier = riskscan.detect(
        prepared(table[table["year"].isin([2002, 2003])], areas, expected="people"), "dbsc"
    )
    pd.testing.assert_frame_equal(whole.tables["densities"], earlier.tables["densities"])


def test_ahc_without_constraints_is_centroid_linkage():
    features = np.random.default_rng(0).normal(size=(20, 3))
    stages = ahc.partitions(sparse.csr_array(1 - np.eye(20)), features, 20)
    members = [{area} for area in range(20)]
    for step, (one, other) in enumerate(hierarchy.linkage(features, "centroid")[:, :2].astype(int)):
        members.append(members[one] | members[other])
        assert members[-1] in [set(areas) for areas in split_by(stages[18 - step])]


def test_ahc_joins_only_neighbours_and_finds_a_lasting_cluster():
    table, areas = planted(periods=2, risk=3, mean=100)
    study = prepared(table, areas)
    found = riskscan.detect(study, "ahc", max_clusters=4, cluster_effects="fixed")
    clusters = [set(rows["area"]) for _, rows in found.members.groupby("cluster")]
    assert {"001", "002", "007", "008"} in clusters
    for cluster in clusters:
        inside = np.isin(study._data.geography.ids, list(cluster))
        assert len(connected_groups(study._data.geography.graph, inside)) == 1


def test_ahc_takes_the_lowest_dic_of_its_partitions_and_says_if_that_is_the_finest():
    table, areas = planted(periods=2)
    steps = 100 * np.select([table["inside"], table["id"] > "030"], [3, 0.5], 1)
    study = prepared(table.assign(cases=steps, people=1000), areas)
    for most, warned in (2, True), (5, False):
        found = riskscan.detect(study, "ahc", max_clusters=most, cluster_effects="fixed")
        dic = found.tables["dic"].set_index("clusters")["dic"]
        assert dic.index.tolist() == [*range(1, most + 1)] and len(found.clusters) == dic.idxmin()
        assert any("Raise `max_clusters`" in note for note in found.notes) == warned
    options = {"family": "poisson", "spatial": "leroux", "period": 2002, "draws": 2000}
    fit = riskscan.fit(study, found, cluster_effects="fixed", **options)
    assert fit.criteria["dic"][0] == pytest.approx(dic.min())


def nested(study, priors):
    """Return a model of the last period, and partitions into a few clusters and into many."""
    model = Model(spatial="leroux", priors=priors, engine="laplace", period="4", draws=4000)
    stages = ahc.partitions(
        study.geography.graph, groups.log_smr(study.counts.subset(slice(3))), 30
    )
    return model, stages


@pytest.mark.parametrize("priors", ["pc", "flat"])
def test_stiff_links_give_the_posterior_of_a_field_with_one_effect_for_each_cluster(priors):
    study = awkward_map(8)
    study = replace(study, counts=replace(study.counts, covariates={}))
    (model, stages), last = nested(study, priors), study.counts.subset(slice(3, 4))
    tied = PartitionField(study.geography, last, model)
    for labels in stages[::9]:
        tied.use(labels)
        clusters = {k: np.isin(range(30), areas)[None] for k, areas in enumerate(split_by(labels))}
        plain = LatentField(describe(study.geography, last, model, clusters, True))
        gaps = []
        for theta in np.random.default_rng(0).normal([-1, 0, -1, 0], 0.7, (3, 4)):
            (one, x), (other, y) = tied.mode(theta), plain.mode(theta)
            assert tied.design @ x == pytest.approx(plain.design @ y, abs=1e-3)
            gaps.append(one - other)
        assert np.ptp(gaps) < 0.01


def test_the_dic_at_the_mode_is_near_that_of_a_full_fit():
    study = layouts.generated(100, 4, 30, 0.8)
    steps = np.floor(2.99 * layouts.positions(study)).sum(axis=1) % 2  # a chequerboard
    cases = np.random.default_rng(0).poisson(study.counts.expected * np.exp(steps))
    study = layouts.with_cases(study, cases)
    model, stages = nested(study, "pc")
    quick = np.array(ahc.dics(study, model, stages, 1, 1, quick=True))
    chosen = [0, 3, 8, 15, 29, quick.argmin()]
    full = np.array(ahc.dics(study, model, [stages[at] for at in chosen], 1, 1, quick=False))
    assert np.ptp(full) > 20 and full[-1] < full.min() + 1
    assert quick[chosen] == pytest.approx(full, abs=3)


def test_ahc_falls_back_on_full_fits_where_no_mode_is_found(monkeypatch):
    def stuck(*arguments):
        yield 0.0
        raise ArithmeticError

    monkeypatch.setattr(ahc, "nested_dics", stuck)
    study = layouts.generated(30, 4, 10, 0.5)
    study = layouts.with_cases(study, study.counts.expected.round())
    model, stages = nested(study, "pc")
    quick, full = (ahc.dics(study, model, stages[:2], 1, 1, quick) for quick in (True, False))
    assert quick == full and min(full) > 0


def test_an_unknown_smr_is_that_of_its_area_or_else_the_maps():
    cases = np.array([[2, np.nan, np.nan], [4, 3, np.nan], [0, 6, np.nan]])
    smr = np.exp(groups.log_smr(Counts(("1", "2", "3"), cases, np.full((3, 3), 0.5)))) - 0.0001
    assert smr == pytest.approx(np.array([[4, 8, 0], [9, 6, 12], [6, 6, 6]]))


@pytest.mark.parametrize("background", [False, True])
def test_dbsc_grows_each_cluster_by_its_most_similar_neighbour(background):
    """On a line with two centres, and an island."""
    features = np.array([0, 0.4, 0.9, 1, 0.7, -9, 0.9, 0.9])[:, None]
    graph = sparse.csr_array(sparse.block_diag([np.eye(7, k=1) + np.eye(7, k=-1), [[0]]]))
    graph.eliminate_zeros()
    label = dbsc.assign(graph, features, np.array([0, 3]), background)
    assert label.tolist() == [0, 0, 3, 3, 3, *([5, 5] if background else [3, 3]), 7]


def test_a_cluster_is_low_only_with_fewer_cases_than_expected():
    counts = Counts(("1",), np.array([[1.0, 2, 3, 1]]), np.full((1, 4), 2.0))
    clusters = groups.partition_of(counts, np.array([7, 5, 3, 7]))
    assert [(c.direction, c.cells.tolist()) for c in clusters] == [
        ("low", [0, 3]),
        ("high", [1]),
        ("high", [2]),
    ]
