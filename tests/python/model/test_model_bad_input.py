"""Each mistake gets an error that names it."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import tmbpy
from tmbpy import InputError, MakeADFun, ModelError

START = {"u": [0.0, 0.0, 0.0], "mu": 1.0}


def squares(p, data):
    return ((p["u"] - p["mu"]) ** 2).sum()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"random": "uu"}, r"`random` names `uu`.*\nDid you mean `u`"),
        ({"random": [0]}, "`random` is .*names"),
        ({"random": "^z", "regexp": True}, r"`\^z` in `random` matches no"),
        ({"map": {"beta": [1]}}, "`map` names `beta`"),
        ({"map": {"u": [1, 2]}}, "`map` has 2 elements for `u`, but `parameters` has 3"),
        ({"parameters": {"u": [0, np.nan], "mu": 0}}, r"`u` .* starts at nan \(element 2 of 2"),
        ({"parameters": {"u": "a"}}, "`u` in `parameters` is not an array"),
        ({"parameters": {"u": [[1], [1, 2]]}}, "`u` in `parameters` is not an array"),
        ({"parameters": [1.0]}, "`parameters` is of type list"),
        ({"data": [1.0]}, "`data` is of type list"),
        ({"objective": {}}, "`objective` is of type dict"),
        ({"inner_control": {"smart": 1}}, "no inner option `smart`"),
        ({"inner_control": {"maxit": -1}}, "`maxit` is -1"),
        ({"tape": "fast"}, "`tape` is 'fast'"),
    ],
)
def test_bad_argument(arguments, message):
    with pytest.raises(InputError, match=message):
        MakeADFun(**{"objective": squares, "parameters": START} | arguments)


def assigns_into_numpy(p, data):
    x = np.zeros(2)
    x[0] = p["mu"]
    return x.sum()


def reports_inside_scan(p, data):
    return jax.lax.scan(lambda c, x: (c + x, tmbpy.adreport(x=x)), 0.0, p["u"])[0]


def one_past_in_a_loop(p, data):
    return jax.lax.fori_loop(0, 3, lambda t, f: f + p["u"][t + 1], 0.0)


def one_past_in_a_recursion(p, data):
    return jax.lax.fori_loop(0, 4, lambda t, z: z.at[t].set(z[t - 1] * p["mu"]), p["u"]).sum()


def one_past_in_a_branch(p, data):
    return jax.lax.cond(p["mu"] > 0, lambda: p["u"][3], lambda: 0.0)


@pytest.mark.parametrize(
    ("objective", "message"),
    [
        (lambda p, d: p["u"], r"shape \(3,\), not a scalar"),
        (lambda p, d: None, "returned None"),
        (lambda p, d: p["mu"] ** 2 if p["mu"] > 0 else -p["mu"], r"branches on a.*jnp.where.*line"),
        (lambda p, d: np.exp(p["mu"]), "NumPy.*jax.numpy"),
        (lambda p, d: math.exp(p["mu"]), "plain number"),
        (assigns_into_numpy, r"\.at\[i\]\.set"),
        (lambda p, d: p["u"][p["u"] > 0].sum(), "mask that depends on a parameter"),
        (reports_inside_scan, "report it outside"),
        (lambda p, d: d["z"], "asks for `z`.*`data` has: i, gap"),
        (lambda p, d: p["u"][3], r"Index 3 is out of range .* shape \(3,\).*line \d+.*\[3\]"),
        (lambda p, d: p["u"][-4], "Index -4 is out of range"),
        (lambda p, d: jnp.tile(p["u"], (2, 1))[2, 0], r"Index 2 .* axis 0 .* \(2, 3\)"),
        (lambda p, d: p["u"][d["i"]].sum(), r"Index 3 \(position 3 of 3 indices\)"),
        (lambda p, d: jnp.take(p["u"], d["i"]).sum(), "Index 3"),
        (lambda p, d: jnp.ones(3)[d["i"]].sum() * p["mu"], "Index 3"),
        (lambda p, d: jax.ops.segment_sum(p["u"], d["i"], 3).sum(), "Index 3"),
        (lambda p, d: d["i"][3] * p["mu"], "out of range"),
        (one_past_in_a_loop, "index 3 .*line"),
        (one_past_in_a_recursion, "out of range"),
        (one_past_in_a_branch, "out of range"),
        (lambda p, d: p["u"][d["gap"]].sum(), "missing value"),
    ],
)
def test_bad_objective(objective, message):
    data = {"i": [1, 2, 3], "gap": pd.array([0, None, 1], dtype="Int64")}
    with pytest.raises(ModelError, match="(?s)" + message):
        MakeADFun(objective, START, data)


def test_indices_that_jax_clamps_on_purpose_are_not_refused():
    def objective(p, data):
        clipped = jnp.take(p["u"], jnp.array([5]), mode="clip").sum()
        return jnp.repeat(p["u"], np.array([2, 1, 0])).sum() + clipped

    assert MakeADFun(objective, START).gr([0, 0, 0, 0]).tolist() == [2, 1, 1, 0]


def test_wrong_length_of_x():
    with pytest.raises(InputError, match="`x` has length 2, but the model has 1 fixed parameter"):
        MakeADFun(squares, START, random="u").fn([1, 2])


def test_dense_hessian_is_refused_before_it_is_allocated(monkeypatch):
    monkeypatch.setenv("TMBPY_MEMORY_GB", "1")
    with pytest.raises(tmbpy.TooLargeError, match=r"(?s)Hessian.*sum or mean"):
        MakeADFun(lambda p, d: p["u"].sum() ** 2, {"u": np.zeros(200_000)}, random="u")


def test_a_rule_that_is_no_derivative_is_caught():
    wrong = jax.custom_jvp(lambda u: u[0] * u[1])
    wrong.defjvp(lambda u, t: (wrong(*u), 2 * u[0][1] * t[0][0] + u[0][0] * t[0][1]))
    with pytest.raises(ModelError, match="not symmetric"):
        MakeADFun(lambda p, d: wrong(p["u"]), START, random="u")


def test_scalar_tape_names_what_it_lacks():
    with pytest.raises(ModelError, match="it uses `sort`"):
        MakeADFun(lambda p, d: jnp.sort(p["u"])[0], START, tape="scalar")
