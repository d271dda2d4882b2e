"""Vector arithmetic for the kernels, written as LLVM vectors so that it needs no vectoriser.

numba has no vector exp or log of its own. These are within two units in the last place.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from tmbpy.tapes.scalar import opcodes as o
from tmbpy.tapes.scalar.compiled import intrinsic

LANES = 32  # numbers in a register of a group's program
WIDTH = 4  # numbers in one machine vector

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_ROUNDER = 1.5 * 2**52  # adding it leaves a number's nearest integer in the lowest bits
_SQRT_HALF_BITS, _ONE_BITS, _TWO_52_BITS = 0x3FE6A09E667F3BCD, 0x3FF << 52, 0x433 << 52


class _Vectors:
    """An instruction builder that takes Python numbers as constant vectors."""

    def __init__(self, builder: Any) -> None:
        self.builder = builder
        self.reals = ir.VectorType(ir.DoubleType(), WIDTH)
        self.integers = ir.VectorType(ir.IntType(64), WIDTH)

    def lift(self, x: Any) -> Any:
        if isinstance(x, int | float):
            return ir.Constant(self.reals if isinstance(x, float) else self.integers, [x] * WIDTH)
        return x

    def __getattr__(self, instruction: str) -> Callable[..., Any]:
        return lambda *xs: getattr(self.builder, instruction)(*map(self.lift, xs))

    def call(self, name: str, *xs: Any) -> Any:
        kind = ir.FunctionType(self.reals, [self.reals] * len(xs))
        module = self.builder.module
        function = cgutils.get_or_insert_function(module, kind, f"llvm.{name}.v{WIDTH}f64")
        return self.builder.call(function, [self.lift(x) for x in xs])

    def test(self, x: Any, relation: str, y: Any) -> Any:
        return (
            self.fcmp_unordered("!=", x, y)
            if relation == "!="
            else self.fcmp_ordered(relation, x, y)
        )

    def fma(self, x: Any, y: Any, z: Any) -> Any:
        return self.call("fmuladd", x, y, z)

    def polynomial(self, x: Any, coefficients: list[Any]) -> Any:
        """By Estrin's scheme, whose chain of dependent steps is short."""
        while len(coefficients) > 1:
            pairs = zip(coefficients[::2], coefficients[1::2], strict=False)
            odd = coefficients[-1:] if len(coefficients) % 2 else []
            coefficients = [self.fma(high, x, low) for low, high in pairs] + odd
            x = self.fmul(x, x)
        return coefficients[0]


def _exp(v: _Vectors, x: Any, _: Any = None) -> Any:
    x = v.select(v.test(x, ">", 710.0), 710.0, x)
    x = v.select(v.test(x, "<", -746.0), -746.0, x)
    shifted = v.fma(x, 1 / math.log(2), _ROUNDER + 2046)
    k = v.fsub(shifted, _ROUNDER + 2046)
    r = v.fma(k, -_LN2_LOW, v.fma(k, -_LN2_HIGH, x))
    tail = v.polynomial(r, [1 / math.factorial(n) for n in range(2, 14)])
    result = v.fadd(v.fma(tail, v.fmul(r, r), r), 1.0)
    # 2^k as two factors, since it may lie outside the range of doubles.
    biased = v.and_(v.bitcast(shifted, v.integers), 0xFFF)
    half = v.lshr(biased, 1)
    for exponent in (half, v.sub(biased, half)):
        result = v.fmul(result, v.bitcast(v.shl(exponent, 52), v.reals))
    return result


def _log(v: _Vectors, x: Any, _: Any = None) -> Any:
    tiny = v.test(x, "<", 2.0**-1022)
    bits = v.bitcast(v.select(tiny, v.fmul(x, 2.0**54), x), v.integers)
    # x = 2^k (1 + f), with 1 + f between √½ and √2.
    bits = v.add(bits, _ONE_BITS - _SQRT_HALF_BITS)
    k = v.bitcast(v.or_(v.lshr(bits, 52), _TWO_52_BITS), v.reals)
    k = v.fsub(k, v.select(tiny, 2.0**52 + 1023 + 54, 2.0**52 + 1023))
    f = v.fsub(v.bitcast(v.add(v.and_(bits, 2**52 - 1), _SQRT_HALF_BITS), v.reals), 1.0)
    # log(1 + f) = 2 atanh(s), and 2s = f − sf.
    s = v.fdiv(f, v.fadd(f, 2.0))
    z = v.fmul(s, s)
    tail = v.fmul(z, v.polynomial(z, [2 / n for n in range(3, 23, 2)]))
    result = v.fma(k, _LN2_HIGH, v.fadd(f, v.fma(s, v.fsub(tail, f), v.fmul(k, _LN2_LOW))))
    result = v.select(v.test(x, "<", math.inf), result, x)
    return v.select(
        v.test(x, ">", 0.0), result, v.select(v.test(x, "==", 0.0), -math.inf, math.nan)
    )


def _log1p(v: _Vectors, x: Any, _: Any) -> Any:
    rounded = v.fadd(x, 1.0)
    lost = v.fsub(x, v.fsub(rounded, 1.0))
    inexact = v.fcmp_ordered("!=", lost, 0.0)
    return v.fadd(_log(v, rounded), v.select(inexact, v.fdiv(lost, rounded), 0.0))


def _comparison(relation: str) -> Callable[..., Any]:
    return lambda v, x, y: v.select(v.test(x, relation, y), 1.0, 0.0)


def _extreme(relation: str) -> Callable[..., Any]:
    return lambda v, x, y: v.select(v.or_(v.test(x, relation, y), v.test(x, "!=", x)), x, y)


def _choice(relation: str) -> Callable[..., Any]:
    return lambda v, x, y: v.select(v.test(x, relation, 0.0), y, 0.0)


_ELEMENTARY: dict[int, Callable[..., Any]] = {
    o.EXP: _exp,
    o.LOG: _log,
    o.LOG1P: _log1p,
    o.LOGISTIC: lambda v, x, _: v.fdiv(1.0, v.fadd(_exp(v, v.fneg(x)), 1.0)),
    o.SQRT: lambda v, x, _: v.call("sqrt", x),
}
_SIMPLE: dict[int, Callable[..., Any]] = {
    o.ADD: lambda v, x, y: v.fadd(x, y),
    o.SUB: lambda v, x, y: v.fsub(x, y),
    o.MUL: lambda v, x, y: v.fmul(x, y),
    o.DIV: lambda v, x, y: v.fdiv(x, y),
    o.NEG: lambda v, x, _: v.fneg(x),
    o.ABS: lambda v, x, _: v.call("fabs", x),
    o.STOP: lambda v, x, _: x,
    o.MIN: _extreme("<"),
    o.MAX: _extreme(">"),
    o.MULZ: lambda v, x, y: v.select(
        v.or_(v.test(x, "==", 0.0), v.test(y, "==", 0.0)), 0.0, v.fmul(x, y)
    ),
    **dict.fromkeys((o.KEEP, o.PICK), _choice("!=")),
    **dict.fromkeys((o.DROP, o.OMIT), _choice("==")),
    **{o.LT + k: _comparison(r) for k, r in enumerate(("<", "<=", ">", ">=", "==", "!="))},
}


def _address(context: Any, builder: Any, kind: Any, array: Any, position: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [position])


def _switch(functions: dict[int, Callable[..., Any]], count: int) -> Any:
    """A kernel's `apply(op, values, to, a, b)`: `count` results, or False for another op."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        v = _Vectors(builder)
        op, values, *positions = arguments
        starts = [_address(context, builder, signature.args[1], values, p) for p in positions]
        to, a, b = (builder.bitcast(start, v.reals.as_pointer()) for start in starts)

        def step(function: Callable[..., Any], k: Any) -> None:
            x, y = (builder.load(builder.gep(p, [k]), align=8, typ=v.reals) for p in (a, b))
            builder.store(function(v, x, y), builder.gep(to, [k]), align=8)

        known = cgutils.alloca_once_value(builder, cgutils.false_bit)
        end = builder.append_basic_block()
        cases = builder.switch(op, end)
        for code, function in functions.items():
            block = builder.append_basic_block()
            cases.add_case(code, block)
            builder.position_at_end(block)
            if code in _SIMPLE:
                for k in range(count // WIDTH):
                    step(function, cgutils.intp_t(k))
            else:
                with cgutils.for_range(builder, cgutils.intp_t(count // WIDTH)) as loop:
                    step(function, loop.index)
            builder.store(cgutils.true_bit, known)
            builder.branch(end)
        builder.position_at_end(end)
        return builder.load(known)

    def apply(_: Any, op: Any, values: Any, to: Any, a: Any, b: Any) -> Any:
        return types.boolean(types.intp, values, types.intp, types.intp, types.intp), generate

    return intrinsic(apply)


apply_to_lanes = _switch(_SIMPLE | _ELEMENTARY, LANES)
apply_elementary = _switch(_ELEMENTARY, WIDTH)


@intrinsic
def at(_: Any, array: Any, position: Any) -> Any:
    """array[position], without the test for a negative position."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, *arguments))

    return array.dtype(array, types.intp), generate


@intrinsic
def put(_: Any, array: Any, position: Any, value: Any) -> Any:
    """array[position] = value, without the test for a negative position."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, array, *arguments[:2]))
        return context.get_dummy_value()

    return types.void(array, types.intp, array.dtype), generate


@intrinsic
def copy_lanes(_: Any, target: Any, to: Any, source: Any, start: Any) -> Any:
    """target[to:to + LANES] = source[start:start + LANES]."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = ir.VectorType(ir.DoubleType(), LANES)
        into = builder.bitcast(
            _address(context, builder, target, *arguments[:2]), lanes.as_pointer()
        )
        of = builder.bitcast(_address(context, builder, source, *arguments[2:]), lanes.as_pointer())
        builder.store(builder.load(of, align=8, typ=lanes), into, align=8)
        return context.get_dummy_value()

    return types.void(target, types.intp, source, types.intp), generate
