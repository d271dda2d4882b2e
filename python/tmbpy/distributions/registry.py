"""The scalar functions that recorders call by name.

Each takes all of its arguments by position, as float64 arrays that broadcast. A density gives its
logarithm. A distribution or quantile function has four names: `pnorm`, `pnorm_upper`
(`lower_tail=False`), `pnorm_log` (`log_p=True`) and `pnorm_upper_log`.
"""

import inspect
from collections.abc import Callable, Iterator
from typing import Any

import jax.numpy as jnp
from jax import Array

from tmbpy.distributions import (
    bessel,
    closed_forms,
    continuous,
    discrete,
    dispersed,
    factorials,
    logspace,
    normal,
    tails,
)
from tmbpy.distributions.arguments import FLAGS, Numbers
from tmbpy.distributions.callbacks import SPECIAL

Formula = Callable[..., Array]

_MODULES = (
    bessel,
    closed_forms,
    continuous,
    discrete,
    dispersed,
    factorials,
    logspace,
    normal,
    tails,
)
# Of two ways to give a parameter, the plain name takes TMB's; the suffix `_mu` takes the other.
_LEFT_OUT = {"gamma": {"": "rate"}, "nbinom": {"": "mu", "_mu": "prob"}}
_TAILS = {
    "": {},
    "_upper": {"lower_tail": False},
    "_log": {"log_p": True},
    "_upper_log": {"lower_tail": False, "log_p": True},
}


def _positional(formula: Formula, names: list[str], options: dict[str, Any]) -> Formula:
    def entry(*arguments: Numbers) -> Array:
        arrays = (jnp.asarray(argument, dtype=jnp.float64) for argument in arguments)
        return formula(**dict(zip(names, arrays, strict=True)), **options)

    parameters = [inspect.Parameter(name, inspect.Parameter.POSITIONAL_ONLY) for name in names]
    entry.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return entry


def _variants(parameters: list[str]) -> dict[str, Any]:
    if "log_p" in parameters:
        return _TAILS
    if "expon_scaled" in parameters:
        return {"": {}, "_scaled": {"expon_scaled": True}}
    return {"": {"log": True} if "log" in parameters else {}}


def _entries(name: str, formula: Formula) -> Iterator[tuple[str, Formula]]:
    parameters = list(inspect.signature(formula).parameters)
    for form, left_out in _LEFT_OUT.get(name[1:], {"": ""}).items():
        names = [each for each in parameters if each not in (*FLAGS, left_out)]
        for suffix, options in _variants(parameters).items():
            yield name + form + suffix, _positional(formula, names, options)


def _formulas() -> Iterator[tuple[str, Formula]]:
    yield "xlogy", logspace.xlogy
    yield "expit", closed_forms.expit
    for module in _MODULES:
        for name, function in vars(module).items():
            if hasattr(function, "formula"):
                yield name, function.formula


ELEMENTWISE: dict[str, Formula] = dict(
    entry for name, formula in _formulas() for entry in _entries(name, formula)
)
# The parts that need a kernel, so that a tape can expand the rest of a formula around them.
ELEMENTWISE.update(SPECIAL)
