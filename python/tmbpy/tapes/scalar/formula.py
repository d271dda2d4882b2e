"""Arrays of nodes with arithmetic operators, for writing templates as formulas."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from tmbpy.tapes.scalar import opcodes as o
from tmbpy.tapes.scalar.graph import Graph, Nodes, Template, join


@dataclass(frozen=True, eq=False)
class Formula:
    graph: Graph
    nodes: Nodes

    def lift(self, other: Any) -> Formula:
        """A formula, or numbers as constants."""
        if isinstance(other, Formula):
            return other
        return Formula(self.graph, self.graph.constants(other))

    def apply(self, op: int, other: Any = 0.0) -> Formula:
        return Formula(self.graph, self.graph.apply(op, self.nodes, self.lift(other).nodes))

    def choose(self, yes: Any, no: Any) -> Formula:
        """`yes` where this is non-zero and `no` elsewhere. Neither may be singular."""
        return self.apply(o.PICK, yes) + self.apply(o.OMIT, no)

    def sum(self) -> Formula:
        return Formula(self.graph, np.array(self.graph.chain(o.ADD, self.nodes), np.int32))

    def copy(self) -> Formula:
        return Formula(self.graph, self.nodes.copy())

    @property
    def T(self) -> Formula:
        return Formula(self.graph, self.nodes.T)

    def __len__(self) -> int:
        return len(self.nodes)

    def __getitem__(self, where: Any) -> Formula:
        return Formula(self.graph, self.nodes[where])

    def __setitem__(self, where: Any, value: Any) -> None:
        self.nodes[where] = self.lift(value).nodes

    def __neg__(self) -> Formula:
        return self.apply(o.NEG)

    def __add__(self, other: Any) -> Formula:
        return self.apply(o.ADD, other)

    def __sub__(self, other: Any) -> Formula:
        return self.apply(o.SUB, other)

    def __mul__(self, other: Any) -> Formula:
        return self.apply(o.MUL, other)

    def __truediv__(self, other: Any) -> Formula:
        return self.apply(o.DIV, other)

    def __rsub__(self, other: Any) -> Formula:
        return self.lift(other) - self

    def __rtruediv__(self, other: Any) -> Formula:
        return self.lift(other) / self


def write_template(operands: int, results: Callable[[Formula], list[Formula]]) -> Template:
    """The template of a function of a vector of operands. Results flatten column-major."""
    graph = Graph(256 + 2 * operands)
    parts = results(Formula(graph, graph.inputs(np.arange(operands))))
    return graph.template(join(*(part.nodes.T for part in parts)))
