"""A weighted sum of a traced function's reported quantities, as a traced function."""

from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import jaxpr_as_fun

from tmbpy.arrays import Index
from tmbpy.tapes.array.tracing import Traced
from tmbpy.tapes.protocol import Inputs


def weighted_traced(traced: Traced, inputs: Inputs, chosen: Index) -> Traced:
    """ε · φ[chosen], for `inputs` whose fixed parameters end in ε."""
    size = len(inputs.fixed) - len(chosen)

    def total(u: jax.Array, theta: jax.Array) -> list[Any]:
        reported = jaxpr_as_fun(traced.jaxpr)(u, theta[:size])[1]
        return [(theta[size:] * reported[chosen]).sum(), jnp.zeros(0)]

    jaxpr = jax.make_jaxpr(total)(inputs.start[inputs.random], inputs.start[inputs.fixed])
    return Traced(jaxpr, [], lambda _: {})
