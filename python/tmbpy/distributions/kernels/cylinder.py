"""Bessel functions, with derivatives in the argument x and in the order ν."""

import math
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from tmbpy.arrays import Matrix, Vector
from tmbpy.distributions.kernels.partials import Orders, Partials, through_log
from tmbpy.distributions.kernels.sums import log_lattice_sum

# Each function, and its derivative in x as a combination of orders ν − 1, ν and ν + 1.
_RECURRENCES = {
    "J": (special.jv, (0.5, 0.0, -0.5)),
    "Y": (special.yv, (0.5, 0.0, -0.5)),
    "scaled I": (special.ive, (0.5, -1.0, 0.5)),
    "scaled K": (special.kve, (-0.5, 1.0, -0.5)),
}
# Beyond this x, the recurrence for the scaled K cancels.
_LARGEST_FOR_RECURRENCE = 20.0
_NODES = chebyshev.chebpts1(25)


class _Macdonald:
    """h(w; x, ν) = ν w − x (cosh w − 1), whose exponential integrates to 2 eˣ K_ν(x)."""

    def drop(self, origin: Matrix, step: Matrix, /, *parameters: Matrix) -> Matrix:
        x, nu = parameters
        return nu * step - 2 * x * np.sinh(origin + 0.5 * step) * np.sinh(0.5 * step)

    def partials(self, orders: Orders, w: Matrix, /, *parameters: Matrix) -> Partials:
        table = {(0, 1, 0): -2 * np.sinh(0.5 * w) ** 2, (0, 0, 1): w}
        return {order: table[order] for order in orders if order in table}


def log_scaled_k(orders: Orders, x: Vector, nu: Vector) -> Partials:
    """log(eˣ K_ν(x)). SciPy is quicker, but overflows and has no derivatives in ν."""
    in_x = tuple(order for order in orders if not order[1])
    plain = by_recurrence("scaled K", in_x, x, nu)
    value = plain[orders[0]]
    logs = {orders[0]: np.log(value)} | through_log(in_x, {k: plain[k] / value for k in in_x})
    # The choice does not depend on the orders asked for, so neither do the results.
    hard = ~((x > 1e-6) & (x < _LARGEST_FOR_RECURRENCE) & (value < 1e250))
    if len(in_x) < len(orders):
        summed = _integrated_k(orders, x, nu)
        return summed | {order: np.where(hard, summed[order], logs[order]) for order in in_x}
    if hard.any():
        for order, values in _integrated_k(orders, x[hard], nu[hard]).items():
            logs[order][hard] = values
    return logs


def _integrated_k(orders: Orders, x: Vector, nu: Vector) -> Partials:
    """By the trapezoidal rule, which converges geometrically here."""
    x = np.where(x > 0, x, np.nan)
    mode = np.arcsinh(nu / x)
    spacing = 1 / np.sqrt(20 + 2.5 * np.hypot(x, nu))
    padded = tuple((0, *order) for order in orders)
    logs = log_lattice_sum(_Macdonald(), padded, [mode, x, nu], spacing)
    logs[padded[0]] += nu * mode - 2 * x * np.sinh(0.5 * mode) ** 2 - math.log(2)
    return {order[1:]: logs[order] for order in padded}


def by_recurrence(name: str, orders: Orders, x: Vector, nu: Vector) -> Partials:
    """SciPy's function. It is entire in ν, so a Chebyshev interpolant gives those derivatives."""
    x = np.where(x >= 0, x, np.nan)
    # In a unit of ν, the function turns by at most π, and its logarithm grows by about this.
    growth = np.arcsinh((np.abs(nu) + 1) / np.maximum(x, 1e-300))
    radius = 4.5 / np.hypot(np.where(nu < 3, np.pi, np.pi / 2), 1.5 * growth)
    around = nu + radius * _NODES[:, None]
    nearby = {in_x: _in_x(name, in_x, x, around) for in_x, in_nu in orders if in_nu == 1}
    return {
        (in_x, in_nu): (
            _differentiator(in_nu) @ nearby[in_x] / radius**in_nu
            if in_nu
            else _in_x(name, in_x, x, nu)
        )
        for in_x, in_nu in orders
    }


def _in_x(name: str, times: int, x: Vector, nu: Matrix) -> Matrix:
    function, recurrence = _RECURRENCES[name]
    weights = np.polynomial.polynomial.polypow(recurrence, times)
    terms = [w * function(nu + (k - times), x) for k, w in enumerate(weights) if w]
    return sum(terms[1:], start=terms[0])


@cache
def _differentiator(times: int) -> Vector:
    """Weights on the nodes that give the interpolant's derivative at the centre."""
    coefficients = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
    return np.asarray(chebyshev.chebval(0.0, chebyshev.chebder(coefficients, times)))
