"""Gaussian fields against SciPy's density with the dense covariance."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
import tmbpy
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal
from tmbpy import InputError, SparseMatrix, dautoreg, dgmrf, dmvnorm, dseparable, unstructured


def normal(x, covariance, mean=0.0):
    return multivariate_normal.logpdf(x - mean, cov=covariance)


def covariances(rng, *shape):
    roots = rng.normal(size=(*shape, shape[-1] + 2))
    return roots @ roots.mT


def ar_correlation(phi, length):
    """From the moving-average weights, with no Yule-Walker equations."""
    weights = [1.0]
    for _ in range(600):
        weights.append(sum(a * w for a, w in zip(phi, weights[::-1], strict=False)))
    covariance = np.correlate(weights, weights, "full")[600 : 600 + length]
    return scipy.linalg.toeplitz(covariance / covariance[0])


def lattice(side):
    line = scipy.sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(side, side))
    return scipy.sparse.csr_array(scipy.sparse.kronsum(line, line))


def test_rows_with_a_mean_and_scales():
    rng = np.random.default_rng(1)
    x, mean, covariance = rng.normal(size=(4, 3)), rng.normal(size=3), covariances(rng, 3)
    scale = rng.uniform(1, 2, size=(4, 3))
    expected = [
        normal(row, covariance * np.outer(s, s), mean) for row, s in zip(x, scale, strict=True)
    ]
    assert_allclose(jax.jit(lambda s: dmvnorm(x, mean, covariance, True, s))(scale), expected)
    precision = np.linalg.inv(covariance)
    assert_allclose(jax.jit(lambda s: dgmrf(x, mean, precision, True, s))(scale), expected)
    found = jax.jit(lambda s: dmvnorm(x[0], Sigma=covariance, scale=s))(2.0)
    assert_allclose(np.log(found), normal(x[0], 4 * covariance))


@pytest.mark.parametrize("size", [1, 4, 6])
def test_stacked_covariances_with_an_indefinite_one(size):
    rng = np.random.default_rng(size)
    x, stack = rng.normal(size=(3, size)), covariances(rng, 3, size)
    expected = [normal(x[0], stack[0]), np.nan, normal(x[2], stack[2])]
    stack[1] *= -1
    assert_allclose(jax.jit(lambda s: dmvnorm(x, 0, s, log=True))(stack), expected)


@pytest.mark.parametrize("length", [1, 2, 9])
@pytest.mark.parametrize("phi", [[], [-0.7], [0.5, 0.3, -0.4]])
def test_autoregression_of_any_order(phi, length):
    x = np.random.default_rng(1).normal(size=length)
    found = jax.jit(lambda phi: dautoreg(x, 1, phi, log=True, scale=2))(np.array(phi))
    assert_allclose(found, normal(x, 4 * ar_correlation(phi, length), 1))


def test_autoregression_by_rows_is_nan_unless_stationary():
    x, phi = np.ones((3, 5)), np.array([[0.9, -0.2], [0.7, 0.4], [-3.0, 2.0]])
    expected = [normal(x[0], ar_correlation(phi[0], 5)), np.nan, np.nan]
    assert_allclose(jax.jit(lambda phi: dautoreg(x, phi=phi, log=True))(phi), expected)


def test_separable_field_is_a_kronecker_product():
    rng = np.random.default_rng(1)
    x, dense, precision = rng.normal(size=(5, 3, 4, 2)), covariances(rng, 3), lattice(2)
    field = dseparable(
        lambda v: dautoreg(v, phi=[0.5, 0.2], log=True),
        lambda v: dmvnorm(v, Sigma=dense, log=True),
        lambda v: dgmrf(v, Q=precision, log=True),
        lambda v: tmbpy.dnorm(v, 0, 3, log=True).sum(),
    )
    covariance = np.kron(ar_correlation([0.5, 0.2], 5), dense)
    covariance = np.kron(np.kron(covariance, np.linalg.inv(precision.toarray())), 9 * np.eye(2))
    scale = rng.uniform(1, 2, size=(3, 1, 1))
    sds = np.broadcast_to(scale, x.shape).ravel()
    expected = normal(x.ravel(), covariance * np.outer(sds, sds), 1)
    assert_allclose(jax.jit(field)(x, 1.0, scale), expected)


@pytest.mark.parametrize("storage", ["bsr", "coo", "csc", "csr", "dia", "dok", "lil"])
@pytest.mark.parametrize("kind", ["array", "matrix"])
def test_precision_in_each_storage_class(storage, kind):
    precision = getattr(scipy.sparse, f"{storage}_{kind}")(np.array([[2, 1], [1, 2]]))
    assert_allclose(dgmrf([1, 2], Q=precision, log=True), -8.28857092208, rtol=1e-11)


def spde(theta, identity, laplacian):
    return (
        theta[0] ** 2 * (theta[1] * identity + 2 * theta[1] ** 0.5 * laplacian)
        + laplacian @ laplacian
    )


def test_precision_that_depends_on_parameters_to_third_order():
    x, laplacian = np.sin(np.arange(16)), lattice(4)

    def sparse(theta):
        Q = spde(theta, SparseMatrix.diag(np.ones(16)), SparseMatrix(laplacian))
        return dgmrf(x, Q=Q, log=True)

    def dense(theta):
        Q = spde(theta, np.eye(16), laplacian.toarray())
        return 0.5 * (jnp.linalg.slogdet(Q / (2 * np.pi))[1] - x @ Q @ x)

    def orders(f):
        third = jax.grad(lambda theta: jax.hessian(f)(theta)[0, 1])
        return jax.jit(lambda t: (*jax.value_and_grad(f)(t), jax.jacrev(jax.grad(f))(t), third(t)))

    theta = np.array([0.7, 1.3])
    for found, expected in zip(orders(sparse)(theta), orders(dense)(theta), strict=True):
        assert_allclose(found, expected, rtol=1e-11)


def test_indefinite_precision_gives_nan_and_leaves_the_next_call_sound():
    laplacian = SparseMatrix(lattice(3))
    both = jax.jit(jax.value_and_grad(lambda a: dgmrf(np.zeros(9), Q=a * laplacian, log=True)))
    assert np.isnan(both(-1.0)).all()
    expected = normal(np.zeros(9), np.linalg.inv(2 * laplacian.toarray()))
    assert_allclose(both(2.0), [expected, 9 / 4])


def test_unstructured_correlation_fills_by_rows():
    factor = np.array([[1, 0, 0, 0], [1, 1, 0, 0], [2, 3, 1, 0], [4, 5, 6, 1]])
    factor = factor / np.linalg.norm(factor, axis=1, keepdims=True)
    correlation = jax.jit(unstructured(4).corr)
    assert_allclose(correlation(np.arange(1.0, 7)), factor @ factor.T)
    assert_allclose(correlation(unstructured(4).parms()), np.eye(4))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dmvnorm(np.ones((2, 3)), 0, np.eye(2)), "transpose `x`"),
        (lambda: dmvnorm([1, 2], np.eye(2)), "`Sigma` must be real numbers, but is None"),
        (lambda: dmvnorm([1, 2], 0, [[2, 1], [0, 2]]), "`Sigma` differs from its transpose"),
        (lambda: dgmrf([1, 2], 0, [[2, 1], [0, 2]]), "`Q` differs from its transpose"),
        (lambda: dgmrf([1, 2], 0, lattice(2)), r"`Q` has shape \(4, 4\)"),
        (lambda: dseparable(jnp.sum)(np.ones((2, 2))), "one factor for each axis"),
        (lambda: dseparable(tmbpy.dnorm)([1, 2]), r"returns shape \(2,\)"),
        (lambda: dseparable(lambda v: dautoreg(v, phi=0.5))([1, 2]), "log=True"),
        (lambda: unstructured(3).corr([1, 2]), "`x` has 2 elements"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
