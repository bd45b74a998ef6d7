"""Each layout and format of neighbours gives the same pairs."""

from pathlib import Path

import pandas as pd
import pytest

import riskscan

from helpers.small_files import POINTS, each, pairs, places, study

pytestmark = pytest.mark.usefixtures("here")
CHAIN = pd.DataFrame({"focal": list("ABCA"), "neighbor": list("BCDD"), "weight": [1, 0.5, 1, 0]})


def r_list(name, *attributes):
    """Write a chain of four areas and an island as spdep's `nb`, in R's text serialisation."""

    def attribute(name, *words):
        texts = [part for word in words for part in (262153, len(word), word)]
        return [1026, 1, 262153, len(name), name, 16, len(words), *texts]

    parts = ["A", 2, 262656, 131840, 787, 5]
    parts += [x for near in ([2], [1, 3], [2, 4], [3], [0]) for x in (13, len(near), *near)]
    parts += [x for words in (("class", "nb"), *attributes) for x in attribute(*words)]
    Path(name).write_text("\n".join(map(str, [*parts, 254])) + "\n")


def workbook(name):
    with pd.ExcelWriter(name) as book:
        pd.DataFrame(["Read me"]).to_excel(book, sheet_name="Notes", index=False)
        CHAIN.to_excel(book, sheet_name="Pairs", index=False, startrow=2, startcol=1)


FILES = {
    "quoted lists.csv": 'area,neighbours\nA,B\nB,"A, C"\nC,B;D\nD,C\nE,\n',
    "ragged.txt": "A B\nB A C\nC B D\nD C\nE\n",
    "python.csv": "id,near\nA,['B']\nB,\"['A', 'C']\"\nC,\"['B', 'D']\"\nE,[]\n",
    "named.csv": "Of 2020\n\nname,id,its name,its id\nx,A,y,B\ny,B,z,C\nz,C,q,D\n\nSource: a map\n",
    "bare weights.csv": "A,B,0.5\nB,C,1\nC,D,.2\nA,D,0\n",
    "decimal commas.csv": "from;to;w\nA;B;0,5\nB;C;1\nC;D;1\nA;D;0\n",
    "flags.csv": "one,other,km,shared\nA,B,3,TRUE\nB,C,4,TRUE\nC,D,2,TRUE\nA,D,9,FALSE\n",
    "indexed.csv": CHAIN.to_csv(),
    "more columns.csv": "id,A,B,C,D,name\nA,0,1,0,0,x\nB,1,0,1,0,y\nC,0,1,0,1,z\nD,0,0,1,0,q\n",
    "w.gwt": "0 5 places id\nA B 1.5\nB C 2\nC D 1\n",
    "w.xlsx": workbook,
    "w.parquet": CHAIN.set_index(["focal", "neighbor"]).to_parquet,
    "rows.rds": r_list,
    "named.rds": lambda name: r_list(name, ("region.id", *"DCBAE")),
}


def with_neighbours(name, content, **keys):
    files = {name: content, "places.csv": places(*"ABCDE")}
    table = each("id,n,people", [3], [100], areas="ABCDE")
    return study(table, files, POINTS | {"neighbours": {"path": name, **keys} if keys else name})


@pytest.mark.parametrize("name", FILES)
def test_the_same_pairs(name):
    assert pairs(with_neighbours(name, FILES[name])) == {"AB", "BC", "CD"}


def test_the_file_takes_the_keys_of_any_other():
    assert len(pairs(with_neighbours("w.xlsx", workbook, sheet="Pairs"))) == 3
    with pytest.raises(riskscan.RiskscanError, match=r"map\.neighbours\.sheet"):
        with_neighbours("w.xlsx", workbook, sheet="Pears")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("A,B\nB,C\nC,X\n", "line 3: 'X' is not on the map"),
        ("area,neighbour,weight\nA,B,1\nB,C,n/a\n", "line 3: 'n/a' is not a weight"),
        ("".join(f"{a},{b},7\n" for a in "ABCDE" for b in "ABCDE"), "all pairs.*distances"),
    ],
)
def test_a_bad_file_gets_its_cause(content, message):
    with pytest.raises(riskscan.RiskscanError, match=message):
        with_neighbours("w.csv", content)
