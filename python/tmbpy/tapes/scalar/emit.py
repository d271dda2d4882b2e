"""Kernels that add nodes to a graph, merging equal ones and folding constants.

A store is the address of four numbers: the address and length of `nodes`, and those of `table`.
Passing the arrays themselves from kernel to kernel would take longer than adding a node.

A row of `nodes` is (op, a, b, first), where `first` is the first node
that has this one as its later operand; a constant keeps its bits in a and b. `table` holds the
number of nodes, then a hash table of those that are nobody's `first`. A search tries `first`, then
a few places near the later operand's number, and only then places at random. So most new nodes are
known to be new from memory that is still in the cache.

A full store takes no more nodes. A kernel then returns where it stopped, to go on from there later.
"""

from typing import Any

import numpy as np

from tmbpy.tapes.scalar import opcodes as o
from tmbpy.tapes.scalar.arithmetic import evaluate
from tmbpy.tapes.scalar.compiled import (
    BOOL,
    INT,
    INTS,
    REAL,
    STORE,
    TABLE,
    intrinsic,
    kernel,
    readonly,
)
from tmbpy.tapes.scalar.opcodes import MINUS_ONE, ONE, OPERANDS, ZERO

_MAX_MULTIPLIED_POWER = 64
_NEAR_PROBES = 3
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def _part_of_store(kind: Any, position: int, columns: tuple[int, ...]) -> Any:
    """A kernel's function from a store to the int32 array described at this position."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        word = arguments[0].type
        header = builder.inttoptr(arguments[0], word.as_pointer())
        address, length = (builder.load(builder.gep(header, [word(position + k)])) for k in (0, 1))
        array = context.make_array(kind)(context, builder)
        context.populate_array(
            array,
            data=builder.inttoptr(address, array.data.type),
            shape=[length, *map(word, columns)],
            strides=[word(4 * count) for count in (*columns, 1)],
            itemsize=4,
            meminfo=None,
        )
        return array._getvalue()

    def part(_: Any, store: Any) -> Any:
        return kind(STORE), generate

    return intrinsic(part)


nodes_of, table_of = _part_of_store(TABLE, 0, (4,)), _part_of_store(INTS, 2, ())


@kernel(INT, STORE, INT, INT, INT, inner=True)
def intern(store: Any, op: int, a: int, b: int) -> int:
    """The node (op, a, b), added if it is new."""
    nodes, table = nodes_of(store), table_of(store)
    either_way = op == o.ADD or op == o.MUL or op == o.MULZ
    later = 0 if OPERANDS[op] == 0 else a if OPERANDS[op] == 1 else max(a, b)
    low, high = (b, a) if either_way and a > b else (a, b)
    mixed = (np.uint64(low * 64 + op) * _GOLDEN + np.uint64(high)) * _GOLDEN
    mixed ^= mixed >> np.uint64(32)
    near = min(a, len(nodes)) if op == o.INPUT else later
    probe = 0 if later else 1 if op == o.INPUT else _NEAR_PROBES + 1
    while True:
        if probe > _NEAR_PROBES:
            mixed = mixed * _GOLDEN + np.uint64(1)
            # The first tries keep to a third of the table, whose other pages may stay unused.
            span = (len(table) + 1) // 3 if probe <= _NEAR_PROBES + 4 else len(table) - 1
            scaled = (mixed >> np.uint64(32)) * np.uint64(span)
            position = int(np.int64(scaled >> np.uint64(32))) + 1
        else:
            position = near + probe
        found = table[position] if probe else nodes[later, 3]
        if not found:
            break
        x, y = nodes[found, 1], nodes[found, 2]
        if nodes[found, 0] == op and ((x == a and y == b) or (either_way and x == b and y == a)):
            return found
        probe += 1
    new = table[0]
    if new == len(nodes):
        return ZERO
    table[0] = new + 1
    nodes[new, 0], nodes[new, 1], nodes[new, 2], nodes[new, 3] = op, a, b, 0
    if probe:
        table[position] = new
    else:
        nodes[later, 3] = new
    return new


@kernel(REAL, TABLE, INT, inline=True)
def number(nodes: Any, node: int) -> Any:
    """The value of a constant."""
    bits = (np.int64(nodes[node, 2]) << 32) | (np.int64(nodes[node, 1]) & 0xFFFFFFFF)
    return np.int64(bits).view(np.float64)


@kernel(INT, STORE, REAL, inner=True)
def constant(store: Any, value: float) -> int:
    if value == 0:
        return ZERO
    bits = np.float64(value).view(np.int64)
    return intern(store, o.CONST, np.int32(bits), np.int32(bits >> 32))


@kernel(INT, STORE, INT, inner=True)
def _negate(store: Any, a: int) -> int:
    nodes = nodes_of(store)
    return nodes[a, 1] if nodes[a, 0] == o.NEG else intern(store, o.NEG, a, 0)


@kernel(INT, STORE, REAL, INT, inner=True)
def _scale(store: Any, factor: float, a: int) -> int:
    nodes = nodes_of(store)
    if nodes[a, 0] == o.NEG:
        factor, a = -factor, nodes[a, 1]
    if nodes[a, 0] == o.MUL and nodes[nodes[a, 1], 0] == o.CONST:
        # Halving and doubling are exact, so they may move.
        inner = number(nodes, nodes[a, 1])
        if abs(factor) == 2 or abs(inner) == 2 or abs(factor) == 0.5 or abs(inner) == 0.5:
            factor, a = factor * inner, nodes[a, 2]
    if abs(factor) == 1:
        return a if factor > 0 else _negate(store, a)
    return intern(store, o.MUL, constant(store, factor), a) if factor != 0 else ZERO


@kernel(INT, STORE, INT, INT, inner=True)
def _integer_power(store: Any, base: int, exponent: int) -> int:
    result, rest = ONE, abs(exponent)
    while rest:
        if rest & 1:
            result = base if result == ONE else intern(store, o.MUL, result, base)
        rest >>= 1
        if rest:
            base = intern(store, o.MUL, base, base)
    return intern(store, o.DIV, ONE, result) if exponent < 0 else result


@kernel(INT, STORE, INT, INT, INT, inner=True)
def emit(store: Any, op: int, a: int, b: int) -> int:
    """A node with the value of (op, a, b). Zero times anything is zero, which keeps sparsity."""
    nodes = nodes_of(store)
    if op <= o.OUTPUT or op >= o.PAIR:
        return intern(store, op, a, b)
    if OPERANDS[op] == 1:
        b = ZERO
    known_a, known_b = nodes[a, 0] == o.CONST, nodes[b, 0] == o.CONST
    if known_a and known_b:
        return constant(store, evaluate(op, number(nodes, a), number(nodes, b)))
    if op == o.MUL or op == o.MULZ:
        if known_a or known_b:
            factor = number(nodes, a if known_a else b)
            if op == o.MUL or np.isfinite(factor):
                return _scale(store, factor, b if known_a else a)
    elif op == o.ADD or op == o.SUB:
        if b == ZERO:
            return a
        if a == ZERO:
            return b if op == o.ADD else _negate(store, b)
        if nodes[b, 0] == o.NEG:
            op, b = o.ADD + o.SUB - op, nodes[b, 1]
        if op == o.ADD and a == b:
            return _scale(store, 2.0, a)
        if op == o.ADD and nodes[a, 0] == o.NEG:
            op, a, b = o.SUB, b, nodes[a, 1]
    elif op == o.NEG:
        return _negate(store, a)
    elif op == o.DIV:
        if a == ZERO:
            return ZERO
        if b <= MINUS_ONE and b != ZERO:
            return a if b == ONE else _negate(store, a)
        if known_b and number(nodes, b) == 2:
            return _scale(store, 0.5, a)
    elif op == o.POW and known_b:
        exponent = number(nodes, b)
        if abs(exponent) <= _MAX_MULTIPLIED_POWER and exponent == int(exponent):
            return _integer_power(store, a, int(exponent))
        if exponent == 0.5:
            op, b = o.SQRT, ZERO
    elif o.KEEP <= op <= o.OMIT:
        if known_a:
            return b if (a != ZERO) == ((op - o.KEEP) % 2 == 0) else ZERO
        if b == ZERO:
            return ZERO
    return intern(store, op, a, b)


@kernel(BOOL, STORE, inline=True)
def is_full(store: Any) -> bool:
    return table_of(store)[0] == len(nodes_of(store))


@kernel(INT, STORE, TABLE, INT, INT, INTS, INTS, inner=True)
def instantiate(store: Any, code: Any, start: int, stop: int, operands: Any, work: Any) -> int:
    """Add a copy of the template code[start:stop]; work[i] becomes its node i. Returns the last."""
    for i in range(stop - start):
        op, a, b = code[start + i, 0], code[start + i, 1], code[start + i, 2]
        if op == o.INPUT:
            work[i] = operands[a]
        elif op == o.CONST:
            work[i] = constant(store, number(code, start + i))
        elif op == o.OUTPUT:
            work[i] = work[a]
        else:
            work[i] = emit(store, op, work[a], work[b] if OPERANDS[op] == 2 else b)
    return work[stop - start - 1]


@kernel(INT, INT, STORE, INT, INTS, INTS, INTS)
def emit_each(start: int, store: Any, op: int, a: Any, b: Any, results: Any) -> int:
    for i in range(start, len(results)):
        results[i] = emit(store, op, a[i], b[i])
        if is_full(store):
            return i
    return -1


@kernel(INT, INT, STORE, readonly(REAL), INTS)
def emit_constants(start: int, store: Any, values: Any, results: Any) -> int:
    for i in range(start, len(results)):
        results[i] = constant(store, values[i])
        if is_full(store):
            return i
    return -1


@kernel(None, STORE, TABLE)
def refill(store: Any, rows: Any) -> None:
    """Add distinct rows to a store that holds only the first. They may be its own rows."""
    for i in range(1, len(rows)):
        intern(store, rows[i, 0], rows[i, 1], rows[i, 2])
