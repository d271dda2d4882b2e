"""Matrix calls, expanded and as single nodes, against JAX."""

import numpy as np
import pytest
from scalar_recorder import assert_close, assert_sweeps_match, derivatives_by_jax, tape_of
from tmbpy.errors import ModelError
from tmbpy.tapes.scalar import library

SIZE = 4
RNG = np.random.default_rng(1)
NOISE, WEIGHTS = RNG.normal(size=(2, SIZE, SIZE))
SPREAD = RNG.integers(3, size=(SIZE, SIZE))
ROWS, COLUMNS = np.array([0, 1, 2, 3, 1, 1, 3, 0]), np.array([0, 1, 2, 3, 0, 2, 0, 0])


@pytest.fixture(params=["expanded", "single nodes"])
def either_way(request, monkeypatch):
    if request.param == "single nodes":
        monkeypatch.setattr(library, "_EXPANDED_ROWS", (0, 0))
        monkeypatch.setattr(library, "_EXPANDED_PRODUCTS", (0, 0))
        monkeypatch.setattr(library, "_EXPANDED_SPARSE_ROWS", (0, 100))
        monkeypatch.setattr(library, "_THIN", 0)
        monkeypatch.setattr(library, "_REPEATS", 0)


def every_call(m, x):
    general = NOISE + x[SPREAD] * WEIGHTS / 4
    definite = general / 2 + 3 * np.eye(SIZE)
    right = x[3:7].reshape(2, 2)[np.array([0, 1, 1, 0])]
    total = m.square("logdet", general) * x[3] + (m.solve(general, right) * right).sum()
    total += (m.square("matinv", general) @ right * right).sum()
    total += (m.square("cholesky", definite) @ general * WEIGHTS).sum() * x[4]
    total += (m.square("matinvpd", definite) * np.append(2, WEIGHTS)).sum() * x[5]
    return total + m.sparse_logdet(definite[ROWS, COLUMNS], SIZE, ROWS, COLUMNS) * x[6] ** 2


@pytest.fixture(scope="module", params=[[3, 4, 5, 6], [0, 1, 3, 6]], ids=["of θ", "of u"])
def case(request):
    arguments = every_call, np.linspace(-0.5, 0.7, 7), request.param
    return *arguments, derivatives_by_jax(*arguments)


def test_derivatives(either_way, case):
    assert_sweeps_match(*case)


def products_with_vectors(m, x):
    square = m.op("sin", NOISE + x[SPREAD] * WEIGHTS)
    wide, state = square.T.reshape(8, 2).T, x[:4].reshape(4, 1)
    for _ in range(3):
        state = m.op("tanh", square @ state) - (state.T @ square).T * x[3] / 4
    # The same list of entries in another shape, and a matrix that is made from a product.
    both = wide @ state[np.arange(8) % 4]
    return (m.op("cos", square * state) @ state * x[4]).sum() + (both * both).sum() * x[5] ** 2


@pytest.mark.parametrize("either_way", ["single nodes"], indirect=True)
def test_derivatives_of_products_that_share_a_matrix(either_way):
    arguments = products_with_vectors, np.linspace(-0.5, 0.7, 6), [4, 5]
    assert_sweeps_match(*arguments, derivatives_by_jax(*arguments))


def test_a_shared_matrix_times_nan_in_a_branch_that_is_not_chosen(either_way):
    def model(m, x):
        matrix = x[np.array([[0, 1], [1, 0]])]
        roots = (matrix @ m.op("sqrt", x.reshape(2, 1))).sum()
        return m.call("where", m.op("gt", x[1], 0), roots, 0) + (matrix @ x.reshape(2, 1)).sum()

    tape, x = tape_of(model, [2, 1]), np.array([3.0, -1])
    assert_close(np.hstack(tape.gradient(x)), [4, 4, 4])
    assert_close(tape.hessian_product(x, np.array([1.0, 0])), [2, 2])


@pytest.mark.parametrize("side", ["column", "row"])
def test_powers_of_a_large_matrix_do_not_grow_the_tape_by_its_size(side):
    size, steps = 80, 100
    chain = np.random.default_rng(2).dirichlet(np.ones(size), size)

    def model(m, x):
        matrix, state = x[0] * chain, np.ones((size, 1))
        for _ in range(steps):
            state = matrix @ state if side == "column" else (state.T @ matrix.T).T
        return state.sum() / size

    # The rows of the chain add up to 1, so the model is x to the power of `steps`.
    tape, x = tape_of(model, [1]), np.array([1.01])
    assert_close(np.hstack(tape.gradient(x)), [1.01**steps, steps * 1.01 ** (steps - 1)])
    assert_close(tape.hessian_product(x, np.ones(1)), steps * (steps - 1) * x ** (steps - 2))
    assert len(tape._joint.source.graph) < steps * size**2


def test_pivoting_holds_away_from_the_recorded_point(either_way):
    tape = tape_of(lambda m, x: m.square("matinv", x.reshape(2, 2))[0, 1], [1, 0, 0, 1])
    assert tape.value(np.array([0, 2.0, 4, 0])) == 0.25


@pytest.mark.parametrize("name", ["cholesky", "matinvpd", "sparse"])
def test_an_indefinite_matrix_gives_nan_and_the_next_is_right(either_way, name):
    def model(m, x):
        if name == "sparse":
            return m.sparse_logdet(x[np.array([0, 1, 0])], 2, [0, 1, 1], [0, 0, 1])
        result = m.square(name, x[np.array([[0, 1], [1, 0]])])
        return result[0] if name == "matinvpd" else 2 * m.op("log", result[0, 0] * result[1, 1])

    tape = tape_of(model, [2, 1])
    for bad in ([1.0, 2], [-2.0, 1], [np.nan, 1]):
        assert np.isnan(tape.value(np.array(bad)))
    assert_close(np.hstack(tape.gradient(np.array([2.0, 1]))), [np.log(3), 4 / 3, -2 / 3])


@pytest.mark.parametrize("name", ["cholesky", "matinvpd", "matinv", "logdet"])
def test_a_singular_matrix_in_a_branch_that_is_not_chosen(either_way, name):
    def model(m, x):
        singular = m.square(name, x[np.array([[0, 1], [1, 0]])]).sum()
        return m.call("where", m.op("gt", x[0], x[1]), singular, x[0] ** 2 * x[1])

    tape, x = tape_of(model, [2, 1]), np.ones(2)
    assert_close(np.hstack(tape.gradient(x)), [1, 2, 1])
    assert_close(tape.hessian_product(x, np.array([1.0, 0])), [2, 2])


def test_a_product_with_mostly_zero_data_keeps_the_hessian_sparse():
    design = np.kron(np.eye(30), np.ones((3, 1)))
    tape = tape_of(
        lambda m, x: m.op("exp", design @ x.reshape(30, 1)).sum(), np.zeros(30), range(30)
    )
    assert_close(tape.expansion(np.zeros(30))[2], np.full(30, 3))


def test_a_large_sparse_matrix_of_random_effects_is_refused():
    every = np.arange(2001)
    with pytest.raises(ModelError, match="2,001 rows depends on random effects"):
        tape_of(lambda m, x: m.sparse_logdet(x, 2001, every, every), np.ones(2001), every)


def test_empty_matrices():
    def model(m, x):
        empty = x[:0].reshape(0, 0)
        total = m.square("logdet", empty) + m.square("matinvpd", empty)[0]
        return total + m.sparse_logdet(x[:0], 0, [], []) + x[:0].reshape(1, 0) @ x[:0].reshape(0, 1)

    assert tape_of(model, [1]).value(np.ones(1)) == 0
