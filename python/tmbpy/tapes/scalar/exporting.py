"""From a graph back to a recording, for recorders that splice derivatives into their own."""

from typing import Any

import numpy as np

from tmbpy.arrays import Index
from tmbpy.errors import ModelError
from tmbpy.tapes.scalar import opcodes as o
from tmbpy.tapes.scalar.dense import DENSE
from tmbpy.tapes.scalar.elementwise import called
from tmbpy.tapes.scalar.graph import join
from tmbpy.tapes.scalar.loading import Source
from tmbpy.tapes.scalar.recording import Recording

_MATRIX_NAMES = {kind: name for name, kind in DENSE.items()}


def _elementwise_name(code: int) -> tuple[str, int]:
    name, orders = called(code)
    return name + "'" + "".join(map(str, orders)) if any(orders) else name, len(orders)


def _calls(source: Source, live: Index, numbers: Index) -> list[tuple[str, Index, Any]]:
    """Each function's name, its nodes, and one row of the pool for each node."""
    graph, calls = source.graph, []
    ops, heads, codes, _ = graph.rows[live].T
    for op in (o.CALL, o.MATRIX):
        for code in np.unique(codes[ops == op]).tolist():
            if op == o.CALL:
                (name, count), results, integers = _elementwise_name(code), 1, ()
            elif type(function := source.library.matrices[code]) in _MATRIX_NAMES:
                name, count = _MATRIX_NAMES[type(function)], function.operands
                results, integers = function.results, function.sizes
            else:
                raise ModelError(
                    "The derivative of a large sparse log determinant cannot be recorded.\n"
                    "Take the log determinant outside the function that is differentiated."
                )
            chosen = (ops == op) & (codes == code)
            pool = np.tile([count, results, *[0] * count, *integers], (chosen.sum(), 1))
            pool[:, 2 : 2 + count] = numbers[graph.unchain(heads[chosen], count)].T
            calls.append((name, live[chosen], pool))
    return calls


def _number(source: Source, live: Index) -> tuple[Index, int]:
    """Each node's number in the recording, where a matrix call takes one for each result."""
    ops, a, b, _ = source.graph.rows[live].T
    widths = np.where(np.isin(ops, (o.PAIR, o.RESULT)), 0, 1)
    widths[ops == o.MATRIX] = [source.library.matrices[k].results for k in b[ops == o.MATRIX]]
    numbers = np.zeros(len(source.graph), np.int64)
    numbers[live] = np.cumsum(widths) - widths
    results = ops == o.RESULT
    numbers[live[results]] = numbers[a[results]] + b[results]
    return numbers, int(widths.sum())


def export(source: Source, inputs: int) -> Recording:
    """The outputs and guards. Addresses from `inputs` on are the updatable data."""
    graph = source.graph
    live = np.flatnonzero(graph.uses(join(source.outputs, source.guards)))
    numbers, size = _number(source, live)
    rows = np.tile([o.OUTPUT, 0, 0], (size, 1))
    plain = live[graph.rows[live, 0] <= o.LAST_RECORDED]
    op, a, b, _ = graph.rows[plain].T
    for side, operands in enumerate((a, b)):
        are_nodes = o.OPERANDS[op] > side
        operands[are_nodes] = numbers[operands[are_nodes]]
    constant, data = op == o.CONST, (op == o.INPUT) & (a >= inputs)
    a[constant], b[constant] = np.arange(constant.sum()), 0
    op[data], a[data] = o.DATA, a[data] - inputs
    rows[numbers[plain]] = np.column_stack([op, a, b])
    calls, start = _calls(source, live, numbers), 0
    names = sorted({name for name, _, _ in calls})
    for name, nodes, pool in calls:
        rows[numbers[nodes], :2] = o.CALL, names.index(name)
        rows[numbers[nodes], 2] = start + np.arange(len(pool)) * pool.shape[1]
        start += pool.size
    fields: dict[str, Any] = dict(zip(("op", "a", "b"), rows.T, strict=True))
    fields |= {"outputs": numbers[source.outputs], "guards": numbers[source.guards]}
    fields |= {"args": join(*(pool for _, _, pool in calls)), "names": names}
    constants = graph.numbers(plain[constant])
    return Recording(**fields, constants=constants, outcomes=source.outcomes, data=source.data)
