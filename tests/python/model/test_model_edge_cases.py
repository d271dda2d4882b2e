"""Situations with a known right answer, on both tapes."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import tmbpy
from numpy.testing import assert_allclose
from tmbpy import MakeADFun, dnorm


def model_b(p, data):
    return -(dnorm(p["u"], log=True) + dnorm(1, p["u"], log=True)).sum()


def test_only_random_effects(tape):
    obj = MakeADFun(model_b, {"u": 0.0}, random="u", tape=tape)
    assert obj.fn(obj.par) == pytest.approx(1.51551212348, abs=1e-11)
    assert obj.gr(obj.par).shape == (0,)
    assert tmbpy.fit(obj).converged
    assert_allclose(tmbpy.sdreport(obj).summary()["u"], [[0.5, 0.707106781187]], rtol=1e-11)


@pytest.mark.parametrize("parameters", [{}, {"a": [1.0, 2.0]}])
def test_constant_objective(parameters, tape):
    obj = MakeADFun(lambda p, data: 3, parameters, tape=tape)
    assert obj.fn(obj.par) == 3
    assert obj.gr(obj.par).tolist() == [0] * len(obj.par)
    assert obj.he(obj.par).tolist() == np.zeros((len(obj.par),) * 2).tolist()


def test_zero_length_parameter_is_as_if_left_out():
    def objective(p, data):
        return model_b(p, data) + (p["v"] ** 2).sum() + p["b"].sum()

    obj = MakeADFun(objective, {"v": [], "u": 0.0, "b": np.zeros((0, 2))}, random=["u", "v"])
    assert obj.fn([]) == pytest.approx(1.51551212348, abs=1e-11)


def test_map_shares_and_holds(tape):
    obj = MakeADFun(
        lambda p, data: (p["x"] ** 2).sum() / 2,
        {"x": [1, 3, 5, 7]},
        map={"x": ["a", "a", None, "b"]},
        tape=tape,
    )
    assert obj.par.tolist() == [2, 7]
    assert obj.fn(obj.par) == 41
    assert obj.gr(obj.par).tolist() == [4, 7]
    assert obj.par_list()["x"].tolist() == [2, 2, 5, 7]


def test_mapped_random_effects():
    def objective(p, data):
        return -dnorm(p["u"], jnp.array([1.0, 3.0, 0.0]), log=True).sum()

    obj = MakeADFun(objective, {"u": [0, 0, 2]}, random="u", map={"u": [1, 1, np.nan]})
    # The integral of N(u; 1, 1) N(u; 3, 1) is N(2; 0, √2).
    assert obj.fn([]) == pytest.approx(1 + np.log(4 * np.pi) / 2 + 2 + np.log(2 * np.pi) / 2)
    assert_allclose(obj.par_list()["u"], [2, 2, 2])


def test_failure_is_nan_with_a_reason_and_leaves_no_trace(tape):
    def objective(p, data):
        return p["a"] * p["u"] ** 2 / 2 + p["b"] ** 2

    obj = MakeADFun(objective, {"u": 0.3, "a": 1.0, "b": 0.0}, random="u", tape=tape)
    assert np.isnan(obj.fn([-1, 0]))
    assert "not positive definite" in obj.failure and "`u`" in obj.failure
    assert np.isnan(obj.gr([-1, 0])).tolist() == [True, True]
    assert obj.fn([1, 0]) == pytest.approx(-0.918938533205, abs=1e-11)
    assert_allclose(obj.gr([1, 0]), [0.5, 0], atol=1e-12)
    assert obj.failure is None


@pytest.mark.parametrize(
    "skip",
    [
        lambda y, mu: dnorm(y[~np.isnan(y)], mu, log=True).sum(),
        lambda y, mu: jnp.where(np.isnan(y), 0, -((y - mu) ** 2 + np.log(2 * np.pi)) / 2).sum(),
        lambda y, mu: jnp.nansum(-((y - mu) ** 2 + np.log(2 * np.pi)) / 2),
    ],
    ids=["subset", "where", "nansum"],
)
def test_missing_data_behind_a_mask(skip, tape):
    obj = MakeADFun(lambda p, d: -skip(d["y"], p["mu"]), {"mu": 2}, {"y": [1, None, 3]}, tape=tape)
    assert obj.fn([2]) == pytest.approx(2.83787706641, abs=1e-11)
    assert obj.gr([2]).tolist() == [0]
    assert obj.he([2]).tolist() == [[2]]


def test_missing_covariates_behind_a_mask_reach_no_derivative_of_the_marginal(tape):
    X, y = np.array([[1, 0.5], [1, np.nan], [1, -1.0]]), np.array([2.0, 1.0, 0.0])

    def objective(p, data):
        eta = data["X"] @ p["b"] + p["u"]
        terms = jnp.where(np.isnan(data["X"][:, 1]), 0, jnp.exp(eta) - data["y"] * eta)
        return terms.sum() + p["u"] ** 2

    start, x = {"b": [0, 0], "u": 0}, [0.2, -0.4]
    masked = MakeADFun(objective, start, {"X": X, "y": y}, "u", tape=tape)
    dropped = MakeADFun(objective, start, {"X": X[::2], "y": y[::2]}, "u")
    assert masked.fn(x) == pytest.approx(dropped.fn(x), rel=1e-12)
    assert_allclose(masked.gr(x), dropped.gr(x), rtol=1e-9)


def test_missing_data_without_a_mask_is_not_hidden(tape):
    obj = MakeADFun(lambda p, d: (d["y"] * p["a"]).sum(), {"a": 0}, {"y": [1, np.nan]}, tape=tape)
    assert np.isnan(obj.fn([0])) and np.isnan(obj.gr([0])).all()
    assert "nan" in obj.failure


def test_singular_unused_branch(tape):
    obj = MakeADFun(lambda p, d: jnp.where(p["x"] > 0, jnp.sqrt(p["x"]), 0), {"x": 4}, tape=tape)
    assert (obj.fn([-1]), obj.gr([-1])[0], obj.he([-1])[0, 0]) == (0, 0, 0)
    assert (obj.fn([4]), obj.gr([4])[0]) == (2, 0.25)


def test_branch_on_a_parameter_follows_it(tape):
    def objective(p, data):
        return jax.lax.cond(p["x"] > 0, lambda x: x**2, lambda x: -x, p["x"])

    obj = MakeADFun(objective, {"x": 1}, tape=tape)
    assert (obj.fn([-2]), obj.gr([-2])[0]) == (2, -1)


def test_powers_at_zero(tape):
    obj = MakeADFun(lambda p, d: p["x"] ** 2.0 + 0.0 ** p["p"], {"x": 0, "p": 1.5}, tape=tape)
    assert obj.gr(obj.par).tolist() == [0, 0]
    assert obj.he(obj.par).tolist() == [[2, 0], [0, 0]]


def test_indefinite_covariance_is_nan_only_there():
    def objective(p, data):
        covariance = p["rho"] + (1 - p["rho"]) * np.eye(2)
        return -tmbpy.dmvnorm(p["u"], 0, covariance, log=True) + ((p["u"] - 1) ** 2).sum() / 2

    obj = MakeADFun(objective, {"u": [0, 0], "rho": 0}, random="u")
    assert np.isnan(obj.fn([2]))
    assert obj.fn([0]) == pytest.approx(0.5 + np.log(2))


def test_branches_on_data_are_plain_python():
    def objective(p, data):
        if data["flag"] and jnp.any(data["y"] > 2):
            return (p["a"] - data["y"][data["y"] > 2].sum()) ** 2
        return p["a"]

    assert MakeADFun(objective, {"a": 0}, {"flag": True, "y": [1, 3, 4]}).fn([1]) == 36


def test_retape_takes_new_data_and_survives_bad_data(tape):
    def objective(p, data):
        return ((p["a"][data["i"]] - data["y"]) ** 2).sum()

    obj = MakeADFun(objective, {"a": [0, 0]}, {"i": [0, 1], "y": [1, 2]}, tape=tape)
    obj.retape({"i": [1, 1], "y": [3, 4]})
    assert obj.gr([0, 0]).tolist() == [0, -14]
    with pytest.raises(tmbpy.ModelError):
        obj.retape({"i": [1, 2], "y": [3, 4]})
    assert obj.fn([0, 0]) == 25


def test_report_keeps_order_shapes_and_types():
    def objective(p, data):
        tmbpy.report(table=p["m"] * 2, label="x", big=p["m"][0, 0] > 0, nested={"s": p["m"].sum()})
        return p["m"].sum()

    obj = MakeADFun(objective, {"m": [[1, 2, 3], [4, 5, 6]]})
    assert obj.par.tolist() == [1, 4, 2, 5, 3, 6]
    report = obj.report()
    assert list(report) == ["table", "label", "big", "nested"]
    assert report["table"].tolist() == [[2, 4, 6], [8, 10, 12]]
    assert (report["label"], report["big"], report["nested"]) == ("x", True, {"s": 21})


def test_long_sum_with_a_remainder():
    n = 100_003
    data = {"k": np.arange(n)}
    obj = MakeADFun(lambda p, d: ((d["k"] - p["a"]) ** 2).sum(), {"a": 0}, data, tape="array")
    assert obj.fn([0]) == (n - 1) * n * (2 * n - 1) // 6
    assert obj.gr([0]).tolist() == [-n * (n - 1)]
