"""Controls, categories and measured values, from ordinary tables and from SaTScan's files."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import riskscan
from riskscan._workflow import store

from helpers.small_files import places, read, warnings, write

pytestmark = pytest.mark.usefixtures("here")
LEVELS = ["mild", "moderate", "severe"]


def people():
    """Return a table of 400 people, in which those of area A have higher scores."""
    generator = np.random.default_rng(0)
    table = pd.DataFrame(
        {"id": generator.choice(list("ABCDEF"), 400), "year": generator.choice([2020, 2021], 400)}
    )
    table["score"] = generator.normal(table["id"] == "A").round(1)
    table["rank"] = np.digitize(table["score"], [0, 1]) * 5 + 2  # 12 sorts before 2 as text
    table["level"] = np.array(LEVELS)[table["rank"] // 5]
    return table.assign(
        w=generator.integers(1, 4, 400), result=np.where(table["score"] > 1, "positive", "negative")
    )


def study(table, merge=None, **keys):
    """Read a data frame as a CSV file, or text as a SaTScan case file."""
    counts = (
        {"path": "a.cas"}
        if isinstance(table, str)
        else {"path": "a.csv", "area": "id", "period": "year"}
    )
    write(
        {
            "places.csv": places(*"ABCDEF"),
            counts["path"]: table if isinstance(table, str) else table.to_csv(index=False),
        }
    )
    return read({"counts": counts, "merge": merge}, **keys)


def bare(table, *columns):
    """Return a table as the text of a SaTScan file, with a row for each person."""
    return table.assign(n=1)[["id", "n", "year", *columns]].to_csv(
        sep=" ", index=False, header=False
    )


def assert_alike(likelihood, first, *others):
    results = [
        riskscan.detect(data, "kulldorff", likelihood=likelihood, purely="spatial", replicates=19)
        for data in (first, *others)
    ]
    assert results[0].members.query("cluster == 1")["area"].unique().tolist() == ["A"]
    for other in results[1:]:
        pd.testing.assert_frame_equal(other.clusters, results[0].clusters)
        pd.testing.assert_frame_equal(other.tables["null"], results[0].tables["null"])
    return results[0]


def counted(table, column):
    return table.groupby(["id", "year", column]).size().rename("n")


def test_cases_and_controls_in_every_layout():
    table = people()
    wide, sick = (
        counted(table, "result").unstack(fill_value=0).reset_index(),
        table["result"] == "positive",
    )
    Path("a.ctl").write_text(bare(table[~sick]))
    result = assert_alike(
        "bernoulli",
        study(table, one_row_per_case=True, category="result", controls="negative"),
        study(
            counted(table, "result").reset_index(),
            cases="n",
            category="result",
            controls="Negative",
            absent="zero",
        ),
        study(wide, cases="positive", controls="negative"),
        study(
            wide.assign(all=wide["positive"] + wide["negative"]), cases="positive", population="all"
        ),
        study(bare(table[sick]), controls="a.ctl"),
    )
    in_a = table[table["id"] == "A"]
    assert result.clusters.loc[0, ["cases", "people"]].tolist() == [
        (in_a["score"] > 1).sum(),
        len(in_a),
    ]


@pytest.mark.parametrize("likelihood", ["ordinal", "multinomial"])
def test_categories_in_every_layout(likelihood):
    table, named = people(), {"category": "level", "categories": LEVELS}
    long = counted(table, "level").reset_index()
    totals = long.groupby(["id", "year"], as_index=False)["n"].sum().assign(level="Total")
    result = assert_alike(
        likelihood,
        study(table, one_row_per_case=True, **named),
        study(table[::-1], one_row_per_case=True, category="rank"),
        study(pd.concat([long, totals]), cases="n", absent="zero", **named),
        study(counted(table, "level").unstack(fill_value=0).reset_index(), categories=LEVELS),
        study(bare(table, "rank"), category="rank"),
        study(bare(table.assign(rank=table["rank"].map("{:.1E}".format)), "rank"), category="rank"),
    )
    rows, in_a = result.tables["categories"].query("cluster == 1"), table[table["id"] == "A"]
    assert rows["cases"].tolist() == in_a["level"].value_counts()[LEVELS].tolist()
    shares = pd.crosstab(table["year"], table["level"], normalize="index")[LEVELS]
    assert rows["expected"].tolist() == pytest.approx(shares.loc[in_a["year"]].sum().tolist())
    assert (
        result.clusters["direction"][0] == {"ordinal": "high", "multinomial": "mixed"}[likelihood]
    )


def test_values_and_weights_in_every_layout():
    table, keys = people(), {"value": "score", "weight": "w"}
    alike = table.groupby(["id", "year", "score", "w"], as_index=False).size()
    gaps = study(pd.concat([table, table[:3].assign(score=np.nan)]), one_row_per_case=True, **keys)
    result = assert_alike(
        "normal",
        study(table, one_row_per_case=True, **keys),
        study(alike[::-1], cases="size", **keys),
        study(bare(table, "score", "w"), **keys),
        gaps,
    )
    in_a = table[table["id"] == "A"]
    assert result.clusters["mean_inside"][0] == pytest.approx(
        np.average(in_a["score"], weights=in_a["w"])
    )
    assert "left out 3 rows in which 'score' is unknown" in str(warnings(gaps))


@pytest.mark.parametrize("keys", [{"value": "score"}, {"category": "rank"}, {"strata": "level"}])
def test_each_case_follows_its_area_into_a_merged_unit_and_into_the_results_folder(keys):
    table = people()
    merged = study(table, {"min_cases": 100}, one_row_per_case=True, **keys)
    units = table.assign(id=table["id"].map(merged.merged.set_index("original")["area"]))
    store.save_study("study.npz", merged._data)
    stored = store.load_study("study.npz")
    cases = stored.individuals.one_row_each()
    column = next(iter(keys.values()))
    actual = stored.cell_table(cases.cell).assign(
        v=cases.group if cases.value is None else cases.value
    )
    expected = units[column] if column == "score" else units["rank"] // 5
    assert len(merged.areas) < 6 and stored.facts() == merged._data.facts()
    assert sorted(map(tuple, actual.values)) == sorted(
        zip(units["id"], units["year"].astype(str), expected, strict=True)
    )


LISTED = {"one_row_per_case": True}
WRONG = [
    (LISTED | {"category": "level"}, {"likelihood": "ordinal"}, "order of the categories"),
    (
        LISTED | {"category": "level", "categories": LEVELS[:2]},
        {},
        "'severe' is not a listed category",
    ),
    (LISTED | {"category": "year", "where": {"year": 2020}}, {}, "2 to 100 categories"),
    (LISTED | {"category": "result", "controls": "no"}, {}, "no row is a control"),
    (LISTED | {"category": "grade"}, {}, "Set `counts.category`"),
    (LISTED | {"value": "level"}, {}, "line 2, column 'level'"),
    (LISTED | {"value": "w", "weight": "score"}, {}, "is negative"),
    (LISTED | {"value": "score", "category": "level"}, {}, "does not go with"),
    (LISTED | {"weight": "w"}, {}, "needs a `value`"),
    (LISTED | {"controls": "w"}, {}, "add `category`"),
    (LISTED | {"fields": [1, 2]}, {}, "are for SaTScan's format"),
    (LISTED, {}, "needs a denominator"),
    (LISTED, {"method": "gscan"}, "likelihood: permutation"),
    (LISTED, {"likelihood": "bernoulli"}, "needs the people at risk"),
    (LISTED, {"likelihood": "normal"}, "Set `counts.value`"),
    (LISTED, {"likelihood": "multinomial"}, "Set `counts.category`"),
    (LISTED, {"likelihood": "permutation", "adjust": "weekday"}, "periods of one day"),
    (LISTED, {"likelihood": "permutation", "adjust": "time"}, "no adjustment for `time`"),
    (LISTED, {"likelihood": "permutation", "purely": "spatial"}, "leaves no choice"),
    (LISTED, {"likelihood": "permutation", "stability": 3}, "does not go with"),
    (LISTED, {"likelihood": "permutation", "max_duration": "30 days"}, "at most 0"),
    (LISTED, {"likelihood": "permutation", "max_duration": 30}, "`30 days`"),
    (LISTED, {"likelihood": "permutation", "p_value": "gumbel", "replicates": 19}, "needs 99"),
    (LISTED | {"value": "score"}, {"likelihood": "normal", "p_value": "combined"}, "be too small"),
    (LISTED, {"purely": "temporal", "max_radius": 3}, "cannot have `max_radius`"),
    (LISTED | {"period": None}, {"likelihood": "permutation"}, "several periods"),
    (LISTED | {"population": {"path": "all.csv"}}, {"gini": True}, "purely: spatial"),
    (
        LISTED | {"population": {"path": "all.csv"}},
        {"likelihood": "bernoulli"},
        "more cases than people",
    ),
]


@pytest.mark.parametrize(("keys", "options", "message"), WRONG)
def test_what_does_not_fit_is_refused(keys, options, message):
    Path("all.csv").write_text("id,population\n" + "".join(f"{area},20\n" for area in "ABCDEF"))
    with pytest.raises(riskscan.RiskscanError, match=message):
        riskscan.detect(study(people(), **keys), **{"method": "kulldorff"} | options)


def test_a_risk_model_needs_a_denominator():
    with pytest.raises(riskscan.RiskscanError, match="needs a denominator"):
        riskscan.fit(study(people(), **LISTED))


def test_an_error_in_the_control_file_names_that_file():
    for row, message in ("Z 1 2020", "cannot be found"), ("A 1 never-2020", "not a date"):
        Path("a.ctl").write_text(f"A 1 2020\n{row}\n")
        with pytest.raises(riskscan.RiskscanError, match=rf"a\.ctl, line 2.*{message}"):
            study(bare(people()), controls="a.ctl")


def test_the_warning_of_an_unknown_count_names_the_control_file_too():
    Path("a.ctl").write_text(bare(people()) + "A NA 2020\n")
    assert "a.ctl: the count is unknown" in str(warnings(study(bare(people()), controls="a.ctl")))


def test_further_labels_beside_cases_and_controls_must_be_listed():
    keys = LISTED | {"category": "level", "controls": "mild"}
    with pytest.raises(riskscan.RiskscanError, match=r"which of 'moderate', 'severe' are cases"):
        study(people(), **keys)
    result = study(people(), where={"level": ["mild", "moderate", "severe"]}, **keys)
    assert result.counts["cases"].sum() == people()["level"].isin(["moderate", "severe"]).sum()
