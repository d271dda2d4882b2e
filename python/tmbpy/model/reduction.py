"""Sequential reduction: the sum over a grid of a product of small tables, a variable at a time."""

import heapq
import math
from collections.abc import Sequence

import numpy as np

from tmbpy.arrays import Vector
from tmbpy.memory import require_memory

Scope = tuple[int, ...]  # a table's variables, ascending, one an axis


class Reduction:
    """The order of elimination for tables on these scopes: the fewest neighbours first."""

    def __init__(self, scopes: Sequence[Scope], sizes: Sequence[int]) -> None:
        self._scopes, self._sizes, self._given = list(scopes), sizes, len(scopes)
        self._steps: list[tuple[Scope, int, list[int]]] = []  # scope, axis summed, tables used
        holders: list[set[int]] = [set() for _ in sizes]
        for table, scope in enumerate(scopes):
            for variable in scope:
                holders[variable].add(table)

        def reach(variable: int) -> Scope:
            return tuple(sorted({variable}.union(*(self._scopes[t] for t in holders[variable]))))

        waiting = sorted((len(reach(variable)), variable) for variable in range(len(sizes)))
        left, cells = set(range(len(sizes))), 0
        while waiting:
            width, variable = heapq.heappop(waiting)
            if variable not in left or width != len(scope := reach(variable)):
                continue
            cells += math.prod(sizes[each] for each in scope)
            require_memory(
                24 * cells,
                "Summing over the grids of `integrate`",
                "Use coarser grids, or leave `integrate` out for the Laplace approximation.",
            )
            left.remove(variable)
            self._steps.append((scope, scope.index(variable), sorted(holders[variable])))
            self._scopes.append(tuple(each for each in scope if each != variable))
            for other in self._scopes[-1]:
                holders[other] = holders[other] - holders[variable] | {len(self._scopes) - 1}
                heapq.heappush(waiting, (len(reach(other)), other))

    def run(
        self, log_tables: Sequence[np.ndarray], log_weights: Sequence[Vector]
    ) -> tuple[float, list[np.ndarray]]:
        """The log of the sum, and each cell's share of it in every table."""
        tables, conditionals = list(log_tables), []
        with np.errstate(invalid="ignore", divide="ignore"):
            for scope, axis, used in self._steps:
                joint = self._spread(log_weights[scope[axis]], scope[axis : axis + 1], scope)
                for table in used:
                    joint = joint + self._spread(tables[table], self._scopes[table], scope)
                top = joint.max(axis, keepdims=True)
                scaled = np.exp(joint - np.where(np.isneginf(top), 0.0, top))
                total = scaled.sum(axis, keepdims=True)
                tables.append((np.log(total) + top).squeeze(axis))
                conditionals.append(scaled / np.where(total > 0, total, 1.0))
        value = sum(float(t) for t, scope in zip(tables, self._scopes, strict=True) if not scope)
        return value, self._shares(conditionals)

    def _shares(self, conditionals: list[np.ndarray]) -> list[np.ndarray]:
        shares = [np.ones(())] * len(self._scopes)
        for step, (scope, axis, used) in reversed(list(enumerate(self._steps))):
            joint = conditionals.pop() * np.expand_dims(shares[self._given + step], axis)
            for table in used:
                others = tuple(k for k, each in enumerate(scope) if each not in self._scopes[table])
                shares[table] = joint.sum(others)
        return shares[: self._given]

    def _spread(self, table: np.ndarray, scope: Scope, wider: Scope) -> np.ndarray:
        return np.reshape(table, [self._sizes[each] if each in scope else 1 for each in wider])
