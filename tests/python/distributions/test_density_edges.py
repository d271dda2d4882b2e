"""Densities at the boundaries of their parameters, with missing data, and with bad arguments."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import tmbpy
from pytest import approx
from scipy import stats
from tmbpy import InputError


def derivatives(function, at, count=3):
    values = []
    for _ in range(count + 1):
        values.append(function)
        function = jax.grad(function)
    return [float(value) for value in jax.jit(lambda x: [f(x) for f in values])(at)]


def test_poisson_with_mean_zero():
    assert derivatives(lambda mean: tmbpy.dpois(0, mean, log=True), 0.0) == [0, -1, 0, 0]
    assert tmbpy.dpois(1, 0, log=True) == -np.inf


def test_binomial_at_certainty():
    assert derivatives(lambda p: tmbpy.dbinom(0, 5, p, log=True), 0.0) == approx([0, -5, -5, -10])
    assert derivatives(lambda p: tmbpy.dbinom(5, 5, p, log=True), 1.0) == approx([0, 5, -5, 10])
    assert tmbpy.dbinom(1, 5, 0, log=True) == -np.inf


def test_multinomial_with_an_impossible_class():
    def log_density(prob):
        return tmbpy.dmultinom([[2, 0, 1], [2, 1, 0]], prob=prob, log=True)

    prob = np.array([0.25, 0, 0.75])
    assert jax.jit(log_density)(prob).tolist() == approx([-1.96165850602, -np.inf], rel=1e-11)
    slope = jax.jit(jax.grad(lambda p: tmbpy.dmultinom([2, 0, 1], 3, p, log=True)))(prob)
    assert slope == approx([2 / 0.25 - 3, -3, 1 / 0.75 - 3])


def test_multinomial_normalises_and_checks_the_size():
    found = jax.jit(lambda size: tmbpy.dmultinom([1, 4, 2], size, [2, 5, 3]))(np.array([7, 8]))
    assert found[0] == approx(stats.multinomial.pmf([1, 4, 2], 7, [0.2, 0.5, 0.3]), rel=1e-12)
    assert np.isnan(found[1])


def test_negative_binomial_tends_to_poisson():
    sizes = 10.0 ** np.arange(12, 21)
    assert tmbpy.dnbinom(3, sizes, mu=2, log=True) == approx(-1.71231792755, rel=1e-11)
    assert tmbpy.dnbinom2(3, 2, 2, log=True) == approx(-1.71231792755, rel=1e-11)
    assert tmbpy.dnbinom_robust(3, np.log(2), -900, log=True) == approx(-1.71231792755, rel=1e-11)


def test_negative_binomial_can_leave_the_poisson_limit():
    slope = derivatives(lambda var: tmbpy.dnbinom2(6, 2, var, log=True), 2.0, 1)[1]
    nearby = stats.nbinom.logpmf(6, 4 / 1e-4, 2 / 2.0001) - stats.poisson.logpmf(6, 2)
    assert slope == approx(nearby / 1e-4, rel=1e-3)


def test_third_argument_of_gamma_is_the_rate():
    assert tmbpy.dgamma(2, 3, 0.5, log=True) == approx(-2.38629436112, rel=1e-11)
    assert tmbpy.pgamma(2, 3, 0.5) == approx(0.0803013970714, rel=1e-11)


def test_log_normal_cdf_far_out():
    found = derivatives(lambda q: tmbpy.pnorm(q, log_p=True), -40.0, 1)
    assert found == approx([-804.608442014, 40.0249688472], rel=1e-11)


def test_logspace_with_minus_infinity():
    assert derivatives(lambda x: tmbpy.logspace_add(-np.inf, x), 2.0) == [2, 1, 0, 0]
    assert derivatives(lambda x: tmbpy.logspace_sub(x, -np.inf), 2.0) == [2, 1, 0, 0]
    assert tmbpy.logspace_add(-np.inf, -np.inf) == -np.inf
    assert tmbpy.logspace_sub(-np.inf, -np.inf) == -np.inf


def test_tweedie_at_zero():
    assert tmbpy.dtweedie(0, 2, 1, 1.5, log=True) == approx(-2.82842712475, rel=1e-11)


def test_bessel_j_in_the_order():
    found = derivatives(lambda nu: tmbpy.besselJ(6, nu), 5.0, 1)
    assert found == [approx(0.362087074887, rel=1e-11), approx(-0.08149916, abs=5e-9)]


def test_matern_at_distance_zero_and_at_one_half():
    distances = np.array([0.0, 1.0, 3.0])
    value, slope = jax.jvp(lambda phi: tmbpy.matern(distances, phi, 0.5), [2.0], [1.0])
    assert value == approx(np.exp(-distances / 2), rel=1e-13)
    assert slope == approx(np.exp(-distances / 2) * distances / 4, rel=1e-12)


EXTREMES = [-np.inf, -1.0, 0.0, 1e-300, 1e-9, 1.0 + 1e-12, 2.0 - 1e-12, 1e9, 1e300, np.inf]


@pytest.mark.parametrize(
    ("function", "first"),
    [
        (lambda x, a, b: tmbpy.dtweedie(x, 2, a, b), 3.0),
        (tmbpy.dcompois, 3.0),
        (tmbpy.dcompois2, 3.0),
        (tmbpy.pgamma, 3.0),
        (tmbpy.qgamma, 0.3),
        (tmbpy.pbeta, 0.3),
        (tmbpy.qbeta, 0.3),
        (tmbpy.matern, 3.0),
    ],
)
def test_extreme_parameters_end_in_a_value_or_nan(function, first):
    a, b = np.meshgrid(EXTREMES, EXTREMES)
    found = np.asarray(function(first, a, b))
    assert np.isnan(found[(a < 0) | (b < 0)]).all()
    assert not (found < 0).any()


@pytest.mark.parametrize(
    "density",
    [
        lambda y, t: tmbpy.dnorm(y, t, t, log=True),
        lambda y, t: tmbpy.dpois(y, t),
        lambda y, t: tmbpy.dpois(jnp.round(y), t, log=True),
        lambda y, t: tmbpy.dbinom(y, y + 2, t / 3, log=True),
        lambda y, t: tmbpy.dgamma(y, t, t, log=True),
        lambda y, t: tmbpy.pnorm(jnp.log(y), t),
        lambda y, t: tmbpy.dmvnorm(y[:, None], t, t * np.eye(1), log=True),
    ],
)
def test_missing_data_behind_a_mask_is_in_no_derivative(density):
    y = np.array([1, np.nan, 3])
    assert np.isnan(jax.jit(lambda t: density(y, t))(2.0)).tolist() == [False, True, False]
    masked = derivatives(lambda t: jnp.where(np.isnan(y), 0, density(y, t)).sum(), 2.0, 2)
    assert masked == approx(derivatives(lambda t: density(y[::2], t).sum(), 2.0, 2), rel=1e-12)


def test_values_outside_the_support_are_in_no_derivative():
    def hurdle(shape):
        y = np.array([0.0, 1.0])
        return jnp.where(y > 0, tmbpy.dgamma(y, shape, log=True), 0).sum()

    assert derivatives(hurdle, 2.0, 1) == approx([-1, np.euler_gamma - 1])
    censored = derivatives(lambda sd: tmbpy.pnorm(np.array([-np.inf, np.inf]), 1, sd).sum(), 2.0, 1)
    assert censored == [1, 0]


@pytest.mark.parametrize(
    "x",
    [
        [1, np.nan, 3],
        (1, None, 3),
        pd.Series([1, pd.NA, 3], dtype="Int64"),
        np.ma.array([1, 2, 3], mask=[False, True, False]),
        np.array([1, np.nan, 3], dtype=np.float32),
    ],
)
def test_takes_data_as_users_hold_it(x):
    np.testing.assert_allclose(tmbpy.dnorm(x), stats.norm.pdf([1, np.nan, 3]), rtol=1e-14)


def test_kernels_broadcast_batch_and_take_empty_arrays():
    q, shapes = np.linspace(0.1, 9, 1100), np.array([2.0, 0.5, 2.0])
    found = jax.jit(jax.vmap(lambda shape: tmbpy.pgamma(q, shape)))(shapes)
    np.testing.assert_allclose(found, stats.gamma.cdf(q, shapes[:, None]), rtol=1e-12)
    assert tmbpy.pgamma([], 2).shape == (0,)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tmbpy.dnorm([1, 2, 3], [1, 2]), r"`x` \(3,\), `mean` \(2,\)"),
        (lambda: tmbpy.dnorm(1, "a"), "`mean` must be real numbers, but is 'a'"),
        (lambda: tmbpy.dnorm(1, None), "`mean` must be real numbers, but is None"),
        (lambda: tmbpy.dt(1, 3, 0.5), "`log` must be True or False, but is 0.5"),
        (lambda: tmbpy.dgamma(1, 2, rate=1, scale=1), "both of `rate` and `scale`"),
        (lambda: tmbpy.dnbinom(1, 2), "neither of `prob` and `mu`"),
        (lambda: tmbpy.dmultinom([1, 2], prob=[1, 2, 3]), r"`prob` has shape \(3,\)"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
