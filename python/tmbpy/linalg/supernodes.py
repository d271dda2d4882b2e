"""Joining columns into panels, which are stored and multiplied as dense blocks."""

import numpy as np

from tmbpy.arrays import Index
from tmbpy.linalg.compiled import INTS, INTS_OUT, inner, kernel
from tmbpy.linalg.elimination import Elimination, group, inverse_permutation, postorder

# A block of this size squared stays in the first-level cache. A multiple of 12 fills the tiles.
MAX_WIDTH = 48


def find_panels(elimination: Elimination) -> tuple[Index, Index, Index, Index]:
    """An equivalent order, and in it the panels' first columns, greatest heights and parents.

    Supernodes are in postorder, and those wider than `MAX_WIDTH` are cut into pieces.
    """
    size = len(elimination.order)
    tops, widths = np.arange(size + 1, dtype=np.int32), np.ones(size + 1, np.int32)
    _join(elimination.parent, elimination.counts, tops, widths)
    roots = np.flatnonzero(tops[:size] == np.arange(size))
    number = np.full(size + 1, len(roots), np.int32)
    number[roots] = np.arange(len(roots))
    places = postorder(number[tops[elimination.parent[roots]]])
    starts, columns = group(places[number[tops[:size]]], len(roots))
    roots = roots[inverse_permutation(places)]

    pieces = -(-widths[roots] // MAX_WIDTH)
    supernode = np.repeat(np.arange(len(roots)), pieces)
    piece = np.arange(len(supernode)) - (np.cumsum(pieces) - pieces)[supernode]
    firsts = np.append(starts[supernode] + MAX_WIDTH * piece, size).astype(np.int32)
    below = elimination.counts[roots] - 1
    heights = (starts[1:] + below)[supernode] - firsts[:-1]

    # A piece's parent is the next piece. That of the last holds the parent of its last column.
    above = np.append(inverse_permutation(columns), size)[elimination.parent[roots]][supernode]
    above = np.where(piece + 1 < pieces[supernode], firsts[1:], above)
    parent = (np.searchsorted(firsts, above, side="right") - 1).astype(np.int32)
    return elimination.order[columns], firsts, heights, parent


@inner
def _cost(width: int, below: int) -> float:
    """Rough processor cycles for a supernode in one factorisation, inverse and a few solves."""
    w, r, padded = float(width), float(below), float((width + 3) // 4 * 4)
    arithmetic = 0.4 * padded * (r * r + w * r + w * w / 3)
    return 800 + 30 * r + 0.5 * r * r + 16 * padded * (r + w / 2) + arithmetic


@kernel(INTS, INTS, INTS_OUT, INTS_OUT)
def _join(parent: Index, counts: Index, tops: Index, widths: Index) -> None:
    """Point each column at the last column of its supernode, which holds the width."""
    size = len(parent)
    # First the columns that join their parent with no added zero, one child for each parent.
    for column in range(size):
        above = parent[column]
        if above < size and widths[above] == 1 and counts[column] == counts[above] + 1:
            tops[column] = above
            widths[above] += widths[column]
    for column in range(size - 1, -1, -1):
        tops[column] = tops[tops[column]]
    # Then whole supernodes, where storing zeros is cheaper than a block of their own.
    for column in range(size):
        if tops[column] != column or parent[column] == size:
            continue
        above = tops[parent[column]]
        apart = _cost(widths[column], counts[column] - 1) + _cost(widths[above], counts[above] - 1)
        if _cost(np.int32(widths[column] + widths[above]), counts[above] - 1) < apart:
            tops[column] = above
            widths[above] += widths[column]
    for column in range(size - 1, -1, -1):
        tops[column] = tops[tops[column]]
