"""Sparse Cholesky factorisation of many matrices that share one sparsity pattern.

QDLDL finds the ordering and the factor's pattern. QDLDL's factorisation works entry by entry and
copies the factor to give a determinant, so the numbers are computed here, in dense panels.

A panel (a supernode) is a run of columns with the same nonzero rows. It is stored column by column,
and its first rows are the diagonal block.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import qdldl
from scipy import sparse

from riskscan._jit import kernel
from riskscan._types import Floats, Ints

_MAX_WIDTH = 32


class Panels(NamedTuple):
    first_column: Ints
    first_row: Ints  # into `rows`
    first_value: Ints
    rows: Ints
    of_column: Ints


def analyse(pattern: sparse.sparray, groups: Ints) -> tuple[Ints, Panels]:
    """Return a fill-reducing order of the variables, and the factor's panels in that order.

    The variables of a group stay together and share their rows. The few zeros that this stores cost
    less than many narrow panels would.
    """
    groups = np.unique(groups, return_inverse=True)[1]
    member = sparse.csr_array((np.ones(len(groups)), (np.arange(len(groups)), groups)))
    links = sparse.csc_array((member.T @ abs(pattern) @ member != 0).astype(float))
    dominant = sparse.diags_array(links.sum(axis=0) + 2.0) - links
    factor, _, order = qdldl.Solver(sparse.csc_matrix(sparse.triu(dominant)), upper=True).factors()
    factor.sort_indices()
    variables = np.argsort(np.argsort(order)[groups], kind="stable")
    sizes, count = np.bincount(groups)[order], np.diff(factor.indptr)
    start = np.append(0, sizes.cumsum())
    parent = np.where(count > 0, np.append(factor.indices, -1)[factor.indptr[:-1]], -1)
    joins = (parent[:-1] == np.arange(1, len(sizes))) & (count[:-1] == count[1:] + 1)
    first, rows = [], []
    for begin, end in pairwise([0, *np.flatnonzero(~joins) + 1, len(sizes)]):
        linked = np.append(begin, factor.indices[factor.indptr[begin] : factor.indptr[begin + 1]])
        offsets = np.repeat(start[linked + 1] - sizes[linked].cumsum(), sizes[linked])
        below = (offsets + np.arange(len(offsets))).astype(np.uint32)
        for column in range(start[begin], start[end], _MAX_WIDTH):
            first.append(column)
            rows.append(below[column - start[begin] :])
    widths, heights = np.diff([*first, len(groups)]), np.array([len(indices) for indices in rows])
    return variables, Panels(
        np.array([*first, len(groups)]),
        np.append(0, heights.cumsum()),
        np.append(0, (widths * heights).cumsum()),
        np.concatenate(rows),
        np.repeat(np.arange(len(first)), widths),
    )


@kernel
def _panel(panels: Panels, values: Floats, number: int) -> tuple[Ints, Floats]:
    rows = panels.rows[panels.first_row[number] : panels.first_row[number + 1]]
    block = values[panels.first_value[number] : panels.first_value[number + 1]]
    return rows, block.reshape((len(block) // len(rows), len(rows)))


@kernel
def positions(panels: Panels, rows: Ints, columns: Ints) -> Ints:
    """Return the index in the factor's values of each (row, column) of the lower triangle."""
    places = np.empty(len(rows), np.int64)
    for entry, column in enumerate(columns):
        number = panels.of_column[column]
        stored = panels.rows[panels.first_row[number] : panels.first_row[number + 1]]
        place = panels.first_value[number] + (column - panels.first_column[number]) * len(stored)
        places[entry] = place + np.searchsorted(stored, rows[entry])
    return places


@kernel
def add_gram(
    panels: Panels,
    values: Floats,
    by_row: tuple[Ints, Ints, Floats],
    by_column: tuple[Ints, Ints],
    weight: Floats,
) -> None:
    """Add A' diag(weight) A to `values`. A comes as sorted CSR arrays, and as a CSC pattern."""
    (row_start, columns, entries), (column_start, members) = by_row, by_column
    work, cursor = np.zeros(len(panels.of_column)), row_start.copy()
    for number in range(len(panels.first_column) - 1):
        rows, block = _panel(panels, values, number)
        for offset in range(len(block)):
            column = rows[offset]
            for link in range(column_start[column], column_start[column + 1]):
                row = members[link]
                scale = weight[row] * entries[cursor[row]]
                for entry in range(cursor[row], row_start[row + 1]):
                    work[columns[entry]] += scale * entries[entry]
                cursor[row] += 1
            for place in range(offset, len(rows)):
                block[offset, place] += work[rows[place]]
                work[rows[place]] = 0.0


@kernel
def factorise(panels: Panels, values: Floats) -> float:
    """Overwrite a matrix with its Cholesky factor. Return its log determinant; NaN on failure."""
    log_determinant = 0.0
    relative = np.empty(len(panels.of_column), np.uint32)
    for number in range(len(panels.first_column) - 1):
        rows, block = _panel(panels, values, number)
        width, height = block.shape
        for column in range(width):
            for earlier in range(column):
                scale = block[earlier, column]
                for place in range(height):
                    block[column, place] -= scale * block[earlier, place]
            if not block[column, column] > 0.0:
                return np.nan
            log_determinant += math.log(block[column, column])
            scale = 1.0 / math.sqrt(block[column, column])
            for place in range(height):
                block[column, place] *= scale if place >= column else 0.0
        if height == width:
            continue
        lower, below = np.ascontiguousarray(block[:, width:]), rows[width:]
        update = np.dot(lower.T, lower)
        current, start, stride = -1, 0, 0
        for one in range(len(below)):
            later = panels.of_column[below[one]]
            if later != current:
                current, place = later, panels.first_row[later]
                stride = panels.first_row[later + 1] - place
                start = panels.first_value[later] - panels.first_column[later] * stride
                for other in range(one, len(below)):
                    while panels.rows[place] != below[other]:
                        place += 1
                    relative[other] = place - panels.first_row[later]
            base = np.uint64(start + below[one] * stride)
            for other in range(np.uint64(one), np.uint64(len(below))):
                values[base + relative[other]] -= update[one, other]
    return log_determinant


@kernel
def _forward(rows: Ints, block: Floats, right: Floats) -> None:
    for column in range(len(block)):
        right[rows[column]] = solved = right[rows[column]] / block[column, column]
        for place in range(np.uint64(column + 1), np.uint64(len(rows))):
            right[rows[place]] -= block[column, place] * solved


@kernel
def _backward(rows: Ints, block: Floats, right: Floats) -> None:
    for column in range(len(block) - 1, -1, -1):
        rest = right[rows[column]]
        for place in range(np.uint64(column + 1), np.uint64(len(rows))):
            rest -= block[column, place] * right[rows[place]]
        right[rows[column]] = rest / block[column, column]


@kernel
def solve_lower(panels: Panels, values: Floats, right: Floats) -> None:
    """Overwrite `right`, variables x right-hand sides, with inverse(L) right for the factor L."""
    for number in range(len(panels.first_column) - 1):
        rows, block = _panel(panels, values, number)
        if right.shape[1] == 1:
            _forward(rows, block, right.ravel())
            continue
        width, solved = len(block), right[rows[0] : rows[0] + len(block)]
        for column in range(width):
            for earlier in range(column):
                scale = block[earlier, column]
                for side in range(solved.shape[1]):
                    solved[column, side] -= scale * solved[earlier, side]
            for side in range(solved.shape[1]):
                solved[column, side] /= block[column, column]
        update = np.dot(block.T, solved)
        for place in range(width, len(rows)):
            for side in range(solved.shape[1]):
                right[rows[place], side] -= update[place, side]


@kernel
def solve_upper(panels: Panels, values: Floats, right: Floats) -> None:
    """Overwrite `right`, variables x right-hand sides, with inverse(L') right for the factor L."""
    for number in range(len(panels.first_column) - 2, -1, -1):
        rows, block = _panel(panels, values, number)
        if right.shape[1] == 1:
            _backward(rows, block, right.ravel())
            continue
        width, solved = len(block), right[rows[0] : rows[0] + len(block)]
        known = np.zeros((len(rows), solved.shape[1]))
        for place in range(width, len(rows)):
            for side in range(solved.shape[1]):
                known[place, side] = right[rows[place], side]
        update = np.dot(block, known)
        for column in range(width - 1, -1, -1):
            for later in range(column + 1, width):
                scale = block[column, later]
                for side in range(solved.shape[1]):
                    update[column, side] += scale * solved[later, side]
            pivot = block[column, column]
            for side in range(solved.shape[1]):
                solved[column, side] = (solved[column, side] - update[column, side]) / pivot


@kernel
def inverse_entries(panels: Panels, values: Floats) -> Floats:
    """Return the inverse matrix wherever the factor has an entry (Takahashi's recursion)."""
    inverse, tallest = np.zeros(len(values)), np.diff(panels.first_row).max()
    dense, column_of = np.empty((tallest, tallest)), np.empty(tallest)
    for number in range(len(panels.first_column) - 2, -1, -1):
        (rows, block), result = _panel(panels, values, number), _panel(panels, inverse, number)[1]
        width, height = block.shape
        for one in range(width, height):  # the later panels have the part below this one
            later = panels.of_column[rows[one]]
            later_rows, known = _panel(panels, inverse, later)
            place = column = rows[one] - panels.first_column[later]
            for other in range(one, height):
                while later_rows[place] != rows[other]:
                    place += 1
                dense[one, other] = dense[other, one] = known[column, place]
        for column in range(width - 1, -1, -1):
            below, pivot = np.uint64(column + 1), block[column, column]
            column_of[below:height] = 0.0
            for one in range(below, np.uint64(height)):
                scale = block[column, one] / pivot
                for other in range(below, np.uint64(height)):
                    column_of[other] -= scale * dense[one, other]
            diagonal = 1.0 / pivot
            for one in range(below, np.uint64(height)):
                result[column, one] = dense[column, one] = dense[one, column] = column_of[one]
                diagonal -= block[column, one] * column_of[one]
            result[column, column] = dense[column, column] = diagonal / pivot
    return inverse
