"""The log determinant of a `SparseMatrix`, which JAX can differentiate to any order."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from tmbpy.distributions.arguments import Numbers, is_traced
from tmbpy.distributions.determinant_kernel import LogDeterminant, kernel_for
from tmbpy.distributions.sparse_matrix import SparseMatrix, accumulate
from tmbpy.linalg.pattern import Pattern


def log_determinant(matrix: SparseMatrix) -> Numbers:
    """log det of the symmetric part of a square matrix; NaN unless it is positive definite."""
    pattern, positions = Pattern.from_entries(matrix.shape[0], matrix.rows, matrix.columns)
    halved = matrix.values * np.where(matrix.rows == matrix.columns, 1.0, 0.5)
    values = accumulate(halved, positions, pattern.entries)
    kernel = kernel_for(pattern)
    return _value.bind(values, kernel=kernel) if is_traced(values) else kernel.value(values)


# `kernel.value(values)` and `kernel.gradient(values, *directions)`. As primitives, a tape can
# recognise the first, and reverse mode can transpose the second, which it cannot do to a callback.
_value = Primitive("sparse_log_determinant")
_gradient = Primitive("sparse_log_determinant_gradient")


def _evaluate_value(values: Array, kernel: LogDeterminant) -> Array:
    def evaluate(values: Numbers) -> Numbers:
        return np.float64(kernel.value(np.asarray(values)))

    return jax.pure_callback(evaluate, jax.ShapeDtypeStruct((), jnp.float64), values)


def _evaluate_gradient(*arrays: Array, kernel: LogDeterminant) -> Array:
    def evaluate(*arrays: Numbers) -> Numbers:
        return kernel.gradient(*map(np.asarray, arrays))

    return jax.pure_callback(evaluate, jax.ShapeDtypeStruct(arrays[0].shape, jnp.float64), *arrays)


def _value_jvp(tangent: Array, values: Array, kernel: LogDeterminant) -> Array:
    return jnp.sum(_gradient.bind(values, kernel=kernel) * tangent)


def _gradient_jvp(primals: Any, tangents: Any, kernel: LogDeterminant) -> tuple[Array, Array]:
    terms = []
    for place, tangent in enumerate(tangents):
        if not isinstance(tangent, ad.Zero):
            kept = [array for k, array in enumerate(primals) if k == 0 or k != place]
            terms.append(_gradient.bind(*kept, tangent, kernel=kernel))
    return _gradient.bind(*primals, kernel=kernel), sum(terms[1:], start=terms[0])


def _gradient_transpose(cotangent: Any, *arrays: Any, kernel: LogDeterminant) -> list[Any]:
    # Derivatives are symmetric: the cotangent takes the place of the unknown direction.
    if isinstance(cotangent, ad.Zero):
        return [None] * len(arrays)
    known = [array for array in arrays if not ad.is_undefined_primal(array)]
    result = _gradient.bind(*known, cotangent, kernel=kernel)
    return [result if ad.is_undefined_primal(array) else None for array in arrays]


def _batch(primitive: Primitive, arrays: Any, axes: Any, kernel: LogDeterminant) -> Any:
    def one(rows: dict[int, Array]) -> Array:
        return primitive.bind(*(rows.get(k, each) for k, each in enumerate(arrays)), kernel=kernel)

    moved = {k: jnp.moveaxis(arrays[k], axis, 0) for k, axis in enumerate(axes) if axis is not None}
    return jax.lax.map(one, moved), 0


def _register(primitive: Primitive, evaluate: Callable[..., Array]) -> None:
    primitive.def_impl(evaluate)
    lowering = mlir.lower_fun(evaluate, multiple_results=False)
    mlir.register_lowering(primitive, lowering, cacheable=False)
    batching.primitive_batchers[primitive] = partial(_batch, primitive)


_register(_value, _evaluate_value)
_value.def_abstract_eval(lambda values, kernel: jax.core.ShapedArray((), values.dtype))
ad.defjvp(_value, _value_jvp)

_register(_gradient, _evaluate_gradient)
_gradient.def_abstract_eval(lambda values, *directions, kernel: values)
ad.primitive_jvps[_gradient] = _gradient_jvp
ad.primitive_transposes[_gradient] = _gradient_transpose
