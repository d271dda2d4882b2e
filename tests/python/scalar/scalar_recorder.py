"""A recorder in Python, and the same operations in JAX, so that one model runs on both."""

from array import array

import jax
import jax.numpy as jnp
import numpy as np
from tmbpy.distributions.registry import ELEMENTWISE
from tmbpy.tapes.protocol import Inputs
from tmbpy.tapes.scalar import Recording, ScalarTape
from tmbpy.tapes.scalar import opcodes as o


class Nodes:
    __array_ufunc__ = None

    def __init__(self, recorder, ids):
        self.recorder, self.ids = recorder, np.asarray(ids)

    shape = property(lambda self: self.ids.shape)
    T = property(lambda self: Nodes(self.recorder, self.ids.T))

    def __getitem__(self, where):
        return Nodes(self.recorder, self.ids[where])

    def reshape(self, *shape):
        return Nodes(self.recorder, self.ids.reshape(*shape))

    def sum(self):
        return self.recorder.matrix("sum", [self], [], ())

    def __neg__(self):
        return self.recorder.op("neg", self)

    def __matmul__(self, other):
        return self.recorder.matmul(self, other)

    def __rmatmul__(self, other):
        return self.recorder.matmul(other, self)


for _method in ("add", "sub", "mul", "truediv", "pow"):
    _op = _method.removeprefix("true")
    setattr(Nodes, f"__{_method}__", lambda a, b, op=_op: a.recorder.op(op, a, b))
    setattr(Nodes, f"__r{_method}__", lambda a, b, op=_op: a.recorder.op(op, b, a))


class Recorder:
    def __init__(self, elements):
        self.elements = elements
        self.rows, self.size, self.names = [], 0, []
        self.constants, self.args = array("d"), array("I")
        self.guards, self.outcomes, self.items, self.reported = [], [], [], []
        self.x = self._add(o.INPUT, np.arange(len(elements)), 0)

    def _add(self, op, a, b):
        op, a, b = np.broadcast_arrays(op, a, b)
        self.rows.append(np.array([op.ravel(), a.ravel(), b.ravel()], np.uint32))
        self.size += a.size
        return Nodes(self, self.size - a.size + np.arange(a.size).reshape(a.shape))

    def _ids(self, value):
        if isinstance(value, Nodes):
            return value.ids
        positions = len(self.constants) + np.arange(np.size(value)).reshape(np.shape(value))
        self.constants.frombytes(np.array(value, float).tobytes())
        return self._add(o.CONST, positions, 0).ids

    def recurse(self, steps, start, step):
        """The last of `steps` states, each `step` of the one before, recorded by repetition."""
        state = start + 0.0
        first, count = self.size, len(self.rows)
        last = step(state)
        op, *operands = np.hstack(self.rows[count:]).astype(np.int64)
        assert last.ids == self.size - 1
        shifts = np.arange(1, steps)[:, None] * len(op)
        moves = [(o.OPERANDS[op] > k) & (x >= first - 1) for k, x in enumerate(operands)]
        return self._add(op, *(x + m * shifts for x, m in zip(operands, moves, strict=True)))[
            -1, -1
        ]

    def op(self, name, a, b=None):
        return self._add(getattr(o, name.upper()), self._ids(a), 0 if b is None else self._ids(b))

    def matrix(self, name, operands, integers, shape):
        ids = np.concatenate([self._ids(operand).ravel("F") for operand in operands])
        count, start = int(np.prod(shape)), len(self.args)
        self.args.frombytes(np.hstack([len(ids), count, ids, integers]).astype(np.uint32).tobytes())
        self.names += [] if name in self.names else [name]
        ops = np.where(np.arange(count), o.OUTPUT, o.CALL)
        return Nodes(
            self, self._add(ops, self.names.index(name), start).ids.reshape(shape, order="F")
        )

    def call(self, name, *operands):
        ids = np.broadcast_arrays(*map(self._ids, operands))
        return self.matrix(name, [Nodes(self, part) for part in ids], [], ids[0].shape)

    def matmul(self, a, b):
        return self.matrix("matmul", [a, b], [*a.shape, b.shape[1]], (a.shape[0], b.shape[1]))

    def solve(self, a, b):
        return self.matrix("solve", [a, b], b.shape, b.shape)

    def square(self, name, a):
        shape = {"logdet": (), "matinvpd": (1 + a.ids.size,)}.get(name, a.shape)
        return self.matrix(name, [a], a.shape[:1], shape)

    def sparse_logdet(self, entries, size, rows, columns):
        return self.matrix("sparse_logdet", [entries], [size, *rows, *columns], ())

    def data(self, name, values):
        first = sum(len(other) for _, other in self.items)
        self.items.append((name, np.array(values, float)))
        return self._add(o.DATA, first + np.arange(len(values)), 0)

    def guard(self, node, outcome):
        self.guards.append(int(node.ids))
        self.outcomes.append(float(outcome))
        return outcome

    def adreport(self, name, value):
        self.reported.append((name, value.shape, value.ids.ravel("F")))

    def finish(self, result):
        outputs = self._ids(result).ravel("F")
        op, a, b = np.hstack(self.rows)
        return Recording(
            op, a, b, self.constants, self.args, self.names, outputs, adreport=self.reported,
            report=self.reported, guards=self.guards, outcomes=self.outcomes, data=self.items,
        )  # fmt: skip


class InJax:
    """The recorder's operations on JAX's arrays."""

    def op(self, name, *operands):
        renamed = {"round": jnp.round, "trunc": jnp.trunc, "stop": jax.lax.stop_gradient}
        operands = jnp.broadcast_arrays(*(jnp.asarray(operand, float) for operand in operands))
        return (renamed.get(name) or getattr(jax.lax, name))(*operands).astype(float)

    def call(self, name, *operands):
        if name == "where":
            return jnp.where(operands[0] != 0, *operands[1:])
        return ELEMENTWISE[name](*operands)

    solve = staticmethod(jnp.linalg.solve)

    def square(self, name, a):
        if name in ("matinv", "logdet"):
            return jnp.linalg.inv(a) if name == "matinv" else jnp.linalg.slogdet(a)[1]
        a = jnp.tril(a) + jnp.tril(a, -1).T
        if name == "cholesky":
            return jnp.linalg.cholesky(a)
        return jnp.append(jnp.linalg.slogdet(a)[1], jnp.linalg.inv(a))

    def sparse_logdet(self, entries, size, rows, columns):
        lower = jnp.zeros((size, size)).at[np.maximum(rows, columns), np.minimum(rows, columns)]
        return self.square("matinvpd", lower.add(entries))[0]


def recorder_of(model):
    def record(elements):
        recorder = Recorder(elements)
        return recorder.finish(model(recorder, recorder.x))

    return record


def inputs_of(start, random=()):
    start, random = np.array(start, float), np.array(random, int)
    everything = np.arange(len(start))
    fixed = np.setdiff1d(everything, random)
    return Inputs({"x": start.shape}, start, everything, start, random, fixed)


def tape_of(model, start, random=()):
    return ScalarTape(recorder_of(model), inputs_of(start, random))


def assert_close(found, expected, name=""):
    assert np.isfinite(expected).all(), name
    scale = max(1, np.abs(expected).max(initial=0))
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-10 * scale, err_msg=name)


def derivatives_by_jax(model, start, random):
    """A point near the start, weights on H's lower triangle, and three orders of derivatives."""
    rng, u = np.random.default_rng(0), np.array(random, int)
    x, dense_weights = start + 0.01 * rng.normal(size=len(start)), np.zeros((len(start),) * 2)
    dense_weights[np.ix_(u, u)] = np.tril(rng.normal(size=(len(u), len(u))))

    def first(x):
        value, gradient = jax.value_and_grad(lambda x: model(InJax(), x))(x)
        return gradient, (value, gradient)

    def second(x):
        hessian, (value, gradient) = jax.jacfwd(first, has_aux=True)(x)
        return value + (dense_weights * hessian).sum(), (value, gradient, hessian)

    quick = {"xla_backend_optimization_level": 0, "xla_cpu_use_fusion_emitters": False}
    third = jax.jit(jax.grad(second, has_aux=True), compiler_options=quick)
    return x, dense_weights, *jax.tree.map(np.asarray, third(x))


def assert_sweeps_match(model, start, random, expected):
    """Every sweep of the model's tape, away from where it was recorded."""
    x, dense_weights, pulled, (value, gradient, hessian) = expected
    tape, inputs = tape_of(model, start, random), inputs_of(start, random)
    u, theta, pattern = inputs.random, inputs.fixed, tape.pattern
    direction = np.random.default_rng(1).normal(size=len(x))
    weights = dense_weights[u[pattern.rows], u[pattern.columns]]
    tape.expansion(inputs.start)
    assert_close(tape.value(x), value, "value")
    assert_close(np.hstack(tape.slope(x)), np.append(value, gradient[u]), "slope")
    assert_close(tape.hessian_pullback(x, weights), pulled, "hessian_pullback")
    assert_close(np.hstack(tape.gradient(x)), np.append(value, gradient), "gradient")
    assert_close(tape.gradient_pullback(x, direction[u]), direction[u] @ hessian[u], "pullback")
    expected = hessian[np.ix_(u, theta)] @ direction[theta]
    assert_close(tape.gradient_pushforward(x, direction[theta]), expected, "pushforward")
    assert_close(tape.hessian_product(x, direction), hessian @ direction, "product")
    *lower_orders, values = tape.expansion(x)
    assert_close(np.hstack(lower_orders), np.append(value, gradient[u]), "expansion")
    assert_close(pattern.matrix(values).toarray(), hessian[np.ix_(u, u)], "hessian")
    return tape
