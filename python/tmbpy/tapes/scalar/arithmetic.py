"""Every operation on plain numbers."""

# ruff: noqa: E701

import math

import numpy as np

from tmbpy.tapes.scalar import opcodes as o
from tmbpy.tapes.scalar.compiled import INT, REAL, kernel

_BERNOULLI = np.array([1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6, -3617 / 510])
_MAX_ORDER = 100


@kernel(REAL, REAL, INT, inner=True)
def _zeta(x: float, order: int) -> float:
    """Hurwitz's ζ(order + 1, x) for x ≥ 0, by Euler-Maclaurin summation; −ψ(x) for order 0."""
    total = 0.0
    while x < 10 + 2 * order:
        total += (1 / x) ** (order + 1)
        x += 1
    power = (1 / x) ** order
    total += (power / order if order else -math.log(x)) + power / (2 * x)
    term = power * (order + 1) / (2 * x * x)
    for k in range(1, len(_BERNOULLI) + 1):
        total += _BERNOULLI[k - 1] * term
        term *= (order + 2 * k) * (order + 2 * k + 1) / ((2 * k + 1) * (2 * k + 2) * x * x)
    return total


@kernel(REAL, REAL, REAL, inner=True)
def _polygamma(x: float, degree: float) -> float:
    if not 0 <= degree <= _MAX_ORDER:
        return math.nan
    order = int(degree)
    sign = 1.0 if order % 2 else -1.0
    if x < 0:
        part = x - np.floor(x)
        zeta = _zeta(part, order) + sign * (_zeta(1 - part, order) - _zeta(1 - x, order))
    else:
        zeta = _zeta(x, order)
    for k in range(2, order + 1):
        zeta *= k
    return sign * zeta


@kernel(REAL, INT, REAL, REAL, inner=True)
def evaluate(op: int, x: float, y: float) -> float:
    """The operation's value. The chain of tests compiles to a jump table."""
    # fmt: off
    if op == o.ADD: return x + y
    if op == o.SUB: return x - y
    if op == o.MUL: return x * y
    if op == o.DIV: return x / y
    if op == o.POW: return math.pow(x, y)
    if op == o.ATAN2: return math.atan2(x, y)
    if op == o.MIN: return x if x < y or x != x else y
    if op == o.MAX: return x if x > y or x != x else y
    if op == o.LT: return 1.0 if x < y else 0.0
    if op == o.LE: return 1.0 if x <= y else 0.0
    if op == o.GT: return 1.0 if x > y else 0.0
    if op == o.GE: return 1.0 if x >= y else 0.0
    if op == o.EQ: return 1.0 if x == y else 0.0
    if op == o.NE: return 1.0 if x != y else 0.0
    if op == o.NEG: return -x
    if op == o.ABS: return abs(x)
    if op == o.SIGN: return 1.0 if x > 0 else -1.0 if x < 0 else x
    if op == o.SQRT: return math.sqrt(x)
    if op == o.EXP: return math.exp(x)
    if op == o.LOG: return math.log(x)
    if op == o.EXPM1: return math.expm1(x)
    if op == o.LOG1P: return math.log1p(x)
    if op == o.SIN: return math.sin(x)
    if op == o.COS: return math.cos(x)
    if op == o.TAN: return math.tan(x)
    if op == o.ASIN: return math.asin(x)
    if op == o.ACOS: return math.acos(x)
    if op == o.ATAN: return math.atan(x)
    if op == o.SINH: return math.sinh(x)
    if op == o.COSH: return math.cosh(x)
    if op == o.TANH: return math.tanh(x)
    if op == o.ASINH: return math.asinh(x)
    if op == o.ACOSH: return math.acosh(x)
    if op == o.ATANH: return math.atanh(x)
    if op == o.FLOOR: return np.floor(x)
    if op == o.CEIL: return np.ceil(x)
    if op == o.ROUND: return np.rint(x)
    if op == o.TRUNC: return np.trunc(x)
    if op == o.LGAMMA: return math.lgamma(x)
    if op == o.ERF: return math.erf(x)
    if op == o.ERFC: return math.erfc(x)
    if op == o.DIGAMMA: return _polygamma(x, 0.0)
    if op == o.POLYGAMMA: return _polygamma(x, y)
    if op == o.MULZ: return 0.0 if x == 0 or y == 0 else x * y
    if op == o.KEEP or op == o.PICK: return y if x != 0 else 0.0
    if op == o.DROP or op == o.OMIT: return y if x == 0 else 0.0
    if op == o.LOGISTIC: return 1 / (1 + math.exp(-x))
    # fmt: on
    return x
