"""A review in a buyer's words and units, for the command and the report."""

from typing import Any

import numpy as np

from synmnl._internal import Origin
from synmnl_retail.common import Mask, figure
from synmnl_retail.explain import cautions, counted, how_often, money, names, percent
from synmnl_retail.review.api import FREE_SHELF
from synmnl_retail.review.brief import distinct_labels
from synmnl_retail.review.evidence import Standing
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


class GainWording:
    """Formats the verdict and the money of a review, whether it is of ranges or of prices."""

    measure, basis = "profit", ""  # the basis is what the gain rests on
    year = ""  # the gain in a year
    has_floor = True  # whether the interval's lower end means anything

    def __init__(
        self,
        gains: tuple[float, float, float],
        today: float,
        shown: Standing | None,
        period: tuple[float, float | None],
    ) -> None:
        """`gains` are the estimate and its interval, and `period` its customers and days."""
        self.gains, self.today, self.shown, (self._customers, days) = gains, today, shown, period
        # The time that amounts are shown for: as a number of the log's periods, and in words.
        self.span = (7 / days, "a week") if days else (1.0, "a period")

    @property
    def is_unsure(self) -> bool:
        """Whether the log cannot tell, so that the changes are trials and no gain is shown."""
        return self.shown == "unsure"

    @property
    def marks(self) -> list[float]:
        """Where 0, the interval's lower end, the estimate and its upper end lie on a bar, in %."""
        gain, low, high = self.gains
        start, end = min(low, 0.0), max(high, 0.0)
        return [4 + 92 * (each - start) / (end - start or 1) for each in (0, low, gain, high)]

    def amount(self, per_customer: float, sign: str = "+") -> str:
        return money(per_customer * self._customers * self.span[0], sign)

    def with_share(self, gain: float) -> str:
        has_share = self.today > 0 and gain
        return self.amount(gain) + (f" ({percent(gain / self.today, '+')})" if has_share else "")

    def gain_lines(self) -> dict[str, str]:
        """Return the lines of a summary that give the gain and its interval."""
        gain, low, high = map(self.with_share, self.gains)
        what = f"of {self.measure} {self.span[1]}"
        if self.is_unsure:
            return {
                "What to do": "try the changes on a small scale, and measure the result",
                "90% interval": f"{low} to {high} {what}"
                if self.has_floor
                else f"from a loss that the log cannot measure to {high} {what}",
            }
        return {
            "Estimated gain": ", or ".join(filter(None, [f"{gain} {what}", self.year])),
            "90% interval": f"{low} to {high}",
        }


class Wording(GainWording):
    """Formats a range review's figures and changes as text for a buyer."""

    def __init__(
        self,
        review: Review,
        measure: str = "profit",
        basis: str = "",
        customers: float | None = None,
    ) -> None:
        """`customers` is the number to show money for, in place of a week."""
        found, today = findings_of(review), review.solution.current_profit or 0.0
        period = found.customers, found.period_days
        super().__init__((review.gain, *review.gain_interval), today, standing(review), period)
        self.review, self.measure, self.basis = review, measure, basis
        if customers is not None or not found.has_periods:
            customers = customers or 1000
            self.span = customers / found.customers, f"for {figure(customers)} customers"
        self.has_floor = not (found.is_blind and review.gain_interval[0] == 0)
        if self.span[1] == "a week":
            how = (
                "allowing for seasons"
                if found.has_seasons
                else "which is only today's rate times 52"
            )
            self.year = f"{self.amount(review.gain * 52)} a year, {how}"

    def figures(self) -> dict[str, str]:
        """Return the summary of the review, as a line of text for each label."""
        review, found, when = self.review, findings_of(self.review), self.span[1]
        solution = review.solution
        assert solution.current_profit is not None
        lines = {"Verdict": verdict(review)}
        if len(found.changes["product"]):
            lines |= self.gain_lines()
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
        if review.fit.segments > 1:
            lines["Customers"] = f"{review.fit.segments} classes with different tastes"
        if (transfer := review.fit.transfer) is not None:
            least, most = review.fit.transfer_interval or (0, 0)
            interval = f" (90% interval {least:.0%} to {most:.0%})" if least < most else ""
            lines["Transfer"] = f"{transfer:.0%} of a dropped product's sales stay{interval}"
        own = solution.expected_profit - solution.current_profit
        if standing(review) in ("gain", "loss"):
            lines["Fastest sellers"] = (
                f"keeping those would give {self.with_share(found.fastest)} in the model, and the "
                f"new range gives {self.with_share(own)}{self.shortfall}"
            )
        if review.backtest is not None:
            ours, plain = review.backtest
            lines["Backtest"] = (
                f"{counted(found.windows, 'forecast')} of {counted(found.held_out, 'period')} had "
                f"an error of {ours:.1%}, against {plain:.1%} for {found.rival}"
            )
        lines["Search"] = self._search()
        return {label: line for label, line in lines.items() if line}

    @property
    def shortfall(self) -> str:
        """Why the estimated gain is below the model's own, or an empty text if they print alike."""
        own = self.review.solution.expected_profit - self.today
        if self.amount(own) == self.amount(self.review.gain):
            return ""
        return ". The estimate is lower, as it allows for what the model may have missed"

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
            "label": distinct_labels(model, product)[0],
            "stores": " ".join(f"{n:+,}" for n in (gaining, -losing) if n),
            "units": money(units),
            "rate": figure(float(f"{units / (gaining + losing):.2g}")),
            "kept": table["transfer"][at],
            "others": list(zip(distinct_labels(model, other[main]), share[main], strict=True)),
            "worth": "not valued" if np.isnan(worth) else self.amount(worth),
            "swap": distinct_labels(model, swap)[0] if swap[0] >= 0 else "",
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
