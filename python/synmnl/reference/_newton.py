"""The choice model, the parametric problem and Newton's method, on plain lists."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from numbers import Rational
from typing import Any

from synmnl._common import InfeasibleError, InputError
from synmnl.reference import _quadratic
from synmnl.reference._quadratic import ListQuadratic, Number, Row, Synergy

_METHODS = {
    "auto": _quadratic.bags,
    "enumeration": _quadratic.enumeration,
    "path": _quadratic.path,
    "tree": _quadratic.tree,
    "bags": _quadratic.bags,
}


def expected_profit(
    profit: Sequence[Number],
    weight: Sequence[Number],
    synergies: Iterable[Synergy],
    offered: Sequence[bool],
    *,
    no_purchase: Number = 1,
) -> Number:
    """Return the expected profit per customer of an assortment, given as one flag a product."""
    profit, weight, offered = _listed(profit, weight, offered)
    if len(offered) != len(profit):
        raise InputError(f"offered has {len(offered)} flags for {len(profit)} products")
    if not 0 < no_purchase < math.inf:
        raise InputError(f"no_purchase must be positive and finite, not {no_purchase}")
    weights = _weights(weight, _checked(profit, weight, synergies), offered)
    return sum(r * w for r, w in zip(profit, weights, strict=True)) / (no_purchase + sum(weights))


def solve_parametric(
    profit: Sequence[Number],
    weight: Sequence[Number],
    synergies: Iterable[Synergy],
    delta: Number,
    *,
    include: Iterable[int] = (),
    exclude: Iterable[int] = (),
    limits: Iterable[Row] = (),
    method: str = "auto",
) -> tuple[Number, list[bool]]:
    """Return h(δ) of problem (2) and an assortment that attains it. Ties leave a product out.

    Parameters
    ----------
    profit, weight
        One number a product.
    synergies
        ``(source, target, boost)`` triples.
    delta
        The level δ.
    include, exclude
        Positions of the products that must, or must not, be offered.
    limits
        Rows ``(usage, at_least, at_most)``: `usage` maps positions to numbers, whose sum over the
        offered products must lie between the two bounds (infinite where there is none).
    method
        "enumeration", "path", "tree" or "bags" runs on the whole graph. "auto" decides products
        by bounds and runs the bag DP on the rest. With `limits`, up to 20 undecided products are
        enumerated; more need a thin graph and limits on the number of products only.

    Raises
    ------
    TooWideError
        If the instance is beyond plain Python.
    InfeasibleError
        If no assortment obeys the rules.
    """
    if method not in _METHODS:
        raise InputError(f"method must be one of {', '.join(_METHODS)}, not {method!r}")
    profit, weight = _listed(profit, weight)
    synergies = _checked(profit, weight, synergies)
    q = ListQuadratic(profit, weight, synergies, delta)
    offered = maximiser(q, include, exclude, limits, method)
    weights = _weights(weight, synergies, offered)
    return sum((r - delta) * w for r, w in zip(profit, weights, strict=True)), offered


def maximiser(
    q: ListQuadratic,
    include: Iterable[int] = (),
    exclude: Iterable[int] = (),
    limits: Iterable[Row] = (),
    method: str = "auto",
) -> list[bool]:
    """Return a flag per product for the best assortment of `q`. See `solve_parametric`."""
    size, include, exclude, limits = len(q.gain), set(include), set(exclude), list(limits)
    if both := include & exclude:
        raise InfeasibleError(f"product {min(both)} is both included and excluded")
    for i in include | exclude:
        if i not in q.gain:
            raise InputError(f"include or exclude names unknown product {i!r}")
        q.decide(i, i in include)
    if method == "auto":
        q.decide_by_bounds(partial(_quadratic.harmless, limits))

    if not limits:
        chosen = _METHODS[method](q)
    elif method == "enumeration" or (method == "auto" and len(q.gain) <= _quadratic.MAX_ENUMERATED):
        chosen = _quadratic.limited_enumeration(q, limits)
    elif method in ("auto", "bags"):
        chosen = _quadratic.counted_bags(q, limits)
    else:
        raise InputError(f"method {method!r} takes no limits: use 'auto'")
    return [i in chosen or i in q.offered for i in range(size)]


def solve(
    profit: Sequence[Number],
    weight: Sequence[Number],
    synergies: Iterable[Synergy],
    *,
    no_purchase: Number = 1,
    include: Iterable[int] = (),
    exclude: Iterable[int] = (),
    limits: Iterable[Row] = (),
    method: str = "auto",
) -> tuple[Number, list[bool]]:
    """Return the highest expected profit and an assortment that earns it, by Newton's method.

    The result is exact on fractions and within a relative 1e-12 on floats. `no_purchase` is the
    weight of buying nothing; the other arguments are those of `solve_parametric`.
    """
    synergies, limits = list(synergies), list(limits)
    include, exclude = set(include), set(exclude)

    def step(delta: Number) -> tuple[Number, list[bool]]:
        _, offered = solve_parametric(
            profit,
            weight,
            synergies,
            delta,
            include=include,
            exclude=exclude,
            limits=limits,
            method=method,
        )
        return expected_profit(profit, weight, synergies, offered, no_purchase=no_purchase), offered

    best, offered = step(0)
    while True:
        # A product of huge weight pins a rounded δ to its own profit, so look just above it.
        margin = 0 if isinstance(best, Rational) else abs(best) / 10**12
        earned, candidate = step(best + margin)
        if earned <= best:
            # At the optimum, the candidate has shed the products that only break even.
            return (earned, candidate) if best - earned <= margin / 1000 else (best, offered)
        best, offered = earned, candidate


def _listed(*columns: Any) -> list[list[Any]]:
    """Return the columns as lists, with pandas series aligned to the first column's labels."""
    labels = list(columns[0].index) if hasattr(columns[0], "iloc") else []

    def entries(column: Any) -> list[Any]:
        if isinstance(column, Mapping):
            raise InputError("the reference has no ids: give it sequences, not mappings")
        if hasattr(column, "iloc") and len(set(labels)) == len(labels) == len(column):
            counts = list(range(len(labels)))
            if set(column.index) == set(labels) and counts not in (labels, list(column.index)):
                return list(column.loc[labels])
        return list(column)

    return [entries(column) for column in columns]


def _weights(
    weight: Sequence[Number], synergies: Iterable[Synergy], offered: Sequence[bool]
) -> list[Number]:
    """Return each product's weight with its boosts, or a 0 of its type if it is not offered."""
    weights = list(weight)
    for source, target, boost in synergies:
        weights[target] += boost * bool(offered[source])
    return [w * bool(x) for w, x in zip(weights, offered, strict=True)]


def _checked(
    profit: Sequence[Number], weight: Sequence[Number], synergies: Iterable[Synergy]
) -> list[Synergy]:
    """Raise unless the numbers describe a valid catalogue, and return the synergies as a list."""
    n, rows = len(profit), list(synergies)
    if len(weight) != n:
        raise InputError(f"weight has {len(weight)} numbers for {n} products")
    for i in range(n):
        if not (abs(profit[i]) < math.inf and 0 <= weight[i] < math.inf):
            raise InputError(f"product {i} needs a finite profit and a finite weight of 0 or more")
    for row, (source, target, boost) in enumerate(rows):
        if source == target or not (0 <= source < n and 0 <= target < n and abs(boost) < math.inf):
            raise InputError(f"synergy {row} needs two different products and a finite boost")
    return rows
