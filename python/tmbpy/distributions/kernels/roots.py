"""Newton's method on many monotone equations at once."""

from collections.abc import Callable

import numpy as np

from tmbpy.arrays import Index, Vector

_MOST_STEPS = 100
# One more step from a residual this small leaves only rounding.
_CLOSE = 1e-8

# For these rows, at these points: the residuals, scaled to a natural size of 1, and their slopes.
Residual = Callable[[Index, Vector], tuple[Vector, Vector]]


def find_roots(residual: Residual, start: Vector, low: Vector, high: Vector) -> Vector:
    """Roots between `low` and `high`, or NaN. A start that is not finite is returned as it is.

    The bounds may be infinite where the residual is concave.
    """
    roots, low, high = start.copy(), low.copy(), high.copy()
    rows = np.flatnonzero(np.isfinite(start))
    for _ in range(_MOST_STEPS):
        if not len(rows):
            break
        point = roots[rows]
        value, slope = residual(rows, point)
        step = np.where(value == 0, 0.0, -value / slope)
        low[rows] = np.where(step > 0, point, low[rows])
        high[rows] = np.where(step < 0, point, high[rows])
        unfinished = (np.abs(value) > _CLOSE) & (np.abs(step) > 4e-16 * np.abs(point))
        outside = unfinished & ((point + step <= low[rows]) | (point + step >= high[rows]))
        roots[rows] = np.where(outside, 0.5 * (low[rows] + high[rows]), point + step)
        rows = rows[unfinished]
    roots[rows] = np.nan
    return roots
