import jax.numpy as jnp
import numpy as np
import pytest
import tmbpy
from hypothesis import given, settings
from hypothesis import strategies as st
from inference_models import NORMAL_Y, marginal_covariance, model_a, normal, state_space
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import optimize, stats


@pytest.mark.parametrize(
    ("level", "expected"), [(0.95, (2.02001801, 3.97998199)), (0.99, (1.71208535, 4.28791465))]
)
def test_intervals_of_a_normal_mean(level, expected):
    obj = model_a()
    assert_allclose(tmbpy.tmbprofile(obj, "mu").confint(level), expected, atol=1e-8)
    target = stats.chi2.ppf(level, 1) / 2
    assert_allclose(tuple(tmbpy.tmbroot(obj, 0, target)), expected, atol=1e-8)


def test_a_mixed_model_against_its_dense_likelihood():
    def dense(log_sd):
        density = stats.multivariate_normal(cov=marginal_covariance(8, log_sd))
        return optimize.minimize_scalar(lambda mu: -density.logpdf(NORMAL_Y - mu)).fun

    obj = state_space(normal, NORMAL_Y)
    fit = tmbpy.fit(obj)
    before = obj.last_par.copy()
    profile = tmbpy.tmbprofile(obj, "log_sd")
    assert_allclose(profile.value[::6], [dense(x) for x in profile.parameter[::6]], atol=1e-6)
    assert np.abs(np.diff(profile.value)).max() < 0.15
    assert (profile.value[[0, -1]] > fit.objective + 2).all()
    limits = tuple(tmbpy.tmbroot(obj, "log_sd"))
    assert_allclose([dense(x) - fit.objective for x in limits], 1.920729410347, atol=1e-6)
    assert_allclose(profile.confint(), limits, atol=1e-4)
    assert np.array_equal(obj.last_par, before)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_combinations_of_a_quadratic_on_any_scale(seed):
    rng = np.random.default_rng(seed)
    scale, weights = 10 ** rng.uniform(-3, 3, 3), rng.normal(size=3)
    root = (np.eye(3) + 0.3 * rng.normal(size=(3, 3))) / scale
    obj = tmbpy.MakeADFun(lambda p, _: 0.5 * ((root @ p["x"]) ** 2).sum(), {"x": np.zeros(3)})
    half = 1.959963984540 * np.linalg.norm(np.linalg.solve(root.T, weights))
    assert_allclose(tmbpy.tmbprofile(obj, lincomb=weights).confint(), [-half, half], rtol=1e-6)
    assert_allclose(tuple(tmbpy.tmbroot(obj, lincomb=weights)), [-half, half], rtol=1e-6)
    half = 1.959963984540 / np.linalg.norm(root[:, 1])
    assert_allclose(tmbpy.tmbprofile(obj, 1, slice=True).confint(), [-half, half], rtol=1e-6)


def test_a_limit_that_is_never_reached():
    obj = tmbpy.MakeADFun(lambda p, _: jnp.expm1(p["a"]) ** 2, {"a": 0.0})
    expected = [np.nan, np.log1p(np.sqrt(1.920729410347))]
    assert_allclose(tmbpy.tmbprofile(obj, "a").confint(), expected, atol=1e-5)
    assert_allclose(tuple(tmbpy.tmbroot(obj, "a")), expected, atol=1e-7)


def test_the_edge_of_the_domain_and_of_the_range():
    obj = tmbpy.MakeADFun(lambda p, _: p["a"] - 0.5 * jnp.log(p["a"]), {"a": 0.5})
    rise = lambda a: a - 0.5 - 0.5 * np.log(2 * a) - 1.920729410347  # noqa: E731
    expected = [optimize.brentq(rise, *ends) for ends in [(1e-9, 0.5), (0.5, 9)]]
    assert_allclose(tuple(tmbpy.tmbroot(obj, "a")), expected, rtol=1e-6)
    assert_allclose(tmbpy.tmbprofile(obj, "a").confint(), expected, rtol=1e-4)
    cut = tmbpy.tmbprofile(obj, "a", parm_range=(0.25, None))
    assert cut.parameter[0] == 0.25
    assert np.isnan(cut.confint()[0])
    even = tmbpy.tmbprofile(obj, "a", adaptive=False, h=0.125, maxit=2)
    assert_allclose(even.parameter, 0.5 + 0.125 * np.arange(-2, 3))


def test_an_unfitted_model_is_warned_of():
    obj = tmbpy.MakeADFun(lambda p, _: p["a"] ** 2, {"a": 1.0})
    with pytest.warns(RuntimeWarning, match="has not converged"):
        tmbpy.tmbprofile(obj, "a")


def test_plot_frame_and_progress(capsys):
    profile = tmbpy.tmbprofile(model_a(), "mu", progress=True)
    assert "Profile of mu [" in capsys.readouterr().err
    curve, _, lower, _ = profile.plot(ax=Figure().subplots()).lines
    assert_allclose(curve.get_ydata(), profile.to_frame()["value"])
    assert_allclose(lower.get_xdata(), 2.02001801)
    tmbpy.tmbprofile(model_a(), "mu")
    assert not capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"name": "nu"}, "fixed parameters: mu"),
        ({"name": 1}, "`name` is 1"),
        ({"lincomb": [0]}, "not all zero"),
        ({"name": "mu", "parm_range": (4, 5)}, "the estimate is 3"),
    ],
)
@pytest.mark.parametrize("tool", [tmbpy.tmbprofile, tmbpy.tmbroot])
def test_bad_arguments(tool, arguments, message):
    with pytest.raises(tmbpy.InputError, match=message):
        tool(model_a(), **arguments)
