"""Factors with few entries a column: L D L' and Takahashi's recursion, one entry at a time.

A column holds 1/D on its diagonal and the unit triangle below. Eliminating a column touches one
later entry for each pair of its rows; `targets` lists those entries, in order, once and for all.
"""

import math

import numpy as np
from numba import types

from tmbpy.arrays import Index, Matrix, Vector
from tmbpy.linalg.compiled import INTS, REALS, REALS_OUT, at, kernel
from tmbpy.linalg.elimination import Elimination
from tmbpy.linalg.factor import Factor
from tmbpy.linalg.pattern import Pattern
from tmbpy.linalg.structure import find_structure, find_targets, require_room

# An empty list of places stands for 0, 1, 2, ...
_IN_PLACE = np.empty(0, np.int32)


class ThinFactor(Factor):
    def __init__(self, pattern: Pattern, elimination: Elimination) -> None:
        super().__init__(pattern, elimination.entries, elimination.flops)
        size, order, counts = pattern.size, elimination.order, elimination.counts
        pairs = (int(self.flops) - self.entries) // 2
        require_room(size, pairs + self.entries, 2 * self.entries)
        firsts = np.arange(size + 1, dtype=np.int32)
        structure = find_structure(pattern, order, firsts, counts, elimination.parent)
        self._starts, self._rows = structure.starts, structure.rows
        heads = np.delete(np.arange(self.entries, dtype=np.int32), self._starts[:-1])
        self._targets = find_targets(
            structure, heads, np.repeat(self._starts[1:], counts - 1), pairs
        )
        natural = np.array_equal(order, firsts[:-1])
        self._slots = _IN_PLACE if natural and self.entries == pattern.entries else structure.slots
        if not natural:
            # Rows keep the pattern's numbers, so that a solve permutes nothing.
            self._rows = order[self._rows]
        self._lower = np.empty(self.entries)

    def _refactor(self, values: Vector, shift: float) -> bool:
        return _factor(self._starts, self._targets, self._slots, values, shift, self._lower)

    def _solve(self, b: Matrix, root: bool) -> Matrix:
        x = b.copy()
        if b.ndim == 1:
            _solve_vector(self._starts, self._rows, self._lower, root, x)
        elif b.shape[1] == 1:
            _solve_vector(self._starts, self._rows, self._lower, root, x.ravel())
        else:
            _solve_matrix(self._starts, self._rows, self._lower, root, b.shape[1], x.ravel())
        return x

    def _log_determinant(self) -> float:
        return -_log_product(self._starts, self._lower)

    def _inverse_subset(self) -> Vector:
        inverse = np.empty(self.entries)
        _invert(self._starts, self._targets, self._lower, inverse)
        return inverse.take(self._slots) if len(self._slots) else inverse


@kernel(INTS, INTS, INTS, REALS, types.float64, REALS_OUT)
def _factor(
    starts: Index, targets: Index, slots: Index, values: Vector, shift: float, factor: Vector
) -> bool:
    start, target, lower = at(starts, 0), at(targets, 0), at(factor, 0)
    if len(slots):
        for slot in range(len(factor)):
            lower[slot] = 0.0
        for entry in range(len(values)):
            lower[slots[entry]] = values[entry]
    else:
        for entry in range(len(values)):
            lower[entry] = values[entry]
    for column in range(len(starts) - 1):
        head, end = np.int64(start[column]), np.int64(start[column + 1])
        scale = 1.0 / (lower[head] + shift)
        # Every entry reaches some pivot, so this also finds each NaN and infinity.
        if not 0.0 < scale < math.inf:
            return False
        lower[head] = scale
        for a in range(head + 1, end):
            ratio = lower[a] * scale
            for b in range(end - a):
                lower[target[b]] -= ratio * lower[a + b]
            lower[a] = ratio
            target = at(target, end - a)
    return True


@kernel(INTS, INTS, REALS, types.boolean, REALS_OUT)
def _solve_vector(starts: Index, rows: Index, factor: Vector, root: bool, vector: Vector) -> None:
    start, row, lower, x = at(starts, 0), at(rows, 0), at(factor, 0), at(vector, 0)
    for column in range(len(vector)):
        head = start[column]
        known = x[row[head]]
        if root:
            x[row[head]] = known * math.sqrt(lower[head])
            continue
        x[row[head]] = known * lower[head]
        for slot in range(head + 1, start[column + 1]):
            x[row[slot]] -= lower[slot] * known
    for column in range(len(vector) - 1, -1, -1):
        head = start[column]
        total = x[row[head]]
        for slot in range(start[column + 1] - 1, head, -1):
            total -= lower[slot] * x[row[slot]]
        x[row[head]] = total


@kernel(INTS, INTS, REALS, types.boolean, types.int64, REALS_OUT)
def _solve_matrix(
    starts: Index, rows: Index, lower: Vector, root: bool, width: int, x: Vector
) -> None:
    for column in range(len(starts) - 1):
        head = starts[column]
        known = at(x, rows[head] * width)
        for slot in range(head + 1, head if root else starts[column + 1]):
            other, weight = at(x, rows[slot] * width), lower[slot]
            for k in range(width):
                other[k] -= weight * known[k]
        scale = math.sqrt(lower[head]) if root else lower[head]
        for k in range(width):
            known[k] *= scale
    for column in range(len(starts) - 2, -1, -1):
        head = starts[column]
        unknown = at(x, rows[head] * width)
        for slot in range(starts[column + 1] - 1, head, -1):
            other, weight = at(x, rows[slot] * width), lower[slot]
            for k in range(width):
                unknown[k] -= weight * other[k]


@kernel(INTS, REALS)
def _log_product(starts: Index, lower: Vector) -> float:
    """The log of the diagonal's product, with a logarithm only where that would overflow."""
    total, product = 0.0, 1.0
    for column in range(len(starts) - 1):
        value = lower[starts[column]]
        if 1e-300 < product * value < 1e300:
            product *= value
        else:
            total += math.log(product)
            product = value
    return total + math.log(product)


@kernel(INTS, INTS, REALS, REALS_OUT)
def _invert(starts: Index, targets: Index, factor: Vector, result: Vector) -> None:
    """Z = D⁻¹ L⁻¹ + (I − L') Z, from the last column to the first."""
    start, lower, inverse = at(starts, 0), at(factor, 0), at(result, 0)
    target = at(targets, len(targets))
    for column in range(len(starts) - 2, -1, -1):
        head, end = np.int64(start[column]), np.int64(start[column + 1])
        for a in range(end - 1, head, -1):
            target = at(target, a - end)
            weight = lower[a]
            total = weight * inverse[target[0]]
            for b in range(1, end - a):
                known = inverse[target[b]]
                total += lower[a + b] * known
                inverse[a + b] -= weight * known
            inverse[a] = -total
        total = lower[head]
        for a in range(head + 1, end):
            total -= lower[a] * inverse[a]
        inverse[head] = total
