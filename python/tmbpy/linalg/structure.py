"""Where L is non-zero, by panels: runs of columns that share their rows."""

from dataclasses import dataclass

import numpy as np

from tmbpy.arrays import Index
from tmbpy.errors import TooLargeError
from tmbpy.linalg.compiled import INTS, INTS_OUT, LONGS, LONGS_OUT, at, inner, kernel
from tmbpy.linalg.elimination import group, permuted_entries
from tmbpy.linalg.pattern import Pattern
from tmbpy.memory import require_memory

_REMEDY = (
    "Use fewer random effects, or a model in which each meets fewer others "
    "(a Markov field in place of a dense covariance, say)."
)


@dataclass(frozen=True)
class Structure:
    """A *slot* is an index into `rows`: one row of one panel."""

    firsts: Index  # panel p holds columns firsts[p]:firsts[p + 1]
    owner: Index  # the panel of each column
    starts: Index  # panel p holds slots starts[p]:starts[p + 1]
    rows: Index  # ascending within a panel, its own columns first
    slots: Index  # the slot of each entry of the pattern
    columns: Index  # the column of each entry of the pattern


def require_room(size: int, indices: float, reals: float) -> None:
    """Refuse a factor of `size` columns that has this many indices and floating-point numbers."""
    what = f"The Cholesky factor of a {size:,} × {size:,} matrix"
    require_memory(4 * indices + 8 * reals, what, _REMEDY)
    if indices >= 2**31:
        raise TooLargeError(f"{what} needs {indices:,.0f} indices; the limit is 2³¹.\n{_REMEDY}")


def offsets(lengths: Index) -> Index:
    """Where each of a row of consecutive runs starts, and where the last one ends."""
    starts = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=starts[1:])
    return starts


def find_structure(
    pattern: Pattern, order: Index, firsts: Index, heights: Index, parent: Index
) -> Structure:
    """The rows of panels, given their parents and upper bounds on their numbers of rows."""
    owner = np.repeat(np.arange(len(heights), dtype=np.int32), np.diff(firsts))
    entry_rows, columns = permuted_entries(pattern, order)
    row_starts, entries = group(entry_rows, pattern.size)
    slots = entry_rows  # its memory is free again
    while True:
        starts = offsets(heights)
        rows, ends = np.empty(starts[-1], np.int32), starts[:-1].copy()
        _fill_rows(row_starts, entries, columns, owner, parent, ends, rows, slots)
        if np.array_equal(ends, starts[1:]):
            return Structure(firsts, owner, starts.astype(np.int32), rows, slots, columns)
        heights = ends - starts[:-1]


def find_targets(structure: Structure, heads: Index, ends: Index, count: int) -> Index:
    """For each run of slots `head:end`, the slots of its rows in the panel that owns its first."""
    targets = np.empty(count, np.int32)
    _fill_targets(structure.owner, structure.starts, structure.rows, heads, ends, targets)
    return targets


@kernel(LONGS, INTS, INTS, INTS, INTS, LONGS_OUT, INTS_OUT, INTS_OUT)
def _fill_rows(
    row_starts: Index,
    entries: Index,
    columns: Index,
    owner: Index,
    parent: Index,
    free: Index,
    rows: Index,
    slots: Index,
) -> None:
    """Append each row to the panels on the paths from its entries up to its diagonal."""
    for row in range(len(owner)):
        rows[free[owner[row]]] = row
        free[owner[row]] += 1
        for place in range(row_starts[row], row_starts[row + 1]):
            entry = entries[place]
            panel = owner[columns[entry]]
            while rows[free[panel] - 1] != row:
                rows[free[panel]] = row
                free[panel] += 1
                panel = parent[panel]
            slots[entry] = free[owner[columns[entry]]] - 1


@inner
def _search(rows: Index, row: int, low: int, high: int) -> int:
    """The place of `row` in `rows[low:high]`; most often it is the first."""
    while rows[low] != row:
        middle = (low + high) >> 1
        if rows[middle] <= row:
            low = middle
        else:
            high = middle
    return low


@kernel(INTS, INTS, INTS, INTS, INTS, INTS_OUT)
def _fill_targets(
    owner: Index, starts: Index, rows: Index, heads: Index, ends: Index, targets: Index
) -> None:
    count = 0
    for run in range(len(heads)):
        panel = owner[rows[heads[run]]]
        low, high = np.int64(starts[panel]), np.int64(starts[panel + 1])
        for slot in range(heads[run], ends[run]):
            low = _search(at(rows, 0), rows[slot], low, high)
            targets[count] = low
            low += 1
            count += 1
