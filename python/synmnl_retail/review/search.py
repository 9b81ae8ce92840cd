"""Choosing the new range of each store in a review."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from synmnl import (
    InfeasibleError,
    InputError,
    Limit,
    Mixture,
    Model,
    RangePlan,
    Solution,
    SynmnlError,
)
from synmnl._internal import Effort, RangeSearch, Rules, optimise, typical, warn
from synmnl_retail.common import Floats, Ints, Mask, frozen
from synmnl_retail.fit import Life
from synmnl_retail.review.brief import RangeRequest, anywhere
from synmnl_retail.review.estimates import Estimate
from synmnl_retail.review.restraint import Restraint

# Weights this small make a logit's profit a plain sum.
_TINY = 1e-9
# A search that only compares stops this close to its optimum, which is far inside the noise.
ROUGH_GAP = 1e-4


class RangeChooser:
    """Finds the new range of each store: by one search, by a plan of ranges, or as proposed.

    The changes that a search finds are kept only if most draws support them or a rule forces them.
    Ranges are stores x products. `rules.current` has the products that any store has today.
    """

    # These are set by `run`.
    model: Model  # of the typical store
    ranges: Mask
    solution: Solution
    plan: RangePlan | None = None
    held_back: Mask  # the changes that the search found, and that are not advised

    def __init__(
        self, estimate: Estimate, today: Mask, life: Life, request: RangeRequest, rules: Rules
    ) -> None:
        self.today, self.rules, self._request, self._estimate = today, rules, request, estimate
        self._allowed, self._sales = self._candidates(life), estimate.sales
        self._room, self._group = np.full(len(today), math.inf), np.zeros(len(today), np.int64)

    def _candidates(self, life: Life) -> Mask:
        """Return the products that each store may have, unless a rule needs others."""
        today, rules = self.today, self.rules
        is_selling = ~(life.fading | life.gone | life.idle)
        included = np.isin(np.array(self._estimate.fit.products, object), list(rules.include))
        if self._request.proposal is not None:
            return np.ones_like(today)
        if self._request.ranges is not None:  # the stores of a range cannot differ
            return np.tile(is_selling | included | (today.mean(axis=0) >= 0.5), (len(today), 1))
        may_add = is_selling & ~self._estimate.unknown
        if rules.max_changes is not None:  # what is not changed stays in the stores that have it
            may_add &= ~today.any(axis=0)
        allowed: Mask = today | may_add | included
        return allowed

    def run(self, effort: Effort) -> None:
        """Find the new ranges, and the `solution` that describes them."""
        estimate, today, request, rules = self._estimate, self.today, self._request, self.rules
        sales = self._sales if request.proposal is not None else estimate.proven_sales
        model = estimate.model(sales, self._allowed)
        self.model, self.held_back = typical(model), np.zeros_like(today)
        self._usage = request.usages(self.model)
        self._obeys = rules._replace(max_changes=None).compiled_for(self.model).obeyed_by
        if request.proposal is not None:
            self.ranges = request.proposed(today, estimate.stores)
            self._group = np.unique(self.ranges, axis=0, return_inverse=True)[1].ravel()
            self._room = self.ranges @ self._usage
            if not all(map(self._obeys, self.ranges)):
                warn("the proposal breaks a rule, and is valued as it is")
            found = self._described(model, math.inf, "gap", "proposal")
        elif request.is_plan:
            found = self._plan(model, effort, sales is self._sales)
        else:
            found = self._one_range(model, effort)
            self._restrain(np.tile(found.offered, (len(today), 1)))
            is_whole = np.array_equal(anywhere(self.ranges), found.offered)
            if not (sales is self._sales and is_whole and self._is_as_searched()):
                model = estimate.model(self._sales, self.ranges | ~anywhere(self.ranges))
                found = self._described(model, math.inf, _unproven(found.status), found.method)
        is_same = np.array_equal(self.ranges, today)
        now = found.expected_profit if is_same else self.per_customer(today)
        self.solution = replace(found, _current_profit=now)

    def _one_range(self, model: Model | Mixture, effort: Effort) -> Solution:
        try:
            return optimise(model, self.rules, effort)
        except InfeasibleError as error:
            if not self.is_chain_wide:
                raise
            raise InfeasibleError(
                f"{error}. Under a limit on changes the rules are for the whole chain's range, "
                f"which has {anywhere(self.today).sum():,} products today",
                rules=error.rules,
            ) from None

    @property
    def is_chain_wide(self) -> bool:
        """Whether the rules apply to the union of the stores' ranges, and not to each store."""
        return self.rules.max_changes is not None and bool(np.any(self.today != self.today[0]))

    def stores_breaking_rules(self) -> int:
        return sum(not self._obeys(each) for each in self.ranges)

    def _is_as_searched(self) -> bool:
        return not (self.held_back.any() or np.any(self.ranges & ~self._allowed))

    def _restrain(self, found: Mask) -> None:
        """Set `ranges` to those found, less each change that lacks support and is not forced."""
        today, everywhere = self.today, np.arange(len(found))
        self.ranges = ranges = found & self._allowed
        if self.rules.max_changes is None:  # a rule may need a product that is no candidate
            is_short = ~np.array([self._fits(*each) for each in enumerate(ranges)])
            ranges[is_short] = found[is_short]
            if not self._is_planned(ranges):
                ranges[:] = found
        searched, restraint = ranges.copy(), Restraint(self._estimate, today, ranges, self._permits)
        groups = [np.flatnonzero(self._group == each) for each in np.unique(self._group)]
        restraint.judge_changes(groups)
        has_own = self._request.is_plan and self._request.ranges is None
        for stores in list(restraint.weak_groups(groups if has_own else [everywhere])):
            if self.is_chain_wide:
                may_stay = self._obeys(anywhere(today))
            else:
                may_stay = all(self._fits(s, today[s]) for s in stores) and self._is_planned(today)
            if may_stay:
                ranges[stores] = today[stores]
        self.held_back = ranges != searched

    def _permits(self, ranges: Mask, stores: Ints) -> bool:
        if not (
            self._is_planned(ranges) if self._request.is_plan else self._obeys(anywhere(ranges))
        ):
            return False
        return all(self._fits(s, ranges[s]) or not self._fits(s, self.ranges[s]) for s in stores)

    def _fits(self, store: int, offered: Mask) -> bool:
        used = float(offered @ self._usage)
        return used - self._room[store] <= 1e-9 * abs(used) and self._obeys(offered)

    def _is_planned(self, ranges: Mask) -> bool:
        """Return whether the stores have no more ranges than were asked for, nested if need be."""
        if self._request.ranges is None:
            return True
        distinct = _distinct(ranges)[0]
        is_nested = bool(np.all(distinct[:-1] <= distinct[1:]))
        return len(distinct) <= self._request.ranges and (is_nested or not self._request.nested)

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

    def settled_rules(self) -> Rules:
        """Return one store's rules, with the products fixed that are held back or barred."""
        is_fixed, products = self.held_back[0] | ~self._allowed[0], self.model.products
        keep, bar = (
            [products[at] for at in np.flatnonzero(is_fixed & each).tolist()]
            for each in (self.ranges[0], ~self.ranges[0])
        )
        rules = self.rules
        return rules._replace(include=[*rules.include, *keep], exclude=[*rules.exclude, *bar])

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

    def _plan(self, model: Model | Mixture, effort: Effort, is_fitted: bool) -> Solution:
        """Plan the ranges, and set `plan`. `is_fitted` says that `model` is the fitted one."""
        (count, nested, capacity, usage, _), estimate = self._request, self._estimate
        if isinstance(capacity, str):
            capacity = self.today @ self._usage
        elif isinstance(capacity, Mapping):  # it may name closed stores, or type the names as text
            known = {str(each): each for each in estimate.stores}
            closed = set(map(str, estimate.fit.stores)) - known.keys()
            capacity = {
                known.get(str(k), k): v for k, v in capacity.items() if str(k) not in closed
            }
            if lacking := [each for each in estimate.stores if each not in capacity]:
                raise InputError(f"capacity lacks store {lacking[0]!r}")
        rules = self.rules._replace(current=None)
        search = RangeSearch(self._mixture(model), rules, effort, capacity, usage, nested)
        plan, self._room = search.plan(count or len(self.today)), search.capacity
        self._group = plan.assignment if count else np.arange(len(self.today))
        self._restrain(plan.offered[plan.assignment])
        status = plan.status if is_fitted and self._is_as_searched() else _unproven(plan.status)
        if not is_fitted or np.any(self.ranges & ~self._allowed):
            model = estimate.model(self._sales, self._allowed | self.ranges)
        found = self._described(
            model, plan.upper_bound if is_fitted else math.inf, status, "ranges"
        )
        distinct, assignment = _distinct(self.ranges)
        offered = np.pad(distinct, ((0, len(plan.offered) - len(distinct)), (0, 0)), "edge")
        figures = found.expected_profit, found.upper_bound, status
        self.plan = RangePlan(frozen(offered), frozen(assignment), *figures, self._mixture(model))
        return found

    def _mixture(self, model: Model | Mixture) -> Mixture:
        return model if isinstance(model, Mixture) else Mixture({self._estimate.stores[0]: model})

    def _described(
        self, model: Model | Mixture, bound: float, status: Any, method: str
    ) -> Solution:
        """Describe the ranges as a `Solution` that offers what any store gets."""
        offered, profit = frozen(anywhere(self.ranges)), self.per_customer(self.ranges)
        bound, options = max(bound, profit), self.rules._asdict()
        return Solution(offered, profit, bound, status, method, 0, model, options, [])


def _unproven(status: Any) -> Any:
    return "gap" if status == "optimal" else status


def _distinct(ranges: Mask) -> tuple[Mask, Ints]:
    """Return the different ranges, from the smallest to the largest, and which each store has."""
    keys = [(int(each.sum()), each.tobytes()) for each in ranges]
    place = {key: at for at, key in enumerate(sorted(set(keys)))}
    assignment = np.array([place[key] for key in keys])
    return ranges[np.unique(assignment, return_index=True)[1]], assignment
