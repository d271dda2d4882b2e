"""Every way to factor, against dense NumPy."""

import gc
import weakref

import jax.numpy as jnp
import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from tmbpy.errors import InputError, TooLargeError
from tmbpy.linalg import Pattern, analyse
from tmbpy.linalg.elimination import eliminate
from tmbpy.linalg.supernodal import SupernodalFactor
from tmbpy.linalg.thin import ThinFactor

PATHS = ["thin", "supernodal", "numba", "scikit-sparse", "cvxopt"]
every_path = pytest.mark.parametrize("path", PATHS)


def make(path, pattern, seed=0):
    """A backend's factor, or one kind of factor forced on a random order."""
    if path not in ("thin", "supernodal"):
        return analyse(pattern, path)
    order = np.random.default_rng(seed).permutation(pattern.size)
    elimination = eliminate(pattern, order if seed % 2 else np.sort(order))
    return (ThinFactor if path == "thin" else SupernodalFactor)(pattern, elimination)


def pattern_of(matrix):
    return Pattern.from_entries(matrix.shape[0], *matrix.nonzero())[0]


def band(size, width=1):
    offsets = range(-width, width + 1)
    return scipy.sparse.diags([1.0] * len(offsets), offsets, (size, size), format="csr")


def definite_values(pattern, rng):
    values = rng.normal(size=pattern.entries)
    values[pattern.diagonal] = 0
    values[pattern.diagonal] = abs(pattern.matrix(values)).sum(0) + rng.uniform(
        0.1, 1, pattern.size
    )
    return values


def assert_matches_dense(factor, rng, shift=0.0, sides=3):
    pattern = factor.pattern
    values = definite_values(pattern, rng)
    dense = pattern.matrix(values).toarray() + shift * np.eye(pattern.size)
    inverse = np.linalg.inv(dense)
    b = rng.normal(size=(pattern.size, sides))
    vector = rng.normal(size=pattern.size)
    close = {"rtol": 1e-11, "atol": 1e-12, "strict": True}

    assert factor.refactor(values, shift) is True
    assert_allclose(factor.inverse_subset(), inverse[pattern.rows, pattern.columns], **close)
    assert_allclose(factor.log_determinant(), np.linalg.slogdet(dense)[1], **close)
    assert_allclose(factor.solve(b), inverse @ b, **close)
    assert_allclose(factor.solve(vector), inverse @ vector, **close)
    root = factor.solve_root(np.eye(pattern.size))
    assert_allclose(root @ root.T, inverse, **close)
    assert_allclose(factor.solve_root(vector), root @ vector, **close)


@every_path
@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(
    size=st.integers(1, 130),
    degree=st.sampled_from([0, 0.5, 1, 2, 4, 30]),
    sides=st.integers(0, 9),
    seed=st.integers(0, 2**31),
)
def test_random_patterns(path, size, degree, sides, seed):
    rng = np.random.default_rng(seed)
    pattern, _ = Pattern.from_entries(size, *rng.integers(size, size=(2, int(degree * size))))
    factor = make(path, pattern, seed)
    assert_matches_dense(factor, rng, sides=sides)
    assert_matches_dense(factor, rng, shift=0.7)


def crossed():
    rng = np.random.default_rng(1)
    levels = np.column_stack([rng.integers(150, size=900), 150 + rng.integers(70, size=900)])
    design = np.zeros((900, 221))
    np.put_along_axis(design, levels, 1, axis=1)
    design[:, -1] = 1
    return design.T @ design


SHAPES = {
    "empty": lambda: np.eye(0),
    "one": lambda: np.eye(1),
    "diagonal": lambda: np.eye(30),
    "tridiagonal": lambda: band(200),
    "band": lambda: band(210, 25),
    "blocks": lambda: np.kron(np.eye(7), np.ones((17, 17))),
    "dense": lambda: np.ones((101, 101)),
    "lattice": lambda: scipy.sparse.kron(band(17), band(19)),
    "four dimensions": lambda: scipy.sparse.kron(*[scipy.sparse.kron(band(4), band(4))] * 2),
    "crossed": crossed,
}


@every_path
@pytest.mark.parametrize("shape", SHAPES)
def test_structured_patterns(path, shape):
    assert_matches_dense(make(path, pattern_of(SHAPES[shape]())), np.random.default_rng(2))


@every_path
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, -1e3, 1e300])
def test_a_bad_entry_anywhere_is_refused_and_forgotten(path, bad):
    rng = np.random.default_rng(3)
    pattern = pattern_of(scipy.sparse.kron(band(4), band(5)))
    factor, good = make(path, pattern, seed=1), definite_values(pattern, rng)
    for entry in range(pattern.entries):
        values = good.copy()
        values[entry] = bad
        assert factor.refactor(values) is (bad == 1e300 and entry in pattern.diagonal)
    assert factor.refactor(good, bad) is (bad == 1e300)
    assert_matches_dense(factor, rng)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, -1.0, 0.0])
def test_a_bad_entry_of_a_diagonal_matrix_is_refused(bad):
    factor = analyse(pattern_of(np.eye(3)))
    for values in ([bad, 1, 2], [1, bad, 2], [1, 2, bad]):
        assert not factor.refactor(values)
    assert not factor.refactor([2, 3, 4], bad - 2)
    assert_matches_dense(factor, np.random.default_rng(3), shift=0.5)


@every_path
@pytest.mark.parametrize("sides", [48, 49, 101])
def test_more_right_sides_than_a_panel_is_wide(path, sides):
    assert_matches_dense(
        make(path, pattern_of(band(70, 20))), np.random.default_rng(9), sides=sides
    )


@every_path
def test_definiteness_turns_at_the_smallest_eigenvalue(path):
    pattern = pattern_of(SHAPES["lattice"]())
    values = np.random.default_rng(4).normal(size=pattern.entries)
    smallest = np.linalg.eigvalsh(pattern.matrix(values).toarray())[0]
    factor = make(path, pattern)
    assert not factor.refactor(values, -smallest - 1e-9)
    assert factor.refactor(values, -smallest + 1e-9)
    assert not factor.refactor(np.zeros(pattern.entries))


@every_path
def test_solves_are_backward_stable_on_a_nearly_singular_matrix(path):
    rng = np.random.default_rng(5)
    basis = np.linalg.qr(rng.normal(size=(110, 110)))[0]
    pattern = pattern_of(basis)
    values = (basis * np.logspace(0, -13, 110) @ basis.T)[pattern.rows, pattern.columns]
    matrix, factor = pattern.matrix(values), make(path, pattern)
    assert factor.refactor(values)
    b = matrix @ rng.normal(size=110)
    assert abs(matrix @ factor.solve(b) - b).max() < 1e-14


@every_path
@pytest.mark.parametrize("scale", [1e-250, 1e-3, 1e250])
def test_log_determinant_beyond_the_range_of_a_product(path, scale):
    pattern = pattern_of(band(500))
    factor = make(path, pattern)
    assert factor.refactor(scale * np.where(pattern.rows == pattern.columns, 2.0, -1.0))
    # The matrix of second differences has determinant n + 1.
    assert_allclose(factor.log_determinant(), 500 * np.log(scale) + np.log(501), rtol=1e-13)


@every_path
def test_arguments_come_in_any_layout_and_stay_unchanged(path):
    rng = np.random.default_rng(6)
    pattern = pattern_of(band(20, 3))
    factor, values = make(path, pattern, seed=1), definite_values(pattern, rng)
    b = rng.integers(9, size=(20, 4)).astype(float)
    expected = np.linalg.solve(pattern.matrix(values).toarray(), b)
    values.flags.writeable = b.flags.writeable = False
    for form in (values, list(values), np.repeat(values, 2)[::2], jnp.asarray(values)):
        assert factor.refactor(form)
    for form in (b, b.tolist(), b.astype(int), np.asfortranarray(b), jnp.asarray(b)):
        assert_allclose(factor.solve(form), expected, rtol=1e-12)
    assert_allclose(factor.solve(b[:, 1]), expected[:, 1], rtol=1e-12)
    assert_allclose(factor.solve(b[:, :1]), expected[:, :1], rtol=1e-12)


@every_path
def test_results_are_the_callers_own(path):
    rng = np.random.default_rng(7)
    pattern = pattern_of(band(20))
    factor = make(path, pattern)
    factor.refactor(definite_values(pattern, rng))
    b = np.ones(20)
    results = [b, factor.solve(b), factor.inverse_subset()]
    copies = [np.ones(20), results[1].copy(), results[2].copy()]
    assert_matches_dense(factor, rng)
    for result, copy in zip(results, copies, strict=True):
        assert_array_equal(result, copy)


@every_path
def test_dropping_a_factor_frees_it_without_the_collector(path):
    factor = make(path, pattern_of(band(60, 20)))
    assert_matches_dense(factor, np.random.default_rng(8))
    reference = weakref.ref(factor)
    gc.disable()
    try:
        del factor
        assert reference() is None
    finally:
        gc.enable()


@every_path
def test_a_factor_too_large_is_refused(path, monkeypatch):
    pattern = pattern_of(scipy.sparse.kron(band(60), band(60)))
    monkeypatch.setenv("TMBPY_MEMORY_GB", "0.0005")
    with pytest.raises(TooLargeError, match="Cholesky factor of a 3,600 × 3,600"):
        make(path, pattern)


def test_misuse_is_named():
    factor = analyse(pattern_of(band(4)))
    with pytest.raises(InputError, match="holds no matrix"):
        factor.solve(np.ones(4))
    with pytest.raises(InputError, match=r"`values` has shape \(6,\).* 7 entries"):
        factor.refactor(np.ones(6))
    assert factor.refactor(np.ones(7), 2)
    for b in (1.0, np.ones(5), np.ones((4, 1, 1))):
        with pytest.raises(InputError, match=r"`b` has shape .* 4 rows"):
            factor.solve(b)
    assert not factor.refactor(-np.ones(7))
    for method in (factor.log_determinant, factor.inverse_subset):
        with pytest.raises(InputError, match="returned False"):
            method()
