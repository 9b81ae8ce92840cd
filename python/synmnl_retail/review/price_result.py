"""The result of a review of prices, and the words for it."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from synmnl._internal import Tabular, Versioned
from synmnl_retail.common import Floats, Ints, figure
from synmnl_retail.explain import aligned, counted, money, percent
from synmnl_retail.fit import Fit, price_transfer_words
from synmnl_retail.review.evidence import saying, standing_of
from synmnl_retail.review.result import Column
from synmnl_retail.review.words import GainWording


class PriceFindings(NamedTuple):
    """The details that a price review's tables need. Pickles hold the names of these fields."""

    table: dict[str, NDArray[Any]]  # the columns of `PriceReview.to_frame`
    stores: dict[Any, int]  # how many each zone has
    period: tuple[float, float | None]  # its customers and its days
    cautions: tuple[str, ...]
    is_blind: bool  # whether the log cannot tell what a price does
    rules: tuple[str, ...]
    search: str
    # For each row: the ends of its elasticity's interval, and the elasticity at which a rise pays.
    elasticities: Floats


@dataclass(frozen=True, eq=False, repr=False)
class PriceReview(Versioned, Tabular):
    """A price list for each zone, and how sure its gain is. Money is for times without promotions.

    `to_frame` gives a row for each zone and product. The columns are zone, product, name (if
    known), old_price, price, cost, elasticity, old_units, units, old_revenue, revenue, old_profit,
    profit (all six for a period), chance (the share of the draws in which the change gains) and
    reason.

    Attributes
    ----------
    fit
        The fit of the log.
    current_profit
        The profit a customer at today's prices, in the model.
    gain
        What the new prices add to that.
    gain_interval
        A 90% interval for the true gain. If it holds 0, no gain is shown.
    caution
        The `cautions` as one text, which may be empty.
    backtest
        The slope of the real response to price on the forecast one in the log's last periods, which
        should be 1, and its standard error. None if the log is short or few prices changed.
    """

    __module__ = "synmnl"  # for pickles to name

    fit: Fit
    current_profit: float
    gain: float
    gain_interval: tuple[float, float]
    caution: str
    backtest: tuple[float, float] | None
    _findings: Mapping[str, Any]  # the fields of `PriceFindings`

    @property
    def cautions(self) -> list[str]:
        """What to know before acting, the gravest first. Show them beside the figure."""
        return list(PriceFindings(**self._findings).cautions)

    def _columns(self) -> dict[str, Column]:
        return price_columns(self)

    def __repr__(self) -> str:
        low, high = (figure(each, "+", 3) for each in self.gain_interval)
        words, caution = PriceWording(self), f"; {self.caution}" if self.caution else ""
        return (
            f"PriceReview({words.verdict}: {words.moves}, estimated gain "
            f"{figure(self.gain, '+', 3)} a customer, 90% interval {low} to {high}{caution})"
        )


def price_columns(review: PriceReview) -> dict[str, Column]:
    table = PriceFindings(**review._findings).table
    return {name: x.tolist() if x.dtype == object else x for name, x in table.items()}


class PriceWording(GainWording):
    """Formats a price review's figures and list as text for a pricing manager."""

    basis = "a time without promotions, and on the log's prices not having followed demand"
    legend = (
        "Elasticity is the percentage by which a product's units change if its price alone rises "
        "by 1%. Its profit also moves with the others' prices. Chance is how often its change "
        "still gains, for the whole category, when the estimates are varied."
    )

    def __init__(self, review: PriceReview) -> None:
        self.review, self.found = review, PriceFindings(**review._findings)
        table = self.table = self.found.table
        self._rise, self.has_zones = table["price"] - table["old_price"], len(self.found.stores) > 1
        shown = standing_of(review.gain_interval, self.found.is_blind) if self._rise.any() else None
        gains = review.gain, *review.gain_interval
        super().__init__(gains, review.current_profit, shown, self.found.period)

    @property
    def verdict(self) -> str:
        if self.shown is not None:
            return saying(self.shown)
        is_blind = self.found.is_blind
        return (
            "the log cannot tell what a change of price does"
            if is_blind
            else "no change is advised"
        )

    @property
    def moves(self) -> str:
        counts = Counter(np.sign(self._rise).tolist())
        return f"{counts[1]:,} up, {counts[-1]:,} down, {counts[0]:,} unchanged"

    @property
    def level(self) -> float:
        """The rise in what today's units would cost, as a share."""
        return round(
            float(self._rise @ self.table["old_units"] / self.table["old_revenue"].sum()), 3
        )

    def totals(self, name: str) -> tuple[float, float]:
        """Return the units, revenue or profit that is shown for today, and for the new prices."""
        before, after = (self.table[x].sum() * self.span[0] for x in (f"old_{name}", name))
        return before, after

    def figures(self) -> dict[str, str]:
        """Return the summary of the review, as a line of text for each label."""
        review, found, lines = self.review, self.found, {"Verdict": self.verdict}
        if self.shown is not None:
            lines |= self.gain_lines()
        elif found.is_blind:
            lines["What to do"] = "keep the prices, or vary them in some stores and run this again"
        zones = f" and {len(found.stores):,} zones" if self.has_zones else ""
        lines |= {
            "But": review.caution,
            "Rests on": self.basis,
            "Today": f"{self.amount(self.today, '')} of profit {self.span[1]}, from "
            f"{counted(len(set(self.table['product'].tolist())), 'product')} in "
            f"{counted(sum(found.stores.values()), 'store')}{zones}",
            "New prices": self.moves,
            "Rules": "; ".join(found.rules),
        }
        if self.shown is not None and not found.is_blind:
            sums = {name: self.totals(name) for name in ("units", "revenue")}
            moved = (f"{name} {percent(b / a - 1, '+')}" for name, (a, b) in sums.items())
            lines["Effect"] = f"price level {percent(self.level, '+')}, {', '.join(moved)}"
        if not found.is_blind:
            lines["Price transfer"] = price_transfer_words(review.fit)
        if review.backtest is not None:
            lines["Backtest"] = (
                "held-out changes of price moved sales {:.2f} times as much as forecast (standard "
                "error {:.2f})".format(*review.backtest)
            )
        return {label: line for label, line in (lines | {"Search": found.search}).items() if line}

    def order(self) -> Ints:
        """Return the rows of the list with the changes first, and then by revenue."""
        return np.lexsort((-self.table["old_revenue"], self._rise == 0))

    def columns(self, rows: Ints) -> dict[str, tuple[Floats, list[str]]]:
        """Return the numbers of some rows of the list and their texts, by heading."""
        own = {name: each[rows] for name, each in self.table.items()}
        change = own["price"] / own["old_price"] - 1
        prices = aligned(np.r_[own["old_price"], own["price"]])
        columns = {
            "Price today": (own["old_price"], prices[: len(rows)]),
            "New price": (own["price"], prices[len(rows) :]),
            "Change": (change, [percent(each, "+") if each else "" for each in change]),
            "Elasticity": (own["elasticity"], [f"{each:.1f}" for each in own["elasticity"]]),
        }
        for name in "units", "revenue", "profit":
            for heading, column in (f"{name.title()} today", f"old_{name}"), (f"New {name}", name):
                amounts = own[column] * self.span[0]
                columns[heading] = amounts, list(map(money, amounts))
        chance = np.nan_to_num(own["chance"])
        columns["Chance"] = chance, ["" if np.isnan(x) else f"{x:.0%}" for x in own["chance"]]
        if self.found.is_blind:  # these would only repeat an assumption
            hidden = "Elasticity", "New units", "New revenue", "New profit", "Chance"
            return {name: each for name, each in columns.items() if name not in hidden}
        return columns

    def zones(self) -> list[tuple[Any, ...]]:
        """Return each zone's name, stores, changed prices, profit today and gain."""
        rows = []
        for zone, stores in self.found.stores.items():
            at = np.array([each == zone for each in self.table["zone"].tolist()])
            before, after = (
                self.table[x][at].sum() * self.span[0] for x in ("old_profit", "profit")
            )
            changed = np.count_nonzero(self._rise[at])
            rows.append(
                (zone, f"{stores:,}", f"{changed:,}", money(before), money(after - before, "+"))
            )
        return rows

    def elasticities(self, most: int) -> tuple[list[str], Floats, Floats] | None:
        """Return the best sellers' names, elasticities with intervals, and break-evens, above 0."""
        if self.found.is_blind:
            return None
        table = self.table
        ids, first, product = np.unique([*map(str, table["product"])], True, True)
        units, revenue = (np.bincount(product, table[x]) for x in ("old_units", "old_revenue"))
        values = np.c_[-table["elasticity"], self.found.elasticities].T * table["old_units"]
        means = np.array([np.bincount(product, each) for each in values]) / units
        at = np.argsort(-revenue, kind="stable")[:most]
        at = at[np.argsort(means[0, at], kind="stable")]
        known = table.get("name", table["product"])[first]
        names = [str(name or x) for name, x in zip(known, ids, strict=True)]
        counts = Counter(names)
        shown = [names[k] if counts[names[k]] == 1 else f"{names[k]} {ids[k]}" for k in at]
        return shown, means[:3, at], means[3, at]
