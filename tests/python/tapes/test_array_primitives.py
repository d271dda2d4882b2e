"""Our own readings of JAX's primitives, held to JAX on random cases."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import tmbpy
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from jax import lax

pytestmark = pytest.mark.usefixtures("quick_compile")

SHAPE = (3, 4, 2)
X = np.random.default_rng(5).uniform(0.5, 1.5, SHAPE)


def check_gradient(function, x=X):
    """Weighted unevenly, so that a misplaced element shows."""

    def total(x):
        values = jnp.ravel(function(x))
        return jnp.sin(values) @ np.arange(1.0, 1 + values.size)

    value, gradient = jax.jit(jax.value_and_grad(total))(x)
    obj = tmbpy.MakeADFun(lambda p, _: total(p["x"]), {"x": x}, tape="scalar")
    assert obj.fn(obj.par) == pytest.approx(float(value), rel=1e-11, abs=1e-11)
    np.testing.assert_allclose(obj.gr(obj.par), np.ravel(gradient, "F"), rtol=1e-9, atol=1e-10)


def index_part(size):
    return (
        st.integers(-size, size - 1)
        | st.slices(size)
        | arrays.arrays(np.int64, 2, elements=st.integers(-size, size - 1))
    )


@settings(derandomize=True, max_examples=20, deadline=None)
@given(st.tuples(*map(index_part, SHAPE)))
def test_any_index_reads_and_adds_the_same_elements(index):
    check_gradient(lambda x: jnp.append(x[index], x.at[index].add(x[index] ** 2)))


@pytest.mark.parametrize("size", [3, 13])
def test_triangular_solves_of_every_kind(size):
    def solves(x):
        kinds = itertools.product([False, True], repeat=4)
        names = ("left_side", "lower", "transpose_a", "unit_diagonal")
        matrix = x[0] / size + np.eye(size)
        options = (dict(zip(names, kind, strict=True)) for kind in kinds)
        return jnp.stack([lax.linalg.triangular_solve(matrix, x[1], **each) for each in options])

    check_gradient(solves, np.random.default_rng(6).uniform(size=(2, size, size)))


def recursion(x):
    def step(carry, row):
        state, lag, total = carry
        state = jnp.tanh(state @ jnp.outer(row[0], lag) + row[1])
        return (state, row[2], total + state.sum()), jnp.where(state > 0.9, state, lag)

    start = (x[0, 0], x[0, 1], 0.0)
    runs = [lax.scan(step, start, x, reverse=reverse) for reverse in (False, True)]
    return jnp.concatenate([jnp.ravel(leaf) for leaf in jax.tree.leaves(runs)])


@pytest.mark.parametrize(
    "function",
    [
        lambda x: lax.pad(x, 1.5, [(1, -1, 0), (-1, 2, 1), (0, 0, 2)]),
        lambda x: jnp.einsum("ijk,ilk->klj", x, x * (np.arange(4) % 2)[:, None]),
        lambda x: x.max(1) + x.min((0, 1)) + x.prod(1) + lax.cumsum(x, 1, reverse=True)[:, 1],
        lambda x: x**-3 + x**5 + lax.rsqrt(x) + jax.nn.sigmoid(x) + jnp.logaddexp(x, x[0]),
        lambda x: x * ((x > 1) & ~(x > 1.3) | ~jnp.isfinite(x)) + (3 * x).astype(int),
        lambda x: lax.switch((x[0, 0, 0] * 2).astype(int), [jnp.sin, jnp.cos, jnp.tanh], x),
        lambda x: jnp.take_along_axis(x, np.argsort(X, 1), 1).at[1, :, 0].set(x[0, 0, 0]),
        lambda x: jnp.linalg.cholesky(x.mT @ x + np.eye(2)),
        lambda x: tmbpy.dmvnorm(X.reshape(2, 12), 1, jnp.cov(x.reshape(12, 2)) + np.eye(12), True),
        recursion,
        lambda x: lax.scan(lambda c, row: (jnp.sin(c * recursion(x * row)[:2]), c), x[0, 0], x)[1],
    ],
)
def test_lowered_operations(function):
    check_gradient(function)
