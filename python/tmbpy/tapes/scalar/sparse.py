"""The log determinant of a sparse positive definite matrix as one node, and its derivatives."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tmbpy.arrays import Index, Vector
from tmbpy.distributions.determinant_kernel import LogDeterminant, kernel_for
from tmbpy.linalg.pattern import Pattern
from tmbpy.tapes.scalar import elimination
from tmbpy.tapes.scalar import opcodes as o
from tmbpy.tapes.scalar.dense import Functions
from tmbpy.tapes.scalar.formula import Formula
from tmbpy.tapes.scalar.graph import join


class SparseLogDeterminant:
    """A function of entries of one triangle, which may repeat."""

    results = 1

    def __init__(self, functions: Functions, size: int, rows: Index, columns: Index) -> None:
        self.functions, self.operands = functions, len(rows)
        self.pattern, self.positions = Pattern.from_entries(size, rows, columns)

    @cached_property
    def kernel(self) -> LogDeterminant:
        return kernel_for(self.pattern)

    def assemble(self, entries: Vector) -> Vector:
        return np.bincount(self.positions, entries, self.pattern.entries).astype(np.float64)

    def __call__(self, entries: Vector) -> Vector:
        return np.array([self.kernel.value(self.assemble(entries))])

    def pullback(self, entries: Formula, _: Formula, weight: Formula) -> Formula:
        return weight.apply(o.MULZ, self.functions.call(_Gradient(self, 0), entries))

    def expand(self, entries: Formula) -> list[Formula]:
        matrix = Formula(entries.graph, np.full((self.pattern.size,) * 2, o.ZERO, np.int32))
        left = np.arange(self.operands)
        while len(left):
            positions, first = np.unique(self.positions[left], return_index=True)
            where = self.pattern.rows[positions], self.pattern.columns[positions]
            matrix[where] = matrix[where] + entries[left[first]]
            left = np.delete(left, first)
        return [elimination.ldl(matrix)[1].apply(o.LOG).sum()]


@dataclass(frozen=True)
class _Gradient:
    """The gradient in the entries, differentiated along the directions that follow them."""

    of: SparseLogDeterminant
    directions: int

    @property
    def operands(self) -> int:
        return (1 + self.directions) * self.of.operands

    @property
    def results(self) -> int:
        return self.of.operands

    def __call__(self, operands: Vector) -> Vector:
        values, *directions = map(self.of.assemble, operands.reshape(-1, self.results))
        if not all(direction.any() for direction in directions):
            return np.zeros(self.results)
        return self.of.kernel.gradient(values, *directions)[self.of.positions]

    def pullback(self, operands: Formula, _: Formula, weights: Formula) -> Formula:
        call, graph = self.of.functions.call, operands.graph
        parts = [call(_Gradient(self.of, self.directions + 1), operands, weights)]
        # Derivatives are symmetric in their directions, so the weights take the place of each.
        for k in range(1, 1 + self.directions):
            others = np.delete(operands.nodes.reshape(-1, self.results), k, axis=0)
            parts.append(call(self, Formula(graph, others.ravel()), weights))
        return Formula(graph, join(*(part.nodes for part in parts)))
