"""The sparse Hessian and its pullback against JAX's dense ones, for each way to write a model."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.sparse
import tmbpy
from jax import lax

pytestmark = pytest.mark.usefixtures("quick_compile")

N = 24
RNG = np.random.default_rng(1)
Y = RNG.normal(size=N)
GROUP = np.arange(N) % 6
MOSTLY_ZERO = np.eye(N) + 0.5 * np.eye(N, k=3)
DIAGONAL, TRIDIAGONAL, DENSE = N, 2 * N - 1, N * (N + 1) // 2
BLOCKS_OF_3 = 6 * N // 3


def smooth(z):
    return jnp.sum(jnp.cosh(z))


@jax.custom_jvp
def through_callback(x):
    return jax.pure_callback(
        np.exp, jax.ShapeDtypeStruct(x.shape, x.dtype), x, vmap_method="expand_dims"
    )


through_callback.defjvp(lambda x, t: (through_callback(*x), through_callback(*x) * t[0]))


@jax.custom_vjp
def reverse_only(x):
    return jnp.sin(x)


reverse_only.defvjp(lambda x: (reverse_only(x), x), lambda x, g: (g * jnp.cos(x),))


def lagged_scan(u, a, data):
    def step(carry, x):
        previous, total = carry
        return (x, total + jnp.cosh(x - a * previous)), None

    return lax.scan(step, (0.0, 0.0), u)[0][1]


def counted_loop(u, a, data):
    return lax.fori_loop(1, N, lambda t, f: f + jnp.cosh(u[t] - a * u[t - 1] + data["y"][t]), 0.0)


def scan_with_fixed_recursion(u, a, data):
    def step(carry, pair):
        level, total = carry
        return (jnp.tanh(a * level + 1), total + jnp.cosh(level * pair[0] - pair[1])), None

    return lax.scan(step, (0.5, 0.0), (u[:-1], u[1:]), reverse=True)[0][1]


def recursions_in_blocks(u, a, data):
    def path(block):
        return lax.scan(lambda s, x: (jnp.sin(a * s + x),) * 2, 0.1, block)[1]

    return smooth(jax.vmap(path)(u.reshape(-1, 3)))


def filled_array(u, a, data):
    filled = lax.fori_loop(1, N, lambda t, z: z.at[t].set(a * u[t] * u[t - 1]), jnp.zeros(N))
    return smooth(filled)


def cond_in_scan(u, a, data):
    def step(total, t):
        return lax.cond(
            t < N - 1, lambda: total + jnp.cosh(a * u[t] - u[t + 1]), lambda: total
        ), None

    return lax.scan(step, 0.0, jnp.arange(N))[0]


def small_systems(solve):
    def objective(u, a, data):
        blocks = u.reshape(-1, 3)
        matrices = jnp.eye(3) * jnp.exp(blocks)[:, None] + a * 0.3
        return smooth(jax.vmap(solve)(matrices, blocks))

    return objective


def cholesky_solve(matrix, b):
    return jax.scipy.linalg.cho_solve((jnp.linalg.cholesky(matrix), True), b)


MODELS = {
    "slices": (lambda u, a, d: smooth(u[1:] - a * u[:-1]), TRIDIAGONAL),
    "indexing": (lambda u, a, d: smooth(a * u[GROUP] * u[6 + GROUP]), N + 6),
    "segment_sum": (lambda u, a, d: smooth(a * jax.ops.segment_sum(u, GROUP, 6)), 6 * 10),
    "scatter": (lambda u, a, d: smooth(u.at[GROUP[:6]].set(a * u[6:12] * u[12:18])), N + 6),
    "vmap": (
        lambda u, a, d: smooth(jax.vmap(lambda b: a * b.prod())(u.reshape(-1, 3))),
        BLOCKS_OF_3,
    ),
    "lagged scan": (lagged_scan, TRIDIAGONAL),
    "counted loop": (counted_loop, TRIDIAGONAL),
    "scan with a recursion in θ": (scan_with_fixed_recursion, TRIDIAGONAL),
    "recursions in blocks": (recursions_in_blocks, BLOCKS_OF_3),
    "filled array": (filled_array, TRIDIAGONAL),
    "cond in scan": (cond_in_scan, TRIDIAGONAL),
    "cond": (
        lambda u, a, d: lax.cond(a > 0, lambda: smooth(a * u), lambda: smooth(jnp.diff(u))),
        TRIDIAGONAL,
    ),
    "where": (lambda u, a, d: smooth(jnp.where(u[1:] > 0, a * u[1:], u[:-1] ** 2)), TRIDIAGONAL),
    "custom_jvp": (lambda u, a, d: through_callback(a * jnp.diff(u)).sum(), TRIDIAGONAL),
    "custom_vjp": (lambda u, a, d: smooth(reverse_only(a * jnp.diff(u))), TRIDIAGONAL),
    "batched Cholesky": (small_systems(cholesky_solve), BLOCKS_OF_3),
    "batched LU": (small_systems(jnp.linalg.solve), BLOCKS_OF_3),
    "sparse data": (lambda u, a, d: smooth(a * (d["Z"] @ u)), 2 * N - 3),
    "mostly zero data": (lambda u, a, d: smooth((a * MOSTLY_ZERO) @ u), 2 * N - 3),
    "quadratic form": (lambda u, a, d: u @ (a * MOSTLY_ZERO + jnp.diag(a * Y)) @ u, 2 * N - 3),
    "convolution": (lambda u, a, d: smooth(jnp.convolve(u, jnp.array([1, a]))), TRIDIAGONAL),
    "logsumexp": (lambda u, a, d: jax.nn.logsumexp(a * u.reshape(-1, 3), 1).sum(), BLOCKS_OF_3),
    "cumsum": (lambda u, a, d: smooth(a * jnp.cumsum(u.reshape(-1, 3), 1)), BLOCKS_OF_3),
    "sort": (
        lambda u, a, d: smooth(jnp.sort(u.reshape(-1, 3)) @ jnp.array([a, 1, 2])),
        BLOCKS_OF_3,
    ),
    "fft": (lambda u, a, d: smooth(a * jnp.fft.fft(u).real / N), DENSE),
    "shared scale": (lambda u, a, d: smooth(u[1:] * jnp.exp(a * u[0])), TRIDIAGONAL),
    "outer product": (
        lambda u, a, d: smooth(a * jnp.exp(u[:12, None]) * u[None, 12:]),
        N + 12 * 12,
    ),
}


# These have an operation that only XLA serves.
ARRAY_ONLY = {
    "filled array",
    "custom_jvp",
    "custom_vjp",
    "batched LU",
    "convolution",
    "sort",
    "fft",
}


def build(function, size=N, tape="array"):
    data = {"y": Y, "Z": scipy.sparse.csr_array(MOSTLY_ZERO)}
    start = {"u": np.zeros(size), "a": 0.7}
    obj = tmbpy.MakeADFun(lambda p, d: function(p["u"], p["a"], d), start, data, "u", tape=tape)
    plain = {"y": jnp.asarray(Y), "Z": MOSTLY_ZERO}
    return obj.tape, lambda x: function(x[:-1], x[-1], plain)


def check_against_dense(tapes, joint, x):
    pattern = tapes[0].pattern
    weights = np.cos(np.arange(pattern.entries))

    def weighted(x):
        hessian = jax.jacrev(jax.grad(joint))(x)
        return joint(x) + weights @ hessian[pattern.rows, pattern.columns], hessian

    pullback, dense = jax.jit(jax.grad(weighted, has_aux=True))(x)
    for tape in tapes:
        np.testing.assert_allclose(
            pattern.matrix(tape.expansion(x)[2]).toarray(), dense[:-1, :-1], rtol=1e-10, atol=1e-11
        )
        np.testing.assert_allclose(
            tape.hessian_pullback(x, weights), pullback, rtol=1e-9, atol=1e-10
        )
        np.testing.assert_allclose(
            tape.gradient_pullback(x, x[:-1]), x[:-1] @ dense[:-1], atol=1e-9
        )
        np.testing.assert_allclose(
            tape.gradient_pushforward(x, np.ones(1)), dense[:-1, -1], atol=1e-9
        )


@pytest.mark.parametrize("name", MODELS)
def test_hessian_is_right_and_no_denser_than_it_must_be(name):
    function, entries = MODELS[name]
    tape, joint = build(function)
    tapes = [tape] if name in ARRAY_ONLY else [tape, build(function, tape="scalar")[0]]
    assert [tape.pattern.entries for tape in tapes] == [entries] * len(tapes)
    check_against_dense(tapes, joint, np.append(0.5 * Y, 0.7))


@pytest.mark.parametrize(
    "predictor",
    [
        lambda u, a, i, j: a * u[i] + u[40 + j] + u[-1],
        lambda u, a, i, j: jnp.exp(a * u[:40])[i] * u[40 + j],
        lambda u, a, i, j: (np.eye(81)[i] + a * np.eye(81)[40 + j]) @ u,
        lambda u, a, i, j: u[i] - a * u[j],
    ],
    ids=["shared too", "nonlinear before the gather", "design matrix", "one factor twice"],
)
def test_crossed_effects_need_few_colours(predictor):
    i, j = np.random.default_rng(2).integers(40, size=(2, 900))
    tape, joint = build(lambda u, a, _: smooth(predictor(u, a, i, j)) + u @ u, 81)
    # Each effect meets over 20 others, so the Hessian itself has no such colouring.
    assert sum(colours.max() + 1 for colours in tape._hessian.colours.values()) < 20
    check_against_dense([tape], joint, np.append(0.3 * np.sin(np.arange(81)), 0.7))


def test_one_effect_shared_by_all_needs_few_colours():
    tape, _ = build(lambda u, a, _: smooth(u[1:] * jnp.exp(a * u[0])), 20_000)
    assert tape.pattern.entries == 39_999
    assert sum(colours.max() + 1 for colours in tape._hessian.colours.values()) == 2


def test_long_loop_over_time_stays_tridiagonal():
    size = 50_000

    def walk(u, a, _):
        return lax.fori_loop(1, size, lambda t, f: f + (u[t] - a * u[t - 1]) ** 2, 0.0)

    tape, _ = build(walk, size)
    assert tape.pattern.entries == 2 * size - 1
    assert tape.quadratic
