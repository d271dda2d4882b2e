"""The Hessian as Jᵀ G J, for models whose own Hessian would need many colours.

Crossed effects meet in few at a time, yet each meets many. So the graph is cut at values z that
gather and combine the effects, such as a linear predictor. With λ = ∂f/∂z, G is the Hessian of
f(u, z) + λ·z(u) in independent u and z, and J stacks the identity on dz/du. This holds for any
cut; at a linear predictor G is diagonal, and J needs one colour for each grouping factor.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy.sparse
from numba import boolean, int32

from tmbpy.arrays import Index, Vector
from tmbpy.errors import TooLargeError
from tmbpy.linalg.compiled import INTS, LONGS, REALS, REALS_OUT, kernel
from tmbpy.linalg.pattern import Pattern
from tmbpy.memory import require_memory
from tmbpy.tapes.array.colouring import colour_hessian, colour_jacobian
from tmbpy.tapes.array.concrete import STRUCTURAL
from tmbpy.tapes.array.graph import OTHER, RANDOM, Node, Step, evaluate, schedule, variable, work
from tmbpy.tapes.array.hessian import ColouredHessian, Hessian, colour_input, symmetric_pattern
from tmbpy.tapes.array.joint import Joint, Values
from tmbpy.tapes.array.reach import REMEDY
from tmbpy.tapes.array.sparsity import nonzeros

_FEW_COLOURS = 6
_WORK_A_TERM = 3
_LINEAR = frozenset([*STRUCTURAL, "add", "gather", "neg", "reduce_sum", "scatter-add", "sub"])


def cheapest_hessian(joint: Joint) -> Hessian:
    direct = ColouredHessian(joint)
    if direct.colouring.count <= _FEW_COLOURS or not (cut := _cut(joint)):
        return direct
    try:
        return LiftedHessian(joint, cut, most_work=0.6 * direct.work)
    except (TooLargeError, _NoGain):
        return direct


class _NoGain(Exception):
    pass


def _is_linear(step: Step) -> bool:
    moving = [bool(node.depends & RANDOM) for node in step.inputs]
    if step.name in ("mul", "dot_general"):
        return sum(moving) == 1
    if step.name == "div":
        return not moving[1]
    return step.name in _LINEAR or (step.name == "select_n" and not moving[0])


def _cut(joint: Joint) -> list[Node]:
    """Values that repeat or mix random effects, where they enter a nonlinear step."""
    spread: set[Node] = set()
    cut: list[Node] = []
    for step in joint.random_steps:
        moving = [node for node in step.inputs if node.depends & RANDOM]
        if not _is_linear(step):
            cut += [node for node in moving if node in spread and node.size]
        elif (
            step.name in ("gather", "dot_general")
            or not spread.isdisjoint(moving)
            or (step.name not in ("concatenate", "pad") and moving[0].size < step.outputs[0].size)
        ):
            spread.update(node for node in step.outputs if node.dtype == np.float64)
    return list(dict.fromkeys(cut))


class LiftedHessian:
    """Products of G and of dz/du."""

    def __init__(self, joint: Joint, cut: list[Node], most_work: float) -> None:
        self._joint, self._cut = joint, cut
        size, lifted = joint.u.size, sum(node.size for node in cut)
        self._inner = symmetric_pattern(joint, self._inner_product, size + lifted)
        tangent = variable((size,), OTHER)
        (moved,) = joint.derive(lambda at: [self._cut_product(at)(at[tangent])], tangent)
        jacobian = nonzeros(joint.builder, moved, tangent, upper=False)
        stacked = scipy.sparse.vstack([scipy.sparse.eye_array(size, dtype=bool), jacobian], "csr")
        self._starts, self._columns = (
            stacked.indptr.astype(np.int64),
            stacked.indices.astype(np.int32),
        )

        lengths = np.diff(self._starts)
        left, right = lengths[self._inner.rows], lengths[self._inner.columns]
        counts = np.where(
            self._inner.rows == self._inner.columns, left * (left + 1) // 2, left * right
        )
        terms = int(counts.sum())
        if _WORK_A_TERM * terms > most_work:
            raise _NoGain
        require_memory(60 * terms, "Assembling the Hessian", REMEDY)
        self._colourings = (colour_hessian(self._inner), colour_jacobian(jacobian))
        self._shapes = [
            (self._colourings[0].count, size + lifted),
            (self._colourings[1].count, lifted),
        ]
        prefix = work(step for step in schedule(cut) if step.depends & RANDOM)
        self.work = self._shapes[0][0] * joint.work + self._shapes[1][0] * prefix / 2
        self.work += _WORK_A_TERM * terms
        if self.work > most_work:
            raise _NoGain
        self._terms = np.empty((terms, 4), np.int32)
        _list_terms(self._inner.rows, self._inner.columns, self._starts, self._terms)
        ends = self._columns[self._terms[:, 1]], self._columns[self._terms[:, 2]]
        self.pattern, self._terms[:, 3] = Pattern.from_entries(size, *ends)
        # An entry of G off its diagonal stands for its mirror too; on H's diagonal both land.
        off = (self._inner.rows != self._inner.columns)[self._terms[:, 0]]
        self._twice = off & (ends[0] == ends[1])
        self.colours = {colour_input(each.colours): each.colours for each in self._colourings}

    def _run(self, at: Values, u: Any, replace: Callable[[Node, Any], Any]) -> Any:
        """f, with each value on the cut passed through `replace`."""

        def bind(step: Step, values: list[Any]) -> list[Any]:
            results = zip(step.outputs, step.bind(values), strict=True)
            return [replace(node, z) if node in self._cut else z for node, z in results]

        return evaluate([self._joint.value], at | {self._joint.u: u}, bind)[0]

    def _inner_product(self, at: Values) -> Callable[[Any], Any]:
        u, cut = at[self._joint.u], self._cut
        centre = evaluate(cut, at)
        multipliers = jax.grad(lambda e: self._run(at, u, lambda n, z: z + e[cut.index(n)]))(
            [jnp.zeros(node.shape) for node in cut]
        )

        def lagrangian(parts: list[Any]) -> Any:
            terms = []

            def replace(node: Node, z: Any) -> Any:
                terms.append((multipliers[cut.index(node)] * z).sum())
                return parts[1 + cut.index(node)]

            return self._run(at, parts[0], replace) + sum(terms)

        linear = self._joint.pushforward(jax.grad(lagrangian), [u, *centre])
        shapes = [u.shape, *(node.shape for node in cut)]
        ends = np.cumsum([u.size, *(node.size for node in cut)])[:-1]

        def product(direction: Any) -> Any:
            parts = [p.reshape(s) for p, s in zip(jnp.split(direction, ends), shapes, strict=True)]
            return jnp.concatenate([part.ravel() for part in linear(parts)])

        return product

    def _cut_product(self, at: Values) -> Callable[[Any], Any]:
        def cut_values(u: Any) -> Any:
            values = evaluate(self._cut, at | {self._joint.u: u})
            return jnp.concatenate([z.ravel() for z in values])

        return self._joint.pushforward(cut_values, at[self._joint.u])

    def products(self, at: Values) -> list[Any]:
        maps = (self._inner_product(at), self._cut_product(at))
        parts = zip(maps, self.colours, self._shapes, strict=True)
        return [self._joint.by_colour(linear, at[node], shape[0]) for linear, node, shape in parts]

    def _entries(self, products: list[np.ndarray]) -> tuple[Vector, Vector]:
        inner, moved = (p.take(c.places) for p, c in zip(products, self._colourings, strict=True))
        return inner, np.concatenate([np.ones(self.pattern.size), moved])

    def assemble(self, products: list[np.ndarray]) -> Vector:
        values = np.zeros(self.pattern.entries)
        _assemble(self._terms, self._twice, *self._entries(products), values)
        return values

    def pull_back(self, weights: Vector, products: Callable[[], list[Any]]) -> list[np.ndarray]:
        inner, jacobian = self._entries(products())
        on_inner, on_jacobian = np.zeros(len(inner)), np.zeros(len(jacobian))
        _pull_back(self._terms, self._twice, inner, jacobian, weights, on_inner, on_jacobian)
        spread = [np.zeros(shape) for shape in self._shapes]
        spread[0].reshape(-1)[self._colourings[0].places] = on_inner
        spread[1].reshape(-1)[self._colourings[1].places] = on_jacobian[self.pattern.size :]
        return spread


@kernel(INTS, INTS, LONGS, int32[:, ::1])
def _list_terms(rows: Index, columns: Index, starts: Index, terms: Index) -> None:
    """Each term of Jᵀ G J in one triangle: an entry of G, and two of J."""
    count = 0
    for entry in range(len(rows)):
        row, column = rows[entry], columns[entry]
        for a in range(starts[row], starts[row + 1]):
            for b in range(starts[column], a + 1 if row == column else starts[column + 1]):
                terms[count, 0], terms[count, 1], terms[count, 2] = entry, a, b
                count += 1


@kernel(int32[:, ::1], boolean[::1], REALS, REALS, REALS_OUT)
def _assemble(terms: Index, twice: Index, inner: Vector, jacobian: Vector, values: Vector) -> None:
    for k in range(len(terms)):
        # An exact zero in G masks its row of J, which may hold missing data.
        scale = inner[terms[k, 0]] * (2.0 if twice[k] else 1.0)
        if scale != 0:
            values[terms[k, 3]] += scale * jacobian[terms[k, 1]] * jacobian[terms[k, 2]]


@kernel(int32[:, ::1], boolean[::1], REALS, REALS, REALS, REALS_OUT, REALS_OUT)
def _pull_back(
    terms: Index,
    twice: Index,
    inner: Vector,
    jacobian: Vector,
    weights: Vector,
    on_inner: Vector,
    on_jacobian: Vector,
) -> None:
    for k in range(len(terms)):
        entry, a, b = terms[k, 0], terms[k, 1], terms[k, 2]
        weight = weights[terms[k, 3]] * (2.0 if twice[k] else 1.0)
        on_inner[entry] += weight * jacobian[a] * jacobian[b]
        if inner[entry] != 0:
            on_jacobian[a] += weight * inner[entry] * jacobian[b]
            on_jacobian[b] += weight * inner[entry] * jacobian[a]
