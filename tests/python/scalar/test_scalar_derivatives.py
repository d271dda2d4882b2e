"""Three orders of derivatives of random expression graphs, against JAX."""

import numpy as np
import pytest
from scalar_recorder import assert_sweeps_match, derivatives_by_jax
from tmbpy.tapes.scalar import terms

TERMS, EFFECTS, FIXED = 45, 48, 4

# Each takes numbers of modest size to numbers of modest size.
STEPS = [
    lambda m, a, b: a + b,
    lambda m, a, b: a - b,
    lambda m, a, b: a * b,
    lambda m, a, b: -a * 0.5 + (b + b) - 0.0 * a,
    lambda m, a, b: a / (2 + b * b),
    lambda m, a, b: (1.5 + m.op("sin", a)) ** m.op("cos", b),
    lambda m, a, b: a**3 / 2 + (1 + b**2) ** -2 + (1 + a**2) ** 0.5,
    lambda m, a, b: m.op("atan2", a, 1 + b * b),
    lambda m, a, b: m.op("min", a, b * b) * m.op("max", a * a, b),
    lambda m, a, b: m.op("abs", a + 0.1) * b + m.op("sign", b) * m.op("stop", a),
    lambda m, a, b: m.op("exp", -a * a) * m.op("sqrt", 1 + b * b),
    lambda m, a, b: m.op("log", 1 + a * a) * m.op("expm1", m.op("tanh", b)),
    lambda m, a, b: m.op("log1p", a * a) * m.op("tan", m.op("logistic", b)),
    lambda m, a, b: m.op("asin", m.op("erf", a) / 2) * m.op("acos", m.op("erfc", b) / 3),
    lambda m, a, b: m.op("sinh", m.op("atan", a)) * m.op("cosh", m.op("asinh", b) / 2),
    lambda m, a, b: m.op("acosh", 2 + a * a) * m.op("atanh", m.op("sin", b) / 2),
    lambda m, a, b: m.op("lgamma", 0.5 + a * a) * m.op("digamma", 1 + b * b),
    lambda m, a, b: (
        a * m.op("floor", b) + b * m.op("ceil", a) - m.op("round", a) * m.op("trunc", b)
    ),
    lambda m, a, b: m.call("where", m.op("lt", a, b), a * b, m.op("sin", a)),
    lambda m, a, b: m.op("ge", a, 0.2) * b * a + m.op("ne", a, b) * m.op("le", b, 0.1) * a,
    lambda m, a, b: m.call("dnorm", a, b, 1 + a * a) / 3,
    lambda m, a, b: m.call("dpois", np.arange(TERMS) % 4.0, 1 + a * a) * b / 3,
]


def random_model(seed):
    def model(m, x):
        rng = np.random.default_rng(seed)
        u, theta, every = x[2 : 2 + EFFECTS], x[np.array([0, 1, -2, -1])], np.arange(TERMS)
        data = rng.normal(size=TERMS).round(1)
        leaves = [
            u[every],
            u[every + 1],
            u[rng.integers(EFFECTS, size=TERMS)],
            u[0 * every + EFFECTS - 1],
            theta[0 * every],
            theta[rng.integers(FIXED, size=TERMS)] * data,
            m.op("exp", theta[0 * every + 1]),
        ]
        values = [leaves[k] for k in rng.permutation(len(leaves))[:4]]
        # Between them, the seeds take every step.
        for step in rng.permutation(
            [*(2 * seed + np.arange(2)) % len(STEPS), *rng.integers(len(STEPS), size=2)]
        ):
            values.append(STEPS[step](m, values[-1], values[rng.integers(len(values) - 1)]))
        total = (
            (data * values[-1]).sum() - values[-2].sum() + m.op("sin", leaves[5] * theta[2]).sum()
        )
        return total + values[-1][0] * values[-2][1] * theta[3]

    return model


@pytest.mark.parametrize("seed", range(len(STEPS) // 2))
def test_random_graphs(seed, monkeypatch):
    start = np.random.default_rng(seed).normal(size=EFFECTS + FIXED) / 2
    model, random = random_model(seed), [] if seed % 5 == 4 else 2 + np.arange(EFFECTS)
    expected = derivatives_by_jax(model, start, random)
    for grouped in (True, False):
        monkeypatch.setattr(terms, "_MIN_WORK", 1 if grouped else 10**9)
        tape = assert_sweeps_match(model, start, random, expected)
        assert bool(tape._joint._groups) == grouped
