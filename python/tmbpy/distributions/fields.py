"""Autoregressive processes, and separable fields on arrays."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from tmbpy.distributions.arguments import Numbers, as_flag, as_floats, common_shape, is_traced
from tmbpy.distributions.domains import from_log, nan_unless
from tmbpy.distributions.multivariate import standardise
from tmbpy.distributions.normal import LOG_ROOT_TWO_PI
from tmbpy.errors import InputError

LogDensity = Callable[[Array], Array]


def dautoreg(
    x: Numbers, mu: Numbers = 0.0, phi: Numbers = None, log: bool = False, scale: Numbers = 1.0
) -> Array:
    """Density of each row of x, where (x − mu) / scale is a stationary AR process of variance 1.

    `phi` holds the coefficients of lags 1, 2, … along its last axis. NaN unless they are those of
    a stationary process.
    """
    z, value = standardise("dautoreg", x, mu, scale)
    phi = jnp.atleast_1d(as_floats("phi", phi))
    common_shape("dautoreg", {"x[..., :1]": z[..., :1], "phi[..., :1]": phi[..., :1]})
    length, order = z.shape[-1], phi.shape[-1]
    predictors, shrinkages = _step_down([phi[..., lag] for lag in range(order)])
    variance: Numbers = 1.0
    # The first values have fewer predecessors than the order, and a predictor each.
    for start, coefficients in enumerate(predictors):
        stop = length if start == order else min(start + 1, length)
        if start < stop:
            errors = z[..., start:stop]
            for lag, coefficient in enumerate(coefficients, 1):
                errors -= coefficient[..., None] * z[..., start - lag : stop - lag]
            squares = (errors * errors).sum(axis=-1)
            value = value - 0.5 * (stop - start) * jnp.log(variance) - squares * (0.5 / variance)
        if start < order:
            variance = variance * shrinkages[start]
            value = value + nan_unless(shrinkages[start] > 0)
    return from_log(jnp.asarray(value), as_flag("log", log))


def _step_down(phi: list[Array]) -> tuple[list[list[Array]], list[Array]]:
    """Levinson's recursion in reverse.

    Returns the best predictors from 0, 1, … predecessors, and the factor by which each further
    predecessor shrinks the variance of the error.
    """
    predictors, shrinkages = [phi], []
    while phi:
        *earlier, partial = phi
        shrinkage = (1 - partial) * (1 + partial)
        phi = [(a + partial * b) / shrinkage for a, b in zip(earlier, earlier[::-1], strict=True)]
        predictors.append(phi)
        shrinkages.append(shrinkage)
    return predictors[::-1], shrinkages[::-1]


def dseparable(*factors: LogDensity) -> Callable[..., Array]:
    """The log density of an array whose covariance is a Kronecker product, one factor an axis.

    Each factor is the log density of a zero-mean Gaussian vector. The result is a function
    `(x, mu=0, scale=1)`.
    """
    if not factors or not all(map(callable, factors)):
        raise InputError(
            "`dseparable` needs one function for each axis.\n"
            "For example: lambda v: dautoreg(v, phi=0.5, log=True)."
        )

    def log_density(x: Numbers, mu: Numbers = 0.0, scale: Numbers = 1.0) -> Array:
        z, constant = standardise("dseparable", x, mu, scale)
        if z.ndim != len(factors):
            raise InputError(
                f"`x` has shape {z.shape}, but `dseparable` was given {len(factors)} factors.\n"
                "Give one factor for each axis."
            )
        value = jnp.sum(constant) * (math.prod(z.shape[:-1]) / jnp.size(constant))
        product = z
        for axis, factor in enumerate(factors):
            value += z.size / z.shape[axis] * _half_log_determinant(factor, axis, z.shape[axis])
            product = _along(jax.grad(factor), axis, z.ndim)(product)
        # Each gradient has multiplied its axis by minus the factor's precision.
        return value - 0.5 * (-1) ** z.ndim * (z * product).sum()

    return log_density


def _along(function: LogDensity, axis: int, axes: int) -> LogDensity:
    """A function of vectors, applied along one axis of an array."""
    for _ in range(axis):
        function = jax.vmap(function)
    for _ in range(axis + 1, axes):
        function = jax.vmap(function, in_axes=-1, out_axes=-1)
    return function


def _half_log_determinant(factor: LogDensity, axis: int, size: int) -> Array:
    """Of the factor's precision; NaN if the factor is not quadratic with its top at zero."""
    top = factor(jnp.zeros(size))
    if jnp.shape(top) != ():
        raise InputError(
            f"Factor {axis} of `dseparable` returns shape {jnp.shape(top)}.\n"
            "Return one log density for the whole vector, for example with `.sum()`."
        )
    probe = 1 + np.cos(np.arange(size))
    height, slope = jax.lax.stop_gradient(jax.jvp(factor, (probe,), (probe,)))
    wrong = ~(jnp.abs(height - top - 0.5 * slope) <= 1e-6 * (jnp.abs(top) + jnp.abs(slope)))
    wrong |= slope >= 0
    if not is_traced(wrong) and wrong and jnp.isfinite(top):
        raise InputError(
            f"Factor {axis} of `dseparable` is not a zero-mean Gaussian log density.\n"
            "Pass `log=True` in it, and give the mean as `mu` to the separable density."
        )
    return top + size * LOG_ROOT_TWO_PI + nan_unless(~wrong)
