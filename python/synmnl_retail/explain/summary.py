"""The figures and tables of a result, worked out once for the terminal, JSON and HTML."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from synmnl import PricedSolution, RangePlan, Solution
from synmnl._internal import Origin, range_summaries, some
from synmnl_retail.common import Ints, figure
from synmnl_retail.explain.changes import Changes, change_columns, changes_of
from synmnl_retail.explain.comparison import Baseline, GainSplit
from synmnl_retail.explain.doubts import buyers, buying, implausible, unsupported
from synmnl_retail.explain.listing import Column, Listing, product_columns, rows_of
from synmnl_retail.explain.pricing import sales_today
from synmnl_retail.explain.words import (
    aligned,
    counted,
    labels,
    largest,
    money,
    percent,
    to_digits,
    with_share,
)

_STOPPED = {"gap": "within a gap", "time_limit": "out of time", "interrupted": "interrupted"}


@dataclass
class Summary:
    """What the commands say about one solution."""

    solution: Solution
    customers: float | None = None  # money is shown for this many, as well as for one
    baseline: Baseline | None = None
    split: GainSplit | None = None
    verified: bool = False

    @cached_property
    def origin(self) -> Origin:
        return Origin(self.solution)

    @cached_property
    def changes(self) -> Changes | None:
        return changes_of(self.solution)

    @property
    def today_profit(self) -> float | None:
        """The profit per customer that the gain is measured from, or None if there is none."""
        return self.solution.current_profit if self.split is None else self.split.today

    @property
    def buying(self) -> float:
        return buyers(self.origin.model, self.solution.offered)

    @cached_property
    def caution(self) -> str:
        return unsupported(self.origin.model, self.solution.offered, self.origin.today)

    @cached_property
    def doubt(self) -> str | None:
        return implausible(self.origin.model, self.solution.offered)

    @property
    def bounds_note(self) -> str:
        """A sentence on how many prices stopped at their bounds, or "" if none did."""
        prices = self.origin.prices
        if prices is None or not (count := int(np.count_nonzero(prices.bound))):
            return ""
        held = counted(count, "price is on its bound", "prices are on their bounds")
        return f"{held}, so wider bounds may earn more."

    def figures(self) -> dict[str, str]:
        """Return the headline figures as lines of text, by label."""
        solution, today, profit = self.solution, self.today_profit, self.solution.expected_profit
        shown = figure(profit, digits=_digits(solution))
        lines = {"Expected profit": _per_customer(shown, profit, self.customers)}
        if today is not None:
            label = "Over today" if solution.added is not None else "Over offering all"
            gain = profit - today
            lines[label] = _per_customer(with_share(gain, today), gain, self.customers, "+")
        if self.caution:
            lines["But"] = self.caution
        if (split := self.split) is not None:
            lines["  from the range"] = with_share(split.range_gain, split.today)
            lines["  from the prices"] = with_share(split.price_gain, split.today)
        if isinstance(solution, PricedSolution):
            lines |= self.sales_figures(solution)
        if self.baseline is not None:
            label = "Gain" if today is None else "Synergy"
            lines[label] = _synergy_gain(profit, self.baseline.expected_profit)
        offered = solution.offered
        lines["Offered"] = f"{offered.sum():,} of {counted(len(offered), 'product')}"
        if solution.added is not None and solution.dropped is not None:
            lines["Offered"] += f": add {len(solution.added):,}, drop {len(solution.dropped):,}"
        lines["Buying"] = buying(self.buying)
        lines |= _status_figures(solution, verified=self.verified)
        lines["Method"] = f"{solution.method}, {counted(solution.iterations, 'Newton step')}"
        if self.origin.price_rules.names():
            lines["Method"] = "branch and bound"
        return lines

    def sales_figures(self, solution: PricedSolution) -> dict[str, str]:
        """Return the revenue and the units at the new prices, each with its change from today."""
        today, lines = sales_today(solution), {}
        for name in "revenue", "units":
            new, old = getattr(solution, name), getattr(today, name)
            change = f", {percent(new / old - 1, '+')} on today" if old > 0 else ""
            lines[name.capitalize()] = _per_customer(figure(new), new, self.customers) + change
        return lines

    def record(self, *, compared: bool = True) -> dict[str, object]:
        """Return the fields of --json. `compared` adds those of the baseline and the split."""
        solution, prices = self.solution, self.origin.prices
        fields = solution.to_dict() | {"verified": self.verified}
        del fields["ranking"], fields["by_segment"]  # no command has slots, or a mixture here
        if self.changes is None:
            del fields["added"], fields["dropped"], fields["current_profit"]
        else:
            fields["changes"] = rows_of(change_columns(self.origin.model, self.changes))
        if compared:
            fields["ignoring_synergy"] = self.baseline.expected_profit if self.baseline else None
        if compared and prices is not None:
            fields |= {
                name: getattr(self.split, name, None) for name in ("range_gain", "price_gain")
            }
        return fields | _total(solution, self.customers)

    def change_listings(self, most: int) -> dict[str, Listing]:
        """Return the `most` best additions as "Add" and drops as "Drop", if today is known."""
        if (changes := self.changes) is None:
            return {}
        model, listings = self.origin.model, {}
        for title, among in ("Add", changes.is_added), ("Drop", ~changes.is_added):
            shown = np.flatnonzero(among)[:most]
            worth, swap = np.nan_to_num(changes.worth[shown]), changes.swap[shown]
            count = self.customers
            texts = [money(each * count, "+") for each in worth] if count else aligned(worth, "+")
            swaps = np.where(swap >= 0, labels(model, swap.clip(0)), "").tolist()
            columns = [
                *product_columns(model, changes.product[shown], title),
                Column(
                    "Worth", np.where(np.isnan(changes.worth[shown]), "not valued", texts).tolist()
                ),
                Column("As a swap with", swaps, is_text=True, is_optional=True),
                Column("Why", [changes.reason[each] for each in shown], is_text=True),
            ]
            listings[title] = Listing(columns, int(among.sum()) - len(shown))
        return listings

    def product_listing(self, most: int) -> Listing:
        """Return the `most` offered products that earn most. Some product must be offered."""
        model, demand, offered = self.origin.model, self.origin.demand, self.solution.offered
        chance, earns = demand.probabilities(offered), demand.earnings(offered)
        # Of products that earn the same, the first in the catalogue are shown.
        least = earns[largest(earns, offered, most)[-1]]
        shown = largest(earns, offered & (earns >= least), len(model))[:most]
        columns = [
            *product_columns(model, shown, "Product"),
            *self._price_columns(shown),
            Column("Profit", to_digits(model.profit[shown], 4)),
            Column("Bought by", [f"{each}%" for each in to_digits(100 * chance[shown], 3)]),
            Column("Earns", to_digits(earns[shown], 4)),
        ]
        return Listing(columns, int(offered.sum()) - len(shown))

    def price_listing(self, most: int) -> Listing:
        """Return the old and new prices of the `most` offered products that earn most."""
        offered = self.solution.offered
        shown = largest(self.origin.demand.earnings(offered), offered, most)
        named = product_columns(self.origin.model, shown, "Product")
        return Listing(named + self._price_columns(shown), int(offered.sum()) - len(shown))

    def _price_columns(self, products: Ints) -> list[Column]:
        if (prices := self.origin.prices) is None:
            return []
        old, new = prices.old[products], prices.new[products]
        both = aligned(np.concatenate([old, new]))
        change = [percent(b / a - 1, "+") if a > 0 else "" for a, b in zip(old, new, strict=True)]
        return [
            Column("Old price", both[: len(old)]),
            Column("New price", both[len(old) :]),
            Column("Change", change),
            Column("At bound", prices.bound[products].tolist(), is_optional=True),
        ]


class PlanSummary:
    """What the commands say about a plan of ranges. `by` is the user's word for a store."""

    def __init__(self, plan: RangePlan, by: str, customers: float | None) -> None:
        self.plan, self.by, self.customers = plan, by, customers
        self.ranges = range_summaries(plan)

    def figures(self) -> dict[str, str]:
        """Return the headline figures as lines of text, by label."""
        profit = self.plan.expected_profit
        return {
            "Expected profit": _per_customer(figure(profit), profit, self.customers),
            "Ranges": f"{len(self.ranges):,} for {counted(len(self.plan.assignment), self.by)}",
        } | _status_figures(self.plan, verified=False)

    def record(self) -> dict[str, object]:
        """Return the fields of --json."""
        fields = fields_of(self.plan, "expected_profit", "upper_bound", "status")
        fields["ranges"] = [each._asdict() for each in self.ranges]
        return fields | _total(self.plan, self.customers)

    def listing(self) -> Listing:
        """Return a row for each range, with its size, profit and first few stores."""
        ranges = self.ranges
        columns = [
            Column("Range", range(1, len(ranges) + 1), is_text=True),
            Column("Products", [f"{len(each.products):,}" for each in ranges]),
            Column("Customers", [percent(each.share) for each in ranges]),
            Column("Expected profit", to_digits(np.array([r.expected_profit for r in ranges]), 4)),
            Column(self.by.capitalize(), [some(each.stores, 5) for each in ranges], is_text=True),
        ]
        return Listing(columns)


def fields_of(result: object, *names: str) -> dict[str, object]:
    """Return the named attributes of a result, as fields for JSON."""
    return {name: getattr(result, name) for name in names}


def _total(result: Solution | RangePlan, customers: float | None) -> dict[str, object]:
    return {} if customers is None else {"total_profit": customers * result.expected_profit}


def _status_figures(result: Solution | RangePlan, *, verified: bool) -> dict[str, str]:
    confirmed = ", confirmed by the reference" if verified else ""
    if result.status == "optimal":
        return {"Status": result.status + confirmed}
    above = f", {percent(result.gap)} above" if np.isfinite(result.gap) else ""
    return {
        "Status": f"{_STOPPED[result.status]}, not proven optimal",
        "Upper bound": figure(result.upper_bound, digits=_digits(result)) + above + confirmed,
    }


def _per_customer(text: str, amount: float, customers: float | None, sign: str = "") -> str:
    if customers is None:
        return f"{text} per customer"
    total = money(amount * customers, sign)
    return f"{text} per customer, {total} for {figure(customers)} customers"


def _digits(result: Solution | RangePlan) -> int:
    """Return how many significant digits it takes to tell the profit from its upper bound."""
    if result.status == "optimal" or not result.gap < 1e-3:
        return 4
    return 2 - math.floor(math.log10(result.gap))


def _synergy_gain(profit: float, without: float) -> str:
    if math.isclose(profit, without):
        return "none over ignoring synergy"
    gain = with_share(profit - without, without)
    return f"{gain} over ignoring synergy, which earns {figure(without)}"
