"""From a recording to a graph, and from one graph to another."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tmbpy.arrays import Index, Shape, Vector
from tmbpy.memory import return_freed_memory
from tmbpy.tapes.protocol import Inputs
from tmbpy.tapes.scalar import opcodes as o
from tmbpy.tapes.scalar.checks import (
    MATRIX,
    OPS,
    POOL,
    SUM,
    WHERE,
    check_nodes,
    matrix_calls,
    split_name,
)
from tmbpy.tapes.scalar.compiled import BYTES, INT, INTS, REAL, STORE, TABLE, kernel, readonly
from tmbpy.tapes.scalar.elementwise import call_code
from tmbpy.tapes.scalar.emit import constant, emit, instantiate, intern, is_full, nodes_of, number
from tmbpy.tapes.scalar.graph import (
    Flags,
    Graph,
    Nodes,
    Template,
    as_nodes,
    join,
    pack,
    require_nodes,
)
from tmbpy.tapes.scalar.library import Library, is_expanded_product, matrix_template
from tmbpy.tapes.scalar.opcodes import OPERANDS, ZERO
from tmbpy.tapes.scalar.recording import Recording, Reported

Items = list[tuple[str, Shape, Nodes]]

_LARGE = 2**20


@dataclass(frozen=True, eq=False)
class Source:
    """A recording as a graph. Inputs have the addresses of u, then θ, then the updatable data."""

    graph: Graph
    library: Library
    outputs: Nodes
    adreport: Items
    report: Items
    guards: Nodes
    outcomes: Vector
    value: Vector
    data: list[tuple[str, Vector]]

    def lowered(self, *extra: Nodes) -> tuple[Source, list[Nodes]]:
        """This and the extra nodes in a new graph, with functions expanded and nothing unused."""
        reported = [nodes for _, _, nodes in (*self.adreport, *self.report)]
        parts = [self.outputs, self.guards, *reported, *extra]
        code = self.graph.template(join(*parts))
        graph = Graph(8 * len(code) if len(code) < 2**20 else 2 * len(code))
        copies = splice(graph, code, self.library)[len(code) - sum(map(len, parts)) :]
        moved = iter(np.split(copies.copy(), np.cumsum([len(part) for part in parts])[:-1]))
        source = replace(
            self,
            graph=graph,
            outputs=next(moved),
            guards=next(moved),
            adreport=[(name, shape, next(moved)) for name, shape, _ in self.adreport],
            report=[(name, shape, next(moved)) for name, shape, _ in self.report],
        )
        return source, list(moved)


@kernel(INT, STORE, INT, INTS, BYTES, TABLE, INTS, INTS, inline=True)
def _call(
    store: Any, function: int, operands: Any, early: Any, code: Any, starts: Any, work: Any
) -> int:
    """An elementwise call. Most stay one node for now, which is smaller."""
    arity, known = (function >> o.FUNCTION_BITS) % (1 << o.ARITY_BITS), True
    for k in range(arity):
        known &= nodes_of(store)[operands[k], 0] == o.CONST
    which = function % (1 << o.FUNCTION_BITS)
    if early[which] or (known and starts[which] < starts[which + 1]):
        return instantiate(store, code, starts[which], starts[which + 1], operands, work)
    head = operands[0]
    for k in range(1, arity):
        head = intern(store, o.PAIR, head, operands[k])
    return intern(store, o.CALL, head, function)


@kernel(INT, STORE, INT, POOL, INT, INT, INTS, inline=True)
def _combine(store: Any, form: int, args: Any, start: int, j: int, copies: Any) -> int:
    """Result j of a choice, a sum or a matrix product."""
    n, m, first, total = np.int64(args[start]), np.int64(args[start + 1]), start + 2, ZERO
    if form == WHERE:
        condition = copies[args[first + j]]
        yes = emit(store, o.KEEP, condition, copies[args[first + m + j]])
        no = emit(store, o.DROP, condition, copies[args[first + 2 * m + j]])
        return emit(store, o.ADD, yes, no)
    if form == SUM:
        for k in range(first + j * (n // m), first + (j + 1) * (n // m)):
            total = emit(store, o.ADD, total, copies[args[k]])
        return total
    rows, inner = np.int64(args[first + n]), np.int64(args[first + n + 1])
    row, column = first + j % rows, first + (rows + j // rows) * inner
    for k in range(inner):
        term = emit(store, o.MUL, copies[args[row + k * rows]], copies[args[column + k]])
        total = emit(store, o.ADD, total, term)
    return total


@kernel(
    INT, INT, STORE, OPS, POOL, POOL, POOL, readonly(REAL), INTS, readonly(REAL), INT,
    INTS, BYTES, TABLE, INTS, INTS, INTS, INTS,
)  # fmt: skip
def _load(
    start: int, store: Any, op: Any, a: Any, b: Any, args: Any, constants: Any, addresses: Any,
    values: Any, data: int, forms: Any, early: Any, code: Any, starts: Any, operands: Any,
    work: Any, copies: Any,
) -> int:  # fmt: skip
    """On entry, `copies` holds the template of each matrix call, or −1 to multiply out."""
    for i in range(start, len(op)):
        x, y, copy = np.int64(a[i]), np.int64(b[i]), ZERO
        if op[i] == o.OUTPUT:
            continue
        if op[i] == o.CONST:
            copy = constant(store, constants[x])
        elif op[i] == o.INPUT and addresses[x] < 0:
            copy = constant(store, values[x])
        elif op[i] <= o.DATA:
            copy = intern(store, o.INPUT, addresses[x] if op[i] == o.INPUT else data + x, 0)
        elif op[i] != o.CALL:
            copy = emit(store, op[i], copies[x], copies[y] if OPERANDS[op[i]] == 2 else ZERO)
        else:
            n, m, form, plan = np.int64(args[y]), np.int64(args[y + 1]), forms[x], copies[i]
            whole = form == MATRIX and plan >= 0
            if whole:
                for k in range(n):
                    operands[k] = copies[args[y + 2 + k]]
                instantiate(store, code, starts[plan], starts[plan + 1], operands, work)
            for j in range(m):
                if whole:
                    result = work[starts[plan + 1] - starts[plan] - m + j]
                elif form < 0:
                    result = _combine(store, form, args, y, j, copies)
                else:
                    for k in range(n // m):
                        operands[k] = copies[args[y + 2 + k * m + j]]
                    result = _call(store, form, operands, early, code, starts, work)
                if j:
                    copies[i + j] = result
                else:
                    copy = result
        if is_full(store):
            return i
        copies[i] = copy
    return -1


def _library(recording: Recording, forms: Nodes) -> Library:
    """The elementwise functions. Their forms become the b of their CALL nodes."""
    named = {k: split_name(recording.names[k]) for k in np.flatnonzero(forms > 0).tolist()}
    for k, (name, orders) in named.items():
        forms[k] = call_code(name, orders)
    return Library({name for name, _ in named.values()})


def _plan_matrices(
    recording: Recording, forms: Nodes, random: Flags, library: Library, plans: Nodes
) -> tuple[list[Template], int]:
    """All templates, and about how many nodes matrix calls add. Fills in `plans`."""
    templates, added = list(library.expansions), 0
    calls = np.flatnonzero(recording.op == o.CALL) if (forms == MATRIX).any() else np.empty(0, int)
    for name in sorted({recording.names[k] for k in np.flatnonzero(forms == MATRIX)}):
        named = calls[np.array([other == name for other in recording.names])[recording.a[calls]]]
        for function, its in matrix_calls(recording, name, named, library.matrices):
            for is_random in map(bool, np.unique(random[its])):
                chosen = its[random[its] == is_random]
                if is_expanded_product(function, is_random, recording, chosen):
                    plans[chosen] = -1
                    added += len(chosen) * function.results * function.sizes[1]
                else:
                    plans[chosen] = len(templates)
                    templates.append(matrix_template(function, is_random))
                    added += len(chosen) * len(templates[-1])
    return templates, added


def _addresses(inputs: Inputs) -> Index:
    """Each parameter element's address, or −1."""
    addresses = np.full(len(inputs.start) + 1, -1, np.int32)
    addresses[join(inputs.random, inputs.fixed)] = np.arange(len(inputs.start))
    return addresses[inputs.source]


def load(recording: Recording, inputs: Inputs) -> Source:
    r, addresses = recording, _addresses(inputs)
    is_random = (addresses >= 0) & (addresses < len(inputs.random))
    forms, random = check_nodes(r, is_random.view(np.uint8))
    library, copies = _library(r, forms), np.zeros(len(r.op), np.int32)
    templates, added = _plan_matrices(r, forms, random, library, copies)
    require_nodes(len(r.op) + added)
    del random
    if len(r.op) > _LARGE:
        return_freed_memory()
    code, starts = pack(templates)
    graph = Graph(1024 + len(r.op) + len(r.args) + added)
    leaves = r.constants, addresses, np.asarray(inputs.values, float).ravel(), len(inputs.start)
    functions = forms, library.expanded_early, code, starts
    scratch = np.empty(len(r.args), np.int32), np.empty(len(code), np.int32)
    graph.run(_load, r.op, r.a, r.b, r.args, *leaves, *functions, *scratch, copies)
    graph.drop_index()

    def moved(items: list[Reported]) -> Items:
        return [(name, tuple(shape), copies[as_nodes(nodes)]) for name, shape, nodes in items]

    data = [(name, np.array(values, float)) for name, values in r.data]
    return Source(
        graph, library, copies[r.outputs], moved(r.adreport), moved(r.report),
        copies[r.guards], r.outcomes.copy(), r.value.copy(), data,
    )  # fmt: skip


@kernel(INT, INT, STORE, TABLE, TABLE, INTS, INTS, INTS, INTS)
def _splice(
    start: int, store: Any, rows: Any, code: Any, starts: Any, operands: Any, work: Any, copies: Any
) -> int:
    for i in range(start, len(rows)):
        op, a, b = rows[i, 0], rows[i, 1], rows[i, 2]
        which = b % (1 << o.FUNCTION_BITS)
        if op == o.INPUT:
            copies[i] = intern(store, op, a, 0)
        elif op == o.CONST:
            copies[i] = constant(store, number(rows, i))
        elif op == o.OUTPUT:
            copies[i] = copies[a]
        elif op == o.CALL and starts[which] < starts[which + 1]:
            for k in range((b >> o.FUNCTION_BITS) % (1 << o.ARITY_BITS) - 1, 0, -1):
                operands[k], a = copies[rows[a, 2]], rows[a, 1]
            operands[0] = copies[a]
            copies[i] = instantiate(store, code, starts[which], starts[which + 1], operands, work)
        else:
            copies[i] = emit(store, op, copies[a], copies[b] if OPERANDS[op] == 2 else b)
        if is_full(store):
            return i
    return -1


def splice(graph: Graph, rows: Template, library: Library) -> Nodes:
    """Copy a template's rows into the graph, with the library's functions expanded."""
    copies, operands = np.empty(len(rows), np.int32), np.empty(o.MAX_ARITY, np.int32)
    work = np.empty(len(library.code), np.int32)
    graph.run(_splice, rows, library.code, library.starts, operands, work, copies)
    return copies
