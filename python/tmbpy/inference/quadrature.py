"""Integrals and sums of a predictive density, from a spline through few values of its logarithm."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from tmbpy.arrays import Vector
from tmbpy.inference.sequence import Sequence

# Each side is followed until the density has fallen by this many units of its logarithm.
_DEPTH = 16.0
_MOST_NODES = 400
_ROUNDS = 12
# Of the mass, between a cubic spline and the quintic that is used.
_TOLERANCE = 1e-5
_MOST_TERMS = 20_000
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(8)

Curve = dict[float, float]


@dataclass(frozen=True)
class Axis:
    """A range of y, and a variable t for it: y if whole, else one that is unbounded."""

    low: float
    high: float
    whole: bool

    def position(self, y: Any) -> Any:
        if self.whole or (self.low == -math.inf and self.high == math.inf):
            return y
        above = np.log(y - self.low) if self.low > -math.inf else 0.0
        return above - (np.log(self.high - y) if self.high < math.inf else 0.0)

    def value(self, t: Any) -> tuple[Any, Any]:
        """y, and log dy/dt."""
        if self.whole or (self.low == -math.inf and self.high == math.inf):
            return t, 0.0
        if self.high == math.inf:
            return self.low + np.exp(t), t
        if self.low == -math.inf:
            return self.high - np.exp(-t), -t
        share, width = -np.logaddexp(0.0, -t), self.high - self.low
        return self.low + width * np.exp(share), math.log(width) + 2 * share - t


class Quadrature:
    """Keeps the last step length, as the first guess for the next observation."""

    def __init__(self, sequence: Sequence, axis: Axis, values: Vector, spline: bool) -> None:
        """Without `spline`, the nodes are refined ten thousand times further."""
        self._sequence, self._axis = sequence, axis
        self._tolerance = _TOLERANCE if spline else 1e-4 * _TOLERANCE
        positions = axis.position(values) if len(values) else np.zeros(1)
        self._centre, self._step = float(np.median(positions)), float(np.std(positions)) / 4 or 1.0

    def masses(self, y: float, level: float | None) -> tuple[Vector, Vector]:
        """Points and the logs of their masses. No cell straddles y; `level` is the nll there."""
        axis = self._axis
        inside = axis.whole or axis.low < y < axis.high
        start = float(axis.position(y)) if inside else self._centre
        curve = {start: self._height(start) if level is None else level - axis.value(start)[1]}
        if not all(self._walk(curve, start, sign) for sign in (-1, 1)):
            return np.array([-np.inf, np.inf]), np.full(2, np.nan)
        nodes, fitted = self._refined(curve)
        if axis.whole and nodes[-1] - nodes[0] < _MOST_TERMS:
            counts = np.arange(nodes[0], nodes[-1] + 1)
            return counts, -fitted(counts)
        # So many counts are integrated, each over the unit interval around it.
        edges = np.append(nodes[0] - 0.5, nodes + 0.5) if axis.whole else nodes
        halves = np.diff(edges)[:, None] / 2
        t = (edges[:-1, None] + halves * (1 + _GAUSS_NODES)).ravel()
        points = axis.value(t)[0]
        if axis.whole:
            points = np.where(t < y + 0.5, np.minimum(t, y), t)
        return points, np.log(halves * _GAUSS_WEIGHTS).ravel() - fitted(t)

    def _height(self, t: float) -> float:
        y, log_slope = self._axis.value(t)
        return self._sequence.nll(y) - log_slope

    def _walk(self, curve: Curve, start: float, sign: int) -> bool:
        """Add nodes on one side, at steps that suit the curvature. False if it has no end."""
        axis, t, step = self._axis, start, self._step
        end = (axis.high if sign > 0 else axis.low) if axis.whole else sign * math.inf
        self._sequence.rewind()
        for _ in range(_MOST_NODES if math.isfinite(curve[start]) else 0):
            if t == end or curve[t] > curve[start] + _DEPTH:
                return True
            step = min(max(1, round(step)) if axis.whole else step, abs(end - t))
            trial = t + sign * step
            height = self._height(trial)
            change, depth = abs(height - curve[t]), curve[t] - min(curve.values())
            aim = 0.7 + 0.6 * min(depth, 10.0) + 0.3 * max(0.0, curve[t] - height)
            smallest = step == 1 if axis.whole else step < 1e-9 * self._step
            if not change < 4 * aim and not smallest:
                step /= 3
            elif not math.isfinite(height):
                return True  # the edge of the support
            else:
                if change < 2 and depth < 1:
                    self._step = step
                t, curve[trial] = trial, height
                step *= min(1.5 if change > 0.05 else 3.0, max(0.5, aim / (change + 1e-9)))
        return False

    def _refined(self, curve: Curve) -> tuple[Vector, Any]:
        """Halve the cells in which splines of two degrees disagree about the mass."""
        from scipy.interpolate import make_interp_spline

        for _ in range(_ROUNDS):
            nodes, heights = np.array(sorted(curve.items())).T
            widths = np.diff(nodes)
            middles = nodes[:-1] + (widths // 2 if self._axis.whole else widths / 2)
            rough = middles > nodes[:-1]
            if len(nodes) > 5 and rough.any():
                fine, coarse = (make_interp_spline(nodes, heights, k) for k in (5, 3))
                mass = widths * np.exp(heights.min() - np.minimum(heights[1:], heights[:-1]))
                errors = np.abs(fine(middles) - coarse(middles))
                rough &= (errors * mass > self._tolerance * mass.sum()) | (errors > 0.1)
                if not rough.any():
                    return nodes, fine
            self._sequence.rewind()
            added = {float(t): self._height(t) for t in middles[rough]}
            if not added or not np.isfinite(list(added.values())).all():
                break
            curve |= added
        nodes, heights = np.array(sorted(curve.items())).T
        return nodes, lambda t: np.interp(t, nodes, heights)
