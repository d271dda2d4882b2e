"""The partial derivatives of the scalar operations, as templates of (a, b, the result)."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from tmbpy.tapes.scalar import opcodes as o
from tmbpy.tapes.scalar.formula import Formula, write_template
from tmbpy.tapes.scalar.graph import Nodes, Template, pack

Rule = Callable[[Formula, Formula, Formula], Formula]


def _share(a: Formula, relation: int, b: Formula) -> Formula:
    return a.apply(relation, b) + a.apply(o.EQ, b) * 0.5


def _bell(a: Formula) -> Formula:
    return (-(a * a)).apply(o.EXP) * (2 / math.sqrt(math.pi))


# Sums, products, choices and calls are handled by the reverse sweep itself.
_IN_A: dict[int, Rule] = {
    o.DIV: lambda a, b, r: 1 / b,
    o.POW: lambda a, b, r: b.apply(o.MULZ, a.apply(o.POW, b - 1)),
    o.ATAN2: lambda a, b, r: b / (a * a + b * b),
    o.MIN: lambda a, b, r: _share(a, o.LT, b),
    o.MAX: lambda a, b, r: _share(a, o.GT, b),
    o.ABS: lambda a, b, r: a.apply(o.SIGN),
    o.SQRT: lambda a, b, r: 0.5 / r,
    o.EXP: lambda a, b, r: r,
    o.LOG: lambda a, b, r: 1 / a,
    o.EXPM1: lambda a, b, r: a.apply(o.EXP),
    o.LOG1P: lambda a, b, r: 1 / (a + 1),
    o.SIN: lambda a, b, r: a.apply(o.COS),
    o.COS: lambda a, b, r: -a.apply(o.SIN),
    o.TAN: lambda a, b, r: r * r + 1,
    o.ASIN: lambda a, b, r: 1 / ((1 - a) * (a + 1)).apply(o.SQRT),
    o.ACOS: lambda a, b, r: -(1 / ((1 - a) * (a + 1)).apply(o.SQRT)),
    o.ATAN: lambda a, b, r: 1 / (a * a + 1),
    o.SINH: lambda a, b, r: a.apply(o.COSH),
    o.COSH: lambda a, b, r: a.apply(o.SINH),
    o.TANH: lambda a, b, r: (1 - r) * (r + 1),
    o.ASINH: lambda a, b, r: 1 / (a * a + 1).apply(o.SQRT),
    o.ACOSH: lambda a, b, r: 1 / ((a - 1) * (a + 1)).apply(o.SQRT),
    o.ATANH: lambda a, b, r: 1 / ((1 - a) * (a + 1)),
    o.LGAMMA: lambda a, b, r: a.apply(o.DIGAMMA),
    o.DIGAMMA: lambda a, b, r: a.apply(o.POLYGAMMA, 1.0),
    o.POLYGAMMA: lambda a, b, r: a.apply(o.POLYGAMMA, b + 1),
    o.ERF: lambda a, b, r: _bell(a),
    o.ERFC: lambda a, b, r: -_bell(a),
    o.LOGISTIC: lambda a, b, r: r * (1 - r),
}
_IN_B: dict[int, Rule] = {
    o.DIV: lambda a, b, r: -(r * (1 / b)),
    o.POW: lambda a, b, r: r.apply(o.MULZ, a.apply(o.LOG)),
    o.ATAN2: lambda a, b, r: -(a / (a * a + b * b)),
    o.MIN: lambda a, b, r: _share(b, o.LT, a),
    o.MAX: lambda a, b, r: _share(b, o.GT, a),
}


def _template(rule: Rule | None) -> Template:
    if rule is None:
        return np.empty((0, 4), np.int32)
    return write_template(3, lambda x: [rule(x[0], x[1], x[2])])


@cache
def partials() -> tuple[Template, Nodes]:
    """Packed templates: number 2 op is the derivative in a, and the next is that in b."""
    return pack([_template(rules.get(op)) for op in range(o.COUNT) for rules in (_IN_A, _IN_B)])
