"""Reading a site's page as a resident could, alone or beside the report."""

import re

import numpy as np

from helpers.recovering import NUMBER, Reader, number, plain


class Page:
    def __init__(self, path):
        self.markup = path.read_text("utf-8")
        self.text = plain(self.markup.partition("<body>")[2])
        self.headline = plain(re.search(r"<h1>(.*?)</h1>", self.markup)[1])

    def rows(self, table):
        """Return the texts of a table's rows below its head, or none if there is no such table."""
        match = re.search(rf'<table id="{table}">(.*?)</table>', self.markup, re.S)
        rows = re.findall(r"<tr>(.*?)</tr>", match[1] if match else "")[1:]
        return [[plain(cell) for cell in re.findall(r"<t[hd]>(.*?)</t[hd]>", row)] for row in rows]

    def counts(self):
        """Return every count of cases in the tables or the text."""
        cells = " ".join(row[1] for row in self.rows("bands") + self.rows("course"))
        return [
            *map(number, re.findall(NUMBER, cells) + re.findall(rf"{NUMBER} cases?\b", self.text))
        ]


class ReaderOfSites(Reader):
    """A reader who has the report and every site's page, and knows the areas of each band."""

    def __init__(self, path, pages, members):
        super().__init__(path)
        self.pages, self.members = pages, members

    def sums(self, shape):
        yield from super().sums(shape)
        yield from self.site_sums(shape)

    def site_sums(self, shape):
        """Yield each sum that a page gives as exact, as a mask of periods x areas and its value."""
        periods = np.array(self.data["periods"])[:, None]
        for site, members in self.members.groupby("site"):
            bands = [*(rows for _, rows in members.groupby("band")), members]
            masks = [
                np.isin(self.data["labels"], rows["area"]) & np.ones(shape, bool) for rows in bands
            ]
            shown = list(zip(masks, self.pages[site].rows("bands"), strict=False))
            for row in self.pages[site].rows("course"):
                ends = row[0].split(" to ")
                shown.append((masks[0] & (ends[0] <= periods) & (periods <= ends[-1]), row))
            yield from ((mask, number(row[1])) for mask, row in shown if row[1][0].isdigit())
