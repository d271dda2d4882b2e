"""Logarithms of the incomplete gamma and beta ratios, and quantiles."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from tmbpy.arrays import Index, Vector
from tmbpy.distributions.kernels.families import LogGamma, LogitBeta
from tmbpy.distributions.kernels.partials import (
    Orders,
    Partials,
    through_exp,
    through_inverse,
    through_log,
)
from tmbpy.distributions.kernels.roots import find_roots
from tmbpy.distributions.kernels.sums import log_half_integral

Family = LogGamma | LogitBeta

# Above this log probability, a tail's complement is integrated instead, to keep both accurate.
_LARGEST_DIRECT = -0.05


def _family(shapes: Sequence[Vector]) -> tuple[Family, list[Vector]]:
    """One shape is a gamma's and two are a beta's. Invalid shapes become NaN."""
    valid = [np.where((shape > 0) & (shape < np.inf), shape, np.nan) for shape in shapes]
    return LogGamma() if len(shapes) == 1 else LogitBeta(), valid


def _log_density(family: Family, w: Vector, shapes: Sequence[Vector]) -> Vector:
    mode = family.mode(*shapes)
    return family.top(*shapes) + family.drop(mode, w - mode, *shapes)


def _integrate(family: Family, orders: Orders, arguments: list[Vector], sign: Vector) -> Partials:
    w, *shapes = arguments
    logs = log_half_integral(family, orders, arguments, sign)
    height = _log_density(family, w, shapes)
    logs[orders[0]] += height
    for order in orders[1:]:
        logs[order] += family.constant(order, *shapes)
    empty = (np.isinf(w) | (height == -np.inf)) & ~np.isnan(sum(shapes))
    return {order: np.where(empty, 0.0 if any(order) else -np.inf, logs[order]) for order in orders}


def _complement(orders: Orders, logs: Partials) -> Partials:
    """log(1 − F) from log F."""
    value = logs[orders[0]]
    odds = np.exp(value) / np.expm1(value)
    relative = {
        order: np.where(odds == 0, 0.0, odds * derivative)
        for order, derivative in through_exp(orders, logs).items()
    }
    return {orders[0]: np.log1p(-np.exp(value))} | through_log(orders, relative)


def log_tail(lower: bool | Vector, orders: Orders, w: Vector, *shapes: Vector) -> Partials:
    """log P(W ≤ w), or log P(W > w), for the log of a gamma or the logit of a beta variable."""
    family, valid = _family(shapes)
    arguments = [w, *valid]
    sign = np.where(w < family.mode(*valid), -1.0, 1.0)
    logs = _integrate(family, orders, arguments, sign)
    rows = np.flatnonzero(logs[orders[0]] > _LARGEST_DIRECT)
    if len(rows):
        sign[rows] *= -1
        other = _integrate(family, orders, [argument[rows] for argument in arguments], sign[rows])
        for order in orders:
            logs[order][rows] = other[order]
    complement = _complement(orders, logs)
    return {
        order: np.where((sign < 0) == lower, logs[order], complement[order]) for order in orders
    }


def quantile(lower_tail: bool, log_p: Vector, *shapes: Vector) -> Vector:
    """The w at which `log_tail` is log_p."""
    family, valid = _family(shapes)
    smaller = log_p < -np.log(2)
    lower = smaller == lower_tail
    target = np.where(smaller, log_p, np.log(-np.expm1(log_p)))
    near, beyond = family.guess(target, lower, *valid)
    # SciPy answers with the smallest float where the quantile underflows.
    start = np.where((np.abs(near) < 700) & (target > -700), near, beyond)
    value_only = ((0,) * (1 + len(shapes)),)

    def residual(rows: Index, w: Vector) -> tuple[Vector, Vector]:
        chosen = [shape[rows] for shape in valid]
        value = log_tail(lower[rows], value_only, w, *chosen)[value_only[0]]
        slope = _hazard(family, w, chosen, value) * np.where(lower[rows], 1.0, -1.0)
        size = np.sqrt(-target[rows])
        return (value - target[rows]) / size, slope / size

    unbounded = np.full_like(start, np.inf)
    return find_roots(residual, start, -unbounded, unbounded)


def _hazard(family: Family, w: Vector, shapes: list[Vector], log_area: Vector) -> Vector:
    """The density over a tail's area. Far out, both logarithms are too large to subtract."""
    first = (1,) + (0,) * len(shapes)
    far = np.abs(family.partials((first,), w, *shapes)[first])
    return np.where(log_area < -1e8, far, np.exp(_log_density(family, w, shapes) - log_area))


def normal_quantile(log_p: bool, orders: Orders, p: Vector) -> Partials:
    z = special.ndtri_exp(p) if log_p else special.ndtri(p)
    # Φ's derivatives over the density, which itself may underflow.
    shapes: Partials = {
        (k,): (-1) ** (k - 1) * special.eval_hermitenorm(k - 1, z) for (k,) in orders[1:]
    }
    if log_p:
        hazard = np.sqrt(2 / np.pi) / special.erfcx(-z / np.sqrt(2))
        forward = through_log(orders, {order: hazard * shapes[order] for order in shapes})
        return {orders[0]: z} | through_inverse(orders, forward)
    spread = np.sqrt(2 * np.pi) * np.exp(0.5 * z * z)
    inverse = through_inverse(orders, shapes)
    return {orders[0]: z} | {order: inverse[order] * spread ** order[0] for order in inverse}
