"""Ordering a graph's nodes into runs of one operation, and the kernel that evaluates them.

Nodes are sorted by depth and then by operation, so a run is a tight loop with no dispatch and no
dependence between its steps. A chain of additions, with the products in it that nothing else uses,
becomes one dot product. Its terms keep their order, so it rounds exactly as the chain does.
"""

from typing import Any

import numpy as np

from tmbpy.tapes.scalar import opcodes as o
from tmbpy.tapes.scalar.arithmetic import evaluate
from tmbpy.tapes.scalar.compiled import BYTES, INT, INTS, LONGS, REALS, TABLE, kernel
from tmbpy.tapes.scalar.opcodes import MINUS_ONE, ONE, OPERANDS
from tmbpy.tapes.scalar.simd import WIDTH, apply_elementary, at, put

# A key is a node's depth, code and number, from the highest bit down.
NODE_BITS, CODE_BITS = 30, 8
MAX_DEPTH = 2**25 - 1
_DOT = 64  # a run's code is an opcode, or this plus the length of its dot products
_LONGEST = 2**CODE_BITS - 1
_ABSORBED = 3  # in place of a count of uses: the node's one user computes it
_CALL_SPACING = 64  # calls leave the kernel, so they wait for others that are nearly as deep


@kernel(INT, TABLE, INT, BYTES, INTS, inline=True)
def _chain_side(nodes: Any, n: int, uses: Any, lengths: Any) -> int:
    """Which operand of a sum or difference, 1 or 2, holds its earlier terms."""
    a, b = nodes[n, 1], nodes[n, 2]
    length_a = lengths[a] if uses[a] & 1 else 0
    length_b = lengths[b] if uses[b] & 1 else 0
    return 2 if nodes[n, 0] == o.ADD and length_b > length_a else 1


@kernel(INT, TABLE, INTS, BYTES, INTS, INTS, LONGS)
def make_keys(nodes: Any, needed: Any, uses: Any, lengths: Any, depths: Any, keys: Any) -> int:
    """Write the keys of the needed nodes that get a step of their own, and count them.

    Nodes that are already known have depth 0 and more than one use.
    """
    for n in needed:
        op, depth = nodes[n, 0], 0
        if op == o.ADD or op == o.SUB:
            chained = _chain_side(nodes, n, uses, lengths)
            lengths[n] = 2
            for side in range(1, 3):
                operand = nodes[n, side]
                if uses[operand] == 1 and side == chained and lengths[operand]:
                    uses[operand], lengths[n] = _ABSORBED, lengths[operand] + 1
                elif (
                    uses[operand] == 1 and nodes[operand, 0] == o.MUL and (op == o.ADD or side == 1)
                ):
                    uses[operand] = _ABSORBED
        for side in range(1, 1 + OPERANDS[op]):
            operand = nodes[n, side]
            free = uses[operand] == _ABSORBED or op == o.PAIR or op == o.RESULT
            depth = max(depth, depths[operand] + (0 if free else 1))
        if op == o.CALL or op == o.MATRIX:
            depth += -depth % _CALL_SPACING
        if depth > MAX_DEPTH:
            return -1
        depths[n] = depth
    count = 0
    for n in needed:
        code = np.int64(nodes[n, 0])
        if uses[n] == _ABSORBED or code == o.PAIR or code == o.RESULT:
            continue
        if lengths[n] and (uses[nodes[n, 1]] == _ABSORBED or uses[nodes[n, 2]] == _ABSORBED):
            code = min(_DOT + lengths[n], _LONGEST)
        keys[count] = (np.int64(depths[n]) << CODE_BITS | code) << NODE_BITS | n
        count += 1
    return count


@kernel(None, TABLE, INT, BYTES, INTS, INTS, INTS, INT, inline=True)
def _write_dot(
    nodes: Any, n: int, uses: Any, lengths: Any, slots: Any, operands: Any, start: int
) -> None:
    for k in range(lengths[n] - 1, -1, -1):
        term, factor = n, ONE
        if k:
            chained = _chain_side(nodes, n, uses, lengths)
            factor = MINUS_ONE if nodes[n, 0] == o.SUB else ONE
            term, n = nodes[n, 3 - chained], nodes[n, chained]
        if uses[term] == _ABSORBED:
            term, factor = nodes[term, 1], nodes[term, 2]
        operands[start + 2 * k], operands[start + 2 * k + 1] = slots[term], slots[factor]


@kernel(INT, TABLE, LONGS, BYTES, INTS, INTS, TABLE, INTS)
def write_runs(
    nodes: Any, keys: Any, uses: Any, lengths: Any, slots: Any, runs: Any, operands: Any
) -> int:
    """Write runs (code, count, first slot, first operand) and one past the last, and count them."""
    count, position, previous = 0, 0, -1
    for key in keys:
        n, code = key % (1 << NODE_BITS), (key >> NODE_BITS) % (1 << CODE_BITS)
        if key >> NODE_BITS != previous or code == _LONGEST:
            runs[count, 0] = _DOT + lengths[n] if code > _DOT else code
            runs[count, 1], runs[count, 2], runs[count, 3] = 0, slots[n], position
            count, previous = count + 1, key >> NODE_BITS
        if code > _DOT:
            _write_dot(nodes, n, uses, lengths, slots, operands, position)
            position += 2 * lengths[n]
        elif code == o.CALL or code == o.MATRIX:
            continue
        else:
            operands[position] = slots[nodes[n, 1]]
            operands[position + 1] = slots[nodes[n, OPERANDS[code]]]
            position += 2
        runs[count - 1, 1] += 1
    runs[count, 3] = position
    return count


@kernel(None, TABLE, INTS, REALS)
def sweep(runs: Any, operands: Any, v: Any) -> None:
    """Evaluate the runs. Up to WIDTH − 1 slots after the last are overwritten."""
    for run in range(len(runs)):
        code, to, p = np.int64(runs[run, 0]), np.int64(runs[run, 2]), np.int64(runs[run, 3])
        end = to + runs[run, 1]
        if code == o.MUL:
            while to < end:
                put(v, to, at(v, at(operands, p)) * at(v, at(operands, p + 1)))
                to, p = to + 1, p + 2
        elif code == _DOT + 2:
            while to < end:
                first = at(v, at(operands, p)) * at(v, at(operands, p + 1))
                put(v, to, first + at(v, at(operands, p + 2)) * at(v, at(operands, p + 3)))
                to, p = to + 1, p + 4
        elif code > _DOT:
            width = 2 * (code - _DOT)
            # Two at a time, since each addition waits for the one before it.
            while to + 1 < end:
                first, second, last = 0.0, 0.0, p + width
                while p < last:
                    first += at(v, at(operands, p)) * at(v, at(operands, p + 1))
                    second += at(v, at(operands, p + width)) * at(v, at(operands, p + width + 1))
                    p += 2
                put(v, to, first)
                put(v, to + 1, second)
                to, p = to + 2, p + width
            if to < end:
                first, last = 0.0, p + width
                while p < last:
                    first += at(v, at(operands, p)) * at(v, at(operands, p + 1))
                    p += 2
                put(v, to, first)
        elif code == o.ADD:
            while to < end:
                put(v, to, at(v, at(operands, p)) + at(v, at(operands, p + 1)))
                to, p = to + 1, p + 2
        elif code == o.SUB:
            while to < end:
                put(v, to, at(v, at(operands, p)) - at(v, at(operands, p + 1)))
                to, p = to + 1, p + 2
        elif code == o.DIV:
            while to < end:
                put(v, to, at(v, at(operands, p)) / at(v, at(operands, p + 1)))
                to, p = to + 1, p + 2
        elif code == o.NEG:
            while to < end:
                put(v, to, -at(v, at(operands, p)))
                to, p = to + 1, p + 2
        elif code == o.MULZ:
            while to < end:
                x, y = at(v, at(operands, p)), at(v, at(operands, p + 1))
                put(v, to, 0.0 if (x == 0) | (y == 0) else x * y)
                to, p = to + 1, p + 2
        elif o.KEEP <= code <= o.OMIT:
            on_zero = (code - o.KEEP) % 2 == 1
            while to < end:
                x, y = at(v, at(operands, p)), at(v, at(operands, p + 1))
                put(v, to, y if (x == 0) == on_zero else 0.0)
                to, p = to + 1, p + 2
        elif o.SQRT <= code <= o.LOG or code == o.LOG1P or code == o.LOGISTIC:
            for i in range(end - to):
                put(v, to + i, at(v, at(operands, p + 2 * i)))
            while to < end:
                apply_elementary(code, v, to, to, to)
                to += WIDTH
        else:
            while to < end:
                put(v, to, evaluate(code, at(v, at(operands, p)), at(v, at(operands, p + 1))))
                to, p = to + 1, p + 2


@kernel(None, REALS, INTS, INTS, REALS)
def collect(v: Any, slots: Any, targets: Any, out: Any) -> None:
    """out[targets] += v[slots], where targets may repeat."""
    for i in range(len(slots)):
        put(out, at(targets, i), at(out, at(targets, i)) + at(v, at(slots, i)))
