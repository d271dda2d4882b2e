"""Tables of partial derivatives, passed through exp, log and inversion by Leibniz's rule."""

import itertools
import math
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any

# How many times to differentiate in each argument.
Order = tuple[int, ...]
# Sorted, and with every order below each of its members.
Orders = tuple[Order, ...]
# A derivative that is absent is zero.
Partials = dict[Order, Any]


def raised(order: Order, argument: int, by: int = 1) -> Order:
    return (*order[:argument], order[argument] + by, *order[argument + 1 :])


def _up_to(order: Order) -> Iterator[Order]:
    return itertools.product(*(range(times + 1) for times in order))


def _less(order: Order, part: Order) -> Order:
    return tuple(whole - taken for whole, taken in zip(order, part, strict=True))


def _leibniz(order: Order) -> Iterator[tuple[int, Order, Order]]:
    """For F = exp g, F[order] is g[order] F plus the sum of these count · g[first] · F[second]."""
    argument = next(place for place, times in enumerate(order) if times)
    lower = raised(order, argument, -1)
    for part in _up_to(lower):
        if part != lower:
            yield math.prod(map(math.comb, lower, part)), raised(part, argument), _less(lower, part)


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


def closure(orders: Iterable[Order]) -> Orders:
    """These orders and all below them."""
    return tuple(sorted({lower for order in orders for lower in _up_to(order)}))


def orders_for_inverse(orders: Orders) -> Orders:
    """What `through_inverse` needs: any differentiation may fall on the first argument."""
    return closure(
        (order[0] + sum(moved), *_less(order[1:], moved))
        for order in orders
        for moved in _up_to(order[1:])
    )


def through_inverse(orders: Orders, forward: Partials) -> Partials:
    """The derivatives of w(y, θ), from those of y = G(w, θ) at the root.

    G(w(y, θ), θ) − y is zero, and each of its derivatives is linear in w's of the same order.
    """
    slope = raised(orders[0], 0)
    inverse: Partials = {}

    @cache
    def total(of: Order, order: Order, whole: bool = True) -> Any:
        """A derivative of G[of](w(y, θ), θ); unless `whole`, without w's of the same order."""
        if not any(order):
            return forward[of]
        argument = next(place for place, times in enumerate(order) if times)
        lower, through_w = raised(order, argument, -1), raised(of, 0)
        terms = [total(raised(of, argument), lower)] if argument else []
        terms += [n * inverse[first] * total(through_w, rest) for n, first, rest in _leibniz(order)]
        return sum(terms, start=inverse[order] * forward[through_w] if whole else 0.0)

    for order in sorted(orders[1:], key=sum):
        inverse[order] = ((order == slope) - total(orders[0], order, False)) / forward[slope]
    return inverse
