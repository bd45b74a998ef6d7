"""Each ordinary way of saving one table gives the same counts."""

import numpy as np
import pandas as pd
import pytest
import rdata

import riskscan

from helpers.studies import squares, write_config

NAMES = ["Łódź", "Ciudad Real", "Ávila", 'O\'Brien, "Jr"']
CASES = np.array([[1200, 7, 0, 35], [1350, 9, 2, 41], [990, 4, 1, 38]])
EXPECTED = np.array(
    [[1100.5, 8.25, 0.75, 30.5], [1210.25, 8.5, 1.5, 40.125], [1300.0, 9.0, 1.25, 42.0]]
)
CLEAN = pd.DataFrame(
    {
        "id": ["001", "002", "003", "004"] * 3,
        "year": np.repeat([2009, 2010, 2011], 4),
        "cases": CASES.ravel(),
        "expected": EXPECTED.ravel(),
        "name": NAMES * 3,
    }
)
TEXT = CLEAN.to_csv(index=False)
KEYS = {"area": "id", "period": "year", "cases": "cases", "expected": "expected"}


def read(folder, content, name="t.csv", map_area="id", **keys):
    path = folder / name
    if callable(content):
        content(path)
    else:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    squares(2).assign(name=NAMES).to_file(folder / "m.gpkg")
    areas = {"path": str(folder / "m.gpkg"), "area": map_area}
    return riskscan.read(write_config(folder, counts={"path": str(path)} | KEYS | keys, map=areas))


def csv(**changes):
    return CLEAN.assign(**changes).to_csv(index=False)


def european(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


def workbook(path):
    with pd.ExcelWriter(path) as book:
        pd.DataFrame([["About these data"]]).to_excel(book, sheet_name="Notes")
        CLEAN.to_excel(book, sheet_name="Data", index=False, startrow=2)


WAYS = {
    "clean": (TEXT,),
    "byte order mark": (TEXT.encode("utf-8-sig"),),
    "utf-16 with tabs": (CLEAN.to_csv(index=False, sep="\t").encode("utf-16"), "t.txt"),
    "cp1250": (TEXT.encode("cp1250"),),
    "windows lines": (TEXT.replace("\n", "\r\n"),),
    "pipes": (CLEAN.to_csv(index=False, sep="|"),),
    "decimal commas": (CLEAN.to_csv(index=False, sep=";", decimal=","),),
    "thousands dots": (
        CLEAN.assign(
            cases=CLEAN["cases"].map(european), expected=CLEAN["expected"].map(european)
        ).to_csv(index=False, sep=";"),
    ),
    "thousands commas": (csv(cases=CLEAN["cases"].map("{:,}".format)),),
    "titles and notes": (
        "Deaths by area\nSecond title\n\n" + TEXT + "\nSource: the registry\n* provisional\n",
    ),
    "blank rows": (TEXT.replace("\n002", "\n\n,,,,\n002"),),
    "capital headers": (CLEAN.rename(columns=lambda name: f" {name.upper()}").to_csv(index=False),),
    "shuffled": (CLEAN.sample(frac=1, random_state=0).to_csv(index=False),),
    "total row": (TEXT + f"Total,,{CASES.sum()},{EXPECTED.sum()},\n",),
    "unlabelled totals": (
        TEXT
        + "".join(f"000,{2009 + t},{CASES[t].sum()},{EXPECTED[t].sum()},x\n" for t in range(3)),
    ),
    "units": (TEXT.replace("name\n", "name\n,,count,cases,\n"),),
    "spaced thousands": (
        CLEAN.assign(expected=CLEAN["expected"].map(european).str.replace(".", "\u00a0")).to_csv(),
    ),
    "full-width digits": (TEXT.replace(",35,", ",\uff13\uff15,"),),
    "lost zeros": (csv(id=CLEAN["id"].astype(int)),),
    "ids as floats": (csv(id=CLEAN["id"].astype(float), year=CLEAN["year"].astype(float)),),
    "name after code": (csv(id=CLEAN["id"] + " " + CLEAN["name"]),),
    "ranges": (csv(year=CLEAN["year"].map({2009: "1995-99", 2010: "2000-04", 2011: "2005-09"})),),
    "dates": (
        csv(year=CLEAN["year"].map({2009: "30/11/2009", 2010: "31/12/2009", 2011: "31/01/2010"})),
    ),
    "numbered": (csv(year="P" + (CLEAN["year"] - 2000).astype(str)),),
    "xlsx": (workbook, "t.xlsx"),
    "parquet": (CLEAN.to_parquet, "t.parquet"),
    "rds": (
        lambda path: rdata.write_rds(path, CLEAN.drop(columns="name").astype({"id": "category"})),
        "t.rds",
    ),
}


def assert_clean(study):
    assert study.counts["cases"].tolist() == CASES.ravel().tolist()
    assert study.counts["expected"].tolist() == EXPECTED.ravel().tolist()
    assert study.counts["area"].tolist() == CLEAN["id"].tolist()


@pytest.mark.parametrize("way", WAYS)
def test_same_counts(tmp_path, way):
    assert_clean(read(tmp_path, *WAYS[way]))


def test_one_column_per_period(tmp_path):
    wide = CLEAN.pivot(index="id", columns="year", values=["cases", "expected"])
    wide.columns = [f"{kind}{year}" for kind, year in wide.columns]
    keys = {
        kind: {year: f"{kind}{year}" for year in (2011, 2009, 2010)}
        for kind in ("cases", "expected")
    }
    assert_clean(read(tmp_path, wide.to_csv(), period=None, **keys))


def test_a_filter_picks_rows(tmp_path):
    both = pd.concat([CLEAN.assign(sex="Men"), CLEAN.assign(sex="Women", cases=1)]).to_csv(
        index=False
    )
    assert_clean(read(tmp_path, both, where={"sex": "men"}))
    with pytest.raises(riskscan.RiskscanError, match=r"duplicate.*differ in 'sex'"):
        read(tmp_path, both)


def test_one_row_per_case(tmp_path):
    CLEAN.to_csv(tmp_path / "p.csv", index=False)
    people = {"path": str(tmp_path / "p.csv"), "population": "expected"}
    rows = CLEAN.loc[CLEAN.index.repeat(CLEAN["cases"]), ["id", "year"]].to_csv(index=False)
    study = read(
        tmp_path, rows, cases=None, expected=None, one_row_per_case=True, population=people
    )
    assert study.counts["cases"].tolist() == CASES.ravel().tolist()


def test_names_match_despite_case_accents_and_spaces(tmp_path):
    plain = ["LODZ", "ciudad  real", "Avila ", NAMES[3]] * 3
    counts = read(tmp_path, csv(id=plain), map_area="name").counts.set_index(["period", "area"])
    assert counts.loc["2009"].loc[NAMES, "cases"].tolist() == CASES[0].tolist()


@pytest.mark.parametrize("mark", ["", "Missing", "NA", "Not Applicable"])
def test_missing_is_not_zero(tmp_path, mark):
    study = read(tmp_path, csv(cases=CLEAN["cases"].astype(object).mask(CLEAN.index == 5, mark)))
    assert study.counts["cases"].isna().tolist() == [row == 5 for row in range(12)]
    assert any("biased" in note for note in study.notes)


def test_absent_rows_are_zero_only_on_request(tmp_path):
    with pytest.raises(
        riskscan.RiskscanError, match=r"no row for area '003', period '2009'.*absent: zero"
    ):
        read(tmp_path, CLEAN.drop(2).to_csv(index=False))
    assert read(tmp_path, CLEAN.drop(2).to_csv(index=False), absent="zero").counts["cases"][2] == 0


def test_a_gap_in_time_is_reported(tmp_path):
    assert any("gap in time" in note for note in read(tmp_path, TEXT.replace("2011", "2015")).notes)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT.replace("cases", "deaths"), r"t\.csv: there is no column 'cases'.*`counts\.cases`"),
        (
            TEXT.replace("004,2010", "0x4,2010"),
            r"t\.csv, line 9: .*'0x4' \(near '004'.*`map\.area`",
        ),
        (TEXT + TEXT.splitlines()[2], r"t\.csv, line 14: a duplicate of line 3.*Delete"),
        (
            TEXT.replace(",41,", ",-41,"),
            r"t\.csv, line 9, column 'cases': -41 is negative\. Correct",
        ),
        (TEXT.replace(",8.5,", ",0,"), r"t\.csv, line 7: 9 cases in area '002'.*none are expected"),
        (TEXT.replace(",41,", ",4l,"), r"line 9, column 'cases': '4l' is not a number"),
        (
            CLEAN.assign(cases="1.234", expected=5).to_csv(index=False, sep=";"),
            "decimals or thousands",
        ),
        (
            csv(
                year=CLEAN["year"].map({2009: "01/02/2020", 2010: "01/03/2020", 2011: "01/04/2020"})
            ),
            "date_format",
        ),
        (TEXT.replace("2011", "2009-2010"), "overlap"),
        ("", "empty"),
        (csv(year=np.arange(12) * 1000).replace("0,1200", "1,1200"), "no row for"),
    ],
)
def test_a_bad_table_gets_place_and_cure(tmp_path, content, message):
    with pytest.raises(riskscan.RiskscanError, match=message):
        read(tmp_path, content)


def test_too_many_periods_are_refused(tmp_path):
    rows = "id,year,cases,expected\n" + "".join(
        f"00{a},P{t},1,1\n" for t in range(2001) for a in range(1, 5)
    )
    with pytest.raises(riskscan.RiskscanError, match="limit of 2,000"):
        read(tmp_path, rows)
