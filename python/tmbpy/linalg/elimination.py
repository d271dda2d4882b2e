"""The elimination tree and the column counts of an ordering, in time linear in the pattern."""

from dataclasses import dataclass

import numpy as np

from tmbpy.arrays import Index
from tmbpy.linalg.compiled import INTS, INTS_OUT, LONGS_OUT, at, inner, kernel
from tmbpy.linalg.pattern import Pattern


@dataclass(frozen=True)
class Elimination:
    """What eliminating in one order costs. Columns are numbered by their place in the order."""

    order: Index  # order[k] is the pattern's column that is eliminated k-th
    parent: Index  # in the elimination tree; the number of columns for a root
    counts: Index  # non-zeros in each column of L, with the diagonal
    entries: int
    flops: float


def eliminate(pattern: Pattern, order: Index) -> Elimination:
    size = pattern.size
    order = np.ascontiguousarray(order, np.int32)
    rows, columns = permuted_entries(pattern, order)
    starts, entries = group(rows, size)
    parent = np.full(size, size, np.int32)
    _grow_tree(starts, entries, columns, parent, parent.copy())
    starts, entries = group(columns, size)
    counts = np.zeros(size + 1, np.int32)
    visits = inverse_permutation(postorder(parent))
    _count_columns(starts, entries, rows, parent, visits, counts, np.empty(2 * size + 1, np.int32))
    counts = counts[:size]
    flops = float(np.square(counts, dtype=np.float64).sum())
    return Elimination(order, parent, counts, int(counts.sum(dtype=np.int64)), flops)


def inverse_permutation(order: Index) -> Index:
    rank = np.empty(len(order), np.int32)
    rank[order] = np.arange(len(order), dtype=np.int32)
    return rank


def permuted_entries(pattern: Pattern, order: Index) -> tuple[Index, Index]:
    """Row and column of each entry in the lower triangle of P A P'."""
    rank = inverse_permutation(order)
    rows, columns = rank[pattern.rows], np.repeat(rank, np.diff(pattern.starts))
    return np.maximum(rows, columns), np.minimum(rows, columns, out=columns)


def group(keys: Index, size: int) -> tuple[Index, Index]:
    """A stable counting sort: `members[starts[k]:starts[k + 1]]` are the places of key k."""
    starts, members = np.zeros(size + 2, np.int64), np.empty(len(keys), np.int32)
    _group(keys, starts, members)
    return starts[:-1], members


def postorder(parent: Index) -> Index:
    """Each node's place in an order where every subtree is a run that ends with its root."""
    places = np.empty(len(parent), np.int32)
    _postorder(parent, np.ones(len(parent) + 1, np.int32), places)
    return places


@kernel(INTS, LONGS_OUT, INTS_OUT)
def _group(keys: Index, starts: Index, members: Index) -> None:
    cursor = at(starts, 1)
    for place in range(len(keys)):
        cursor[keys[place] + 1] += 1
    for key in range(1, len(starts) - 1):
        cursor[key] += cursor[key - 1]
    for place in range(len(keys)):
        members[cursor[keys[place]]] = place
        cursor[keys[place]] += 1


@kernel(INTS, INTS_OUT, INTS_OUT)
def _postorder(parent: Index, room: Index, places: Index) -> None:
    # `room` holds a subtree's size until its root is placed, then the end of its unused places.
    size = len(parent)
    for node in range(size):
        room[parent[node]] += room[node]
    room[size] = size
    for node in range(size - 1, -1, -1):
        places[node] = room[parent[node]] - 1
        room[parent[node]] -= room[node]
        room[node] = places[node]


@kernel(LONGS_OUT, INTS, INTS, INTS_OUT, INTS_OUT)
def _grow_tree(starts: Index, entries: Index, columns: Index, parent: Index, top: Index) -> None:
    """Liu's algorithm: row i adopts the root of each tree that it touches."""
    size = len(parent)
    for row in range(size):
        for place in range(starts[row], starts[row + 1]):
            node = columns[entries[place]]
            while node < row:
                above = top[node]
                top[node] = row
                if above == size:
                    parent[node] = row
                node = above


@inner
def _find(link: Index, node: int) -> int:
    while link[node] != node:
        link[node] = link[link[node]]
        node = link[node]
    return node


@kernel(LONGS_OUT, INTS, INTS, INTS, INTS, INTS_OUT, INTS_OUT)
def _count_columns(
    starts: Index,
    entries: Index,
    rows: Index,
    parent: Index,
    visits: Index,
    counts: Index,
    work: Index,
) -> None:
    """Gilbert, Ng and Peyton's counts.

    Row i of L is the union of the paths from its entries in A up to i. Put +1 on each entry, and
    −1 where consecutive entries' paths meet and above i: sums over subtrees then mark that union.
    """
    size = len(parent)
    previous, link = at(work, 0), at(work, size)
    for node in range(size + 1):
        link[node] = node
    for node in range(size):
        previous[node] = -1
    for visit in range(size):
        column = visits[visit]
        for place in range(starts[column], starts[column + 1]):
            row = rows[entries[place]]
            counts[column] += 1
            if previous[row] >= 0:
                counts[_find(link, previous[row])] -= 1
            previous[row] = column
        link[column] = parent[column]
        counts[parent[column]] += counts[column] - 1
