"""Sparse matrices against the same arithmetic on dense ones."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from tmbpy import InputError, SparseMatrix

SIZES = st.integers(0, 5)


def scattered(rng, height, width):
    return rng.normal(size=(height, width)) * (rng.random((height, width)) < rng.random())


@settings(max_examples=60, derandomize=True, deadline=None)
@given(SIZES, SIZES, SIZES, st.integers(0, 1000))
def test_arithmetic_matches_dense(n, m, k, seed):
    rng = np.random.default_rng(seed)
    a, b, c = scattered(rng, n, m), scattered(rng, n, m), scattered(rng, m, k)
    A, B, C = map(SparseMatrix, (a, b, c))
    left, right = rng.normal(size=n), rng.normal(size=m)
    sparse_results = [
        (A + B, a + b),
        (sum([A, B, A]), 2 * a + b),
        (np.float64(2) * A - B / 4, 2 * a - b / 4),
        (scipy.sparse.csr_array(b) - A, b - a),
        (A @ C, a @ c),
        (scipy.sparse.csc_matrix(a) @ C, a @ c),
        (SparseMatrix.diag(left) @ A, left[:, None] * a),
        (A.T, a.T),
        (A.kron(C), np.kron(a, c)),
        (A.multiply(right).multiply(left[:, None]).multiply(b), a * right * left[:, None] * b),
    ]
    dense_results = [
        (A @ right, a @ right),
        (left @ A, left @ a),
        (A @ c, a @ c),
        (a @ C, a @ c),
        (b - A, b - a),
        (A.diagonal(), a.diagonal()),
        (A.tocsr().toarray(), a),
        *((A.sum(axis), a.sum(axis)) for axis in (None, 0, 1)),
    ]
    for found, expected in [*((s.toarray(), d) for s, d in sparse_results), *dense_results]:
        assert_allclose(found, expected, atol=1e-13, strict=True)


def test_traced_values_match_dense_with_derivatives():
    rng = np.random.default_rng(2)
    a, b, x = scattered(rng, 5, 5), np.eye(5)[::-1], rng.normal(size=5)

    def function(A, B, diag, x):
        Q = (x[0] * A + B).T @ diag(x) @ (A - B / x[1])
        return (x @ Q) @ jnp.sin(Q @ jnp.outer(x, x)) @ (B @ x)

    both = jax.jit(jax.value_and_grad(function, 3), static_argnums=2)
    found = both(SparseMatrix(a), SparseMatrix(b), SparseMatrix.diag, x)
    for part, expected in zip(found, both(a, b, jnp.diag, x), strict=True):
        assert_allclose(part, expected, rtol=1e-11)


def test_duplicates_are_summed():
    entries = scipy.sparse.coo_array(([1, 2, 4], ([0, 1, 0], [1, 0, 1])), shape=(2, 2))
    assert SparseMatrix(entries).toarray().tolist() == [[0, 5], [2, 0]]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda A: A @ np.ones(2), r"shape \(2, 3\) with an array of shape \(2,\)"),
        (lambda A: A + A.T, r"`\+` cannot combine"),
        (lambda A: A * np.ones(3), "Use `@` for the matrix product"),
        (lambda A: SparseMatrix(np.ones(3)), r"`matrix` has shape \(3,\)"),
        (lambda A: SparseMatrix.from_entries([1], [2], [0], (2, 2)), "`rows` holds 2"),
    ],
)
def test_bad_operands_are_described(call, message):
    with pytest.raises(InputError, match=message):
        call(SparseMatrix(np.ones((2, 3))))
