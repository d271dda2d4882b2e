"""Recorded functions with a vector value, and their Jacobians as functions and as recordings."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from tmbpy.arrays import Matrix, Vector
from tmbpy.errors import ModelError
from tmbpy.tapes.protocol import Inputs
from tmbpy.tapes.scalar import opcodes as o
from tmbpy.tapes.scalar.graph import as_nodes, require_nodes
from tmbpy.tapes.scalar.loading import Source, load
from tmbpy.tapes.scalar.reverse import jacobian
from tmbpy.tapes.scalar.tape import Recorder, ScalarTape

# A call keeps each argument's order in a few bits, and the last Jacobian takes one more.
_MAX_ORDER = 2**o.ORDER_BITS - 2


def _inputs(start: Vector) -> Inputs:
    positions = np.arange(len(start))
    return Inputs({"x": start.shape}, start, positions, start, positions[:0], positions)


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


class _ReportingTape(ScalarTape):
    """A tape whose reported quantity is a derivative of the recording's outputs."""

    def __init__(self, record: Recorder, start: Vector, order: int) -> None:
        self._derivative = order
        super().__init__(record, _inputs(start))

    def _load(self, x: Vector) -> Source:
        source = _differentiated(
            load(self._record(x.copy()), self._inputs), len(x), self._derivative
        )
        value = "value", source.outputs.shape, source.outputs
        return replace(source, outputs=as_nodes(o.ZERO), adreport=[value])


class RecordedFunction:
    """The outputs of `record(x)` as a function of x, or their derivative of some order."""

    def __init__(self, record: Recorder, start: Any, order: int = 0) -> None:
        if order > _MAX_ORDER:
            raise ModelError(f"`jacfun` can be applied at most {_MAX_ORDER} times.")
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
