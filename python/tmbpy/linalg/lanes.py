"""Vector registers for kernels: a value of one or more *quads*, four doubles each.

LLVM maps a quad to whatever the processor has: one AVX register, or two of SSE or NEON.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model

from tmbpy.linalg.compiled import intrinsic

_QUAD = ir.VectorType(ir.DoubleType(), 4)
_INT = ir.IntType(32)


class Quads(types.Type):
    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(name=f"Quads{count}")


@register_model(Quads)
class _QuadsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Quads) -> None:
        super().__init__(manager, kind, ir.ArrayType(_QUAD, kind.count))


def _split(builder: Any, value: Any) -> list[Any]:
    return [builder.extract_value(value, k) for k in range(value.type.count)]


def _address(builder: Any, pointer: Any, quad: int) -> Any:
    return builder.bitcast(builder.gep(pointer, [_INT(4 * quad)]), _QUAD.as_pointer())


def _shuffle(builder: Any, quad: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(quad, quad, ir.Constant(ir.VectorType(_INT, 4), lanes))


def _repeat(builder: Any, number: Any) -> Any:
    return _shuffle(builder, builder.insert_element(_QUAD(None), number, _INT(0)), [0] * 4)


def _multiply_add(builder: Any, x: Any, y: Any, z: Any) -> Any:
    kind = ir.FunctionType(_QUAD, [_QUAD] * 3)
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.fmuladd.v4f64")
    return builder.call(function, [x, y, z])


@intrinsic(prefer_literal=True)
def zeros(_typing: Any, count: Any) -> Any:
    def generate(context: Any, _builder: Any, signature: Any, _values: Any) -> Any:
        return context.get_value_type(signature.return_type)(None)

    return Quads(count.literal_value)(count), generate


@intrinsic(prefer_literal=True)
def load(_typing: Any, pointer: Any, count: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        addresses = [_address(builder, values[0], k) for k in range(count.literal_value)]
        return cgutils.pack_array(builder, [builder.load(p, align=8) for p in addresses])

    return Quads(count.literal_value)(pointer, count), generate


@intrinsic
def store(_typing: Any, pointer: Any, value: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> None:
        for k, quad in enumerate(_split(builder, values[1])):
            builder.store(quad, _address(builder, values[0], k), align=8)

    return types.void(pointer, value), generate


@intrinsic
def subtract_at(_typing: Any, pointer: Any, places: Any, value: Any) -> Any:
    """Subtract quad k of `value` from the quad that starts at `pointer[places[k]]`."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> None:
        for k, quad in enumerate(_split(builder, values[2])):
            place = builder.load(builder.gep(values[1], [_INT(k)]))
            address = _address(builder, builder.gep(values[0], [place]), 0)
            builder.store(builder.fsub(builder.load(address, align=8), quad), address, align=8)

    return types.void(pointer, places, value), generate


@intrinsic
def add_product(_typing: Any, total: Any, x: Any, y: Any) -> Any:
    """total + x y, where x is a number or has as many quads as y."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        totals, ys = _split(builder, values[0]), _split(builder, values[2])
        xs = _split(builder, values[1]) if x == y else [_repeat(builder, values[1])] * y.count
        sums = [_multiply_add(builder, *terms) for terms in zip(xs, ys, totals, strict=True)]
        return cgutils.pack_array(builder, sums)

    return total(total, x, y), generate


@intrinsic
def lane(_typing: Any, quad: Any, index: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.extract_element(builder.extract_value(values[0], 0), values[1])

    return types.float64(quad, types.int32), generate


@intrinsic
def lane_sum(_typing: Any, quad: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        total = builder.extract_value(values[0], 0)
        for lanes in ([2, 3, 2, 3], [1, 1, 1, 1]):
            total = builder.fadd(total, _shuffle(builder, total, lanes))
        return builder.extract_element(total, _INT(0))

    return types.float64(quad), generate
