"""Reverse sweeps that write derivatives into the graph as more nodes.

An adjoint is *masked* if it comes only from branches that may not be chosen. It is then exactly
zero when they are not, and is multiplied with MULZ, so that their NaNs go no further.

The adjoint of a matrix that multiplies many vectors is one product of all their weights with all
of them. It waits for the matrix's list, which a sweep reaches after the products and before any
entry of the matrix.
"""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from tmbpy.tapes.scalar import opcodes as o
from tmbpy.tapes.scalar.compiled import BOOL, BYTES, INT, INTS, LONGS, STORE, TABLE, kernel
from tmbpy.tapes.scalar.dense import Product
from tmbpy.tapes.scalar.emit import constant, emit, instantiate, intern, nodes_of, number, table_of
from tmbpy.tapes.scalar.formula import Formula
from tmbpy.tapes.scalar.graph import Graph, Nodes, as_nodes, require_nodes
from tmbpy.tapes.scalar.opcodes import ONE, SMOOTH, ZERO
from tmbpy.tapes.scalar.partials import partials

_NEGATED, _MASKED, _VISITED, _AWAITED = 1, 2, 4, 8
_DONE, _GRAPH_FULL, _OUTPUT_FULL = -1, -2, -3
_SAMPLED_FROM, _SAMPLE = 5000, 9  # rows of a Hessian
_MARGIN = 128  # more nodes than the derivative of any one node adds


class MatrixRule(Protocol):
    """A matrix function's sizes and its derivative."""

    @property
    def operands(self) -> int: ...

    @property
    def results(self) -> int: ...

    def pullback(self, operands: Formula, results: Formula, weights: Formula) -> Formula: ...


@kernel(None, STORE, INTS, BYTES, INT, INT, INT, inner=True)
def _accumulate(store: Any, adjoints: Any, flags: Any, node: int, term: int, flag: int) -> None:
    """Add a term to a node's adjoint. Signs stay in the flags, where they cost nothing."""
    nodes = nodes_of(store)
    if nodes[term, 0] == o.NEG:
        term, flag = nodes[term, 1], flag ^ _NEGATED
    elif nodes[term, 0] == o.CONST and number(nodes, term) < 0:
        term, flag = constant(store, -number(nodes, term)), flag ^ _NEGATED
    if term == ZERO:
        return
    old = flags[node]
    if adjoints[node] == ZERO:
        adjoints[node], flags[node] = term, (old & _VISITED) | flag
    else:
        op = o.SUB if (old ^ flag) & _NEGATED else o.ADD
        adjoints[node] = emit(store, op, adjoints[node], term)
        flags[node] = old & (flag | ~_MASKED)


@kernel(INT, INT, STORE, INTS, BYTES, INTS, INTS, INT)
def _deposit(
    start: int, store: Any, adjoints: Any, flags: Any, nodes: Any, terms: Any, flag: int
) -> int:
    for i in range(start, len(nodes)):
        if len(nodes_of(store)) - table_of(store)[0] < _MARGIN:
            return i
        _accumulate(store, adjoints, flags, nodes[i], terms[i], flag)
    return -1


@kernel(INT, TABLE, INT, INT, INTS, INT, BYTES, INTS, inline=True)
def _collect(
    nodes: Any, root: int, count: int, reach: Any, floor: int, flags: Any, order: Any
) -> int:
    """Append the root's subgraph to `order`, operands first. The stack is at order's other end."""
    if reach[root] < floor or flags[root] & _VISITED:
        return count
    top = len(order) - 1
    order[top] = root
    flags[root] |= _VISITED
    while top < len(order):
        n = order[top]
        for side in range(2):
            operand = nodes[n, 1 + side]
            smooth = SMOOTH[nodes[n, 0]] >> side & 1
            if smooth and reach[operand] >= floor and not flags[operand] & _VISITED:
                flags[operand] |= _VISITED
                top -= 1
                order[top] = operand
                break
        else:
            top += 1
            order[count] = n
            count += 1
    return count


@kernel(None, STORE, INTS, BYTES, INT, INT, INT, INTS, INT, TABLE, INTS, INTS, INTS, inline=True)
def _propagate(
    store: Any, adjoints: Any, flags: Any, n: int, weight: int, flag: int, reach: Any, floor: int,
    code: Any, starts: Any, operands: Any, work: Any,
) -> None:  # fmt: skip
    """Pass node n's adjoint on to its operands."""
    nodes = nodes_of(store)
    op, a, b = nodes[n, 0], nodes[n, 1], nodes[n, 2]
    if op == o.MULZ or op == o.MIN or op == o.MAX or op == o.KEEP or op == o.DROP:
        flag |= _MASKED
    times = o.MULZ if flag & _MASKED else o.MUL
    if op == o.CALL:
        rest = a
        for k in range((b >> o.FUNCTION_BITS) % (1 << o.ARITY_BITS) - 1, -1, -1):
            operand, rest = (nodes[rest, 2], nodes[rest, 1]) if k else (rest, rest)
            if reach[operand] >= floor:
                partial = intern(store, o.CALL, a, b + (1 << o.ORDERS_SHIFT + k * o.ORDER_BITS))
                term = emit(store, times, weight, partial)
                _accumulate(store, adjoints, flags, operand, term, flag)
        return
    for side in range(2):
        operand, other, sign = nodes[n, 1 + side], nodes[n, 2 - side], 0
        if not SMOOTH[op] >> side & 1 or reach[operand] < floor:
            continue
        if op == o.ADD or op == o.SUB or op == o.NEG:
            term, sign = weight, int(op == o.NEG or (op == o.SUB and side == 1))
        elif o.KEEP <= op <= o.OMIT:
            term = emit(store, op, a, weight)
        else:
            if op != o.MUL and op != o.MULZ:
                operands[0], operands[1], operands[2] = a, b, n
                rule = 2 * op + side
                other = instantiate(store, code, starts[rule], starts[rule + 1], operands, work)
            if nodes[other, 0] == o.NEG:
                other, sign = nodes[other, 1], _NEGATED
            # 0^p is flat in p, though log 0 makes the weights infinite.
            term = emit(store, o.MULZ if op == o.POW and side else times, weight, other)
        _accumulate(store, adjoints, flags, operand, term, flag ^ sign)


@kernel(INT, STORE, LONGS, INTS, INTS, BOOL, INTS, INTS, BYTES, INTS, TABLE, INTS, INTS, TABLE)
def _sweep(
    store: Any, state: Any, roots: Any, floors: Any, by_rows: bool, reach: Any, adjoints: Any,
    flags: Any, order: Any, code: Any, starts: Any, work: Any, output: Any,
) -> int:  # fmt: skip
    """Go on from `state`, to the end, or until room is short or a node needs a matrix rule."""
    nodes, table = nodes_of(store), table_of(store)
    while True:
        row, left, written = state[0], state[1], state[2]
        if left == 0:
            row += 1
            if row == len(floors):
                return _DONE
            for k in range(row if by_rows else 0, row + 1 if by_rows else len(roots)):
                left = _collect(nodes, roots[k], left, reach, floors[row], flags, order)
            if by_rows and left:
                adjoints[roots[row]] = ONE
            state[0], state[1] = row, left
            continue
        if len(nodes) - table[0] < _MARGIN:
            return _GRAPH_FULL
        if written == len(output):
            return _OUTPUT_FULL
        n = order[left - 1]
        state[1] = left - 1
        op, weight, flag = nodes[n, 0], adjoints[n], flags[n] & ~_VISITED
        if op == o.RESULT:
            continue
        adjoints[n], flags[n] = ZERO, 0
        if op == o.MATRIX or flag & _AWAITED:
            return n
        if weight != ZERO and op == o.INPUT:
            signed = emit(store, o.NEG, weight, 0) if flag & _NEGATED else weight
            output[written, 0], output[written, 1], output[written, 2] = row, n, signed
            state[2] = written + 1
        elif weight != ZERO:
            _propagate(
                store, adjoints, flags, n, weight, flag, reach, floors[row],
                code, starts, work[:3], work[3:],
            )  # fmt: skip


class _Sweep:
    """A row visits the nodes with a derivative in an input whose rank is at least its floor."""

    def __init__(
        self, graph: Graph, rules: Sequence[MatrixRule], inputs: Nodes, ranks: ArrayLike
    ) -> None:
        self.graph, self.rules = graph, rules
        self.reach = graph.spread(inputs, ranks, smooth=True)
        self.adjoints = np.zeros(len(graph), np.int32)
        self.flags = np.zeros(len(graph), np.uint8)
        # By a matrix's list and its product: the weights, vector and mask of each call so far.
        self.waiting: dict[int, dict[Product, list[tuple[Nodes, Nodes, bool]]]] = {}

    def deposit(self, nodes: Nodes, terms: Nodes, masked: bool, floor: int = 1) -> None:
        active = self.reach[nodes] >= floor
        flag = _MASKED if masked else 0
        self.graph.run(_deposit, self.adjoints, self.flags, nodes[active], terms[active], flag)

    def run(self, roots: Nodes, floors: Nodes, by_rows: bool) -> Nodes:
        """The non-zero derivatives, one row (row, input, derivative) each."""
        code, starts = partials()
        state = np.array([-1, 0, 0])
        order, work = np.empty(len(self.reach), np.int32), np.empty(_MARGIN, np.int32)
        output = np.empty((1024 + 4 * len(roots), 3), np.int32)
        while True:
            status = _sweep(
                self.graph.store, state, roots, floors, by_rows, self.reach, self.adjoints,
                self.flags, order, code, starts, work, output,
            )  # fmt: skip
            if status == _DONE:
                return output[: state[2]]
            if status == _GRAPH_FULL:
                self.graph.grow()
            elif status == _OUTPUT_FULL:
                require_nodes(2 * len(output))
                output = np.concatenate([output, np.empty_like(output)])
            elif status in self.waiting:
                self._pull_to_matrix(status, floors[state[0]])
            else:
                self._pull_through(status, floors[state[0]])

    def _pull_through(self, call: int, floor: int) -> None:
        graph = self.graph
        _, head, function, _ = graph.rows[call]
        rule = self.rules[function]
        results = graph.apply(o.RESULT, call, np.arange(rule.results))
        old = np.flatnonzero(results < len(self.adjoints))
        adjoints, flags = self.adjoints[results[old]], self.flags[results[old]]
        self.adjoints[results[old]] = self.flags[results[old]] = 0
        if not adjoints.any():
            return
        weights = np.zeros_like(results)
        weights[old] = graph.apply(o.MUL, adjoints, np.where(flags & _NEGATED, o.MINUS_ONE, ONE))
        masked = bool((flags[adjoints != ZERO] & _MASKED).all())
        masked |= isinstance(rule, Product) and rule.masked
        if isinstance(rule, Product) and rule.takes_vector:
            self._pull_to_vector(rule, head, weights, masked, floor)
        else:
            operands = graph.unchain(head, rule.operands)[:, 0]
            terms = rule.pullback(*(Formula(graph, x) for x in (operands, results, weights)))
            self.deposit(operands, as_nodes(terms.nodes.T), masked, floor)

    def _pull_to_vector(
        self, rule: Product, head: int, weights: Nodes, masked: bool, floor: int
    ) -> None:
        graph, (rows, inner, _) = self.graph, rule.sizes
        items = graph.unchain(head, 1 + inner)[:, 0]
        matrix, vector = int(items[0]), items[1:]
        transposed = graph.unchain(matrix, rows * inner).reshape(inner, rows)
        factors = Formula(graph, transposed), Formula(graph, weights[:, None])
        terms = rule.functions.product(*factors, masked)
        self.deposit(vector, as_nodes(terms.nodes), masked, floor)
        if self.reach[matrix] >= floor:
            self.flags[matrix] |= _AWAITED
            calls = self.waiting.setdefault(matrix, {}).setdefault(rule, [])
            calls.append((weights, vector, masked))

    def _pull_to_matrix(self, matrix: int, floor: int) -> None:
        graph = self.graph
        for rule, calls in self.waiting.pop(matrix).items():
            weights, vectors, masks = map(np.array, zip(*calls, strict=True))
            factors = Formula(graph, weights.T), Formula(graph, vectors)
            terms = rule.functions.product(*factors, bool(masks.any()))
            entries = graph.unchain(matrix, terms.nodes.size)[:, 0]
            self.deposit(entries, as_nodes(terms.nodes.T), bool(masks.all()), floor)


def _positions(inputs: Nodes, found: Nodes) -> Nodes:
    position = np.empty(inputs.max(initial=0) + 1, np.int32)
    position[inputs] = np.arange(len(inputs))
    return position[found]


Seed = tuple[ArrayLike, ArrayLike, bool]  # nodes, their weights, and whether those are masked


def pullback(graph: Graph, rules: Sequence[MatrixRule], seeds: list[Seed], inputs: Nodes) -> Nodes:
    """The derivative in each input of the weighted sum of nodes, with the weights held fixed."""
    sweep = _Sweep(graph, rules, inputs, 1)
    for nodes, weights, masked in seeds:
        sweep.deposit(as_nodes(nodes), as_nodes(weights), masked)
    roots = np.concatenate([as_nodes(nodes) for nodes, _, _ in seeds])
    found = sweep.run(roots, as_nodes(1), by_rows=False)
    derivatives = np.zeros_like(inputs)
    derivatives[_positions(inputs, found[:, 1])] = found[:, 2]
    return derivatives


def pushforward(
    graph: Graph, rules: Sequence[MatrixRule], outputs: Nodes, inputs: Nodes, tangents: Nodes
) -> Nodes:
    """The outputs' tangents: the transpose of the pullback, which is linear in its weights."""
    weights = graph.inputs(np.iinfo(np.int32).max - np.arange(len(outputs)))
    pulled = pullback(graph, rules, [(outputs, weights, False)], inputs)
    return pullback(graph, rules, [(pulled, tangents, False)], weights)


def jacobian(
    graph: Graph, rules: Sequence[MatrixRule], outputs: Nodes, inputs: Nodes
) -> tuple[Nodes, Nodes, Nodes]:
    """The rows, columns and nodes of the derivatives that are not known to be zero."""
    found = _Sweep(graph, rules, inputs, 1).run(outputs, np.ones_like(outputs), by_rows=True)
    return found[:, 0], _positions(inputs, found[:, 1]), found[:, 2].copy()


def hessian(
    graph: Graph, rules: Sequence[MatrixRule], gradient: Nodes, inputs: Nodes
) -> tuple[Nodes, Nodes, Nodes]:
    """The same for a gradient's Jacobian, with one of each symmetric pair of entries."""
    # Each row skips the inputs ranked before its own. An effect that all terms share has the
    # deepest gradient and comes first, so no other row walks through the nodes made from it alone.
    depths = np.zeros(len(graph), np.int32)
    _measure_depths(graph.rows, depths)
    ranks = np.empty_like(inputs)
    by_rank = np.argsort(-depths[gradient], kind="stable")
    ranks[by_rank] = np.arange(1, len(inputs) + 1)
    sweep = _Sweep(graph, rules, inputs, ranks)
    if len(inputs) > _SAMPLED_FROM:
        # Half the rows are at least as full as the median, so a dense Hessian is refused at once.
        sample = by_rank[np.linspace(0, len(inputs), _SAMPLE + 2).astype(int)[1:-1]]
        rows = sweep.run(gradient[sample], ranks[sample], by_rows=True)[:, 0]
        require_nodes(int(np.median(np.bincount(rows, minlength=_SAMPLE))) * len(inputs) // 2)
    found = sweep.run(gradient, ranks, by_rows=True)
    return found[:, 0], _positions(inputs, found[:, 1]), found[:, 2].copy()


@kernel(None, TABLE, INTS)
def _measure_depths(nodes: Any, depths: Any) -> None:
    for n in range(len(nodes)):
        for side in range(o.OPERANDS[nodes[n, 0]]):
            depths[n] = max(depths[n], depths[nodes[n, 1 + side]] + 1)
