"""The result of a review."""

from dataclasses import dataclass
from typing import Any

from synmnl._common import Floats, Ints, Versioned, figure
from synmnl._explain import change_columns, changes_of
from synmnl._fit import Fit
from synmnl._model import compiled
from synmnl._solve import Solution, origin


@dataclass(frozen=True, eq=False, repr=False)
class Review(Versioned):
    """A range to change to, and how sure its gain is. The search is proven; the money is estimated.

    Attributes
    ----------
    fit
        The fit of the log.
    solution
        The best range under the fitted model, with `added`, `dropped` and `current_profit`.
    gain
        The estimated gain a customer over today's range. It is corrected for the luck of choosing
        on noisy estimates, and for what the fit leaves unexplained.
    gain_interval
        A 90% interval for the true gain of that range. If it holds 0, no gain is shown.
    caution
        Where the log cannot support the gain, or an empty text. Show it beside the figure.
    """

    __module__ = "synmnl"  # for pickles to name

    fit: Fit
    solution: Solution
    gain: float
    gain_interval: tuple[float, float]
    caution: str
    _survival: Floats  # of the decision on each product

    def to_frame(self, *, backend: str = "polars") -> Any:
        """A row for each change, as a "polars", "pandas" or "pyarrow" table.

        The columns are product, change ("add" or "drop"), worth, swap, reason and survives, which
        is the share of the resamples that make the same change. It is NaN for dropping a product
        that the log never shows dropped.
        """
        from synmnl._io.table import make_frame

        return make_frame(review_columns(self), backend)

    def __repr__(self) -> str:
        low, high = (figure(each, "+", 3) for each in self.gain_interval)
        added, dropped = self.solution.added or (), self.solution.dropped or ()
        return (
            f"Review(add {len(added):,}, drop {len(dropped):,}: estimated gain "
            f"{figure(self.gain, '+', 3)} a customer, 90% interval {low} to {high}"
            f"{self.caution and '; '}{self.caution})"
        )


def survival(review: Review) -> Floats:
    return review._survival


def verdict(review: Review) -> str:
    low, high = review.gain_interval
    if not (review.solution.added or review.solution.dropped):
        is_done = review.solution.status in ("optimal", "gap")
        return "no change is advised" if is_done else "the search stopped before it found a change"
    if low > 0:
        return "the log supports a gain"
    if high < 0:
        return "the log says that these changes lose money"
    return "the log cannot tell whether these changes gain"


def change_rows(review: Review) -> dict[str, Any]:
    return _columns(review)[0]


def review_columns(review: Review) -> dict[str, Any]:
    """With the products' other columns."""
    return compiled(origin(review.solution).model).attributes.after(*_columns(review))


def _columns(review: Review) -> tuple[dict[str, Any], Ints]:
    changes = changes_of(review.solution)
    assert changes is not None
    columns = change_columns(origin(review.solution).model, changes)
    return columns | {"survives": review._survival[changes.product]}, changes.product
