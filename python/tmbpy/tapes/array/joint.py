"""The traced objective as a graph, and the JAX transformations that the tape applies to it."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import jaxprs_in_params

from tmbpy.errors import ModelError
from tmbpy.tapes.array.builder import Builder
from tmbpy.tapes.array.graph import FIXED, RANDOM, Node, evaluate, leaves, schedule, variable, work
from tmbpy.tapes.array.indices import check_indices
from tmbpy.tapes.array.tracing import Traced
from tmbpy.tapes.protocol import Inputs

Values = dict[Node, Any]

# Elements that the products of all colours may hold at one time.
_BATCH_ELEMENTS = 2**24


class Joint:
    """Nodes for u, θ, f, φ and the reports."""

    def __init__(self, traced: Traced, inputs: Inputs) -> None:
        self.traced, self.inputs, self.builder = traced, inputs, Builder()
        self.u = variable((len(inputs.random),), RANDOM)
        self.theta = variable((len(inputs.fixed),), FIXED)
        results = self.builder.inline(traced.jaxpr, [self.u, self.theta], final=False)
        self.builder.splitting = False
        self.value, self.adreport, *self.reports = results
        self.effects = list(self.builder.effects)
        start = inputs.start[inputs.random], inputs.start[inputs.fixed]
        check_indices(self.builder.indexing, traced.jaxpr, *start)
        self._reverse_only = _has_custom_vjp(traced.jaxpr.jaxpr)
        self._leaves = [self.u, self.theta, *leaves([*results, *self.effects])]
        self.random_steps = [step for step in schedule([self.value]) if step.depends & RANDOM]
        self.work = work(self.random_steps)

    def derive(self, function: Callable[[Values], Sequence[Any]], *extra: Node) -> list[Node]:
        """Nodes for a JAX function of the graph's leaves and of `extra`."""
        try:
            return self.builder.derive(function, [*self._leaves, *extra])
        except (NotImplementedError, ValueError) as error:
            if "differentiat" not in str(error).lower() and "JVP" not in str(error):
                raise
            raise ModelError(
                f"JAX cannot differentiate the objective as often as needed: {error}\n"
                "Use `lax.scan` for a loop, or give the operation a rule with `jax.custom_jvp`."
            ) from None

    def function(self, node: Node, at: Values) -> Callable[[Any, Any], Any]:
        """A node as a function of u and θ."""
        return lambda u, theta: evaluate([node], at | {self.u: u, self.theta: theta})[0]

    def pushforward(self, function: Callable[[Any], Any], point: Any) -> Callable[[Any], Any]:
        """The derivative of `function` at `point`, as a linear function."""
        if not self._reverse_only:
            return lambda direction: jax.jvp(function, (point,), (direction,))[1]
        # `custom_vjp` has no forward mode, but the transpose of its transpose is one.
        value, pullback = jax.vjp(function, point)
        transposed = jax.vjp(pullback, jax.tree.map(jnp.zeros_like, value))[1]
        return lambda direction: transposed((direction,))[0]

    def by_colour(self, linear: Callable[[Any], Any], colours: Any, count: int) -> Any:
        """A linear function's product with each colour's columns, stacked."""

        def product(colour: Any) -> Any:
            return linear((colours == colour).astype(np.float64))

        if count == 1:
            return linear(jnp.ones(colours.shape))[None]
        widest = max([len(colours), *(n.size for s in self.random_steps for n in s.outputs)])
        batch, all_colours = max(1, _BATCH_ELEMENTS // widest), jnp.arange(count, dtype=np.int32)
        if batch >= count:
            return jax.vmap(product)(all_colours)
        return jax.lax.map(jax.checkpoint(product), all_colours, batch_size=batch)


def _has_custom_vjp(jaxpr: Any) -> bool:
    return any(
        eqn.primitive.name == "custom_vjp_call"
        or any(map(_has_custom_vjp, jaxprs_in_params(eqn.params)))
        for eqn in jaxpr.eqns
    )
