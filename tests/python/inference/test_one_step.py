import jax.numpy as jnp
import numpy as np
import pytest
import tmbpy
from inference_models import COUNTS, NORMAL_Y, marginal_covariance, normal, poisson, state_space
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats
from tmbpy.inference.one_step import METHODS


def whitened(rows):
    root = np.linalg.cholesky(marginal_covariance(8)[np.ix_(rows, rows)])
    return np.linalg.solve(root, NORMAL_Y[rows] - 0.5)


def independent(density, y):
    def objective(p, data):
        return -(tmbpy.indicator(data["y"]) * density(data["y"], p["a"])).sum()

    return tmbpy.MakeADFun(objective, {"a": 2.0}, {"y": y})


def test_two_correlated_values():
    def objective(p, data):
        return -tmbpy.dmvnorm(data["x"], Sigma=np.array([[2.0, 1], [1, 2]]), log=True)

    obj = tmbpy.MakeADFun(objective, {}, {"x": [1.0, 2.0]})
    found = tmbpy.oneStepPredict(obj, "x", method="fullGaussian")
    assert_allclose(found.residual, [0.707106781187, 1.22474487139], rtol=1e-10)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_whitens_a_linear_normal_model(method):
    obj = state_space(normal, NORMAL_Y)
    # The tails are not normal in the state, so only their Laplace approximation is inexact.
    tolerance = 0.03 if method == "cdf" else 1e-6
    found = tmbpy.oneStepPredict(obj, "y", method=method)
    assert_allclose(found.residual, whitened(np.arange(8)), atol=tolerance)
    found = tmbpy.oneStepPredict(obj, "y", method=method, subset=[6, 1, 2], conditional=[3, 0])
    assert_allclose(found.residual, whitened([3, 0, 6, 1, 2])[2:], atol=tolerance)


def test_on_the_array_tape_with_one_trace_for_all_observations():
    traces = []
    obj = state_space(lambda y, s: traces.append(1) or normal(y, s), NORMAL_Y, tape="array")
    traces.clear()
    assert_allclose(tmbpy.oneStepPredict(obj, "y").residual, whitened(np.arange(8)), atol=1e-7)
    assert len(traces) == 1


def test_missing_observations_are_passed_over():
    y = np.where(np.arange(8) == 2, np.nan, NORMAL_Y)
    obj = state_space(lambda v, s: normal(v, s)[~np.isnan(y)], y)
    expected = np.insert(whitened([0, 1, 3, 4, 5, 6, 7]), 2, np.nan)
    for method in ("fullGaussian", "oneStepGaussian"):
        assert_allclose(tmbpy.oneStepPredict(obj, "y", method=method).residual, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("density", "law", "y", "limits"),
    [
        (
            lambda y, a: tmbpy.dgamma(y, a / 4, scale=3.0, log=True),
            stats.gamma(0.5, scale=3),
            [1e-6, 0.2, 3, 150],
            (0, None),
        ),
        (lambda y, a: tmbpy.dbeta(y, a, 0.7, log=True), stats.beta(2, 0.7), [0.01, 0.9], (0, 1)),
        (lambda y, a: tmbpy.dt(y, 2 * a, log=True), stats.t(4), [-30, 0, 1.5], (None, None)),
        (
            lambda y, a: tmbpy.dnorm(y, 0, a / 1e6, log=True),
            stats.norm(0, 2e-6),
            [1e-6, 3e-5],
            (None, None),
        ),
    ],
)
def test_continuous_quantile_residuals(density, law, y, limits):
    found = tmbpy.oneStepPredict(independent(density, y), "y", None, "oneStepGeneric", range=limits)
    expected = np.where(law.sf(y) < 0.5, stats.norm.isf(law.sf(y)), stats.norm.ppf(law.cdf(y)))
    assert_allclose(found.residual, expected, atol=1e-4)
    assert_allclose(found["px"], law.pdf(y), rtol=1e-4)


@pytest.mark.parametrize("mean", [0.3, 40.0, 1e7])
def test_randomised_residuals_of_counts(mean):
    law = stats.poisson(mean)
    y = law.ppf([0.2, 0.9999, 0.8, 1e-4])
    obj = independent(lambda y, a: tmbpy.dpois(y, a * mean / 2, log=True), y)
    options = {"method": "oneStepGeneric", "discrete": True, "seed": 5}
    expected = stats.norm.ppf(law.cdf(y) - np.random.default_rng(5).random(4) * law.pmf(y))
    for limits in [(0, None), (None, None)]:
        found = tmbpy.oneStepPredict(obj, "y", range=limits, **options)
        assert_allclose(found.residual, expected, atol=1e-4)
        assert_allclose(found["mean"], mean, rtol=1e-4)


def test_a_mass_at_zero_beside_a_density():
    def density(y, a):
        return jnp.where(y == 0, np.log(0.3), np.log(0.7) + tmbpy.dexp(y, a, log=True))

    options = {"discrete_support": [0], "range": (0, None), "seed": 5}
    found = tmbpy.oneStepPredict(independent(density, [0, 0.4]), "y", None, METHODS[2], **options)
    expected = [0.3 * (1 - np.random.default_rng(5).random()), 1 - 0.7 * np.exp(-0.8)]
    assert_allclose(found.residual, stats.norm.ppf(expected), atol=1e-5)


def test_the_spline_agrees_with_a_sum_over_every_count():
    obj, options = state_space(poisson, COUNTS), {"method": "oneStepGeneric", "discrete": True}
    exact = tmbpy.oneStepPredict(obj, "y", discrete_support=np.arange(300), **options)
    found = tmbpy.oneStepPredict(obj, "y", range=(0, None), **options)
    assert_allclose(found.residual, exact.residual, atol=1e-5)
    found = tmbpy.oneStepPredict(obj, "y", range=(0, None), spline_approx=False, **options)
    assert_allclose(found.residual, exact.residual, atol=1e-6)


def test_a_walk_without_a_first_density_needs_its_first_observation():
    def objective(p, data):
        return -tmbpy.dnorm(jnp.diff(p["u"]), log=True).sum() - normal(data["y"], p["u"]).sum()

    obj = tmbpy.MakeADFun(objective, {"u": np.zeros(2)}, {"y": [1.0, 3.0]}, random="u")
    with pytest.warns(RuntimeWarning, match="1 of 2 residuals are NaN"):
        tmbpy.oneStepPredict(obj, "y")
    assert_allclose(tmbpy.oneStepPredict(obj, "y", conditional=0).residual, 2 / np.sqrt(1.5))


def test_plot_and_frame():
    found = tmbpy.oneStepPredict(state_space(normal, NORMAL_Y), "y", method="oneStepGaussian")
    assert list(found.to_frame()) == ["observation", "mean", "sd", "residual"]
    points = found.plot(Figure().subplots()).collections[0].get_offsets()
    assert_allclose(points[:, 0], stats.norm.ppf((np.arange(8) + 0.5) / 8))
    assert_allclose(points[:, 1], np.sort(found.residual))


def test_observations_without_weights():
    obj = state_space(lambda y, s: tmbpy.dnorm(y, s, log=True), NORMAL_Y)
    for options in ({}, {"method": "fullGaussian", "subset": [1]}):
        with pytest.raises(tmbpy.ModelError, match="does not weight the terms of `y`"):
            tmbpy.oneStepPredict(obj, "y", **options)
    with pytest.raises(tmbpy.ModelError, match="lower and upper tail"):
        tmbpy.oneStepPredict(state_space(poisson, COUNTS), "y", method="cdf")
    obj = state_space(lambda y, s: normal(y, s)[1:] + tmbpy.dnorm(y[0], s[0], log=True), NORMAL_Y)
    with pytest.warns(RuntimeWarning, match="1 of the observations in `y`"):
        tmbpy.oneStepPredict(obj, "y", method="oneStepGaussian")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"observation_name": "z"}, "an array in `data`: y"),
        ({"method": "exact"}, "`method` is 'exact'"),
        ({"discrete": True}, "for continuous observations"),
        ({"subset": [8]}, "indices of the 8"),
        ({"subset": [1, 1]}, "twice"),
        ({"subset": [1], "conditional": [1]}, "share an observation"),
        ({"method": "oneStepGeneric", "range": (0, None)}, "observation -1.2 is not"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(tmbpy.InputError, match=message):
        tmbpy.oneStepPredict(state_space(normal, NORMAL_Y), **{"observation_name": "y", **options})
