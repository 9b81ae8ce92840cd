"""A review in a buyer's words and units, for the command and the report."""

from typing import Any, NamedTuple

import numpy as np

from synmnl._internal import Origin
from synmnl_retail.common import figure
from synmnl_retail.explain import cautions, how_often, labels, money, names, percent
from synmnl_retail.review.result import Review, change_rows, findings_of, verdict
from synmnl_retail.review.work import FREE_SHELF

_TITLES = {
    "add": "Add",
    "extend": "Put in more stores",
    "reduce": "Take out of some stores",
    "drop": "Drop",
}
_STOPPED = {"gap": "not proven best", "time_limit": "out of time", "interrupted": "interrupted"}


class Wording(NamedTuple):
    review: Review
    measure: str = "profit"
    basis: str = ""  # what the gain rests on
    customers: float | None = None  # to show money for, in place of a week

    @property
    def span(self) -> tuple[float, str]:
        """How many of the log's periods the amounts are for, and in words."""
        found = findings_of(self.review)
        if self.customers is not None or not found.has_periods:
            customers = self.customers or 1000
            return customers / found.customers, f"for {figure(customers)} customers"
        return (7 / found.period_days, "a week") if found.period_days else (1.0, "a period")

    @property
    def floor(self) -> str:
        """An interval that was only stretched to 0 would pass for "cannot lose"."""
        is_stretched = findings_of(self.review).is_blind and self.review.gain_interval[0] == 0
        return ", but a loss cannot be ruled out" * is_stretched

    def amount(self, per_customer: float, sign: str = "+") -> str:
        return money(per_customer * findings_of(self.review).customers * self.span[0], sign)

    def with_share(self, gain: float) -> str:
        today = self.review.solution.current_profit or 0.0
        return self.amount(gain) + (
            f" ({percent(gain / today, '+')})" if today > 0 and gain else ""
        )

    def figures(self) -> dict[str, str]:
        """Each label with its line."""
        review, found, when = self.review, findings_of(self.review), self.span[1]
        solution, (low, high) = review.solution, review.gain_interval
        assert solution.current_profit is not None
        lines = {"Verdict": verdict(review)}
        if len(found.changes["product"]):
            gain = f"{self.with_share(review.gain)} of {self.measure} {when}"
            if when == "a week":
                gain += f", or {self.amount(review.gain * 52)} a year"
            lines["Estimated gain"] = gain + ", which the log does not support" * (
                low <= 0 < review.gain
            )
            lines["90% interval"] = f"{self.with_share(low)} to {self.with_share(high)}{self.floor}"
        free = FREE_SHELF * (found.is_free and FREE_SHELF not in review.caution)
        lines |= {"But": review.caution, "Shelf": free, "Rests on": self.basis}
        lines["Today"] = (
            f"{self.amount(solution.current_profit, '')} of {self.measure} {when}, from "
            f"{_sizes(found.today)}"
        )
        lines["New range"] = _sizes(found.new) + "".join(
            f", {kind} {count:,}"
            for kind in _TITLES
            if (count := np.count_nonzero(found.changes["change"] == kind))
        )
        if (transfer := review.fit.transfer) is not None:
            least, most = review.fit.transfer_interval or (0, 0)
            lines["Transfer"] = f"{transfer:.0%} of a dropped product's sales stay" + (
                f" (90% interval {least:.0%} to {most:.0%})" * (least < most)
            )
        own = solution.expected_profit - solution.current_profit
        lines["Fastest sellers"] = (
            f"keeping those would give {self.with_share(found.fastest)} in the model, and the new "
            f"range gives {self.with_share(own)}"
        )
        if review.backtest is not None:
            ours, plain = review.backtest
            lines["Backtest"] = (
                f"the last {found.held_out} periods were forecast with an error of {ours:.1%}, "
                f"against {plain:.1%} for a plain average"
            )
        lines["Search"] = self._search()
        return {label: line for label, line in lines.items() if line}

    def _search(self) -> str:
        solution = self.review.solution
        if solution.method == "proposal":
            return "none, as the range is your proposal"
        if solution.status == "optimal":
            return "proven best for the fitted model"
        bound = f": the best may earn {percent(solution.gap)} more" * bool(solution.gap < np.inf)
        return _STOPPED[solution.status] + bound

    def lists(self, most: int) -> dict[str, tuple[str, int, list[dict[str, Any]]]]:
        """For each kind of change that there is: its title, its count and its first rows."""
        found, model = findings_of(self.review), Origin(self.review.solution).model
        table, lists = change_rows(self.review), {}
        source, other, share = found.transfers
        for kind, title in _TITLES.items():
            rows = []
            for at in (among := np.flatnonzero(table["change"] == kind))[:most]:
                product = found.changes["product"][at : at + 1]
                gaining, losing = table["stores_gaining"][at], table["stores_losing"][at]
                units, worth = table["units"][at] * self.span[0], table["worth"][at]
                main = np.flatnonzero((source == product[0]) & (share >= 0.005))[:3]
                swap = found.changes["swap"][at : at + 1]
                is_gained = kind in ("add", "extend")
                rows.append(
                    {
                        "id": table["product"][at],
                        "name": names(model, product)[0],
                        "stores": " ".join(f"{n:+,}" for n in (gaining, -losing) if n),
                        "units": money(units),
                        "rate": figure(float(f"{units / (gaining + losing):.2g}")),
                        "kept": table["transfer"][at],
                        "others": list(zip(labels(model, other[main]), share[main], strict=True)),
                        "worth": "not valued" if np.isnan(worth) else self.amount(worth),
                        "swap": labels(model, swap)[0] if swap[0] >= 0 else "",
                        "survives": how_often(table["survives"][at]),
                        "reason": table["reason"][at],
                        "caution": cautions(model, product, is_gained)[0],
                    }
                )
            if rows:
                lists[kind] = title, len(among), rows
        return lists


def _sizes(ranges: Any) -> str:
    sizes, count = ranges.sum(axis=1), int(ranges.any(axis=0).sum())
    text = f"{count:,} product{'s' * (count != 1)}"
    if len(ranges) == 1:
        return text
    each = " to ".join(f"{size:,}" for size in sorted({sizes.min(), sizes.max()}))
    return f"{text} ({each} in each of {len(ranges):,} stores)"
