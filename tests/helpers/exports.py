"""A random study, and the many ways in which an agency could publish it."""

import datetime as dt
import gzip
import re
from itertools import product

import geopandas as gpd
import numpy as np
import pandas as pd
import rdata
import shapely

import riskscan

from helpers.studies import write_config

AGES = {
    "plain": ["0-14", "15-44", "45-64", "65+"],
    "words": ["Under 15", "15 to 44 years", "45 to 64 years", "65 and over"],
    "eurostat": ["Y_LT15", "Y15-44", "Y45-64", "Y_GE65"],
}
SEXES = [["F", "M"], ["Female", "Male"], ["women", "men"], ["Mujeres", "Hombres"]]
TIMES = {
    "year": ["{y}", "{y}.0"],
    "years": ["{y}-{z}", "{y} to {z}"],
    "month": ["{y}-{n:02}", "{y}M{n:02}", "{n:02}/{y}", "{d:%b} {y}", "{d:%Y-%m-%d}"],
    "week": ["{y}-W{n:02}", "{y}W{n}", "{y}-{n:02}", "KW {n} {y}", "Week {n}, {y}", "{d:%Y-%m-%d}"],
}
TIMES["week"].append("Week ending {e:%Y-%m-%d}")
SYSTEMS = [25832, 4326, 3857, 3035, 4087, "+proj=utm +zone=32 +units=us-ft"]


class Export:
    """A random study and its files. `used` records each random choice of how to write them.

    `cases`, `expected` and `population` are the correct results, as period x area arrays.
    """

    def __init__(self, seed):
        self.random, self.used = np.random.default_rng(seed), {}
        sizes = self.random.integers(2, 6, self.random.integers(2, 4))
        self.ids = [f"0{r + 1}{a + 1:02}{a % 3 + 1}" for r, n in enumerate(sizes) for a in range(n)]
        self.unit = self.pick("unit", *TIMES)
        self.starts = self._starts(self.random.integers(2, 7))
        self.strata = self.pick("strata", [], ["sex"], ["age"], ["age", "sex"])
        self.layout = self.pick("layout", "long", "long", "periods", "areas", "list", "packed")
        sources = [
            "one census",
            "each period",
            *["column", "person-years"] * (self.layout == "long"),
        ]
        self.source = self.pick("population", *sources)
        self.population_file = self.source in sources[:2]
        days = np.diff([day.toordinal() for day in self.starts])
        by_day = self.source == "one census" or self.unit in ("month", "week")
        self.years = days / 365.25 if by_day else (days / 365.25).round()

        shape = len(self.ids), 4 if "age" in self.strata else 1, 2 if "sex" in self.strata else 1
        self.people = self.random.integers(2000, 30_000, shape)
        mean = self.pick("mean", *([0.4, 3] if self.layout == "list" else [0.4, 3, 30, 1500]))
        rates = mean / 16_000 * self.random.lognormal(0, 0.5, shape[1:])
        time = np.multiply.outer(self.years, self.people)
        self.counts = self.random.poisson(time * rates / self.years.mean())
        self.counts[[0, 1, -1], :, 0, 0] += 1  # so that a list shows all areas, the ends and a step
        self.running = self.layout != "list" and self.pick("running", False, False, False, True)
        self.hidden = np.zeros(self.counts.shape, bool)
        if (
            self.layout != "list"
            and not self.running
            and self.pick("suppressed", False, False, True)
        ):
            self.hidden.flat[self.random.integers(self.hidden.size, size=2)] = True

        known = [(values * ~self.hidden).sum(axis=(0, 1)) for values in (self.counts, time)]
        unknown = self.hidden.all(axis=(2, 3), keepdims=True)
        used = ~self.hidden | unknown  # the known strata stand for their cell
        self.cases = np.where(unknown, np.nan, self.counts * used).sum(axis=(2, 3))
        self.expected = (used * time * known[0] / known[1]).sum(axis=(2, 3))
        self.population = (used * self.people).sum(axis=(2, 3))

    def pick(self, name, *options):
        self.used[name] = options[self.random.integers(len(options))]
        return self.used[name]

    def _starts(self, count):
        year, at = int(self.random.integers(2010, 2026)), int(self.random.integers(12))
        if self.unit == "week":
            first = dt.date.fromisocalendar(year, self.pick("first week", 3, 20, 50), 1)
            return [first + dt.timedelta(7 * n) for n in range(count + 1)]
        if self.unit == "years":
            ends = np.cumsum([0, *self.random.choice([2, 3, 5, 10], count)])
            return [dt.date(year - 40 + int(end), 1, 1) for end in ends]
        months = range(at, at + count + 1) if self.unit == "month" else range(0, 12 * count + 1, 12)
        return [dt.date(year + month // 12, month % 12 + 1, 1) for month in months]

    def _labels(self, name):
        return {
            "age": AGES[self.pick(f"{name} ages", *AGES)],
            "sex": self.pick(f"{name} sexes", *SEXES),
        }

    def _table(self, values, labels, **more):
        keys = {**more, "id": self.ids, **{name: labels[name] for name in self.strata}}
        return pd.DataFrame(product(*keys.values()), columns=list(keys)).assign(n=values.ravel())

    def _with_sum(self, table, key, label, parts=None):
        """Return the rows of a total `label`, which sums the labels `parts` of `key`, or all."""
        rows = table if parts is None else table[table[key].isin(parts)]
        others = [name for name in table if name not in (key, "n", "people", "hidden")]
        sums = rows.groupby(others, sort=False) if others else rows.groupby(lambda _: 0)
        added = sums[[name for name in ("n", "people") if name in table]].sum()
        return added.reset_index(drop=not others).assign(**{key: label}, hidden=False)

    def _strata_totals(self, table, labels, name):
        for key in self.strata:
            more = []
            if key == "age" and self.pick(f"{name} band", False, True):
                more.append(self._with_sum(table, key, "15-64", labels["age"][1:3]))
            if total := self.pick(f"{name} {key} total", "", "", "Total", "T", "All", "99"):
                more.append(self._with_sum(table, key, total))
                if name == "case" and not self.running and self.pick("inexact", False, True):
                    more[-1].loc[more[-1]["n"].idxmax(), "n"] += 1  # a case of unknown sex or age
            table = pd.concat([table, *more], ignore_index=True)
        return table

    def _area_totals(self, table):
        how = self.pick("area totals", "", "", "Total", "00000", "codes", "names", "on the map")
        regions = {code[:2]: [x for x in self.ids if x[:2] == code[:2]] for code in self.ids}
        if how in ("", "Total", "00000"):
            return pd.concat([table, self._with_sum(table, "id", how)]) if how else table
        blocks = [self._with_sum(table, "id", "Kingdom" if how == "names" else "0")]
        for code, parts in regions.items():
            label = {"codes": f"{code}000", "names": f"Shire {code[1]}"}.get(how, code)
            blocks += [self._with_sum(table, "id", label, parts), table[table["id"].isin(parts)]]
        return pd.concat(blocks)

    def _period_labels(self, keys):
        form = self.pick("time", *TIMES[self.unit], *["two columns"] * ("year" not in self.unit))
        whole = self.source != "person-years" and not (self.running or self.hidden.any())
        if whole and self.source != "each period" and "year" not in self.unit:
            if self.layout == "long" and not self.strata and self.random.random() < 0.5:
                self.used["time"] = "days"
        if form == "two columns" and (self.layout != "long" or self.used["time"] == "days"):
            form = TIMES[self.unit][0]
            self.used["time"] = self.used["time"].replace("two columns", form)
        weekly = self.unit == "week"
        parts = [day.isocalendar()[:2] if weekly else (day.year, day.month) for day in self.starts]
        if weekly and form == "{y}-{n:02}" and self.layout in ("periods", "packed"):
            keys["date_format"] = "%Y-%V"  # no heading says that they are weeks
        form = "{y}|{n}" if form == "two columns" else form
        ends = [day - dt.timedelta(1) for day in self.starts[1:]]
        return [
            form.format(y=y, n=n, d=d, e=e, z=e.year)
            for (y, n), d, e in zip(parts, self.starts, ends, strict=False)
        ]

    def _by_day(self, table, periods):
        rows = []
        for row in table.to_dict("records"):
            at = periods.index(row[self.unit])
            days = pd.date_range(self.starts[at], self.starts[at + 1], inclusive="left")
            shares = self.random.multinomial(row["n"], np.ones(len(days)) / len(days))
            rows += [
                row | {self.unit: f"{d:%d.%m.%Y}", "n": n}
                for d, n in zip(days, shares, strict=True)
            ]
        return pd.DataFrame(rows)

    def _cases(self, keys):
        labels, periods, counts = self._labels("case"), self._period_labels(keys), self.counts
        if self.running:
            counts = counts.cumsum(axis=0)
            keys |= {"cumulative": True, "start": str(self.starts[0])}
        table = self._table(counts, labels, **{self.unit: periods})
        table["hidden"] = self.hidden.ravel()
        if not self.population_file:
            years = self.years if self.source == "person-years" else np.ones(len(periods))
            table["people"] = np.multiply.outer(years, self.people).ravel()
        if self.used["time"] == "days":
            table, keys["period_unit"] = self._by_day(table, periods), self.unit
        if self.layout == "list":
            return table.loc[table.index.repeat(table["n"])].drop(columns=["n", "hidden"])
        table = self._strata_totals(table, labels, "case")
        if self.population_file and not self.running and "|" not in periods[0]:
            years = [f"{self.starts[0].year}-{self.starts[-2].year}"] * (self.unit == "year")
            if total := self.pick("period total", "", "", "Total", *years):
                table = pd.concat([table, self._with_sum(table, self.unit, total)])
        return self._area_totals(table).reset_index(drop=True)

    def _divided(self, table, keys):
        """Return the table, perhaps with the first area under old ids for `recode` to join."""
        how = self.pick("recoding", "", "", "old code", "parts", "parts and whole")
        rows = table["id"] == self.ids[0]
        if how == "old code" and self.layout in ("long", "list"):
            table.loc[rows & (table[self.unit] == table[self.unit].iloc[0]), "id"] = "77777"
            keys["recode"] = {"77777": self.ids[0]}
        if "parts" not in how or "n" not in table or self.running or self.hidden.any():
            return table
        keys["recode"] = dict.fromkeys(["77771", "77772"], self.ids[0])
        whole = table[rows]
        one, other = whole.assign(id="77771"), whole.assign(id="77772", n=0)
        if "people" in table:
            one["people"], other["people"] = 0.75 * whole["people"], 0.25 * whole["people"]
        blocks = [table[: rows.idxmax()], one, other, table[rows.idxmax() :]]
        table = pd.concat(blocks, ignore_index=True)
        return table if how == "parts and whole" else table[table["id"] != self.ids[0]]

    def _spelled(self, table, keys):
        spell = {"no zeros": lambda x: str(int(x)), "name after": "{} Växjö".format}
        spell |= {"name before": "Växjö ({})".format}
        how, table = self.pick("ids", "as they are", *spell), self._divided(table, keys).copy()
        table["id"] = [spell.get(how, str)(x) if x in self.ids else x for x in table["id"]]
        if self.layout in ("long", "list") and self.pick("mixed case", False, True):
            for name in self.strata:
                unchanged = self.random.random(len(table)) < 0.5
                table[name] = table[name].where(unchanged, table[name].str.upper())
        if "n" not in table:
            return table
        zeros = self.pick("zeros", "0", "0", "dash", "listed dash", "empty", "absent")
        if zeros == "absent" and self.layout == "long" and self.population_file:
            table, keys["absent"] = table[(table["n"] > 0) | table["hidden"]], "zero"
        if zeros in ("listed dash", "empty"):
            keys["zero"] = "" if zeros == "empty" else "-"
        zero = {"dash": "-", "listed dash": "-", "empty": ""}.get(zeros, 0)
        form = self.pick("numbers", int, int, "{} p".format, lambda n: f"{n:,}".replace(",", " "))
        cells = pd.Series([form(n) if n else zero for n in table["n"]], table.index, object)
        hidden, mark = table.pop("hidden"), self.pick("mark", "<5", ":", "Suppressed", "absent")
        if mark == "absent" and self.layout == "long" and hidden.any() and "absent" not in keys:
            keys["absent"] = "unknown"
            return table.assign(n=cells)[~hidden]
        keys["unknown"] = mark = mark.replace("absent", "..")
        return table.assign(n=cells.mask(hidden, mark))

    def _laid_out(self, table, keys):
        keys |= {"area": "id", "period": self.unit, "cases": "n", "strata": self.strata}
        if self.layout == "list":
            keys |= {"cases": None, "one_row_per_case": True}
        if self.used["time"] == "two columns":
            table[["year", self.unit]] = table[self.unit].str.split("|", expand=True)
            keys["period"] = ["year", self.unit]
        if self.layout in ("long", "list"):
            ordered = self.used.get("area totals") == "names" or self.pick("ordered", True, False)
            return table if ordered else self._shuffled(table)
        across = "id" if self.layout == "areas" else self.unit
        down = [name for name in ("id", self.unit, *self.strata) if name != across]
        rows, columns = pd.MultiIndex.from_frame(table[down]).unique(), table[across].unique()
        wide = table.pivot(index=down, columns=across, values="n")
        wide = wide.reindex(rows if len(down) > 1 else rows.get_level_values(0), columns=columns)
        keys |= {"area" if across == "id" else "period": None}
        keys["cases"] = self.pick("columns", "*", "listed").replace("listed", "") or list(columns)
        wide = wide.rename_axis(columns=None).reset_index()
        if self.layout == "packed":
            wide.insert(0, ",".join(down) + "\\time", wide[down].agg(",".join, axis=1))
            wide = wide.drop(columns=down)
        return wide

    def _shuffled(self, table):
        return table.sample(frac=1, random_state=self.random)

    def _saved(self, table, folder, name):
        kinds = ["csv", "tsv.gz", "xlsx", "parquet", "rds"]
        kinds += ["dta"] * all(str(column).isidentifier() for column in table)
        path = folder / f"{name}.{self.pick(f'{name} format', *kinds)}"
        plain = table.astype({c: str for c in table if table[c].dtype == object})
        if path.suffix == ".xlsx":
            merged = "n" in table and self.pick(f"{name} merged", False, True)
            sheet = table.set_index(list(table.columns[:2])) if merged else table
            sheet.to_excel(path, index=merged, startrow=self.pick(f"{name} top", 0, 3))
        elif path.suffix == ".parquet":
            plain.to_parquet(path, index=False)
        elif path.suffix == ".dta":
            plain.to_stata(path, write_index=False, version=118)
        elif path.suffix == ".rds":
            texts = {c: "category" for c in plain if not pd.api.types.is_numeric_dtype(plain[c])}
            rdata.write_rds(path, {"inner": plain.reset_index(drop=True).astype(texts)})
        else:
            separator = "\t" if path.suffix == ".gz" else self.pick(f"{name} separator", ",", ";")
            text = table.to_csv(index=False, sep=separator)
            if self.pick(f"{name} notes", False, True):
                text = f"Deaths by area, 2010 on\n\n{text}\nSource: a registry\n1 Provisional\n"
            data = text.encode(self.pick(f"{name} encoding", "utf-8", "cp1252", "utf-16"))
            path.write_bytes(gzip.compress(data) if path.suffix == ".gz" else data)
        return str(path)

    def _population(self, folder):
        labels = self._labels("population")
        table, keys = self._table(self.people, labels), {"area": "id", "population": "n"}
        finer = self.pick("finer", "", "", "age", "race")
        key = "age" if finer == "age" and "age" in self.strata else "race" if finer else None
        if key:
            rows = table if key == "race" else table[table["age"] == labels["age"][1]]
            part = self.random.binomial(rows["n"], self.random.uniform(0.2, 0.8, len(rows)))
            names = ["15-29", "30-44"] if key == "age" else ["one", "another"]
            halves = [
                rows.assign(**{key: x, "n": n})
                for x, n in zip(names, [part, rows["n"] - part], strict=True)
            ]
            table = pd.concat([table.drop(rows.index), *halves], ignore_index=True)
            labels = labels | {"age": [labels["age"][0], "none", *labels["age"][2:]]}
        if key != "age":
            labels["age"] = AGES[self.used["population ages"]]
            table = self._strata_totals(table, labels, "population")
        if self.pick("population total", False, True):
            table = pd.concat([table, self._with_sum(table, "id", "Total")])
        table = self._shuffled(table.drop(columns="hidden", errors="ignore"))
        if self.source == "each period":
            last = [day - dt.timedelta(1) for day in self.starts[1:]]
            spans = [f"{a}/{b}" for a, b in zip(self.starts, last, strict=False)]
            table, keys["period"] = table.merge(pd.Series(spans, name="days"), how="cross"), "days"
        return keys | {"path": self._saved(table, folder, "people")}

    def _map(self, folder):
        corners = {x: (int(x[1]), int(x[2:4])) for x in self.ids}
        shapes = {x: shapely.box(a, b, a + 1, b + 1) for x, (a, b) in corners.items()}
        if self.used.get("area totals") == "on the map":
            for code in {"0", *(x[:2] for x in self.ids)}:
                shapes[code] = shapely.union_all(
                    [shapes[x] for x in self.ids if x.startswith(code)]
                )
        areas = gpd.GeoDataFrame({"id": list(shapes)}, geometry=list(shapes.values()), crs=25832)
        # Squares of 10 km, at 60 degrees north.
        areas.geometry = areas.scale(1e4, 1e4, origin=(0, 0)).translate(500_000, 6_650_000)
        areas = self._shuffled(areas).to_crs(self.pick("system", *SYSTEMS))
        areas.to_parquet(folder / "map.parquet")
        return {"path": str(folder / "map.parquet"), "area": "id"}

    def write(self, folder):
        """Write the study's files, and return the path of their config."""
        keys = {}
        table = self._laid_out(self._spelled(self._cases(keys), keys), keys)
        column = self.source.replace("column", "people").replace("-", "_")
        keys["path"] = self._saved(table.rename(columns={"people": column}), folder, "cases")
        keys["population"] = self._population(folder) if self.population_file else column
        return write_config(folder, counts=keys, map=self._map(folder))


def causes(used):
    """Yield a pattern for each error that is justified, since the files are ambiguous."""
    if used.get("zeros") == "dash":
        yield "'-' could mean zero or unknown"
    if used.get("suppressed") and used.get("area totals") == "names":
        yield "cannot be found on the map: '(Kingdom|Shire)"
    if "99" in (used.get("case age total"), used.get("case sex total")):
        yield "the population has no stratum '99'"


def refusals(folder, seeds):
    """Check each seed's export, and return how many were refused with a justified error."""
    refused = 0
    for seed in seeds:
        export = Export(seed)
        try:
            study = riskscan.read(export.write(folder))
        except riskscan.RiskscanError as error:
            assert any(re.search(cause, str(error)) for cause in causes(export.used)), (seed, error)
            refused += 1
            continue
        counts, about = study.counts, f"seed {seed}: {export.used}"
        assert counts["area"].unique().tolist() == export.ids, about
        np.testing.assert_array_equal(counts["cases"], export.cases.ravel(), about)
        # An absent row has the person-years of the nearest one, whatever its length.
        compared = counts["cases"].notna() | (export.source != "person-years")
        for column in ("expected", "population"):
            right = getattr(export, column).ravel()[compared]
            np.testing.assert_allclose(counts[column][compared], right, 1e-9, err_msg=about)
        geography = study._data.geography
        apart = np.linalg.norm(np.diff(geography.points[:2], axis=0)) * geography.kilometres
        assert 9.8 < apart < 10.2, about
    return refused
