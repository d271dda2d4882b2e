"""Derivatives in which zero times anything is zero.

The unused branch of `where(x > 0, sqrt(x), 0)`, or missing data behind a mask, enters a derivative
as 0 × NaN. These rules make that 0. They are slower, so the tape turns to them only after a NaN.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import ClosedJaxpr

from tmbpy.tapes.array.builder import Builder
from tmbpy.tapes.array.concrete import compact
from tmbpy.tapes.array.graph import OTHER, Step, evaluate, leaves, variable


def bind_strong(step: Step, values: list[Any]) -> list[Any]:
    name = step.name
    if name == "scan":
        return _rebound(step, values, jaxpr=_strengthened(step.params["jaxpr"]))
    if name == "cond":
        return _rebound(step, values, branches=tuple(map(_strengthened, step.params["branches"])))
    if name not in ("mul", "div", "dot_general") or step.outputs[0].dtype.kind != "f":
        return step.bind(values)
    a, b = values
    if name == "dot_general":
        (clean,) = step.bind([jnp.where(jnp.isfinite(x), x, 0) for x in values])
        bad, used = [(~jnp.isfinite(x)).astype(x.dtype) for x in values], [a != 0, b != 0]
        tainted = step.bind([bad[0], used[1].astype(b.dtype)])[0]
        tainted += step.bind([used[0].astype(a.dtype), bad[1]])[0]
        return [jnp.where(tainted > 0, jnp.nan, clean)]
    return [jnp.where((a == 0) | (b == 0) if name == "mul" else a == 0, 0, step.bind(values)[0])]


def _rebound(step: Step, values: list[Any], **params: Any) -> list[Any]:
    return Step(step.primitive, step.params | params, step.inputs, step.source).bind(values)


def _strengthened(jaxpr: ClosedJaxpr) -> ClosedJaxpr:
    builder = Builder()
    builder.splitting = False
    inputs = [variable(aval.shape, OTHER, aval.dtype) for aval in jaxpr.in_avals]
    results = builder.inline(jaxpr, inputs, final=True)
    constants = {n: compact(n.value) for n in leaves(results) if n.value is not None}

    def run(*values: Any) -> list[Any]:
        return evaluate(results, constants | dict(zip(inputs, values, strict=True)), bind_strong)

    return jax.make_jaxpr(run)(*jaxpr.in_avals)
