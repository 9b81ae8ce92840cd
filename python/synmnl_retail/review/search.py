"""Choosing the new range of each store in a review."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from synmnl import Limit, Mixture, Model, RangePlan, Solution, SynmnlError
from synmnl._internal import Effort, RangeSearch, Rules, optimise, typical, warn
from synmnl_retail.common import Floats, Mask, frozen
from synmnl_retail.review.brief import RangeRequest, anywhere
from synmnl_retail.review.estimates import Estimate

# Weights this small make a logit's profit a plain sum.
_TINY = 1e-9
# A search that only compares stops this close to its optimum, which is far inside the noise.
ROUGH_GAP = 1e-4


class RangeChooser:
    """Finds the new range of each store: by one search, by a plan of ranges, or as proposed.

    Ranges are stores x products. `rules.current` has the products that any store has today.
    """

    # These are set by `run`.
    model: Model  # of the typical store
    ranges: Mask
    solution: Solution
    plan: RangePlan | None = None

    def __init__(
        self, estimate: Estimate, today: Mask, request: RangeRequest, rules: Rules
    ) -> None:
        self.today, self.rules, self._request, self._estimate = today, rules, request, estimate
        self._allowed, self._sales = np.ones_like(today), estimate.sales
        if rules.max_changes is not None:  # what is not changed stays in the stores that have it
            included = np.isin(np.array(estimate.fit.products, object), list(rules.include))
            self._allowed = today | ~today.any(axis=0) | included
        self._room, self._group = np.full(len(today), math.inf), np.zeros(len(today), np.int64)

    def run(self, effort: Effort) -> None:
        """Find the new ranges, and the `solution` that describes them."""
        estimate, today, request, rules = self._estimate, self.today, self._request, self.rules
        model = estimate.model(self._allowed)
        self.model = typical(model)
        self._usage = request.usages(self.model)
        obeys = rules._replace(max_changes=None).compiled_for(self.model).obeyed_by
        if request.proposal is not None:
            self.ranges = request.proposed(today, estimate.stores)
            self._group = np.unique(self.ranges, axis=0, return_inverse=True)[1].ravel()
            self._room = self.ranges @ self._usage
            if not all(map(obeys, self.ranges)):
                warn("the proposal breaks a rule, and is valued as it is")
            found = self._unsearched(model)
        elif request.is_plan:
            self.plan = plan = self._planned(model, estimate, effort)
            self.ranges, self._group = plan.offered[plan.assignment], plan.assignment
            found = self._unsearched(model)
        else:
            found = optimise(model, rules, effort)
            self.ranges = found.offered & self._allowed
            # The stores' own ranges may beat any one range for all.
            is_better = self.per_customer(today) >= self.per_customer(self.ranges)
            if len(today) > 1 and is_better and all(map(obeys, today)):
                self.ranges, profit = today, max(self.per_customer(today), found.expected_profit)
                bound, offered = max(found.upper_bound, profit), frozen(anywhere(today))
                found = replace(found, offered=offered, expected_profit=profit, upper_bound=bound)
        is_same = np.array_equal(self.ranges, today)
        now = found.expected_profit if is_same else self.per_customer(today)
        self.solution = replace(found, _current_profit=now) if len(today) > 1 else found

    @property
    def is_single(self) -> bool:
        """Whether one range for all stores is searched for, and not a plan or a proposal."""
        return self.plan is None and self._request.proposal is None

    @property
    def groups(self) -> int:
        return len(np.unique(self._group))

    def asked(self) -> list[str]:
        """Return for each product a note if the user fixed the decision, or an empty text."""
        if self._request.proposal is not None:
            return ["as you propose"] * len(self.model)
        fixed = [self.model.mask(each) for each in (self.rules.include, self.rules.exclude)]
        return np.select(fixed, ["you included it", "you excluded it"], "").tolist()  # type: ignore[no-any-return]

    def per_customer(self, ranges: Mask) -> float:
        return self._sales.earned(ranges) / float(self._sales.customers.sum())

    def best_by_score(self, score: Floats, effort: Effort, counts: Mask | None = None) -> Mask:
        """Return the ranges that maximise a sum of scores (stores x products) under the rules.

        Stores that share a new range share one here too. With `counts`, a product scores its mean
        over the stores marked there, and not its sum.
        """
        ranges, listed = self.ranges.copy(), self.model
        seconds = None if effort.time_limit is None else effort.time_limit / self.groups
        effort = Effort(seconds, max(effort.gap or 0, ROUGH_GAP), effort.threads)
        tiny = np.full(len(listed), _TINY)
        blank = Model(listed.profit, tiny, products=listed.products, attributes=listed.attributes)
        for group in np.unique(self._group):
            stores, rules = self._group == group, self.rules
            among = slice(None) if counts is not None and self._request.nested else stores
            total = np.sum(score[among] * self._allowed[among], axis=0)
            total /= 1 if counts is None else np.maximum(counts[among].sum(axis=0), 1)
            if (room := self._room[stores].min()) < math.inf:
                shelf = Limit(self._usage, at_most=room)
                rules = rules._replace(constraints=(*rules.constraints, shelf))
            start = self.ranges[stores].any(axis=0)
            try:
                best = optimise(blank.replace(profit=total), rules, effort, start)
            except SynmnlError:
                if self._request.proposal is None:  # only a proposal can be against the rules
                    raise
            else:
                ranges[stores] = best.offered & self._allowed[stores]
        return ranges

    def _planned(self, model: Model | Mixture, estimate: Estimate, effort: Effort) -> RangePlan:
        count, nested, capacity, usage, _ = self._request
        mixture = model if isinstance(model, Mixture) else Mixture({estimate.stores[0]: model})
        if isinstance(capacity, str):
            capacity = self.today @ self._usage
        elif isinstance(capacity, Mapping):  # it may name closed stores, or type the names as text
            known = {str(each): each for each in estimate.stores}
            closed = set(map(str, estimate.fit.stores)) - known.keys()
            capacity = {
                known.get(str(k), k): v for k, v in capacity.items() if str(k) not in closed
            }
        rules = self.rules._replace(current=None)
        search = RangeSearch(mixture, rules, effort, capacity, usage, nested)
        self._room = search.capacity
        return search.plan(count or len(self.today))

    def _unsearched(self, model: Model | Mixture) -> Solution:
        """Describe a plan or a proposal as a `Solution` that offers what any store gets."""
        offered, profit = frozen(anywhere(self.ranges)), self.per_customer(self.ranges)
        options, plan = self.rules._asdict(), self.plan
        if plan is None:
            return Solution(offered, profit, math.inf, "gap", "proposal", 0, model, options, [])
        bound = max(plan.upper_bound, profit)
        return Solution(offered, profit, bound, plan.status, "ranges", 0, model, options, [])
