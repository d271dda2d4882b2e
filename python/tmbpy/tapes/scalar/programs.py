"""Making programs for the lanes kernel, and running them, in threads where that pays."""

from contextlib import suppress
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tmbpy.arrays import Vector
from tmbpy.linalg.threads import get_threads, run_together
from tmbpy.tapes.scalar import opcodes as o
from tmbpy.tapes.scalar.compiled import BYTES, INT, INTS, TABLE, kernel
from tmbpy.tapes.scalar.graph import Nodes, Template, spread_rows
from tmbpy.tapes.scalar.lanes import ACCUMULATE, run_lanes
from tmbpy.tapes.scalar.opcodes import OPERANDS
from tmbpy.tapes.scalar.simd import LANES

_ALIGNMENT = 64
_COST_A_THREAD = 250_000  # starting one takes about as long as half of this
_COST_AN_OUTPUT = 3  # of clearing and adding an element of a thread's own result


@kernel(INT, TABLE, INTS, BYTES, INTS, INTS, INTS, TABLE)
def _allocate(
    code: Any, order: Any, lasting: Any, last_use: Any, registers: Any, free: Any, program: Any
) -> int:
    """Write the rows as instructions in this order, and count the registers, which are reused."""
    for position, n in enumerate(order):
        for side in range(1, 1 + OPERANDS[code[n, 0]]):
            last_use[code[n, side]] = position
    count, spare = 0, 0
    for position, n in enumerate(order):
        op, a, b = code[n, 0], code[n, 1], code[n, 2]
        for side in range(1, 1 + OPERANDS[op]):
            operand = code[n, side]
            if last_use[operand] == position and not lasting[operand]:
                free[spare], spare, last_use[operand] = registers[operand], spare + 1, -1
        if OPERANDS[op]:
            a, b = registers[a], registers[code[n, OPERANDS[op]]]
        if op == o.OUTPUT:
            registers[n] = a
        elif spare:
            registers[n], spare = free[spare - 1], spare - 1
        else:
            registers[n], count = count * LANES, count + 1
        program[position, 0], program[position, 1] = op, registers[n]
        program[position, 2], program[position, 3] = a, b
    return count


@dataclass(frozen=True, eq=False)
class Program:
    code: Nodes
    loop: int
    sums: int
    instances: int
    index: Nodes
    registers: int

    @property
    def cost(self) -> int:
        """In operations of a block, which take about four times as long as a lane's."""
        return (self.sums - self.loop) // 4 * self.instances // 4


def _registers(count: int) -> Vector:
    padded = np.zeros(count * LANES + _ALIGNMENT // 8)
    return padded[-padded.ctypes.data % _ALIGNMENT // 8 :][: count * LANES]


class Batch:
    """Programs that add to one result."""

    def __init__(self, programs: list[Program]) -> None:
        self.programs = [program for program in programs if program.sums]
        self.cost = sum(program.cost for program in programs)
        self._count = max((program.registers for program in programs), default=0)
        self._registers = _registers(self._count)

    def run(self, values: Vector, out: Vector, disjoint: bool = False) -> None:
        """If the instances' outputs are `disjoint`, threads need no results of their own."""
        if self.cost >= 2 * _COST_A_THREAD:
            each = _COST_A_THREAD + (0 if disjoint else _COST_AN_OUTPUT * len(out))
            if (threads := min(get_threads(), self.cost // each)) > 1:
                self._run_in_threads(values, out, threads, disjoint)
                return
        for p in self.programs:
            run_lanes(p.code, p.loop, p.sums, 0, p.instances, p.index, values, self._registers, out)

    def _run_in_threads(self, values: Vector, out: Vector, threads: int, disjoint: bool) -> None:
        # Shares are fixed and added in order, so the result does not depend on timing.
        results = [out, *(out if disjoint else np.zeros(len(out)) for _ in range(threads - 1))]
        shares: SimpleQueue[int] = SimpleQueue()
        for share in range(threads):
            shares.put(share)

        def work() -> None:
            with suppress(Empty):
                while True:
                    share, registers = shares.get_nowait(), _registers(self._count)
                    for p in self.programs:
                        start, stop = (p.instances * k // threads for k in (share, share + 1))
                        arrays = p.index, values, registers, results[share]
                        run_lanes(p.code, p.loop, p.sums, start, stop, *arrays)

        run_together(work, threads)
        for result in [] if disjoint else results[1:]:
            out += result


def _order(code: Template, varying: NDArray[np.bool_]) -> tuple[Nodes, NDArray[np.bool_]]:
    """Shared nodes, then the loop, which reads inputs late and writes outputs at once.

    Also the shared nodes that the loop reads, which keep their registers.
    """
    positions = 3 * np.arange(len(code))
    outputs, inputs = code[:, 0] == o.OUTPUT, varying & (code[:, 0] == o.INPUT)
    positions[outputs] = positions[code[outputs, 1]] + 1
    first_use = np.full(len(code), 3 * len(code))
    for side in (1, 2):
        users = np.flatnonzero(varying & (OPERANDS[code[:, 0]] >= side))
        np.minimum.at(first_use, code[users, side], positions[users])
    positions[inputs] = first_use[inputs] - 1
    order = np.lexsort((positions, varying)).astype(np.int32)
    return order, ~varying & (first_use < 3 * len(code))


def compile_lanes(
    code: Template, writes: Nodes, reads: Nodes, index: Nodes, instances: int
) -> Program:
    """A program that adds output k at the access writes[k]. Operand k is read at reads[k]."""
    inputs, marks = code[:, 0] == o.INPUT, (code[:, 0] == o.OUTPUT).astype(np.int32)
    marks[inputs] = reads[code[inputs, 1], 1] != 0
    varying = spread_rows(code, marks) > 0
    order, lasting = _order(code, varying)
    body = np.empty_like(code)
    count = _allocate(
        code, order, lasting.view(np.uint8), *np.empty((3, len(code)), np.int32), body
    )
    reading, writing = body[:, 0] == o.INPUT, np.flatnonzero(body[:, 0] == o.OUTPUT)
    body[reading, 2:] = reads[body[reading, 2]]
    body[writing, 2:] = writes[order[writing] - (len(code) - len(writes))]
    shared = writing[body[writing, 3] == 0]
    sums = body[shared]
    sums[:, 1] = (count + np.arange(len(shared))) * LANES
    body[shared, 0], body[shared, 2], body[shared, 1] = ACCUMULATE, body[shared, 1], sums[:, 1]
    loop = 4 * int((~varying).sum())
    return Program(np.append(body, sums), loop, body.size, instances, index, count + len(shared))
