"""The values that a tape keeps between calls: those for the last θ, and those for the last x."""

from typing import Any

import numpy as np

from tmbpy.arrays import Vector
from tmbpy.errors import InputError
from tmbpy.tapes.protocol import Inputs
from tmbpy.tapes.scalar import opcodes as o
from tmbpy.tapes.scalar.blocks import Memory, Scheduler
from tmbpy.tapes.scalar.compiled import INT, INTS, REAL, REALS, kernel, readonly
from tmbpy.tapes.scalar.graph import Nodes, join
from tmbpy.tapes.scalar.loading import Source
from tmbpy.tapes.scalar.simd import at, put

# How much of the memory is up to date.
_NOTHING, _THETA, _SLOPE, _CURVATURE = range(4)


@kernel(INT, readonly(REAL), INTS, INT, REALS)
def _enter(x: Any, order: Any, random: int, v: Any) -> int:
    """Copy x to its addresses, and say how much of what depends on it still holds."""
    new_random, new_fixed = False, False
    for address in range(len(order)):
        value = at(x, at(order, address))
        changed = np.float64(value).view(np.int64) != np.float64(at(v, address)).view(np.int64)
        new_random |= changed
        new_fixed |= changed & (address >= random)
        put(v, address, value)
    return _NOTHING if new_fixed else _THETA if new_random else _CURVATURE


class Stages:
    """Four blocks: constants, what depends on θ alone, the slope, and the rest of the Hessian."""

    def __init__(
        self,
        source: Source,
        inputs: Inputs,
        memory: Memory,
        ports: Nodes,
        slope: Nodes,
        curvature: Nodes,
    ) -> None:
        """The `ports` are copied to the addresses after the inputs."""
        graph = source.graph
        self.memory, self._outcomes = memory, source.outcomes
        self._order, self._random = join(inputs.random, inputs.fixed), len(inputs.random)
        self.scheduler = Scheduler(graph, source.library, memory)
        kinds = graph.kinds(self._random)
        outputs = join(ports, source.guards, slope, curvature)
        edges = [
            np.flatnonzero((graph.uses(outputs, kinds <= k) > 0) & (kinds <= k)) for k in range(2)
        ]
        self.scheduler.keep(edges[o.CONSTANT]).run(memory.values)
        self.theta = self.scheduler.keep(join(ports, edges[o.FIXED]))
        self.slope = self.scheduler.keep(join(slope, source.guards))
        self.curvature = self.scheduler.keep(curvature)
        self._guards = self.slope.slots[len(slope) :]
        self._data: list[tuple[str, slice]] = []
        start = len(self._order)
        for name, values in source.data:
            self._data.append((name, slice(start, start + len(values))))
            memory.values[self._data[-1][1]], start = values, start + len(values)
        self._ports, self._port_slots = (
            slice(start, start + len(ports)),
            self.theta.slots[: len(ports)],
        )
        self._ready = _NOTHING
        self.thetas = 0  # counts the changes of θ, for those who keep something of their own
        self.guards_hold = True

    def move(self, x: Vector) -> None:
        """Evaluate up to the slope at x, as far as anything has changed."""
        values = self.memory.values
        self._ready = min(self._ready, _enter(x, self._order, self._random, values))
        if self._ready == _NOTHING:
            self.theta.run(values)
            if len(self._port_slots):
                values[self._ports] = values.take(self._port_slots)
            self.thetas += 1
            self._ready = _THETA
        if self._ready == _THETA:
            self.slope.run(values)
            if len(self._guards):
                now = values[self._guards]
                self.guards_hold = np.array_equal(now, self._outcomes, equal_nan=True)
            self._ready = _SLOPE

    def curve(self) -> None:
        if self._ready == _SLOPE:
            self.curvature.run(self.memory.values)
            self._ready = _CURVATURE

    def update_data(self, name: str, values: Vector) -> None:
        places = [place for other, place in self._data if other == name]
        if not places:
            known = ", ".join(f"`{other}`" for other, _ in self._data) or "none"
            raise InputError(f"`{name}` is not updatable data; the model's are: {known}.")
        for place in places:
            if len(values) != place.stop - place.start:
                raise InputError(
                    f"`{name}` has {len(values)} elements, but it had {place.stop - place.start} "
                    "when the model was recorded.\nKeep its size, or record the model again."
                )
            self.memory.values[place] = values
        self._ready = _NOTHING
