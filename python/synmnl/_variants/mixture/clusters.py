"""The best range for some of a chain's stores, or nested ranges for several such clusters."""

import math

import numpy as np

from synmnl._common import ACCEPTED, Budget, Floats, Ids, Ints, Mask, Rows
from synmnl._model import (
    NO_ATTRIBUTES,
    CompiledMixture,
    CompiledRules,
    Layout,
    NamedRows,
    Numbers,
    mixture_of,
)
from synmnl._newton import Effort, Solution
from synmnl._variants.mixture.driver import MixtureDriver

# A search within the planner stops at this gap, or after so many outcomes.
ROUGH_GAP, _PATIENCE = 1e-5, 6


class Clusters:
    """`usage` is one row, whose limit is each store's `capacity`."""

    def __init__(
        self,
        chain: CompiledMixture,
        rules: CompiledRules,
        usage: Rows,
        capacity: Floats,
        budget: Budget,
    ) -> None:
        self.chain, self.capacity, self.budget = chain, capacity, budget
        self._rules, self._usage = rules, usage
        self._known: dict[bytes, Mask] = {}
        self.work = 0.0  # roughly in nanoseconds, but counted

    def rules_within(self, capacity: float) -> CompiledRules:
        rules = self._rules
        if capacity == math.inf:
            return rules
        row = self._usage._replace(upper=np.array([capacity]))
        parts = [*rules.parts, NamedRows(row, lambda _: f"capacity={capacity:g}")]
        rows = Rows.stacked([each.rows for each in parts])
        return rules._replace(rows=rows, parts=parts, size_limit=None)

    def profits(self, offered: Mask) -> Floats:
        """What each store earns with a range, or minus infinity where it does not fit."""
        terms = self._usage.value * offered[self._usage.index]
        fits = terms.sum() - self.capacity <= ACCEPTED * np.abs(terms).sum()
        return np.where(fits, self.chain.segment_profits(offered, self.budget.untimed), -math.inf)

    def solve(self, stores: Ints, start: Mask, gap: float, is_rough: bool = True) -> Solution:
        rules = self.rules_within(self.capacity[stores].min())
        return self._run(self.chain.among(stores), rules, start, gap, is_rough)

    def best(self, stores: Ints, start: Mask) -> Mask:
        if (key := stores.tobytes()) not in self._known:
            self._known[key] = self.solve(stores, start, ROUGH_GAP).offered
        return self._known[key]

    def nested(self, assignment: Ints, start: Mask, fallback: Mask) -> Mask:
        """One problem on a copy of the products for each range. `fallback` fits every store."""
        if (key := b"nested" + assignment.tobytes()) in self._known:
            return self._known[key]
        count, size = start.shape
        parts = []
        for at in range(count):
            rows = self.rules_within(
                self.capacity.min(where=assignment == at, initial=math.inf)
            ).rows
            parts += [] if rows is None else [rows._replace(index=rows.index + at * size)]
        inner = np.arange((count - 1) * size)
        parts.append(Rows.uniform(np.column_stack([inner, inner + size]), [1, -1], -math.inf, 0))
        fixed = None if self._rules.fixed is None else np.tile(self._rules.fixed, count)
        rules = CompiledRules(
            fixed, Rows.stacked(parts), (), self._rules.given._replace(current=None)
        )
        tries = np.logical_or.accumulate(start), np.logical_and.accumulate(start[::-1])[::-1]
        first = next(
            (each.ravel() for each in tries if rules.obeyed_by(each.ravel())),
            np.tile(fallback, count),
        )
        stacked = _stacked(self.chain, assignment, count, self.budget)
        found = self._run(stacked, rules, first, ROUGH_GAP, True)
        self._known[key] = found.offered.reshape(count, size)
        return self._known[key]

    def _run(
        self, own: CompiledMixture, rules: CompiledRules, start: Mask, gap: float, is_rough: bool
    ) -> Solution:
        driver = MixtureDriver(mixture_of(own), rules, Effort(gap=gap), self.budget)
        driver.patience = _PATIENCE if is_rough else None
        solution = driver.run(start)
        self.work += 5e5 + driver.work + 10 * own.count * (own.size + own.layout.count())
        return solution


def _stacked(
    chain: CompiledMixture, assignment: Ints, count: int, budget: Budget
) -> CompiledMixture:
    """Each store has weight only on the copy of its own range."""
    profit, weight, boost, no_purchase, customers = chain.numbers

    def spread(table: Floats) -> Floats:
        budget.context.poll()
        copies = np.zeros((chain.count, count, table.shape[-1]))
        copies[np.arange(chain.count), assignment] = table
        return copies.reshape(chain.count, -1)

    shift = chain.size * np.arange(count)[:, None]
    layout = Layout(count * chain.size, *((ends + shift).ravel() for ends in chain.layout.ends()))
    numbers = Numbers(np.tile(profit, count), spread(weight), spread(boost), no_purchase, customers)
    own = CompiledMixture(numbers, layout, Ids(range(layout.size)), NO_ATTRIBUTES, chain.names)
    # The zeros change neither, and the kernel is large enough to need the clock.
    own.weight_size, own.may_cancel = chain.weight_size, chain.may_cancel
    own.kernel = own.new_kernel(budget.context)
    budget.context.poll()
    return own
