"""The log determinant of a sparse positive definite matrix and its derivatives, in NumPy."""

from __future__ import annotations

import threading
from functools import cached_property, lru_cache

import numpy as np

from tmbpy.arrays import Index, Vector
from tmbpy.linalg.pattern import Pattern

# A step whose square is lost in rounding, whatever the condition number.
_STEP = 2.0**-100


class LogDeterminant:
    """log det Q as a function of Q's values on a pattern; NaN unless Q is positive definite.

    The pattern is analysed once. The last factor and inverse subset are kept.
    """

    def __init__(self, pattern: Pattern) -> None:
        from tmbpy.linalg import analyse

        self.pattern = pattern
        self._factor = analyse(pattern)
        # A value off the diagonal stands in Q twice.
        self._counts = np.where(pattern.rows == pattern.columns, 1.0, 2.0)
        self._values: Vector | None = None
        self._inverse: Vector | None = None
        self._definite = False
        # XLA may run callbacks side by side.
        self._lock = threading.RLock()

    def value(self, values: Vector) -> float:
        with self._lock:
            return self._factor.log_determinant() if self._factorise(values) else np.nan

    def gradient(self, values: Vector, *directions: Vector) -> Vector:
        """The gradient in the values, differentiated once more along each direction."""
        with self._lock:
            return self._counts * self._inverse_subset(values, directions)

    def hessian_product(self, values: Vector, direction: Vector) -> Vector:
        return self.gradient(values, direction)

    def _factorise(self, values: Vector) -> bool:
        if self._values is None or not np.array_equal(values, self._values):
            # Cleared first, so that an interrupt cannot leave old values beside a new factor.
            self._values = self._inverse = None
            values = np.array(values, dtype=np.float64)
            self._definite = self._factor.refactor(values)
            self._values = values
        return self._definite

    def _inverse_subset(self, values: Vector, directions: tuple[Vector, ...]) -> Vector:
        if not self._factorise(values):
            return np.full(self.pattern.entries, np.nan)
        if directions:
            return self._inverse_derivative(values, directions[0], directions[1:])
        if self._inverse is None:
            self._inverse = np.array(self._factor.inverse_subset())
        return self._inverse

    def _inverse_derivative(
        self, values: Vector, direction: Vector, others: tuple[Vector, ...]
    ) -> Vector:
        """The inverse of [[Q, εD], [εD, Q]] has ε times Q⁻¹'s derivative along D off its diagonal.

        As with a complex step, nothing is subtracted, so the result is exact to rounding.
        """
        length = np.abs(direction).max(initial=0.0)
        if length == 0:
            return np.zeros(self.pattern.entries)
        step = _STEP * np.abs(values).max()
        doubled, positions = self._doubled

        def blocks(diagonal: Vector, off_diagonal: Vector | float) -> Vector:
            whole = np.empty(doubled.pattern.entries)
            whole[positions[:2]], whole[positions[2:]] = diagonal, off_diagonal
            return whole

        whole = blocks(values, direction / length * step)
        inverse = doubled._inverse_subset(whole, tuple(blocks(other, 0.0) for other in others))
        return inverse[positions[2]] / step * length

    @cached_property
    def _doubled(self) -> tuple[LogDeterminant, Index]:
        """The kernel of the 2 × 2 block matrix, and the positions in it of each block's entries."""
        rows = 2 * self.pattern.rows + np.array([[0], [1], [1], [0]])
        columns = 2 * self.pattern.columns + np.array([[0], [1], [0], [1]])
        pattern, places = Pattern.from_entries(2 * self.pattern.size, rows.ravel(), columns.ravel())
        return LogDeterminant(pattern), places.reshape(4, -1)


def kernel_for(pattern: Pattern) -> LogDeterminant:
    """A kernel that is shared with recent tapes of the same pattern, to spare the analysis."""
    return _kernel(pattern.starts.tobytes(), pattern.rows.tobytes())


@lru_cache(maxsize=4)
def _kernel(starts: bytes, rows: bytes) -> LogDeterminant:
    arrays = np.frombuffer(starts, np.int64).copy(), np.frombuffer(rows, np.int32).copy()
    return LogDeterminant(Pattern(*arrays))
