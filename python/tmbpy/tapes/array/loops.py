"""Taking `lax.scan` apart, so that only a true recursion stays in a loop.

XLA runs a loop one small step at a time, and the reverse pass of `u[t]` inside one touches all of
u at every step. Counters, running sums and lagged inputs need no loop.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
from jax import lax

from tmbpy.tapes.array.graph import Node, Step, evaluate, leaves, schedule, variable

if TYPE_CHECKING:
    from tmbpy.tapes.array.builder import Builder

# Bits of `depends` inside the body; each carry has one of its own after these.
_INVARIANT, _VARYING = 1, 2


class Body:
    """A scan's body as a graph, and the outer nodes that stand for its inputs."""

    def __init__(self, builder: Builder, step: Step, final: bool) -> None:
        self.builder, self.final = builder, final
        self.length, self.reverse = step.params["length"], step.params["reverse"]
        first, count = step.params["num_consts"], step.params["num_carry"]
        constants, self.initial = step.inputs[:first], step.inputs[first : first + count]
        sequences = step.inputs[first + count :]
        invariant = [
            node if node.literal else variable(node.shape, _INVARIANT, node.dtype)
            for node in constants
        ]
        self.carries = [variable(n.shape, 4 << k, n.dtype) for k, n in enumerate(self.initial)]
        slices = [variable(node.shape[1:], _VARYING, node.dtype) for node in sequences]
        self.invariant = dict(zip(invariant, constants, strict=True))
        self.stacked = dict(zip(slices, sequences, strict=True))
        self.inner = inner = builder.for_loop_body()
        results = inner.inline(step.params["jaxpr"], [*invariant, *self.carries, *slices], final)
        self.next, self.emitted, self.effects = results[:count], results[count:], inner.effects

    def for_all_steps(self, targets: list[Node], zeroed: Node | None = None) -> list[Node]:
        """Outer nodes with the targets' values at every step, stacked."""
        needed = [node for node in leaves(targets) if node is not zeroed]
        varying = [node for node in needed if node in self.stacked]
        outer = {node: (self.stacked | self.invariant).get(node, node) for node in needed}

        def stacked(at: dict[Node, Any]) -> list[Any]:
            shared = {node: at[outer[node]] for node in needed}
            if zeroed is not None:
                shared[zeroed] = jnp.zeros(zeroed.shape, zeroed.dtype)

            def once(*slices: Any) -> list[Any]:
                return evaluate(targets, shared | dict(zip(varying, slices, strict=True)))

            return jax.vmap(once, axis_size=self.length)(*(shared[node] for node in varying))

        return self.builder.derive(stacked, list(outer.values()), self.final)


def split_scan(builder: Builder, step: Step) -> list[Node] | None:
    """The scan's results, or None to keep it as it is."""
    if step.params["length"] == 0:
        return None
    body = Body(builder, step, final=False)
    if body.effects:
        return None
    last: dict[Node, Node] = {}
    progress = True
    while progress:
        progress = False
        for carry, initial, following in zip(body.carries, body.initial, body.next, strict=True):
            looped = sum(node.depends for node in body.carries if node not in last)
            if carry in last:
                continue
            if not following.depends & looped:
                body.stacked[carry], last[carry] = _lagged(body, initial, following)
            elif carry.dtype.kind in "if" and _accumulates(following, carry, looped):
                body.stacked[carry], last[carry] = _summed(body, initial, following, carry)
            progress |= carry in last
    looped = sum(node.depends for node in body.carries if node not in last)
    free = [node for node in body.emitted if not node.depends & looped]
    emitted = dict(zip(free, body.for_all_steps(free), strict=True))
    if looped:
        recursive = [k for k, carry in enumerate(body.carries) if carry not in last]
        inside = [node for node in body.emitted if node not in emitted]
        results = _recursion(body, recursive, inside, looped)
        last.update(zip((body.carries[k] for k in recursive), results, strict=False))
        emitted.update(zip(inside, results[len(recursive) :], strict=True))
    return [last[carry] for carry in body.carries] + [emitted[node] for node in body.emitted]


def _accumulates(node: Node, carry: Node, looped: int) -> bool:
    """Whether `node` is `carry` plus terms that depend on no carry still in the loop."""
    if node is carry or node.step is None:
        return node is carry
    name, inputs = node.step.name, node.step.inputs
    bound = [each for each in inputs if each.depends & looped]
    if name == "select_n":
        shape_fits = bound == inputs[1:]
    else:
        shape_fits = len(bound) == 1 and (name == "add" or (name == "sub" and bound == inputs[:1]))
    return shape_fits and all(_accumulates(each, carry, looped) for each in bound)


def _entering(body: Body, initial: Any, leaving: Any) -> Any:
    """A carry's value on entering each step, from its value on leaving each."""
    if body.reverse:
        return jnp.concatenate([leaving[1:], initial[None]])
    return jnp.concatenate([initial[None], leaving[:-1]])


def _lagged(body: Body, initial: Node, following: Node) -> list[Node]:
    (leaving,) = body.for_all_steps([following])

    def lag(at: dict[Node, Any]) -> list[Any]:
        end = 0 if body.reverse else body.length - 1
        return [_entering(body, at[initial], at[leaving]), at[leaving][end]]

    return body.builder.derive(lag, [initial, leaving], final=False)


def _summed(body: Body, initial: Node, following: Node, carry: Node) -> list[Node]:
    (terms,) = body.for_all_steps([following], zeroed=carry)

    def add_up(at: dict[Node, Any]) -> list[Any]:
        leaving = at[initial] + lax.cumsum(at[terms], 0, reverse=body.reverse)
        total = at[initial] + at[terms].sum(0, dtype=carry.dtype)
        return [_entering(body, at[initial], leaving), total]

    return body.builder.derive(add_up, [initial, terms], final=False)


def _recursion(body: Body, recursive: list[int], inside: list[Node], looped: int) -> list[Node]:
    """A scan of just the steps that need the recursive carries; the rest comes in ready."""
    targets = [body.next[k] for k in recursive] + inside
    used = [n for step in schedule(targets) if step.depends & looped for n in step.inputs]
    ready = [n for n in dict.fromkeys(used) if not n.depends & looped and not n.literal]
    varying = [node for node in ready if node.depends & ~_INVARIANT]
    constant = [node for node in ready if node not in varying]
    sequences = body.for_all_steps(varying)
    outer = {node: body.invariant.get(node, node) for node in leaves(constant)}
    initial = [body.initial[k] for k in recursive]

    def loop(at: dict[Node, Any]) -> list[Any]:
        values = evaluate(constant, {node: at[source] for node, source in outer.items()})

        def advance(carries: list[Any], slices: list[Any]) -> tuple[list[Any], list[Any]]:
            given = [*constant, *varying, *(body.carries[k] for k in recursive)]
            known = dict(zip(given, [*values, *slices, *carries], strict=True))
            results = evaluate(targets, known)
            return results[: len(recursive)], results[len(recursive) :]

        start, xs = [at[node] for node in initial], [at[node] for node in sequences]
        end, ys = lax.scan(advance, start, xs, length=body.length, reverse=body.reverse)
        return [*end, *ys]

    splitting, body.builder.splitting = body.builder.splitting, False
    try:
        return body.builder.derive(loop, [*initial, *sequences, *outer.values()], final=False)
    finally:
        body.builder.splitting = splitting
