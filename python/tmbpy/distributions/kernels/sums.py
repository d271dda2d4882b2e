"""Logarithms of sums and integrals of exp h(w), for concave h, with their derivatives.

Nodes are taken outwards from an origin, a batch at a time, until the terms no longer count. The
derivatives are cumulants of h's derivatives under the terms as weights, so any order is exact.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Protocol

import numpy as np

from tmbpy.arrays import Index, Matrix, Vector
from tmbpy.distributions.kernels.partials import Orders, Partials, through_exp, through_log

NEGLIGIBLE = -42.0
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(16)
# These limits bound the time; beyond them the result is NaN.
_MOST_PANELS = 400
_BATCHES = [12, 12, 16, 32, 64, 128, 256] + [512] * 200


class Exponent(Protocol):
    """A concave function h(w; parameters). Orders count w first, then the parameters."""

    def drop(self, origin: Matrix, step: Matrix, /, *parameters: Matrix) -> Matrix:
        """h(origin + step) − h(origin)."""

    def partials(self, orders: Orders, w: Matrix, /, *parameters: Matrix) -> Partials:
        """h's derivatives, apart from terms that do not depend on w."""


# Given the rows that are still open and their distances from the origin so far: the next
# distances to evaluate, their weights, and the distances to go on from.
Rule = Callable[[Index, Matrix], tuple[Matrix, Matrix, Matrix]]


def _march(
    h: Exponent, orders: Orders, arguments: Sequence[Vector], sign: Vector, rules: Iterable[Rule]
) -> Matrix:
    """Weighted sums of exp(drop) and of its derivatives on one side, one row an order."""
    totals = np.zeros((len(orders), len(sign)))
    rows, reached = np.arange(len(sign)), np.zeros((len(sign), 1))
    for rule in rules:
        origin, *parameters = (argument[rows, None] for argument in arguments)
        distances, weights, reached = rule(rows, reached)
        steps = sign[rows, None] * distances
        drops = h.drop(origin, steps, *parameters)
        terms = weights * np.exp(drops)
        totals[0, rows] += terms.sum(axis=1)
        if len(orders) > 1:
            nodes = origin + np.where(terms > 0, steps, 0.0)
            here, there = (h.partials(orders, w, *parameters) for w in (origin, nodes))
            moving = (order for order in there if np.shape(there[order]) == nodes.shape)
            relative = through_exp(orders, {order: there[order] - here[order] for order in moving})
            for order, values in relative.items():
                totals[orders.index(order), rows] += np.einsum("ij,ij->i", terms, values)
        unfinished = drops[:, -1] > NEGLIGIBLE
        rows, reached = rows[unfinished], reached[unfinished]
        if not len(rows):
            break
    totals[:, rows] = np.nan
    return totals


def _logarithm(
    h: Exponent, orders: Orders, arguments: Sequence[Vector], totals: Matrix
) -> Partials:
    logs = through_log(orders, dict(zip(orders, totals / totals[0], strict=True)))
    at_origin = h.partials(orders, *arguments)
    derivatives = {order: logs[order] + at_origin.get(order, 0.0) for order in logs}
    return {orders[0]: np.log(totals[0])} | derivatives


def log_half_integral(
    h: Exponent, orders: Orders, arguments: Sequence[Vector], sign: Vector
) -> Partials:
    """log ∫ exp h from the origin, `arguments[0]`, to sign · ∞. The value lacks h(origin).

    h must be analytic within about 1.5 of the real line, with a curvature that changes by at most
    a factor e in a unit step.
    """
    rest = (0,) * (len(arguments) - 1)
    local = ((0, *rest), (1, *rest), (2, *rest))

    def panel(rows: Index, reached: Matrix) -> tuple[Matrix, Matrix, Matrix]:
        origin, *parameters = (argument[rows, None] for argument in arguments)
        w = origin + sign[rows, None] * reached
        shape = h.partials(local, w, *parameters)
        slope, curvature = np.abs(shape[local[1]]), np.abs(shape[local[2]])
        # Where h is straight, a panel may cover half of the way to where it bends.
        straight = 2.5 + 0.5 * np.clip(-np.log(curvature), 0, np.abs(w))
        half = 0.5 * np.minimum(straight, np.minimum(20 / slope, 4 / np.sqrt(curvature)))
        return reached + half * (1 + _GAUSS_NODES), half * _GAUSS_WEIGHTS, reached + 2 * half

    return _logarithm(
        h, orders, arguments, _march(h, orders, arguments, sign, [panel] * _MOST_PANELS)
    )


def log_lattice_sum(
    h: Exponent, orders: Orders, arguments: Sequence[Vector], spacing: Vector
) -> Partials:
    """log(spacing · Σ exp h(origin + k · spacing)) over all integers k. The value lacks h(origin).

    The origin, `arguments[0]`, must be near the top of h.
    """

    def batch(size: int, skipped: int) -> Rule:
        def rule(rows: Index, reached: Matrix) -> tuple[Matrix, Matrix, Matrix]:
            step = spacing[rows, None]
            return reached + step * (skipped + np.arange(size)), step, reached + step * size

        return rule

    ones = np.ones_like(spacing)
    right = _march(h, orders, arguments, ones, (batch(size, 0) for size in _BATCHES))
    left = _march(h, orders, arguments, -ones, (batch(size, 1) for size in _BATCHES))
    return _logarithm(h, orders, arguments, left + right)
