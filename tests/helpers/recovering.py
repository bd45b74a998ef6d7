"""Recovering counts from a report as a reader could, from its text and its embedded data."""

import base64
import html
import json
import re

import numpy as np
import pandas as pd
from scipy import optimize

NUMBER = r"([\d,]+(?:\.\d+)?)"


class Reader:
    """The text, tables and embedded data of a report's page."""

    def __init__(self, path):
        self.page = path.read_text("utf-8")
        match = re.search(
            r'<script type="application/json" id="data">(.*?)</script>', self.page, re.S
        )
        self.data = json.loads(match[1]) if match else {}
        bare = re.sub(r"<(script|style).*?</\1>|<img[^>]*>", "", self.page, flags=re.S)
        self.lines = [plain(item) for item in re.findall(r'<li class="\w+">(.*?)</li>', bare, re.S)]
        self.text, self.tables = plain(bare), re.findall(r"<table>(.*?)</table>", bare, re.S)

    def array(self, holder, key):
        values = np.frombuffer(base64.b64decode(holder[key]), "<f4")
        return values.reshape(len(self.data["periods"]), -1).astype(float)

    @staticmethod
    def frame(table):
        heads, *rows = (
            [plain(cell) for cell in re.findall(r"<t[hd]\b.*?</t[hd]>", row, re.S)]
            for row in table.split("</tr>")[:-1]
        )
        return pd.DataFrame(rows, columns=heads)

    def units(self, heading):
        """Return the table of areas or of regions, by the names under its first `heading`."""
        tables = (table for table in map(self.frame, self.tables) if table.columns[0] == heading)
        return next((table.set_index(heading) for table in tables), pd.DataFrame())

    def charts(self):
        charts = [
            self.data.get("whole"),
            *(cluster["chart"] for cluster in self.data.get("clusters", ())),
        ]
        return [chart for chart in charts if chart and "bars" in chart]

    def counts_on_show(self):
        """Return every count that appears in the text, the tables, the charts or the cells."""
        nouns = "cases?|events?|patients?|people|are in"
        counts = re.findall(
            rf"(?<![\d.,])(?<!fewer than ){NUMBER} (?:{nouns})\b(?! per)", self.text
        )
        for table in map(self.frame, self.tables):
            for head in table.columns.intersection(["Cases", "Events", "People"]):
                counts += re.findall(NUMBER, " ".join(np.ravel(table[head])))
        counts = [number(text) for text in counts]
        counts += [bar for chart in self.charts() for bar in chart["bars"] if bar is not None]
        cells = self.data.get("counts")
        return np.append(counts, self.array(cells, "cases") if cells else [])

    def sums(self, shape):
        """Yield each sum that the report gives, as a mask of periods x areas and its value."""
        cells, periods = np.arange(np.prod(shape)).reshape(shape), self.data["periods"]
        yield np.ones(shape, bool), number(re.search(rf"· {NUMBER} cases", self.text)[1])
        if self.data["counts"]:
            cases = self.array(self.data["counts"], "cases").ravel()
            yield from ((cells == at, cases[at]) for at in np.flatnonzero(~np.isnan(cases)))
        for area, shown in self.units("Area").get("Cases", {}).items():
            if re.fullmatch(NUMBER, shown):
                yield cells % shape[1] == self.data["labels"].index(area), number(shown)
        sets = [(self.data["whole"], np.ones(shape, bool))]
        for line, cluster in zip(self.lines, self.data["clusters"], strict=True):
            inside = np.zeros(shape, bool)
            for area, first, last in cluster["stays"]:
                inside[first : last + 1, area] = True
            if "About" not in line and (match := re.search(rf"{NUMBER} cases? a", line)):
                yield inside, number(match[1])
            sets.append((cluster["chart"], inside.any(axis=0)))
        for chart, among in (pair for pair in sets if pair[0] and not pair[0]["named"]):
            for at, (label, bar) in enumerate(zip(chart["labels"], chart["bars"], strict=True)):
                if bar is not None and at not in chart.get("about", ()):
                    yield among & (cells // shape[1] == periods.index(label)), bar

    def pinned(self, cases, min_count):
        """Return the small counts that the report's sums determine, found by linear programming."""
        sums = [
            (cells.ravel(), shown)
            for cells, shown in self.sums(cases.shape)
            if cases[cells].sum() == shown
        ]
        rows, totals = np.array([cells for cells, _ in sums], float), [shown for _, shown in sums]
        small = (cases.ravel() > 0) & (cases.ravel() < min_count)
        # Cells that lie in the same sums can trade cases, so one of each kind is tried.
        _, first, group = np.unique(rows.T, axis=0, return_index=True, return_inverse=True)
        recovered = []
        for number, cell in enumerate(first):
            alike = group.ravel() == number
            if (total := cases.ravel()[alike].sum()) < min_count and small[alike].any():
                ends = (
                    optimize.linprog(sign * alike, A_eq=rows, b_eq=totals).fun for sign in (1, -1)
                )
                recovered += [(cell, total)] * bool(abs(sum(ends)) < 1)
        return recovered


def plain(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def number(text):
    return float(text.replace(",", ""))
