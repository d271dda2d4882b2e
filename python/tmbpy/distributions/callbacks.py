"""NumPy kernels as elementwise JAX functions with derivatives of every order."""

import importlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero

from tmbpy.arrays import Index, Matrix
from tmbpy.distributions.arguments import Numbers
from tmbpy.distributions.kernels.partials import Order, Orders, raised

# Elements a kernel call, so that its tables of nodes stay in cache.
_CHUNK = 1024
# Results for more elements than this are not kept between calls.
_MOST_KEPT = 200_000


@dataclass(frozen=True)
class Kernel:
    """A function in `kernels`, with its leading arguments. By name, since SciPy loads slowly."""

    module: str
    name: str
    options: tuple[Any, ...] = ()

    def load(self) -> Callable[..., Any]:
        module = importlib.import_module(f"tmbpy.distributions.kernels.{self.module}")
        return partial(getattr(module, self.name), *self.options)

    def run(self, orders: Orders | None, *arrays: Numbers) -> list[Numbers]:
        """On arrays of one shape. `orders` is None for a kernel that has only a value."""
        arguments = np.array(arrays).reshape(len(arrays), arrays[0].size)
        known = _recent(self, arguments.tobytes()) if arrays[0].size <= _MOST_KEPT else {}
        wanted = orders or (None,)
        if not all(order in known for order in wanted):
            known.update(zip(wanted, self._compute(orders, arguments), strict=True))
        return [known[order].reshape(arrays[0].shape) for order in wanted]

    def _compute(self, orders: Orders | None, arguments: Matrix) -> list[Numbers]:
        function, (distinct, copies) = self.load(), _distinct(arguments)
        results = np.empty((len(orders) if orders else 1, distinct.shape[1]))
        with np.errstate(all="ignore"):
            for start in range(0, distinct.shape[1], _CHUNK):
                chunk = slice(start, start + _CHUNK)
                if orders is None:
                    results[0, chunk] = function(*distinct[:, chunk])
                else:
                    table = function(orders, *distinct[:, chunk])
                    results[:, chunk] = [table[order] for order in orders]
        return [row[copies] for row in results]


@lru_cache(maxsize=8)
def _recent(kernel: Kernel, arguments: bytes) -> dict[Order | None, Numbers]:
    """Results so far at these arguments. A tape asks for several orders at the same point."""
    return {}


@dataclass(frozen=True)
class _Callback:
    kernel: Kernel
    orders: Orders | None
    # Tells a tape that each result depends only on the same element of each operand.
    elementwise = True

    def __call__(self, *arrays: Numbers) -> list[Numbers]:
        return self.kernel.run(self.orders, *map(np.asarray, arrays))


def _distinct(arguments: Matrix) -> tuple[Matrix, Index]:
    """The distinct columns, and where each column went. Counts and distances repeat a lot."""
    order = np.lexsort(arguments)
    ordered = arguments[:, order]
    new = np.ones(len(order), dtype=bool)
    new[1:] = (ordered[:, 1:] != ordered[:, :-1]).any(axis=0)
    copies = np.empty_like(order)
    copies[order] = np.cumsum(new) - 1
    return ordered[:, new], copies


def _call(kernel: Kernel, orders: Orders | None, arrays: Sequence[Array]) -> list[Array]:
    results = [jax.ShapeDtypeStruct(arrays[0].shape, jnp.float64)] * (len(orders) if orders else 1)
    callback = _Callback(kernel, orders)
    return jax.pure_callback(callback, results, *arrays, vmap_method="broadcast_all")


def _broadcast(arguments: Sequence[Numbers]) -> list[Array]:
    return jnp.broadcast_arrays(*(jnp.asarray(each, dtype=jnp.float64) for each in arguments))


def _moving(tangents: Sequence[Any]) -> list[int]:
    return [k for k, tangent in enumerate(tangents) if not isinstance(tangent, SymbolicZero)]


def call(kernel: Kernel, *arguments: Numbers) -> Array:
    """The value of a kernel that has no derivatives."""
    return _call(kernel, None, _broadcast(arguments))[0]


def evaluate(kernel: Kernel, *arguments: Numbers) -> Array:
    """The value of a kernel that gives its own partial derivatives."""
    return _partials(kernel, ((0,) * len(arguments),), *_broadcast(arguments))[0]


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _partials(kernel: Kernel, orders: Orders, *arrays: Array) -> list[Array]:
    return _call(kernel, orders, arrays)


@partial(_partials.defjvp, symbolic_zeros=True)
def _partials_jvp(kernel: Kernel, orders: Orders, arrays: Any, tangents: Any) -> Any:
    """One call gives the lower orders too, and only in the arguments that move."""
    moving = _moving(tangents)
    wider = tuple(sorted({*orders, *(raised(order, k) for order in orders for k in moving)}))
    table = dict(zip(wider, _partials(kernel, wider, *arrays), strict=True))
    changes = [
        sum((table[raised(order, k)] * tangents[k] for k in moving), jnp.zeros_like(arrays[0]))
        for order in orders
    ]
    return [table[order] for order in orders], changes


def invert(solver: Kernel, function: Callable[..., Array], *arguments: Numbers) -> Array:
    """The w at which function(w, *arguments[1:]) is arguments[0], as `solver` finds it."""
    return _root(solver, function, *_broadcast(arguments))


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _root(solver: Kernel, function: Callable[..., Array], *arrays: Array) -> Array:
    return call(solver, *arrays)


@partial(_root.defjvp, symbolic_zeros=True)
def _root_jvp(solver: Kernel, function: Callable[..., Array], arrays: Any, tangents: Any) -> Any:
    """By the implicit function theorem."""
    root = _root(solver, function, *arrays)
    moving = _moving(tangents)
    parameters = [k for k in moving if k]
    slope, *effects = jax.grad(lambda *each: function(*each).sum(), (0, *parameters))(
        root, *arrays[1:]
    )
    change = tangents[0] if 0 in moving else jnp.zeros_like(root)
    for k, effect in zip(parameters, effects, strict=True):
        change -= effect * tangents[k]
    return root, change / slope
