"""Recorded functions with a vector value, and their Jacobians as functions and as recordings."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from tmbpy.arrays import Matrix, Vector
from tmbpy.errors import ModelError
from tmbpy.tapes.protocol import Inputs
from tmbpy.tapes.scalar import opcodes as o
from tmbpy.tapes.scalar.blocks import Memory
from tmbpy.tapes.scalar.checks import split_name
from tmbpy.tapes.scalar.exporting import export
from tmbpy.tapes.scalar.graph import as_nodes, join, require_nodes
from tmbpy.tapes.scalar.loading import Source, load
from tmbpy.tapes.scalar.recording import Recording
from tmbpy.tapes.scalar.reverse import jacobian
from tmbpy.tapes.scalar.stages import Stages
from tmbpy.tapes.scalar.tape import Recorder, ScalarTape

# A call keeps each argument's order in a few bits, and a tape takes three orders more.
_MAX_ORDER = 2**o.ORDER_BITS - 4


def whole_inputs(start: Vector, random: bool = False) -> Inputs:
    """One vector of inputs, all fixed or all random."""
    every = np.arange(len(start))
    effects, fixed = (every, every[:0]) if random else (every[:0], every)
    return Inputs({"x": start.shape}, start, every, start, effects, fixed)


def _differentiated(source: Source, size: int, times: int) -> Source:
    """The source with its outputs' Jacobian, column-major, in their place, so many times."""
    source = replace(source, adreport=[], report=[]).lowered()[0]
    graph, outputs = source.graph, source.outputs
    for _ in range(times):
        require_nodes(size * len(outputs))
        inputs = graph.inputs(np.arange(size))
        rows, columns, nodes = jacobian(graph, source.library.matrices, outputs, inputs)
        dense = np.zeros((size, len(outputs)), np.int32)
        dense[columns, rows] = nodes
        outputs = dense.ravel()
    return replace(source, outputs=outputs)


def jacobian_recording(recording: Recording, size: int, times: int = 1) -> Recording:
    """The recording of the outputs' Jacobian in `size` inputs, with the same data and guards."""
    _check_order(times + max((sum(split_name(name)[1]) for name in recording.names), default=0))
    # As functions of random effects, matrix calls are expanded and keep their sparsity.
    source = load(recording, whole_inputs(np.zeros(size), random=True))
    return export(_differentiated(source, size, times), size)


def evaluate(recording: Recording, x: Any) -> tuple[Vector, bool]:
    """The outputs at x, and whether the guards hold there."""
    inputs = whole_inputs(np.array(x, np.float64).ravel())
    source, memory = _differentiated(load(recording, inputs), 0, 0), Memory()
    memory.reserve(len(inputs.start) + sum(len(values) for _, values in source.data))
    stages = Stages(source, inputs, memory, join(), source.outputs, join())
    stages.move(inputs.start)
    return memory.values[stages.slope.slots[: len(source.outputs)]], stages.guards_hold


def _check_order(order: int) -> None:
    if order > _MAX_ORDER:
        raise ModelError(f"A recorded function can be differentiated at most {_MAX_ORDER} times.")


class _ReportingTape(ScalarTape):
    """A tape whose reported quantity is a derivative of the recording's outputs."""

    def __init__(self, record: Recorder, start: Vector, order: int) -> None:
        self._derivative = order
        super().__init__(record, whole_inputs(start))

    def _load(self, x: Vector) -> Source:
        source = _differentiated(
            load(self._record(x.copy()), self._inputs), len(x), self._derivative
        )
        value = "value", source.outputs.shape, source.outputs
        return replace(source, outputs=as_nodes(o.ZERO), adreport=[value])


class RecordedFunction:
    """The outputs of `record(x)` as a function of x, or their derivative of some order."""

    def __init__(self, record: Recorder, start: Any, order: int = 0) -> None:
        _check_order(order)
        self._record, self._start, self._order = record, np.array(start, np.float64).ravel(), order
        self._tape = _ReportingTape(record, self._start, order)
        self._updates: dict[str, Vector] = {}

    @property
    def size(self) -> int:
        return self._tape.adreport_shapes[0][1][0]

    def value(self, x: Vector) -> Vector:
        return self._tape.adreport(x)

    def jacobian(self, x: Vector) -> Matrix:
        size = len(self.value(x))
        return self._tape.adreport_pullback(x, np.eye(size))

    def jacfun(self) -> RecordedFunction:
        derivative = RecordedFunction(self._record, self._start, self._order + 1)
        for name, values in self._updates.items():
            derivative.update_data(name, values)
        return derivative

    def update_data(self, name: str, values: Any) -> None:
        self._tape.update_data(name, values)
        self._updates[name] = np.array(values, np.float64)
