"""A flat graph of JAX primitives, in which each node knows which inputs it depends on."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import source_info_util
from jax.extend.core import Primitive

from tmbpy.arrays import Shape
from tmbpy.tapes.array.concrete import compact

# Bits of `Node.depends`. A node with none of them is a constant and has its value.
RANDOM, FIXED, OTHER = 1, 2, 4


@dataclass(eq=False, slots=True)
class Node:
    shape: Shape
    dtype: Any
    depends: int = 0
    step: Step | None = None
    value: np.ndarray | None = None
    # A constant that is compiled in; the others are arguments, so that other data can replace them.
    literal: bool = False

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def spec(self) -> jax.ShapeDtypeStruct:
        return jax.ShapeDtypeStruct(self.shape, self.dtype)


@dataclass(eq=False, slots=True)
class Step:
    primitive: Primitive
    params: dict[str, Any]
    inputs: list[Node]
    source: Any  # JAX's traceback of the user's call
    outputs: list[Node] = field(default_factory=list)
    order: int = field(default_factory=itertools.count().__next__)

    @property
    def name(self) -> str:
        return self.primitive.name

    @property
    def depends(self) -> int:
        bits = 0
        for node in self.inputs:
            bits |= node.depends
        return bits

    def bind(self, values: Sequence[Any]) -> list[Any]:
        results = self.primitive.bind(*values, **self.primitive.get_bind_params(self.params))
        return results if self.primitive.multiple_results else [results]


def variable(shape: Shape, depends: int, dtype: Any = np.float64) -> Node:
    return Node(tuple(shape), np.dtype(dtype), depends)


def schedule(outputs: Iterable[Node], known: Container[Node] = ()) -> list[Step]:
    """The steps that compute `outputs` from inputs, constants and `known`, in order."""
    steps: set[Step] = set()
    waiting = list(outputs)
    while waiting:
        node = waiting.pop()
        if node.step is not None and node.step not in steps and node not in known:
            steps.add(node.step)
            waiting += node.step.inputs
    return sorted(steps, key=lambda step: step.order)


def leaves(outputs: Sequence[Node], known: Container[Node] = ()) -> list[Node]:
    """What `evaluate` must be given: the inputs, `known` nodes and constants that are used."""
    used = [node for step in schedule(outputs, known) for node in step.inputs] + list(outputs)
    needed = (n for n in used if (n.step is None or n in known) and not n.literal)
    return list(dict.fromkeys(needed))


def argument_spec(node: Node) -> jax.ShapeDtypeStruct:
    """A constant is passed without its repeated axes."""
    if node.value is None:
        return node.spec
    return jax.ShapeDtypeStruct(compact(node.value).shape, node.dtype)


def evaluate(
    outputs: Sequence[Node],
    given: dict[Node, Any],
    bind: Callable[[Step, list[Any]], list[Any]] = Step.bind,
    effects: Sequence[Node] = (),
) -> list[Any]:
    """Run the graph under JAX, from values for its `leaves`."""
    values = dict(given)

    def read(node: Node) -> Any:
        value = compact(node.value) if node.literal and node.value is not None else values[node]
        if value.shape == node.shape:
            return value
        return jnp.broadcast_to(value.reshape(()) if node.literal else value, node.shape)

    for step in schedule([*outputs, *effects], given):
        with source_info_util.user_context(step.source):
            results = bind(step, [read(node) for node in step.inputs])
        for node, result in zip(step.outputs, results, strict=True):
            values.setdefault(node, result)
    return [read(node) for node in outputs]


def work(steps: Iterable[Step]) -> float:
    """A rough count of the elements that these steps handle."""
    total = 0.0
    for step in steps:
        sizes = [node.size for node in (*step.inputs, *step.outputs)]
        total += max(sizes)
        if step.name in ("dot_general", "triangular_solve"):
            total += math.sqrt(math.prod(sizes)) / 16
        elif step.name == "scan":
            total += step.params["length"] * 10 * len(step.params["jaxpr"].eqns)
    return total
