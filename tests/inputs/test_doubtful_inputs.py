"""Inputs that can reverse a result stop the run, and those that only resemble them do not."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import riskscan

from helpers.small_files import by_period, each, said, study, text, warnings
from helpers.studies import patients

pytestmark = pytest.mark.usefixtures("here")
XY = {"x": "x", "y": "y"}


def from_array(counts, people=None, heading="n", labels=None, **keys):
    """Return the study of an areas x periods array of counts."""
    areas, periods = counts.shape
    ids = [f"a{at:02}" for at in range(areas)]
    labels = labels or range(2001, 2001 + periods)
    table = pd.DataFrame(
        {"id": np.repeat(ids, periods), "t": np.tile(labels, areas), heading: counts.ravel()}
    )
    if people is not None:
        table["people"], keys["population"] = np.repeat(people, periods), "people"
    places = pd.DataFrame({"id": ids, "x": 1000 * np.arange(areas), "y": 0})
    return riskscan.prepare(table, places, area="id", period="t", cases=heading, map=XY, **keys)


def growing(mean, growth, periods, seed=0):
    generator = np.random.default_rng(seed)
    sizes = generator.lognormal(0, 0.7, (30, 1))
    return generator.poisson(mean * sizes * growth ** np.arange(periods))


@pytest.mark.parametrize(
    ("mean", "growth", "periods"), [(50, 1.3, 8), (20, 2, 6), (50, 1.5, 3), (0.05, 1, 20)]
)
def test_counts_that_grow_are_read_and_their_running_totals_are_not(mean, growth, periods):
    counts = growing(mean, growth, periods)
    assert by_period(from_array(counts)) == counts.sum(axis=0).tolist()
    with pytest.raises(riskscan.RiskscanError, match=r"never fall.*cumulative: false"):
        from_array(counts.cumsum(axis=1))


@pytest.mark.parametrize("share", [0, 0.9])
def test_running_totals_with_dips_are_noticed(share):
    totals = growing(50, 1.2, 12).cumsum(axis=1)
    dips = np.random.default_rng(1).random(totals.shape) < 0.06
    totals = np.where(dips, share * np.roll(totals, 1, axis=1), totals).round()
    with pytest.raises(riskscan.RiskscanError, match="seldom fall"):
        from_array(totals)


def test_dips_in_a_steep_rise_are_not_taken_for_noise():
    for seed in range(8):
        generator = np.random.default_rng(seed)
        means = generator.lognormal(0, 0.2, (100, 10)) * 1.5 ** np.arange(10)
        totals = generator.poisson(10 * means).cumsum(axis=1)
        shares = generator.choice([1, 0, 0.8], totals.shape, p=[0.94, 0.03, 0.03])
        with pytest.raises(riskscan.RiskscanError, match="running totals"):
            from_array((totals * shares).round())


def test_totals_for_the_year_to_date_are_noticed():
    totals = growing(20, 1, 12).reshape(30, 3, 4).cumsum(axis=2).reshape(30, 12)
    quarters = [f"{year}-Q{quarter}" for year in (2019, 2020, 2021) for quarter in range(1, 5)]
    with pytest.raises(riskscan.RiskscanError, match="running totals"):
        from_array(totals, labels=quarters)


def test_a_heading_shows_running_totals_that_are_too_few_to_tell():
    totals = np.array([[3, 5], [2, 4], [7, 8]])
    assert by_period(from_array(totals, heading="Cumbria")) == [12, 17]
    for heading in ("cumCasesByDate", "casos_acumulados"):
        with pytest.raises(riskscan.RiskscanError, match="running totals"):
            from_array(totals, heading=heading)


def events(heading, values=(0, 1), **keys):
    table, areas = patients(side=3, each=4)
    table[heading] = np.resize([values[1], values[1], values[0]], len(table))
    return by_period(riskscan.prepare(table, areas, area="id", time="days", event=heading, **keys))


@pytest.mark.parametrize("heading", ["cens", "Censor", "CNSR", "os_cen", "PFSCENS", "zensiert"])
def test_flags_named_after_censoring_need_their_meaning(heading):
    with pytest.raises(riskscan.RiskscanError, match=r"events or censoring.*event_values"):
        events(heading)
    assert events(heading, event_values=0) == [12] and events(heading, event_values=1) == [24]


def test_events_that_are_plain_need_no_key():
    assert events("cens", ("alive", "dead")) == [24]
    assert events("uncensored") == events("not_censored") == events("died_by_census") == [24]


def located(x, y, polygons=False, **keys):
    table = pd.DataFrame({"id": list("abcd"), "n": [3, 5, 4, 6], "people": 1000})
    areas = pd.DataFrame({"id": table["id"], "x": x, "y": y})
    if polygons:
        areas = gpd.GeoDataFrame(areas, geometry=gpd.points_from_xy(x, y).buffer(0.5, cap_style=3))
    keys |= {} if polygons else XY
    return riskscan.prepare(table, areas, area="id", cases="n", population="people", map=keys)


PLACES = {
    "Norway": ([10.7, 5.3, 10.4, 18.9], [59.9, 60.4, 63.4, 69.6]),
    "Ghana": ([-0.2, -1.6, -0.8, -1.8], [5.6, 6.7, 9.4, 4.9]),
    "Fiji": ([178.4, 177.4, 179.4, 181.2], [-18.1, -17.6, -16.4, -18.2]),
    "whole degrees": ([10, 11, 10, 11], [50, 50, 51, 51]),
    "the world": ([-97, 2, 105, 133], [38, 46, 35, -27]),
}


@pytest.mark.parametrize("polygons", [False, True])
@pytest.mark.parametrize("place", PLACES)
def test_degrees_need_their_system(place, polygons):
    with pytest.raises(riskscan.RiskscanError, match=r"look like degrees.*planar.*EPSG:4326"):
        located(*PLACES[place], polygons)
    assert located(*PLACES[place], polygons, crs="planar").areas.crs is None
    assert located(*PLACES[place], polygons, crs="EPSG:4326").areas.crs.is_geographic


def test_a_point_that_is_not_located_hides_no_degrees():
    with pytest.raises(riskscan.RiskscanError, match="look like degrees"):
        located([0, 21.01, 19.94, 17.03], [0, 52.23, 50.06, 51.11])


def test_swapped_degrees_are_no_plane():
    with pytest.raises(riskscan.RiskscanError, match="swap the two"):
        located([35.1, 33.9, 33.4, 36.6], [-106.6, -108.4, -104.4, -103.3])


@pytest.mark.parametrize(
    ("x", "y"),
    [
        ([-5, 5, -5, 5], [-5, -5, 5, 5]),
        ([0, 3, 6, 9], [0, 0, 0, 0]),
        ([1, 8, 1, 8], [1, 1, 8, 8]),
        ([10, 20, 10, 20], [10, 10, 20, 20]),
        ([0.12, 0.93, 0.41, 0.66], [0.35, 0.08, 0.77, 0.52]),
        ([4.1, 55.3, 71.9, 98.2], [97.5, 3.3, 41.8, 60.4]),
    ],
)
def test_drawings_are_planar(x, y):
    assert said(located(x, y), "planar")


def test_a_grid_of_squares_is_planar():
    assert said(located([0.5, 1.5, 8.5, 9.5], [0.5] * 4, polygons=True), "planar")


def test_satscans_coordinates_may_be_of_either_kind():
    files = {"a.geo": "A 75 4\nB 76 26\nC 57 8\nD 60 30\n"}
    table = each("id,n,people", [3], [1000])
    with pytest.raises(riskscan.RiskscanError, match="if they are latitude and longitude"):
        study(table, files, map={"path": "a.geo"})
    for crs, first in (("planar", (75, 4)), ("EPSG:4326", (4, 75))):
        result = study(table, files, map={"path": "a.geo", "crs": crs})
        assert result.areas.geometry[0].coords[0] == first


@pytest.mark.parametrize("ages", [None, "All ages"])
@pytest.mark.parametrize("strata", [["age", "sex"], ["sex", "age"]])
def test_a_population_without_a_stratum_needs_consent(strata, ages):
    table = each("id,age,sex,n", ["0-39", "40+"] * 2, "FFMM", [1, 2, 3, 6])
    rows = [(a, sex, 900 if (a, sex) == ("A", "M") else 100, ages) for a in "ABCD" for sex in "FM"]
    files = {"people.csv": text(f"id,sex,population,{'age' if ages else 'note'}", *rows)}
    keys = {"strata": strata, "population": {"path": "people.csv"}}
    with pytest.raises(riskscan.RiskscanError, match=r"not divided by 'age'.*strata: \[sex\]`"):
        study(table, files, **keys)
    keys["population"]["strata"] = ["sex"]
    assert study(table, files, **keys).counts["expected"].tolist() == pytest.approx([30, 6, 6, 6])


@pytest.mark.parametrize(("periods", "denominator"), [(1, True), (1, False), (5, True), (5, False)])
def test_a_count_far_beyond_all_others_is_named(periods, denominator):
    counts = np.random.default_rng(0).poisson(9, (30, periods))
    people = np.full(30, 5000) if denominator else None
    assert not warnings(from_array(counts, people))
    counts[7, -1] = 900
    (warning,) = warnings(from_array(counts, people))
    period = ", period '2005'" * (periods > 1)
    assert f"row {8 * periods}: 900 cases in area 'a07'{period} are far beyond" in warning


@pytest.mark.parametrize(("periods", "denominator"), [(1, True), (5, True), (3, False)])
def test_a_city_is_no_outlier_and_hides_none(periods, denominator):
    people = np.array([5_000_000, *[5000] * 29])
    counts = np.random.default_rng(0).poisson(people[:, None] * 0.0018, (30, periods))
    assert not warnings(from_array(counts, people if denominator else None))
    counts[[7, 9], 0] = 900
    named = warnings(from_array(counts, people if denominator else None))
    assert ["'a07'" in warning for warning in named] == [True, False] and "'a09'" in named[1]


def test_an_outlier_is_named_in_its_stratum():
    table = each("id,age,n,people", ["young", "old"], [9, 2000], [9000, 50000], areas="ABCD")
    result = study(table.replace("B,young,9,", "B,young,900,"), strata="age")
    assert said(result, "Warning: counts.csv, line 4: 900 cases in area 'B', age 'young' are far")
