"""One Newton step on a recorded function, as a recording that a recorder can repeat."""

from dataclasses import replace

import numpy as np

from tmbpy.arrays import Index
from tmbpy.tapes.scalar import opcodes as o
from tmbpy.tapes.scalar.elimination import ldl
from tmbpy.tapes.scalar.exporting import export
from tmbpy.tapes.scalar.formula import Formula
from tmbpy.tapes.scalar.function import whole_inputs
from tmbpy.tapes.scalar.graph import join, require_nodes
from tmbpy.tapes.scalar.loading import Source, load
from tmbpy.tapes.scalar.recording import Recording
from tmbpy.tapes.scalar.reverse import hessian, jacobian

# A step whose squared length is below this leaves an error at the level of rounding.
_CONVERGED = 1e-12


def _expansion(source: Source, u: Formula) -> tuple[Formula, Formula]:
    """The gradient in u, and the lower triangle of the Hessian."""
    graph, rules = source.graph, source.library.matrices
    gradient = np.full(len(u), o.ZERO, np.int32)
    _, columns, nodes = jacobian(graph, rules, source.outputs, u.nodes)
    gradient[columns] = nodes
    lower = np.full((len(u), len(u)), o.ZERO, np.int32)
    rows, columns, nodes = hessian(graph, rules, gradient, u.nodes)
    lower[np.maximum(rows, columns), np.minimum(rows, columns)] = nodes
    return Formula(graph, gradient), Formula(graph, lower)


def _solve(lower: Formula, diagonal: Formula, right: Formula) -> Formula:
    """(L D L')⁻¹ right, for a unit triangular L, skipping its zeros."""
    x, filled = right.copy(), np.tril(lower.nodes != o.ZERO, -1)
    for k in np.flatnonzero(filled.any(axis=0)):
        below = np.flatnonzero(filled[:, k])
        x[below] = x[below] - lower[below, k] * x[k]
    x = x / diagonal
    for k in np.flatnonzero(filled.any(axis=1))[::-1]:
        before = np.flatnonzero(filled[k])
        x[before] = x[before] - lower[k, before] * x[k]
    return x


def newton_step_recording(recording: Recording, size: int, random: Index) -> Recording:
    """For a function f of `size` inputs, of which u are those at `random`.

    The outputs are f, the log determinant of its Hessian in u, whether the step is negligible, and
    u after the step. The step is NaN unless that Hessian is positive definite.
    """
    require_nodes(len(random) ** 2)
    source = load(recording, whole_inputs(np.zeros(size), random=True))
    source = replace(source, adreport=[], report=[]).lowered()[0]
    u = Formula(source.graph, source.graph.inputs(random))
    gradient, matrix = _expansion(source, u)
    lower, diagonal = ldl(matrix)
    step = _solve(lower, diagonal, gradient)
    # The decrement alone misleads if f is tiny, and the relative step alone if u is.
    relative = step / (u.apply(o.ABS) + 1)
    converged = (step * gradient + relative * relative).sum().apply(o.LT, _CONVERGED)
    results = diagonal.apply(o.LOG).sum(), converged, u - step
    outputs = join(source.outputs, *(result.nodes for result in results))
    return export(replace(source, outputs=outputs), size)
