"""Tables of partial derivatives, and their passage through exp and log by Leibniz's rule."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

# How many times to differentiate in each argument.
Order = tuple[int, ...]
# Sorted, and with every order below each of its members.
Orders = tuple[Order, ...]
# A derivative that is absent is zero.
Partials = dict[Order, Any]


def raised(order: Order, argument: int, by: int = 1) -> Order:
    return (*order[:argument], order[argument] + by, *order[argument + 1 :])


def _leibniz(order: Order) -> Iterator[tuple[int, Order, Order]]:
    """For F = exp g, F[order] is g[order] F plus the sum of these count · g[first] · F[second]."""
    argument = next(place for place, times in enumerate(order) if times)
    lower = raised(order, argument, -1)
    for part in itertools.product(*(range(times + 1) for times in lower)):
        if part != lower:
            rest = tuple(whole - taken for whole, taken in zip(lower, part, strict=True))
            yield math.prod(map(math.comb, lower, part)), raised(part, argument), rest


def through_exp(orders: Orders, logs: Partials) -> Partials:
    """The derivatives of F, each divided by F, from those of log F."""
    relative: Partials = {}
    for order in orders[1:]:
        terms = [logs[order]] if order in logs else []
        for count, first, second in _leibniz(order):
            if first in logs and second in relative:
                product = logs[first] * relative[second]
                terms.append(product if count == 1 else count * product)
        if terms:
            relative[order] = sum(terms[1:], start=terms[0])
    return relative


def through_log(orders: Orders, relative: Partials) -> Partials:
    """The derivatives of log F, from those of F divided by F."""
    logs: Partials = {}
    for order in orders[1:]:
        logs[order] = relative.get(order, 0.0) - sum(
            count * logs[first] * relative.get(second, 0.0)
            for count, first, second in _leibniz(order)
        )
    return logs
