"""Programs that run one small graph on many instances, a register of LANES instances at a time.

Intermediate values stay in a few registers, which stay in the cache, and each instruction is
straight vector code.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tmbpy.arrays import Vector
from tmbpy.tapes.scalar import opcodes as o
from tmbpy.tapes.scalar.arithmetic import evaluate
from tmbpy.tapes.scalar.compiled import INT, INTS, REALS, TABLE, kernel
from tmbpy.tapes.scalar.graph import Graph, Nodes
from tmbpy.tapes.scalar.opcodes import OPERANDS
from tmbpy.tapes.scalar.simd import LANES, apply_to_lanes, at, copy_lanes, put

# An access is (base, step). Instance i's address is base + step × i, or, if step is negative,
# base + index[~step + i]. An instruction is (op, register, a, b), where a and b are registers,
# or an access for INPUT and OUTPUT.
Access = tuple[int, int]
_ACCUMULATE = o.COUNT  # adds register a to the instruction's, for an output that all share
_ALIGNMENT = 64


@kernel(INT, TABLE, INTS, INT, INTS, INTS, TABLE)
def _allocate(code: Any, order: Any, setup: int, last: Any, registers: Any, program: Any) -> int:
    """Write the rows as instructions in this order, reusing registers after their last use."""
    for position in range(len(order)):
        n = order[position]
        for side in range(1, 1 + OPERANDS[code[n, 0]]):
            operand = code[n, side]
            # What the setup leaves for the loop is needed again on every pass.
            lasting = last[operand] < 0 and position >= setup
            last[operand] = (
                -1 - len(order) if lasting else -1 - position if position < setup else position
            )
        last[n] = -1 - position if position < setup else position
    count, free = 0, len(registers) - 1
    for position in range(len(order)):
        n = order[position]
        op, operands = code[n, 0], OPERANDS[code[n, 0]]
        a, b = code[n, 1], code[n, 2]
        for side in range(1, 1 + operands):
            operand = code[n, side]
            if last[operand] == (-1 - position if position < setup else position):
                registers[free], free, last[operand] = registers[operand], free - 1, len(order)
        if operands:
            a, b = registers[a], registers[code[n, operands]]
        if op != o.OUTPUT and free < len(registers) - 1:
            registers[n], free = registers[free + 1], free + 1
        elif op != o.OUTPUT:
            registers[n], count = count * LANES, count + 1
        program[position, 0], program[position, 1] = op, a if op == o.OUTPUT else registers[n]
        program[position, 2], program[position, 3] = a, b
    return count


@kernel(None, INTS, INT, INT, INT, INT, INTS, REALS, REALS, REALS, inner=True)
def _execute(
    program: Any,
    start: int,
    stop: int,
    first: int,
    count: int,
    index: Any,
    v: Any,
    r: Any,
    out: Any,
) -> None:
    """Run instructions on `count` instances from `first`."""
    for p in range(4 * start, 4 * stop, 4):
        op, to = np.int64(at(program, p)), np.int64(at(program, p + 1))
        a, b = np.int64(at(program, p + 2)), np.int64(at(program, p + 3))
        if apply_to_lanes(op, r, to, a, b):
            continue
        if op == o.INPUT:
            if b == 1 and count == LANES:
                copy_lanes(r, to, v, a + first)
            elif b >= 0:
                for i in range(count):
                    put(r, to + i, at(v, a + b * (first + i)))
            else:
                for i in range(count):
                    put(r, to + i, at(v, a + at(index, ~b + first + i)))
        elif op == o.OUTPUT:
            if b >= 0:
                for i in range(count):
                    target = a + b * (first + i)
                    put(out, target, at(out, target) + at(r, to + i))
            else:
                for i in range(count):
                    target = a + at(index, ~b + first + i)
                    put(out, target, at(out, target) + at(r, to + i))
        elif op == _ACCUMULATE and count == LANES:
            apply_to_lanes(o.ADD, r, to, to, a)
        elif op == _ACCUMULATE:
            for i in range(count):
                put(r, to + i, at(r, to + i) + at(r, a + i))
        else:
            for i in range(count):
                put(r, to + i, evaluate(op, at(r, a + i), at(r, b + i)))


@kernel(None, TABLE, INTS, INT, INT, INT, INTS, REALS, REALS, REALS)
def _run(
    program: Any,
    flat: Any,
    setup: int,
    finish: int,
    instances: int,
    index: Any,
    v: Any,
    r: Any,
    out: Any,
) -> None:
    for p in range(setup):
        op, to, a, b = program[p, 0], program[p, 1], program[p, 2], program[p, 3]
        if op == o.CONST:
            bits = (np.int64(b) << 32) | (np.int64(a) & 0xFFFFFFFF)
            value = np.int64(bits).view(np.float64)
        else:
            value = v[a] if op == o.INPUT else evaluate(op, r[a], r[b])
        for i in range(LANES):
            put(r, to + i, value)
    for p in range(finish, len(program)):
        for i in range(LANES):
            put(r, program[p, 1] + i, 0.0)
    for first in range(0, instances, LANES):
        _execute(flat, setup, finish, first, min(LANES, instances - first), index, v, r, out)
    for p in range(finish, len(program)):
        total = 0.0
        for i in range(LANES):
            total += at(r, program[p, 1] + i)
        out[program[p, 2]] += total


@dataclass(frozen=True, eq=False)
class Program:
    """A setup for what all instances share, a loop, and the sums of outputs that they share."""

    instructions: Nodes
    flat: Nodes
    setup: int
    finish: int
    instances: int
    index: Nodes
    registers: Vector

    @property
    def cost(self) -> int:
        """In operations of a block, which take about four times as long as a lane's."""
        return (self.finish - self.setup) * self.instances // 4

    def run(self, values: Vector, out: Vector) -> None:
        """Add the outputs of all instances to `out`."""
        _run(
            self.instructions, self.flat, self.setup, self.finish, self.instances,
            self.index, values, self.registers, out,
        )  # fmt: skip


def _order(code: Nodes, varying: np.ndarray) -> Nodes:
    """Shared nodes first; then inputs just before their first use, and outputs at once."""
    positions = 3 * np.arange(len(code))
    outputs = code[:, 0] == o.OUTPUT
    positions[outputs] = positions[code[outputs, 1]] + 1
    first_use = np.full(len(code), 3 * len(code))
    for side in (1, 2):
        users = np.flatnonzero(OPERANDS[code[:, 0]] >= side)
        np.minimum.at(first_use, code[users, side], positions[users])
    inputs = varying & (code[:, 0] == o.INPUT) & (first_use > positions + 1)
    early = np.zeros(len(code), bool)
    early[code[outputs, 1]] = True
    positions[inputs & ~early] = first_use[inputs & ~early] - 1
    return np.lexsort((positions, varying | outputs)).astype(np.int32)


def _aligned(count: int) -> Vector:
    padded = np.zeros(count + _ALIGNMENT // 8)
    return padded[-padded.ctypes.data % _ALIGNMENT // 8 :][:count]


def compile_lanes(
    graph: Graph, outputs: Nodes, writes: Nodes, reads: Nodes, index: Nodes, instances: int
) -> Program:
    """A program that adds outputs[k] at the access writes[k]. Input k is read at reads[k]."""
    inputs = graph.find(o.INPUT)
    inputs = inputs[graph.rows[inputs, 1] < len(reads)]
    varies = graph.spread(inputs, reads[graph.rows[inputs, 1], 1] != 0)
    varying = np.append(varies[graph.uses(outputs) > 0], np.ones(len(outputs))) > 0
    code = graph.template(outputs)
    order, setup = _order(code, varying), int((~varying).sum())
    body = np.empty_like(code)
    scratch = np.zeros(len(code), np.int32), np.empty(2 * len(code), np.int32)
    count = _allocate(code, order, setup, *scratch, body)
    reading, writing = body[:, 0] == o.INPUT, np.flatnonzero(body[:, 0] == o.OUTPUT)
    body[reading, 2:] = reads[body[reading, 2]]
    body[writing, 2:] = writes[order[writing] - (len(code) - len(outputs))]
    shared = writing[body[writing, 3] == 0]
    sums = body[shared]
    sums[:, 1] = (count + np.arange(len(shared))) * LANES
    body[shared, 0], body[shared, 2], body[shared, 1] = _ACCUMULATE, body[shared, 1], sums[:, 1]
    instructions = np.concatenate([body, sums])
    registers = _aligned((count + len(shared)) * LANES)
    return Program(
        instructions, instructions.ravel(), setup, len(body), instances, index, registers
    )
