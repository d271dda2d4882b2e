"""Running a tape's compiled functions at a point."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np

from tmbpy.arrays import Index, Vector
from tmbpy.tapes.array.concrete import compact
from tmbpy.tapes.array.executable import Executable
from tmbpy.tapes.array.graph import Node, Step, schedule
from tmbpy.tapes.array.joint import Joint
from tmbpy.tapes.array.strong_zero import bind_strong


class Sweep:
    """Nodes to compute, led by the value that they are derivatives of; and their code."""

    def __init__(
        self, results: list[Node], arguments: Sequence[Node] = (), effects: Sequence[Node] = ()
    ) -> None:
        self.results, self.arguments, self.effects = results, arguments, effects
        self.code: dict[bool, Executable] = {}


class Runner:
    """Holds the arguments of the sweeps: the data, θ, and what is computed once for each θ."""

    def __init__(
        self, joint: Joint, fixed: dict[Node, Index], kept: list[Node], value: Node
    ) -> None:
        self._u, self._theta, inputs = joint.u, joint.theta, joint.inputs
        self._random, self._fixed = _as_slice(inputs.random), _as_slice(inputs.fixed)
        self._values: dict[Node, Any] = {n: jax.device_put(v) for n, v in fixed.items()}
        self._prelude, self._kept = Sweep(kept), frozenset(kept)
        self._state: bytes | None = None
        self._strong = False
        # The value itself keeps IEEE's rules, so a NaN in it is never hidden.
        self._plain = frozenset(schedule([value]))
        if kept:
            self.prepare(self._prelude)

    def prepare(self, sweep: Sweep) -> Executable:
        """Start to compile, if that is still to do."""
        if code := sweep.code.get(self._strong):
            return code
        plain = self._plain | frozenset(schedule(sweep.results[: sweep is not self._prelude]))
        bind = _strong_except(plain) if self._strong else Step.bind
        known = () if sweep is self._prelude else self._kept
        code = sweep.code[self._strong] = Executable(sweep.results, known, bind, sweep.effects)
        for node in code.inputs:
            if node.value is not None and node not in self._values:
                self._values[node] = jax.device_put(np.array(compact(node.value), order="C"))
        return code

    def run(self, sweep: Sweep, x: Vector, *arguments: np.ndarray) -> list[np.ndarray]:
        values, theta = self._values, x[self._fixed]
        if (state := theta.tobytes()) != self._state:
            self._state, values[self._theta] = None, theta.copy()
            if self._kept:
                kept = self.prepare(self._prelude)(values)
                values.update(zip(self._prelude.results, kept, strict=True))
            self._state = state
        values[self._u] = x[self._random]
        values.update(zip(sweep.arguments, arguments, strict=True))
        return [np.asarray(result) for result in self.prepare(sweep)(values)]

    def derivatives(self, sweep: Sweep, x: Vector, *arguments: np.ndarray) -> list[np.ndarray]:
        """As `run`; but a NaN derivative of a finite value is tried again with strong zeros."""
        results = self.run(sweep, x, *arguments)
        if self._strong or not any(map(_has_nan, results[1:])):
            return results
        if not np.isfinite(results[0]).all() or any(map(_has_nan, arguments)):
            return results
        self._strong, self._state = True, None
        return self.run(sweep, x, *arguments)


class Reporter:
    """The plain reports at a point. `jax.debug.print` in an objective runs here, and only here."""

    def __init__(self, joint: Joint) -> None:
        self._assemble = joint.traced.assemble_report
        self._sweep = Sweep(joint.reports, effects=joint.effects)
        self._runner = Runner(joint, {}, [], joint.value)

    def __call__(self, x: Vector) -> dict[str, Any]:
        if not self._sweep.results and not self._sweep.effects:
            return self._assemble([])
        return self._assemble(self._runner.run(self._sweep, x))


def _has_nan(array: np.ndarray) -> bool:
    flat = array.ravel()
    return math.isnan(np.maximum.reduce(flat, initial=0.0))


def _strong_except(plain: frozenset[Step]) -> Callable[[Step, list[Any]], list[Any]]:
    return lambda step, values: step.bind(values) if step in plain else bind_strong(step, values)


def _as_slice(index: Index) -> Any:
    """A slice where one will do: it needs no copy."""
    if len(index) and index[-1] - index[0] == len(index) - 1:
        return slice(int(index[0]), int(index[-1]) + 1)
    return index
