"""The result of a review."""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from synmnl import InputError, RangePlan, Solution
from synmnl._internal import Origin, Tabular, Versioned, compiled
from synmnl_retail.common import Floats, Ints, Mask, figure
from synmnl_retail.explain import Changes, change_columns, changes_of, names
from synmnl_retail.fit import Fit
from synmnl_retail.review.evidence import Standing, is_beaten, saying, standing_of

Column: TypeAlias = list[Any] | NDArray[Any]


class Findings(NamedTuple):
    """The details of a review that its tables and report need. Pickles hold these names."""

    stores: tuple[Any, ...]
    today: Mask  # stores x products
    new: Mask
    units: tuple[Floats, Floats]  # of each product in a period, today and with the new ranges
    store_gain: Floats  # in a period, in the model
    customers: float  # in a period, or in the whole of a log that has none
    period_days: float | None
    has_periods: bool
    changes: dict[str, NDArray[Any]]  # a column for each heading, with a row a changed product
    transfers: tuple[Ints, Ints, Floats]
    fastest: float  # the gain a customer from keeping the fastest sellers, in the model
    held_out: int  # the periods in each window of the backtest
    is_blind: bool  # whether the gain rests on what the log cannot compare
    is_free: bool  # whether no rule limits the shelf
    rules: tuple[str, ...]
    is_transfer_assumed: bool = False
    cautions: tuple[str, ...] = ()
    held_back: int = 0  # how many products the search would have changed, on too little evidence
    stages: tuple[str, ...] = ()  # of each product: "new", "fading", "gone" or ""
    sizes: dict[str, list[Any]] | None = None  # see `store_sizes`
    has_seasons: bool = False  # whether amounts are a year's mean, and not today's rate
    windows: int = 1  # of the backtest
    rival: str = "a plain average"  # the best plain forecast in it


@dataclass(frozen=True, eq=False, repr=False)
class Review(Versioned, Tabular):
    """A range to change to, and how sure its gain is. The search is proven; the money is estimated.

    `to_frame` gives a row for each change. The columns are product, change ("add", "drop", or
    "extend" or "reduce" for more or fewer stores), worth, swap, reason, survives (the share of the
    draws that make the same change), stores_gaining, stores_losing, units (a period, in those
    stores), transfer (the share of them that goes to the others, or comes from them) and stage
    ("new", "fading", "gone" or empty).

    Attributes
    ----------
    fit
        The fit of the log.
    solution
        The advised range, with `added`, `dropped` and `current_profit`. Where the stores' ranges
        differ, it offers the products that any of them has. It is "optimal" only if the search was
        of the fitted model and no change was held back.
    gain
        The estimated gain a customer over today's ranges. It is never above the model's own figure.
    gain_interval
        A 90% interval for the true gain of that range. If it holds 0, no gain is shown.
    caution
        The `cautions` as one text, which may be empty.
    plan
        The ranges and each store's, if `ranges` or `capacity` was given.
    backtest
        The errors of the fit and of the best plain average in forecasting the log's last periods,
        as shares of the units sold. None if the log is short.
    """

    __module__ = "synmnl"  # for pickles to name

    fit: Fit
    solution: Solution
    gain: float
    gain_interval: tuple[float, float]
    caution: str
    _survival: Floats  # of the decision on each product
    plan: RangePlan | None = None
    backtest: tuple[float, float] | None = None
    _findings: dict[str, Any] | None = None  # the fields of `Findings`; None before version 4

    @property
    def cautions(self) -> list[str]:
        """What to know before acting, the gravest first. Show them beside the figure."""
        listed = (self._findings or {}).get("cautions") or filter(None, [self.caution])
        return list(listed)

    def transfers(self, *, backend: str = "polars") -> Any:
        """Return a table of where dropped products' sales go: product, taker and share.

        The rest of a product's sales are lost. `backend` is "polars", "pandas" or "pyarrow".
        """
        from synmnl_retail.io.table import make_frame

        found, ids = findings_of(self), compiled(Origin(self.solution).model).ids
        is_lost = np.any(found.today & ~found.new, axis=0)[found.transfers[0]]
        product, taker, share = (each[is_lost] for each in found.transfers)
        columns = {"product": ids.take(product), "taker": ids.take(taker), "share": share}
        return make_frame(columns, backend)

    def _columns(self) -> dict[str, Column]:
        return review_columns(self)

    def __repr__(self) -> str:
        low, high = (figure(each, "+", 3) for each in self.gain_interval)
        caution = f"; {self.caution}" if self.caution else ""
        added, dropped = self.solution.added or (), self.solution.dropped or ()
        return (
            f"Review(add {len(added):,}, drop {len(dropped):,}: estimated gain "
            f"{figure(self.gain, '+', 3)} a customer, 90% interval {low} to {high}"
            f"{caution})"
        )


def findings_of(review: Review) -> Findings:
    if review._findings is None:
        raise InputError("an earlier release stored this review without transfers: run it again")
    return Findings(**review._findings)


def standing(review: Review) -> Standing | None:
    """Return what the log shows of the review's changes, or None if there are none."""
    found = findings_of(review)
    is_same = np.array_equal(found.today, found.new)
    return None if is_same else standing_of(review.gain_interval, found.is_blind)


def verdict(review: Review) -> str:
    """Return one sentence that says whether the log supports the review's changes."""
    if (shown := standing(review)) is None:
        if review.solution.method == "proposal":
            return "the proposal changes nothing"
        is_done = review.solution.status in ("optimal", "gap")
        text = "no change is advised" if is_done else "the search stopped before it found a change"
    else:
        text = saying(shown)
    if is_beaten(review.backtest):
        text += ", but the model forecasts worse than a plain average"
    return text


def change_rows(review: Review) -> dict[str, Column]:
    """Return the columns of a review's table of changes, without the products' attributes."""
    return _change_table(review)[0]


def review_columns(review: Review) -> dict[str, Column]:
    """Return the columns of a review's table of changes, followed by the products' attributes."""
    return compiled(Origin(review.solution).model).attributes.after(*_change_table(review))


def store_columns(review: Review, *, whole: bool = False) -> dict[str, Column]:
    """Return a table of what each store gains or loses or, if `whole`, of its whole new range."""
    found, model = findings_of(review), Origin(review.solution).model
    store, product = np.nonzero(found.new if whole else found.today != found.new)
    columns: dict[str, Column] = {
        "store": [found.stores[each] for each in store],
        **({} if review.plan is None else {"range": review.plan.assignment[store] + 1}),
        "product": compiled(model).ids.take(product),
    }
    if whole:
        return columns | ({"name": known} if any(known := names(model, product)) else {})
    columns["change"] = np.where(found.new[store, product], "add", "drop")
    return compiled(model).attributes.after(columns, product)


def _change_table(review: Review) -> tuple[dict[str, Column], Ints]:
    model, own = Origin(review.solution).model, {}
    if review._findings is None:
        changes = changes_of(review.solution)
    else:
        own = dict(findings_of(review).changes)
        product, worth, swap, reason = map(own.pop, ("product", "worth", "swap", "reason"))
        changes = Changes(product, review.solution.offered[product], worth, swap, list(reason))
    assert changes is not None
    survives = {"survives": review._survival[changes.product]}
    return change_columns(model, changes) | survives | own, changes.product
