"""The inside of a mixture: every segment's numbers on one graph."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from synmnl import _core
from synmnl._common import Entries, Floats, Ids, InputError, Ints, Mask, frozen, new_context
from synmnl._model import faults
from synmnl._model.attributes import Attributes
from synmnl._model.compiled import Compiled, Effects, Products
from synmnl._model.layout import Layout


class Numbers(NamedTuple):
    """A mixture's numbers. Profit, weight and boost have a row a segment, or one vector for all."""

    profit: Floats
    weight: Floats
    boost: Floats
    no_purchase: Floats
    customers: Floats


def _sizes(numbers: Numbers) -> Floats:
    """Return two rows of sums of |values| by segment: of weights and boosts, and of losses."""
    sizes = np.empty((2, len(numbers.no_purchase)))
    with np.errstate(all="ignore"):
        sizes[0] = np.abs(numbers.weight).sum(-1) + np.abs(numbers.boost).sum(-1)
        sizes[1] = -np.minimum(numbers.boost, 0).sum(-1)
    return sizes


def _rows(table: Floats, chosen: Ints, context: _core.Context | None) -> Floats:
    """Copy rows in blocks, and check the time limit between them. A shared vector is kept."""
    if table.ndim == 1:
        return table
    rows, step = np.empty((len(chosen), table.shape[1])), 1 + 2**20 // (table.shape[1] + 1)
    for first in range(0, len(chosen), step):
        own = slice(first, first + step)
        table.take(chosen[own], axis=0, out=rows[own], mode="clip")  # "raise" would copy twice
        if context is not None:
            context.poll()
    return rows


class CompiledMixture:
    """The inside of a mixture: its segments' numbers on one graph. It is immutable."""

    _kernel: _core.Segments | None = None

    def __init__(
        self,
        numbers: Numbers,
        layout: Layout,
        ids: Ids,
        attributes: Attributes,
        names: Ids,
        sizes: Floats | None = None,
    ) -> None:
        """Hold the numbers. Pass `sizes`, as `_sizes` returns them, if they are known."""
        self.numbers, self.layout, self.ids, self.attributes = numbers, layout, ids, attributes
        self.names, self.size, self.count = names, layout.size, len(names)
        scaled = numbers.customers / numbers.customers.max()
        self.share: Floats = scaled / scaled.sum()
        self.sizes = _sizes(numbers) if sizes is None else sizes
        self.weight_size, self.losses = self.sizes
        # Whether each segment has negative boosts so large that its sums may lose digits.
        self.may_cancel: Mask = self.losses / faults.MAX_CANCELLATION > numbers.no_purchase

    def checked(self) -> "CompiledMixture":
        """Return this mixture if every segment is a valid model, or raise and name the fault."""
        profit, weight, _, no_purchase, _ = self.numbers
        with np.errstate(all="ignore"):
            is_safe = faults.in_range(np.abs(profit).sum(-1), self.weight_size, no_purchase)
            is_safe &= (no_purchase > 0) & np.all(weight + self.drains >= 0, axis=-1)
        for at in np.flatnonzero(~is_safe).tolist():
            try:
                if not 0 < no_purchase[at] < np.inf:
                    raise InputError(
                        f"no_purchase must be positive and finite, not {no_purchase[at]}"
                    )
                self.segment(at).checked()
            except InputError as error:
                raise InputError(f"{self.names.name(at)}: {error}") from None
        return self

    @property
    def drains(self) -> Floats:
        """The sum of the negative boosts on each product, with a row for each row of boosts."""
        target, boost = self.layout.ends()[1], self.numbers.boost
        return np.array([faults.drains(self.size, target, row) for row in np.atleast_2d(boost)])

    @cached_property
    def profit_peak(self) -> Floats:
        """The largest |profit| of each row of profits."""
        profit = self.numbers.profit
        peak: Floats = np.maximum(profit.max(-1, initial=0.0), -profit.min(-1, initial=0.0))
        return peak

    def segment(self, at: int) -> Compiled:
        profit, weight, boost = (row[at] if row.ndim == 2 else row for row in self.numbers[:3])
        no_purchase = float(self.numbers.no_purchase[at])
        own = Products(profit, weight, no_purchase, self.ids, self.attributes)
        return Compiled(own, self.layout, (boost,), new_context())

    def segments(self) -> Iterator[tuple[float, Compiled]]:
        """Yield each segment that has customers, as its share of them and its model."""
        return ((self.share[at], self.segment(at)) for at in np.flatnonzero(self.share).tolist())

    def among(self, chosen: Ints, context: _core.Context | None = None) -> "CompiledMixture":
        """Return the mixture of the chosen segments. If none has customers, they count equally."""
        if np.array_equal(chosen, np.arange(self.count)):
            return self
        profit, weight, boost = (_rows(each, chosen, context) for each in self.numbers[:3])
        no_purchase, customers = (each[chosen] for each in self.numbers[3:])
        own = Numbers(profit, weight, boost, no_purchase, customers + (not customers.any()))
        names, sizes = Ids(range(len(chosen))), self.sizes[:, chosen]
        return CompiledMixture(own, self.layout, self.ids, self.attributes, names, sizes)

    def ceilings(self, possible: Mask | bool = True) -> Floats:
        """Return a bound on each segment's expected profit, from its most profitable product."""
        top = np.max(self.numbers.profit, axis=-1, where=possible, initial=0.0)
        most: Floats = faults.most_turnover(top, self.weight_size, self.numbers.no_purchase)
        return most * (1 + 1e-12)

    def kernel(self, context: _core.Context) -> _core.Segments:
        """Return the numbers as a search needs them. The first call may raise Timeout."""
        if self._kernel is None:
            wiring = self.layout.wiring(context)
            self._kernel = _core.Segments(*wiring, *self.numbers[:4], self.share, context)
        return self._kernel

    @cached_property
    def typical(self) -> Compiled:
        """The average customer's model. It describes products, but cannot value assortments."""
        profit, weight, boost, no_purchase, _ = self.numbers
        # The cap keeps the weights finite where segments are in very different units.
        outside = min(float(self.share @ no_purchase), 1e9 * float(no_purchase.min()))
        scale = self.share * (outside / no_purchase)
        weight, boost = (
            frozen(scale @ each if each.ndim == 2 else scale.sum() * each)
            for each in (weight, boost)
        )
        profit = frozen(self.share @ profit) if profit.ndim == 2 else profit
        own = Products(profit, weight, outside, self.ids, self.attributes)
        return Compiled(own, self.layout, (boost,), new_context(), new_weights=False)

    def mask(self, offered: Entries, name: str = "offered") -> Mask:
        return self.typical.mask(offered, name)

    def profits(self, offered: Mask, context: _core.Context) -> tuple[float, Floats]:
        """Return the mixture's expected profit and each segment's, as the kernels sum them."""
        if self._kernel is not None:
            return self._kernel.profits(offered, context)
        numbers = *self.layout.wiring(context), *self.numbers[:4], self.share
        return _core.Segments.profits_once(*numbers, offered, context)

    def segment_profits(self, offered: Mask, context: _core.Context) -> Floats:
        return self._careful_profits(offered, context)[1]

    def expected_profit(self, offered: Mask, context: _core.Context) -> float:
        return self._careful_profits(offered, context)[0]

    def _careful_profits(self, offered: Mask, context: _core.Context) -> tuple[float, Floats]:
        """Return as `profits` does, but evaluate again each segment whose terms may cancel."""
        total, profits = self.profits(offered, context)
        with np.errstate(over="ignore"):
            lost = self.profit_peak * (self.losses / self.numbers.no_purchase)
        is_doubtful = self.may_cancel | (lost / faults.MAX_CANCELLATION > np.abs(profits))
        if not (is_doubtful.any() and offered.any()):
            return total, profits
        for at in np.flatnonzero(is_doubtful).tolist():
            profits[at] = self.segment(at).expected_profit(offered, context)
        return float(np.sum(self.share * profits)), profits

    def probabilities(self, offered: Mask) -> Floats:
        return np.sum([share * each.probabilities(offered) for share, each in self.segments()], 0)  # type: ignore[no-any-return]

    def earnings(self, offered: Mask) -> Floats:
        return np.sum([share * each.earnings(offered) for share, each in self.segments()], 0)  # type: ignore[no-any-return]

    def effects(self, offered: Mask) -> Effects:
        """Return what each product does for an assortment, averaged over the customers."""
        sums = np.zeros((4, self.size))
        for share, each in self.segments():
            own = each.effects(offered)
            earnings = each.profit * own.probability
            sums += share * np.array([own.probability, earnings, own.lent_profit, own.change])
        probability, earnings, lent_profit, change = sums
        level, typical = earnings.sum(), self.typical.effects(offered)
        return typical._replace(
            probability=probability,
            profit_share=earnings / level + 0.0 if level else np.zeros(self.size),
            lent_profit=lent_profit,
            change=change,
            for_lift=typical.for_lift & (change < 0),
        )
