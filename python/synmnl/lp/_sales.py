"""LP (7), the sales-based program, and reading a proven assortment off it."""

import math
from collections.abc import Hashable, Iterable

import numpy as np

from synmnl._common import FREE, IN, OUT, Fixed, Floats, Mask, solved_by_highs
from synmnl._model import Compiled, Model, Rules, checked_model, compile_rules, compiled
from synmnl.lp._point import SalesPoint
from synmnl.lp._program import Block, LinearProgram, block, labels, load, stacked
from synmnl.lp._terms import PaperTerms, parents


def sales_program(
    model: Model, *, include: Iterable[Hashable] = (), exclude: Iterable[Hashable] = ()
) -> LinearProgram:
    """Return LP (7), whose optimum is the best expected profit, for a forest.

    Its variables are y0, y / u for each product and w / v for each edge. `include` and `exclude`
    name products that must, or must not, be offered.
    """
    rules = compile_rules(checked_model(model), Rules(include, exclude))
    return Sales(compiled(model), rules.fixed).program()


def solve_sales(
    model: Model, *, include: Iterable[Hashable] = (), exclude: Iterable[Hashable] = ()
) -> SalesPoint:
    """Return the optimal extreme point that HiGHS finds for `sales_program`."""
    point, n = sales_program(model, include=include, exclude=exclude)._extreme_point(), len(model)
    return SalesPoint(model, point[0], point[1 : 1 + n], point[1 + n :])


class Sales:
    """Builds and solves LP (7) for a model. Column 0 is y0, and the others follow `PaperTerms`."""

    def __init__(self, model: Compiled, fixed: Fixed | None) -> None:
        parents(model)  # on a cycle the program is only a bound
        self.model, self.terms, n = model, PaperTerms.of(model), model.size
        self.fixed = np.full(n, FREE, np.int8) if fixed is None else fixed
        self.possible = self.terms.active(self.fixed != OUT)
        a, b, m = 1 + self.terms.a, 1 + self.terms.b, len(self.terms.a)
        w = 1 + n + np.arange(m)
        # The rows of an edge keep y / u below y0; a product with no edge needs a row of its own.
        own = self.fixed == IN
        own[np.bincount(np.concatenate([a, b]) - 1, minlength=n) == 0] = True
        alone = np.flatnonzero(own)
        least = np.where(self.fixed[alone] == IN, 0.0, -math.inf)
        self.blocks: list[Block] = [
            block(m, [(w, 1.0), (a, -1.0)], -math.inf, 0),
            block(m, [(w, 1.0), (b, -1.0)], -math.inf, 0),
            block(m, [(a, 1.0), (b, 1.0), (w, -1.0), (0, -1.0)], -math.inf, 0),
            block(len(alone), [(1 + alone, 1.0), (0, -1.0)], least, 0),
        ]

    def program(self) -> LinearProgram:
        weight, count = self.terms.weight, 1 + len(self.terms.weight)
        total = block(1, [(0, 1.0)], 1, 1, (np.zeros(count - 1, int), np.arange(1, count), weight))

        def names() -> list[str]:
            pairs = zip(self.terms.a.tolist(), self.terms.b.tolist(), strict=True)
            products = [f"y_{each}" for each in labels(self.model.ids.values)]
            return ["y0", *products, *(f"w_{a}_{b}" for a, b in pairs)]

        return LinearProgram(
            np.append(0.0, self.terms.revenue),
            np.zeros(count),
            np.where(np.append(True, self.possible), math.inf, 0.0),
            stacked([*self.blocks, total]),
            True,
            np.full(count, 1 / (1 + np.abs(weight[self.possible]).sum())),
            names,
        )

    def assortment(self, point: Floats) -> Mask:
        offered: Mask = point[1 : 1 + self.model.size] > point[0] / 2
        return np.where(self.fixed == FREE, offered, self.fixed == IN)

    def extreme_assortment(self, deadline: float) -> Mask | None:
        """Return the assortment of HiGHS's optimal extreme point, or None if it finds none."""
        point = self.program()._try_extreme_point(deadline)
        return None if point is None else self.assortment(point)

    def challenge(self, delta: float, deadline: float) -> tuple[Mask, float, float]:
        """Return the best assortment at δ, a dual bound on h(δ) - δ, and its rounding error.

        This is LP (7) less δ times its last row, with y0 = 1 in place of that row. The matrix then
        holds only ±1, the extreme points are the same up to scale, and the optimum is h(δ) - δ.
        """
        n, rows = self.model.size, stacked(self.blocks)
        gain = np.append(-delta, self.terms.revenue - delta * self.terms.weight)
        lower = np.append(True, self.terms.active(self.fixed == IN)).astype(np.float64)
        upper = np.append(True, self.possible).astype(np.float64)
        cost = np.where(lower < upper, gain, 0.0)
        share = abs(delta) / len(cost)
        unit = max(share / 1e3, cost.max() / 1e6) or 1.0
        cost[1 : 1 + n] -= 1e-11 * share  # ties leave a product out
        # A loss above all the gains together rules its term out, whatever its size.
        cost = np.maximum(cost, -2 * cost[cost > 0].sum() - unit) / unit
        highs = load(cost, lower, upper, rows, maximise=True)
        if not solved_by_highs(highs, deadline):
            return self.fixed == IN, math.inf, 0.0
        solution = highs.getSolution()
        dual = unit * np.array(solution.row_dual).clip(min=np.where(rows.lower < 0, 0, -math.inf))
        charges = rows.value * dual[rows.row]
        reduced = gain - np.bincount(rows.column, charges, len(gain))
        rounding = 1e-15 * np.bincount(rows.column, np.abs(charges), len(gain))
        least, most = (
            float(np.maximum(each * lower, each * upper).sum())
            for each in (reduced - rounding, reduced + rounding)
        )
        return self.assortment(np.array(solution.col_value)), least, most - least
