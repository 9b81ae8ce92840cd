"""Any model or mixture, under any rules on the range, as one mixed-integer linear program.

It is LP (7) with a binary x for each product, whose product with y0 is linearised exactly
(McCormick, 1976; Wu, 1997). Each rule also holds times y0 (Sherali and Adams, 1990), which tightens
the relaxation. A mixture has a copy of everything but x for each segment.
"""

import math
from collections.abc import Hashable, Iterable

import numpy as np

from synmnl._common import IN, OUT, Floats, InputError, Ints, Rows, warn
from synmnl._model import (
    Compiled,
    Constraint,
    Mixture,
    Model,
    Rules,
    checked_model,
    compile_rules,
    compiled,
    segments_of,
    typical,
)
from synmnl.lp._program import Block, LinearProgram, block, labels, stacked
from synmnl.lp._terms import PaperTerms

# Solvers' tolerances of about 1e-6 begin to show once y0 may vary by this factor.
_WIDE = 1e5
# They also show in an objective that is smaller than this.
_FAINT = 1e-3
# The presolves of HiGHS and CBC now and then go wrong if a weight is under this.
_TINY = 5e-7
# Solvers read a number this large as infinity.
_INFINITE = 1e20
# Solvers drop smaller coefficients, and some complain of them.
_NEGLIGIBLE = 1e-9
_DOUBT = ", so a solver's tolerances may change this program's optimum"


def mixed_integer_program(
    model: Model | Mixture,
    *,
    include: Iterable[Hashable] = (),
    exclude: Iterable[Hashable] = (),
    min_products: int | None = None,
    max_products: int | None = None,
    constraints: Iterable[Constraint] = (),
    current: Iterable[Hashable] | None = None,
    max_changes: int | None = None,
) -> LinearProgram:
    """Return a mixed-integer program whose optimum is the best expected profit, on any graph.

    The rules are those of `solve`. The variables whose names start with "x_" are the assortment.
    A warning says if the numbers are so far apart that a solver's tolerances could change the
    optimum. A solver may also accept an assortment that misses a limit by under 1e-5 of it.
    """
    given = Rules(include, exclude, min_products, max_products, constraints, current, max_changes)
    rules, n = compile_rules(checked_model(typical(model)), given), len(model.products)
    is_mixture = isinstance(model, Mixture)
    segments = (
        segments_of(model).segments() if isinstance(model, Mixture) else [(1, compiled(model))]
    )
    limits = None if rules.rows is None else _scaled(rules.rows)
    blocks = [] if limits is None else [_on_products(limits)]
    pins = np.full(n, -1) if rules.fixed is None else rules.fixed
    cost, lower, upper = [np.zeros(n)], [1.0 * (pins == IN)], [1.0 * (pins != OUT)]
    parts, first = [], n
    for share, inside in segments:
        with np.errstate(all="ignore"):
            parts.append(part := _Segment(inside, first))
        if not (part.spread < _INFINITE and np.all(np.abs(part.cost) < _INFINITE)):
            raise InputError(
                "these profits or weights are too large or far apart for other solvers"
            )
        blocks += part.blocks() + ([] if limits is None else part.times_y0(limits))
        cost.append(share * part.cost)
        lower.append(part.lower)
        upper.append(part.upper)
        first += len(part.cost)
    _warn_of_tolerances(parts)

    def names() -> list[str]:
        products = labels(model.products)
        found = [f"x_{each}" for each in products]
        for at, part in enumerate(parts):
            prefix = f"s{at}_" if is_mixture else ""
            found += [prefix + name for name in part.names(products)]
        return found

    columns = np.concatenate(cost), np.concatenate(lower), np.concatenate(upper)
    return LinearProgram(*columns, stacked(blocks), True, np.ones(first), names, n)


class _Segment:
    """One model's columns: y0, then y / u and w / v as in `PaperTerms`, then any `idle`.

    All are times `unit`, so that y0 lies about 1. Beside a tiny no-purchase weight, y0 is far
    larger if nothing of any weight is offered than otherwise. Its bound would then be too loose for
    a solver's tolerances, so `idle` takes its place in that case.
    """

    def __init__(self, model: Compiled, first: int) -> None:
        terms = self.terms = PaperTerms.of(model)
        n, count = model.size, len(terms.weight)
        self.y0, self.y, self.w = first, first + 1 + np.arange(n), first + 1 + np.arange(n, count)
        # Whatever has weight has one of these products, or both ends of one of these edges.
        self.weighty = np.flatnonzero(terms.weight[:n] > 0)
        is_bare = (terms.weight[terms.a] == 0) & (terms.weight[terms.b] == 0)
        self.bare = np.flatnonzero(is_bare & (terms.weight[n:] > 0))
        least = _least_weights(model)
        found = np.concatenate([least[self.weighty], terms.weight[n:][self.bare]])
        lightest = float(found.min()) if len(found) else 0.0
        self.has_idle = lightest > 1
        lightest = lightest if self.has_idle else 0.0
        # A solver's presolve may divide by y0's weight, which is better left out than tiny.
        outside = 1.0 if lightest < 1e7 else 0.0
        # These bound the denominator: for any assortment, and given each product.
        bottom, top = outside + lightest, outside + float(terms.weight.clip(min=0).sum())
        given = np.maximum(outside + least, bottom)
        self.spread, self.unit = top / bottom, math.sqrt(top) * math.sqrt(bottom)
        self.outside = outside / self.unit
        # Solvers take a narrow range for a point, and then find the rows infeasible.
        room = 2.0 if self.spread < 1.1 else 1.0
        self.low, self.high = self.unit / top / room, room * self.unit / bottom
        self.most = room * self.unit / given
        idle = [1.0] if self.has_idle else []
        self.cost = np.concatenate([[0.0], terms.revenue / self.unit, np.zeros(len(idle))])
        self.lower = np.concatenate([[self.low], np.zeros(count + len(idle))])
        self.upper = np.concatenate([[self.high], np.full(count, math.inf), idle])
        gains = terms.revenue.clip(min=0).sum() or -terms.revenue.sum()
        self.ceiling = min(model.profit_peak, float(gains))
        self.faintest = float(terms.weight[self.weighty].min(initial=math.inf)) / self.unit

    def blocks(self) -> list[Block]:
        y0, y, w, (a, b, weight, _) = self.y0, self.y, self.w, self.terms
        n, m, x, inf = len(y), len(w), np.arange(len(y)), math.inf
        shares = np.append(self.outside, weight / self.unit)
        shares[np.abs(shares) * self.high < _NEGLIGIBLE] = 0
        if self.has_idle:
            shares = np.append(shares, 1.0)
        columns = y0 + np.arange(len(shares))
        blocks = [
            block(1, [], 1, 1, (0 * columns, columns, shares)),
            block(n, [(y, 1.0), (x, -self.most)], -inf, 0),
            block(n, [(y, 1.0), (x, -self.low)], 0, inf),
            block(n, [(y0, 1.0), (y, -1.0), (x, self.high)], -inf, self.high),
            block(n, [(y0, 1.0), (y, -1.0), (x, self.low)], self.low, inf),
            block(m, [(w, 1.0), (y[a], -1.0)], -inf, 0),
            block(m, [(w, 1.0), (y[b], -1.0)], -inf, 0),
            block(m, [(y[a], 1.0), (y[b], 1.0), (w, -1.0), (y0, -1.0)], -inf, 0),
        ]
        if self.has_idle:
            idle, bare = (int(columns[-1]), 1.0), self.bare
            blocks.append(block(len(self.weighty), [idle, (self.weighty, 1.0)], -inf, 1))
            blocks.append(block(len(bare), [idle, (a[bare], 1.0), (b[bare], 1.0)], -inf, 2))
        return blocks

    def times_y0(self, limits: Rows) -> list[Block]:
        """Return the rules' rows multiplied by y0, with a row for each side."""
        blocks = []
        for side, sign in (limits.upper, 1.0), (limits.lower, -1.0):
            # 0 <= 0 says nothing, and a row needs an entry.
            is_kept = np.isfinite(side) & ((side != 0) | (np.diff(limits.start) > 0))
            rows = limits.chosen(is_kept)
            entries = _row_numbers(rows), self.y[rows.index], sign * rows.value
            own = (self.y0, -sign * side[is_kept])
            blocks.append(block(rows.count, [own], -math.inf, 0, entries))
        return blocks

    def names(self, products: list[str]) -> list[str]:
        pairs = zip(self.terms.a.tolist(), self.terms.b.tolist(), strict=True)
        names = ["y0", *(f"y_{each}" for each in products), *(f"w_{a}_{b}" for a, b in pairs)]
        return [*names, "idle"] if self.has_idle else names


def _least_weights(model: Compiled) -> Floats:
    """Return, for each product, a lower bound on the weight of any assortment that has it."""
    source, target, boost = model.synergies
    source, target, boost = source[boost < 0], target[boost < 0], boost[boost < 0]
    drained = np.maximum(model.weight + np.bincount(target, boost, model.size), 0)
    # A product loses weight only to another, which then has weight too.
    least = model.weight.copy()
    np.minimum.at(least, target, drained[target] + drained[source])
    return least / model.no_purchase


def _scaled(rows: Rows) -> Rows:
    """Return the rows with coefficients of about 1, and no limit that is out of reach."""
    largest = rows.largest()
    span = largest * rows._replace(value=1 / rows.value).largest()
    if span.max() > _WIDE:
        warn(f"a rule's usages differ by a factor of {span.max():.1g}{_DOUBT}")
    middle = largest / np.sqrt(span.clip(1, 1e12))
    power = np.where(largest > 0, 1 - np.frexp(middle)[1], 1000)
    value = np.ldexp(rows.value, rows.spread(power))
    value[np.abs(value) < _NEGLIGIBLE] = 0
    least, most = rows.sums(value.clip(max=0)), rows.sums(value.clip(min=0))
    with np.errstate(over="ignore"):
        lower, upper = np.ldexp(rows.lower, power), np.ldexp(rows.upper, power)
    lower = np.where(lower <= least, -math.inf, np.minimum(lower, most + 1))
    upper = np.where(upper >= most, math.inf, np.maximum(upper, least - 1))
    lower, upper = (np.where(np.abs(side) < _NEGLIGIBLE, 0.0, side) for side in (lower, upper))
    return Rows(rows.start, rows.index, value, lower, upper)


def _on_products(limits: Rows) -> Block:
    """Return the rules' rows, one for each side, since LP files have no ranges."""
    sides = limits._replace(lower=np.full(limits.count, -math.inf))
    sides = Rows.stacked([sides, limits._replace(upper=np.full(limits.count, math.inf))])
    can_bind = np.isfinite(sides.lower) | np.isfinite(sides.upper)
    rows = sides.chosen(can_bind & (np.diff(sides.start) > 0))
    return Block(_row_numbers(rows), rows.index, rows.value, rows.lower, rows.upper)


def _row_numbers(rows: Rows) -> Ints:
    return rows.spread(np.arange(rows.count))


def _warn_of_tolerances(segments: list[_Segment]) -> None:
    if (spread := max(each.spread for each in segments)) > _WIDE:
        warn(f"assortments' weights, with no_purchase, may differ {spread:.1g}-fold{_DOUBT}")
    elif any(0 < each.outside < _TINY for each in segments):
        warn(f"no_purchase is tiny beside the weights{_DOUBT}")
    elif any(each.faintest < _TINY for each in segments):
        warn(f"some weight is tiny beside the others{_DOUBT}")
    if 0 < (ceiling := max(each.ceiling for each in segments)) < _FAINT:
        warn(f"the expected profit is under {ceiling:.1g}{_DOUBT}: give profits in a smaller unit")
