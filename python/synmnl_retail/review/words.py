"""A review in a buyer's words and units, for the command and the report."""

from typing import Any, NamedTuple

import numpy as np

from synmnl._internal import Origin
from synmnl_retail.common import Mask, figure
from synmnl_retail.explain import cautions, counted, how_often, labels, money, names, percent
from synmnl_retail.review.api import FREE_SHELF
from synmnl_retail.review.result import Column, Review, change_rows, findings_of, standing, verdict

_TITLES = {
    "add": "Add",
    "extend": "Put in more stores",
    "reduce": "Take out of some stores",
    "drop": "Drop",
}
_TRIALS = {
    "add": "Try adding",
    "extend": "Try in more stores",
    "reduce": "Try in fewer stores",
    "drop": "Try dropping",
}
_STOPPED = {"gap": "not proven best", "time_limit": "out of time", "interrupted": "interrupted"}


class Wording(NamedTuple):
    """Formats a review's figures and changes as text for a buyer."""

    review: Review
    measure: str = "profit"
    basis: str = ""  # what the gain rests on
    customers: float | None = None  # to show money for, in place of a week

    @property
    def span(self) -> tuple[float, str]:
        """The time that amounts are shown for: as a number of the log's periods, and in words."""
        found = findings_of(self.review)
        if self.customers is not None or not found.has_periods:
            customers = self.customers or 1000
            return customers / found.customers, f"for {figure(customers)} customers"
        return (7 / found.period_days, "a week") if found.period_days else (1.0, "a period")

    @property
    def floor(self) -> str:
        """A note that a loss is possible if the interval was widened to 0, or an empty text."""
        is_stretched = findings_of(self.review).is_blind and self.review.gain_interval[0] == 0
        return ", but a loss cannot be ruled out" if is_stretched else ""

    @property
    def is_unsure(self) -> bool:
        """Whether the log cannot tell, so that the changes are trials and no gain is shown."""
        return standing(self.review) == "unsure"

    @property
    def year(self) -> str:
        """The gain in a year and what that rests on, or an empty text if amounts are not weekly."""
        if self.span[1] != "a week":
            return ""
        has_seasons = findings_of(self.review).has_seasons
        basis = "allowing for seasons" if has_seasons else "which is only today's rate times 52"
        return f"{self.amount(self.review.gain * 52)} a year, {basis}"

    def amount(self, per_customer: float, sign: str = "+") -> str:
        return money(per_customer * findings_of(self.review).customers * self.span[0], sign)

    def with_share(self, gain: float) -> str:
        today = self.review.solution.current_profit or 0.0
        return self.amount(gain) + (
            f" ({percent(gain / today, '+')})" if today > 0 and gain else ""
        )

    def figures(self) -> dict[str, str]:
        """Return the summary of the review, as a line of text for each label."""
        review, found, when = self.review, findings_of(self.review), self.span[1]
        solution, (low, high) = review.solution, review.gain_interval
        assert solution.current_profit is not None
        lines = {"Verdict": verdict(review)}
        if len(found.changes["product"]):
            interval = f"{self.with_share(low)} to {self.with_share(high)}"
            if self.is_unsure:
                lines["What to do"] = "try the changes on a small scale, and measure the result"
                interval += f" of {self.measure} {when}"
            else:
                gain = f"{self.with_share(review.gain)} of {self.measure} {when}"
                lines["Estimated gain"] = ", or ".join(filter(None, [gain, self.year]))
            lines["90% interval"] = interval + self.floor
        free = FREE_SHELF if found.is_free and FREE_SHELF not in review.caution else ""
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
            interval = f" (90% interval {least:.0%} to {most:.0%})" if least < most else ""
            lines["Transfer"] = f"{transfer:.0%} of a dropped product's sales stay{interval}"
        own = solution.expected_profit - solution.current_profit
        if standing(review) in ("gain", "loss"):
            lines["Fastest sellers"] = (
                f"keeping those would give {self.with_share(found.fastest)} in the model, and the "
                f"new range gives {self.with_share(own)}"
            )
        if review.backtest is not None:
            ours, plain = review.backtest
            lines["Backtest"] = (
                f"{counted(found.windows, 'forecast')} of {counted(found.held_out, 'period')} had "
                f"an error of {ours:.1%}, against {plain:.1%} for {found.rival}"
            )
        lines["Search"] = self._search()
        return {label: line for label, line in lines.items() if line}

    def _search(self) -> str:
        solution, found = self.review.solution, findings_of(self.review)
        if solution.method == "proposal":
            return "none, as the range is your proposal"
        if solution.status == "optimal":
            return "proven best for the fitted model"
        bound = f": the best may earn {percent(solution.gap)} more" if solution.gap < np.inf else ""
        parts = [_STOPPED[solution.status] + bound]
        if found.is_transfer_assumed:
            parts.append("it does not count on the assumed transfer")
        if found.held_back:
            parts.append(
                f"weak evidence holds back changes to {counted(found.held_back, 'product')}"
            )
        return "; ".join(parts)

    def lists(self, most: int) -> dict[str, tuple[str, int, list[dict[str, Any]]]]:
        """Return for each kind of change that occurs its title, its count and its first rows."""
        table, lists = change_rows(self.review), {}
        for kind, title in (_TRIALS if self.is_unsure else _TITLES).items():
            if len(among := np.flatnonzero(table["change"] == kind)) and most:
                lists[kind] = title, len(among), [self._row(table, at) for at in among[:most]]
        return lists

    def _row(self, table: dict[str, Column], at: int) -> dict[str, object]:
        """Format one change. `kept` is the share of its units that moves to or from `others`."""
        found, model = findings_of(self.review), Origin(self.review.solution).model
        source, other, share = found.transfers
        product, swap = (found.changes[name][at : at + 1] for name in ("product", "swap"))
        gaining, losing = table["stores_gaining"][at], table["stores_losing"][at]
        units, worth = table["units"][at] * self.span[0], table["worth"][at]
        main = np.flatnonzero((source == product[0]) & (share >= 0.005))[:3]
        return {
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
            "stage": table["stage"][at] if "stage" in table else "",
            "caution": cautions(model, product, table["change"][at] in ("add", "extend"))[0],
        }


def _sizes(ranges: Mask) -> str:
    sizes, count = ranges.sum(axis=1), int(ranges.any(axis=0).sum())
    text = f"{count:,} product{'' if count == 1 else 's'}"
    if len(ranges) == 1:
        return text
    each = " to ".join(f"{size:,}" for size in sorted({sizes.min(), sizes.max()}))
    return f"{text} ({each} in each of {len(ranges):,} stores)"
