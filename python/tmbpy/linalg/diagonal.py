"""Diagonal matrices, which need no analysis and no kernel."""

import math

import numpy as np

from tmbpy.arrays import Matrix, Vector
from tmbpy.linalg.factor import Factor
from tmbpy.linalg.pattern import Pattern

# The reciprocal of anything smaller may overflow.
_SMALLEST = 1 / float(np.finfo(np.float64).max)


class DiagonalFactor(Factor):
    def __init__(self, pattern: Pattern) -> None:
        super().__init__(pattern, pattern.size, float(pattern.size))
        self._pivots = self._inverse = np.empty(0)

    def _refactor(self, values: Vector, shift: float) -> bool:
        if not self._size:
            return True
        # These cost less than `min` and `max`, and stop at a NaN too.
        least, most = values.item(values.argmin()), values.item(values.argmax())
        if not (least + shift > _SMALLEST and most + shift < math.inf):
            return False
        self._pivots = values + shift
        self._inverse = np.reciprocal(self._pivots)
        return True

    def _solve(self, b: Matrix, root: bool) -> Matrix:
        scales = np.sqrt(self._inverse) if root else self._inverse
        return b * (scales if b.ndim == 1 else scales[:, None])

    def _log_determinant(self) -> float:
        return float(np.log(self._pivots).sum())

    def _inverse_subset(self) -> Vector:
        return self._inverse.copy()
