"""The series behind the Tweedie and Conway-Maxwell-Poisson densities."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from scipy.special import gammaln

from tmbpy.arrays import Index, Matrix, Vector
from tmbpy.distributions.kernels.families import polygamma
from tmbpy.distributions.kernels.partials import Orders, Partials, closure, raised, through_log
from tmbpy.distributions.kernels.roots import find_roots
from tmbpy.distributions.kernels.sums import NEGLIGIBLE, log_lattice_sum

# With its largest term beyond this index, a series is lost in the rounding of its terms.
_LARGEST_MODE = 1e12


class _Series(ABC):
    """Σ exp(j z − g(j; shape)) over j from `first` on."""

    first: int

    @abstractmethod
    def penalty(self, j: Matrix, shape: Matrix, order: int) -> Matrix:
        """A derivative of g in the shape."""

    def height(self, j: Matrix, z: Matrix, shape: Matrix) -> Matrix:
        return np.where(j < self.first, -np.inf, j * z - self.penalty(j, shape, 0))

    def drop(self, origin: Matrix, step: Matrix, /, *parameters: Matrix) -> Matrix:
        return self.height(origin + step, *parameters) - self.height(origin, *parameters)

    def partials(self, orders: Orders, j: Matrix, /, *parameters: Matrix) -> Partials:
        table: Partials = {(0, 1, 0): j} if (0, 1, 0) in orders else {}
        for _, in_z, in_shape in orders[1:]:
            if not in_z:
                table[0, 0, in_shape] = -self.penalty(j, parameters[1], in_shape)
        return table

    def log_sum(
        self, orders: Orders, parameters: Sequence[Vector], mode: Vector, sd: Vector
    ) -> Partials:
        """`mode` and `sd` describe the terms roughly, as a distribution of j."""
        valid = (parameters[1] > 0) & (mode < _LARGEST_MODE)
        centre = np.floor(np.where(valid, mode, np.nan))
        nearby = np.maximum([centre - 1, centre, centre + 1], self.first)
        heights = self.height(nearby, *parameters)
        origin, top = np.choose(heights.argmax(axis=0), nearby), heights.max(axis=0)
        # A smooth bell that is clear of the first term needs only a few terms a standard deviation.
        clear = self.height(np.full_like(origin, self.first), *parameters) - top < NEGLIGIBLE
        spacing = np.where(clear, np.maximum(np.floor(sd / 2), 1.0), 1.0)
        padded = tuple((0, *order) for order in orders)
        logs = log_lattice_sum(self, padded, [origin, *parameters], spacing)
        logs[padded[0]] += top
        return {order[1:]: logs[order] for order in padded}


class _Tweedie(_Series):
    first = 1

    def penalty(self, j: Matrix, shape: Matrix, order: int) -> Matrix:
        if order == 0:
            return gammaln(j + 1) + gammaln(j * shape)
        return j**order * polygamma(order - 1, j * shape)


class _ConwayMaxwell(_Series):
    first = 0

    def penalty(self, j: Matrix, shape: Matrix, order: int) -> Matrix:
        return np.zeros(()) if order > 1 else gammaln(j + 1) * (1.0 if order else shape)


def tweedie_log_sum(orders: Orders, z: Vector, shape: Vector) -> Partials:
    """log Σ exp(j z) / (j! Γ(j · shape)), over the number j ≥ 1 of gamma terms."""
    mode = np.exp((z - shape * np.log(shape)) / (1 + shape))
    return _Tweedie().log_sum(orders, (z, shape), mode, np.sqrt(mode / (1 + shape)))


def compois_log_sum(orders: Orders, log_lambda: Vector, nu: Vector) -> Partials:
    """log Σ λʲ / (j!)^ν, over j ≥ 0."""
    mode = np.exp(log_lambda / nu)
    return _ConwayMaxwell().log_sum(orders, (log_lambda, nu), mode, np.sqrt(mode / nu))


def compois_log_mean(orders: Orders, log_lambda: Vector, nu: Vector) -> Partials:
    """The mean is the derivative of the log sum in log λ."""
    sums = compois_log_sum(closure(raised(order, 0) for order in orders), log_lambda, nu)
    relative = {order: sums[raised(order, 0)] / sums[1, 0] for order in orders}
    return {orders[0]: np.log(sums[1, 0])} | through_log(orders, relative)


def compois_log_lambda(log_mean: Vector, nu: Vector) -> Vector:
    """The log λ at which a Conway-Maxwell-Poisson variable has this log mean."""
    mean = np.exp(log_mean)
    # The geometric distribution, ν = 0, gives one bound, and Jensen's inequality the other.
    low, high = log_mean - np.log1p(mean) - 0.01 * np.minimum(nu, 1), nu * np.log1p(mean)
    asymptotic = nu * np.log(mean + (nu - 1) / (2 * nu))
    start = np.where((mean > 1) & (asymptotic > low), asymptotic, low)

    def residual(rows: Index, log_lambda: Vector) -> tuple[Vector, Vector]:
        found = compois_log_mean(((0, 0), (1, 0)), log_lambda, nu[rows])
        return found[0, 0] - log_mean[rows], found[1, 0]

    return find_roots(residual, start, low, high)


def compois_draws(generator: np.random.Generator, log_lambda: Vector, nu: Vector) -> Vector:
    """By rejection, under the envelope that holds for every log-concave count."""
    series = _ConwayMaxwell()
    mode = np.floor(np.exp(log_lambda / nu))
    top = series.height(mode, log_lambda, nu)
    peak = np.exp(top - compois_log_sum(((0, 0),), log_lambda, nu)[0, 0])
    counts, rows = np.full_like(mode, np.nan), np.flatnonzero(peak > 0)
    while len(rows):
        side, part, place, test = generator.random((4, len(rows)))
        # In units of 1/peak, the envelope is flat up to `width` and then falls exponentially.
        width = 1 + peak[rows] / 2
        distance = np.where(part < width / (1 + width), place * width, width - np.log1p(-place))
        count = mode[rows] + np.where(side < 0.5, -1, 1) * np.round(distance / peak[rows])
        drop = series.height(count, log_lambda[rows], nu[rows]) - top[rows]
        accepted = np.log(test) + np.minimum(width - distance, 0) < drop
        counts[rows[accepted]] = count[accepted]
        rows = rows[~accepted]
    return counts
