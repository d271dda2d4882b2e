"""The log determinant of a sparse positive definite matrix as one node, and its derivatives."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tmbpy.arrays import Index, Vector
from tmbpy.errors import ModelError
from tmbpy.linalg import Factor, Pattern, analyse
from tmbpy.tapes.scalar import elimination
from tmbpy.tapes.scalar import opcodes as o
from tmbpy.tapes.scalar.dense import Functions
from tmbpy.tapes.scalar.formula import Formula

_COLUMNS_AT_ONCE = 64


class SparseLogDeterminant:
    """A function of entries of one triangle, which may repeat."""

    results = 1

    def __init__(self, functions: Functions, size: int, rows: Index, columns: Index) -> None:
        self.functions, self.operands = functions, len(rows)
        self.pattern, self.positions = Pattern.from_entries(size, rows, columns)
        self.copies = np.where(rows == columns, 1.0, 2.0)
        self._factored: bytes | None = None
        self._definite = False

    @cached_property
    def factor(self) -> Factor:
        return analyse(self.pattern)

    def assemble(self, entries: Vector) -> Vector:
        return np.bincount(self.positions, entries, self.pattern.entries).astype(np.float64)

    def refactor(self, entries: Vector) -> bool:
        if (key := entries.tobytes()) != self._factored:
            self._factored = None
            self._definite = self.factor.refactor(self.assemble(entries))
            self._factored = key
        return self._definite

    def __call__(self, entries: Vector) -> Vector:
        return np.array([self.factor.log_determinant() if self.refactor(entries) else np.nan])

    def pullback(self, entries: Formula, _: Formula, weight: Formula) -> Formula:
        return weight.apply(o.MULZ, self.functions.call(_Gradient(self), entries))

    def expand(self, entries: Formula) -> list[Formula]:
        matrix = entries.lift(np.zeros((self.pattern.size,) * 2))
        left = np.arange(self.operands)
        while len(left):
            positions, first = np.unique(self.positions[left], return_index=True)
            where = self.pattern.rows[positions], self.pattern.columns[positions]
            matrix[where] = matrix[where] + entries[left[first]]
            left = np.delete(left, first)
        return [elimination.ldl(matrix)[1].apply(o.LOG).sum()]


class _Gradient:
    """The log determinant's gradient, from the inverse subset."""

    def __init__(self, of: SparseLogDeterminant) -> None:
        self.of, self.operands, self.results = of, of.operands, of.operands
        self._last: tuple[bytes | None, Vector] = None, np.empty(0)

    def __hash__(self) -> int:
        return id(self.of)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Gradient) and other.of is self.of

    def __call__(self, entries: Vector) -> Vector:
        of = self.of
        # Both sweeps of the Laplace gradient ask for it at the same point.
        if (key := entries.tobytes()) != self._last[0]:
            if not of.refactor(entries):
                return np.full(self.results, np.nan)
            self._last = key, of.copies * of.factor.inverse_subset()[of.positions]
        return self._last[1]

    def pullback(self, entries: Formula, _: Formula, weights: Formula) -> Formula:
        return self.of.functions.call(_Curvature(self.of), entries, weights)


@dataclass(frozen=True)
class _Curvature:
    """The log determinant's Hessian times a direction W: −A⁻¹WA⁻¹, a few columns at a time."""

    of: SparseLogDeterminant

    @property
    def operands(self) -> int:
        return 2 * self.of.operands

    @property
    def results(self) -> int:
        return self.of.operands

    def __call__(self, operands: Vector) -> Vector:
        of, pattern = self.of, self.of.pattern
        entries, direction = np.split(operands, 2)
        if not direction.any():
            return direction
        if not of.refactor(entries):
            return np.full(self.results, np.nan)
        middle, values = pattern.matrix(of.assemble(direction)), np.empty(pattern.entries)
        for start in range(0, pattern.size, _COLUMNS_AT_ONCE):
            stop = min(start + _COLUMNS_AT_ONCE, pattern.size)
            units = np.eye(pattern.size, stop - start, -start)
            columns = of.factor.solve(middle @ of.factor.solve(units))
            span = slice(pattern.starts[start], pattern.starts[stop])
            values[span] = columns[pattern.rows[span], pattern.columns[span] - start]
        return -of.copies * values[of.positions]

    def pullback(self, *_: Formula) -> Formula:
        raise ModelError(
            f"The log determinant of a sparse matrix with {self.of.pattern.size:,} rows has only "
            "two orders of derivatives.\nLet the matrix depend on fixed parameters alone."
        )
