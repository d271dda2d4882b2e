"""The logarithm of a gamma variable and the logit of a beta variable.

On these scales both densities are log-concave on the whole line, whatever the shapes.
"""

import math

import numpy as np
from scipy import special

from tmbpy.arrays import Matrix, Vector
from tmbpy.distributions.kernels.partials import Order, Orders, Partials


def polygamma(order: int, z: Matrix) -> Matrix:
    if order == 0:
        return special.digamma(z)
    return (-1) ** (order + 1) * math.factorial(order) * special.zeta(order + 1, z)


def _polygamma_step(order: int, z: Vector, step: Vector) -> Vector:
    """polygamma(z + step) − polygamma(z), which does not cancel at large z."""
    growth = np.log1p(step / z)
    # The digamma function is log z plus these multiples of powers of z.
    series = {-1: -1 / 2, -2: -1 / 12, -4: 1 / 120}
    powers = {p - order: c * math.prod(range(p, p - order, -1)) for p, c in series.items()}
    total = sum(c * z**p * np.expm1(p * growth) for p, c in powers.items())
    if order:
        total += math.prod(range(-1, -order, -1)) * z**-order * np.expm1(-order * growth)
    else:
        total += growth
    return np.where(z > 500, total, polygamma(order, z + step) - polygamma(order, z))


def _log_gamma_top(a: Vector) -> Vector:
    """a log a − a − log Γ(a), the log-gamma density at its mode."""
    remainder = (1 / 12 - (1 / 360 - 1 / (1260 * a * a)) / (a * a)) / a
    stirling = 0.5 * np.log(a / (2 * np.pi)) - remainder
    return np.where(a > 50, stirling, a * np.log(a) - a - special.gammaln(a))


def _beyond_right(log_p: Vector, a: Vector) -> Vector:
    """Chernoff's bound on the log of an upper quantile of a gamma variable."""
    return np.log(a - log_p + np.sqrt(-2 * a * log_p))


def _softplus(x: Matrix) -> Matrix:
    return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))


def _softplus_step(origin: Matrix, step: Matrix) -> Matrix:
    result = np.log1p(special.expit(origin) * np.expm1(step))
    far = np.abs(step) > 1
    return (
        np.where(far, _softplus(origin + step) - _softplus(origin), result) if far.any() else result
    )


def _logistic_derivative(order: int, p: Matrix, q: Matrix) -> Matrix:
    """Of p = σ(w), with q = 1 − p: a polynomial in both, with Eulerian coefficients."""
    coefficients = {1: 1}  # of pᵏ q^(degree − k)
    for degree in range(1, order + 1):
        coefficients = {
            k: k * coefficients.get(k, 0) - (degree - k + 1) * coefficients.get(k - 1, 0)
            for k in range(1, degree + 1)
        }
    terms = [c * p**k * q ** (order + 1 - k) for k, c in coefficients.items()]
    return sum(terms[1:], start=terms[0])


class LogGamma:
    """h(w; a) = a w − eʷ − log Γ(a)."""

    def mode(self, *shapes: Vector) -> Vector:
        return np.log(shapes[0])

    def top(self, *shapes: Vector) -> Vector:
        return _log_gamma_top(shapes[0])

    def drop(self, origin: Matrix, step: Matrix, /, *shapes: Matrix) -> Matrix:
        x = np.exp(origin)
        return shapes[0] * step - np.where(step > 1, np.exp(origin + step) - x, x * np.expm1(step))

    def partials(self, orders: Orders, w: Matrix, /, *shapes: Matrix) -> Partials:
        x = np.exp(w)
        table: Partials = {(times, 0): -x for times, in_a in orders if times > 1 and not in_a}
        table |= {(1, 0): shapes[0] - x, (0, 1): w, (1, 1): 1.0}
        return {order: table[order] for order in orders if order in table}

    def constant(self, order: Order, *shapes: Vector) -> Vector | float:
        """The derivative of the term that does not depend on w."""
        return 0.0 if order[0] else -polygamma(order[1] - 1, shapes[0])

    def guess(self, log_p: Vector, lower: Vector, *shapes: Vector) -> tuple[Vector, Vector]:
        """The quantile where plain probabilities can give it, and a point beyond it in the tail."""
        (a,), p = shapes, np.exp(log_p)
        near = special.gammaincinv(a, np.where(lower, p, 0.0))
        near = np.where(lower, near, special.gammainccinv(a, np.where(lower, 1.0, p)))
        right = _beyond_right(log_p, a)
        return np.log(near), np.where(lower, (log_p + special.gammaln(a + 1)) / a, right)


class LogitBeta:
    """h(w; a, b) = a log σ(w) + b log σ(−w) − log B(a, b)."""

    def mode(self, *shapes: Vector) -> Vector:
        return np.log(shapes[0] / shapes[1])

    def top(self, *shapes: Vector) -> Vector:
        a, b = shapes
        return _log_gamma_top(a) + _log_gamma_top(b) - _log_gamma_top(a + b)

    def drop(self, origin: Matrix, step: Matrix, /, *shapes: Matrix) -> Matrix:
        a, b = shapes
        return -a * _softplus_step(-origin, -step) - b * _softplus_step(origin, step)

    def partials(self, orders: Orders, w: Matrix, /, *shapes: Matrix) -> Partials:
        a, b = shapes
        table: Partials = {}
        if (0, 1, 0) in orders:
            table[0, 1, 0] = -_softplus(-w)
        if (0, 0, 1) in orders:
            table[0, 0, 1] = -_softplus(w)
        if (1, 0, 0) in orders:
            p, q = special.expit(w), special.expit(-w)
            table |= {(1, 0, 0): a * q - b * p, (1, 1, 0): q, (1, 0, 1): -p}
            for times in range(2, orders[-1][0] + 1):
                bend = -_logistic_derivative(times - 1, p, q)
                table |= {(times, 0, 0): (a + b) * bend, (times, 1, 0): bend, (times, 0, 1): bend}
        return {order: table[order] for order in orders if order in table}

    def constant(self, order: Order, *shapes: Vector) -> Vector | float:
        """The derivative of the term that does not depend on w."""
        (in_w, in_a, in_b), (a, b) = order, shapes
        if in_w:
            return 0.0
        if in_a and in_b:
            return polygamma(in_a + in_b - 1, a + b)
        return _polygamma_step(in_a - 1, a, b) if in_a else _polygamma_step(in_b - 1, b, a)

    def guess(self, log_p: Vector, lower: Vector, *shapes: Vector) -> tuple[Vector, Vector]:
        """The quantile where plain probabilities can give it, and a point beyond it in the tail."""
        a, b = np.where(lower, shapes, shapes[::-1])
        sign = np.where(lower, 1.0, -1.0)
        near = special.logit(special.betaincinv(a, b, np.exp(log_p)))
        beyond = (log_p + np.log(a) + special.betaln(a, b)) / a
        # Beside a far larger shape, the other one gives a gamma variable.
        as_gamma = np.log(a) - _beyond_right(log_p, b)
        return sign * near, sign * np.where(a > 1e6 * (1 + b - log_p), as_gamma, beyond)
