"""Grouping columns so that one product with each group reveals every non-zero."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse
from numba import int64

from tmbpy.arrays import Index
from tmbpy.linalg.compiled import INTS, INTS_OUT, LONGS, kernel
from tmbpy.linalg.pattern import Pattern


@dataclass(frozen=True, eq=False)
class Colouring:
    colours: Index  # of each column
    places: Index  # of each non-zero, in the products stacked by colour and flattened

    @property
    def count(self) -> int:
        return int(self.colours.max(initial=0)) + 1


def colour_jacobian(matrix: scipy.sparse.csr_array) -> Colouring:
    """Columns that share a row differ in colour."""
    height, width = matrix.shape
    by_column = matrix.T.tocsr()
    colours = _colours(np.arange(width), by_column, by_column)
    rows = np.repeat(np.arange(height), np.diff(matrix.indptr))
    return Colouring(colours, colours[matrix.indices].astype(np.int64) * height + rows)


def colour_hessian(pattern: Pattern) -> Colouring:
    """By symmetry each entry is read from one of its two columns: the one coloured first.

    Columns far longer than most go first. An effect that meets all others then costs one colour,
    where its row would have forced every column into its own.
    """
    size, rows, columns = pattern.size, pattern.rows, pattern.columns
    if pattern.entries > 0.4 * size**2:
        return Colouring(np.arange(size, dtype=np.int32), columns.astype(np.int64) * size + rows)
    degree = np.bincount(rows, minlength=size) + np.diff(pattern.starts) - 1
    order = np.argsort(
        -np.log2(np.maximum(degree / np.median(degree), 1)).astype(int), kind="stable"
    )
    rank = np.empty(size, np.int32)
    rank[order] = np.arange(size)
    swap = rank[rows] < rank[columns]
    readers, read = np.where(swap, rows, columns), np.where(swap, columns, rows)
    needs = scipy.sparse.csr_array((np.ones(len(rows), bool), (readers, read)), shape=(size, size))
    colours = _colours(order, needs, (needs + needs.T).tocsr())
    return Colouring(colours, colours[readers].astype(np.int64) * size + read)


def _colours(order: Index, needs: scipy.sparse.csr_array, touches: scipy.sparse.csr_array) -> Index:
    """A column differs from every column that touches a row it needs, or needs a row it touches."""
    lists = [needs, touches.T.tocsr()]
    if touches is not needs:
        lists += [touches, needs.T.tocsr()]
    offsets = np.cumsum([0] + [each.nnz for each in lists])
    longest = max(needs.shape) + 1
    starts = np.zeros((len(lists), longest), np.int64)
    for k, each in enumerate(lists):
        starts[k, : len(each.indptr)] = each.indptr.astype(np.int64) + offsets[k]
    links = np.concatenate([each.indices for each in lists], dtype=np.int32, casting="unsafe")
    colours = np.full(len(order), len(order), np.int32)
    _greedy(order.astype(np.int64), starts, links, colours, np.full(len(order) + 1, -1, np.int32))
    return colours


@kernel(LONGS, int64[:, ::1], INTS, INTS_OUT, INTS_OUT)
def _greedy(order: Index, starts: Index, links: Index, colours: Index, barred: Index) -> None:
    """Rows of `starts` come in pairs: a column's rows, then a row's rival columns."""
    for column in order:
        for pair in range(0, len(starts), 2):
            for link in range(starts[pair, column], starts[pair, column + 1]):
                row = links[link]
                for rival in range(starts[pair + 1, row], starts[pair + 1, row + 1]):
                    barred[colours[links[rival]]] = column
        colour = 0
        while barred[colour] == column:
            colour += 1
        colours[column] = colour
