"""The named elementwise functions: as templates made from their jaxprs, or as calls to JAX."""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import jax
import jax.extend.core
import jax.numpy as jnp
import numpy as np

from tmbpy.arrays import Matrix
from tmbpy.distributions.registry import ELEMENTWISE
from tmbpy.tapes.scalar import opcodes as o
from tmbpy.tapes.scalar.formula import Formula, write_template
from tmbpy.tapes.scalar.graph import Template

_SAME_NAME = (
    "add sub mul div pow atan2 min max lt le gt ge eq ne neg sign sqrt exp log expm1 log1p sin cos "
    "tan asin acos atan sinh cosh tanh asinh acosh atanh floor ceil lgamma digamma erf erfc logistic"
)
_OPCODES = {name: getattr(o, name.upper()) for name in _SAME_NAME.split()}
_OPCODES |= {"add_any": o.ADD, "stop_gradient": o.STOP}
_LOGIC = {"and": o.MIN, "or": o.MAX}
_COMPOUND: dict[str, Callable[..., Formula]] = {
    "abs": lambda x: x * (x.apply(o.GE) * 2 - 1),  # JAX's derivative at 0 is 1
    "square": lambda x: x * x,
    "rsqrt": lambda x: 1 / x.apply(o.SQRT),
    "is_finite": lambda x: x.apply(o.ABS).apply(o.LT, np.inf),
    "copy": lambda x: x,
    "broadcast_in_dim": lambda x: x,
}


class _NotScalarError(Exception):
    """The function holds a loop, a callback, an array or its own derivative rule."""


def _equation(equation: Any, xs: list[Formula], like: Formula) -> list[Formula]:
    name, parameters = equation.primitive.name, equation.params
    if name == "jit":
        return _interpret(parameters["jaxpr"], xs, like)
    dtype = equation.outvars[0].aval.dtype if equation.outvars else None
    if dtype not in (np.float64, np.bool_):
        raise _NotScalarError
    if name in _OPCODES:
        return [xs[0].apply(_OPCODES[name], *xs[1:])]
    if name in _COMPOUND:
        return [_COMPOUND[name](*xs)]
    if name in _LOGIC:
        return [xs[0].apply(_LOGIC[name], xs[1])]
    if name == "not":
        return [xs[0].apply(o.EQ)]
    if name == "integer_pow":
        return [xs[0].apply(o.POW, parameters["y"])]
    if name == "select_n" and len(xs) == 3:
        return [xs[0].choose(xs[2], xs[1])]
    if name == "convert_element_type":
        return [xs[0].apply(o.NE) if dtype == np.bool_ else xs[0]]
    raise _NotScalarError


def _interpret(closed: Any, operands: list[Formula], like: Formula) -> list[Formula]:
    jaxpr = closed.jaxpr
    if any(v.aval.shape for v in (*jaxpr.constvars, *(v for e in jaxpr.eqns for v in e.outvars))):
        raise _NotScalarError
    known = dict(zip(jaxpr.invars, operands, strict=True))
    known.update(zip(jaxpr.constvars, map(like.lift, closed.consts), strict=True))

    def read(atom: Any) -> Formula:
        return like.lift(atom.val) if isinstance(atom, jax.extend.core.Literal) else known[atom]

    for equation in jaxpr.eqns:
        results = _equation(equation, [read(atom) for atom in equation.invars], like)
        known.update(zip(equation.outvars, results, strict=True))
    return [read(atom) for atom in jaxpr.outvars]


@cache
def expansion(name: str, arity: int) -> Template:
    """The function as scalar operations; no rows if it has to run in JAX."""
    closed = jax.make_jaxpr(ELEMENTWISE[name])(*[jax.ShapeDtypeStruct((), np.float64)] * arity)
    try:
        return write_template(arity, lambda x: _interpret(closed, [x[k] for k in range(arity)], x))
    except _NotScalarError:
        return np.empty((0, 4), np.int32)


def _differentiate(function: Callable[..., Any], k: int) -> Callable[..., Any]:
    def partial(*xs: Any) -> Any:
        def of_one(x: Any) -> Any:
            return function(*xs[:k], x, *xs[k + 1 :])

        return jax.jvp(of_one, (xs[k],), (jnp.ones_like(xs[k]),))[1]

    return partial


@lru_cache(maxsize=256)
def derivatives(name: str, orders: tuple[tuple[int, ...], ...]) -> Callable[[Matrix], Any]:
    """A function from one row of values an argument to one row for each partial derivative."""
    functions = []
    for order in orders:
        function = ELEMENTWISE[name]
        for k in np.repeat(np.arange(len(order)), order):
            function = _differentiate(function, int(k))
        functions.append(function)
    return jax.jit(lambda arguments: jnp.stack([function(*arguments) for function in functions]))
