"""The result of planning ranges."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from synmnl._common import Ints, Mask, Tabular, Versioned, frozen, new_context
from synmnl._model import Mixture, segments_of
from synmnl._newton import Status, relative_gap


@dataclass(frozen=True, eq=False, repr=False)
class RangePlan(Versioned, Tabular):
    """A few ranges, and which segment gets which.

    `to_frame` has a row for each segment and each product of its range. Its columns are segment,
    range, product and the products' attributes.

    Attributes
    ----------
    offered
        A boolean mask a range, from the smallest to the largest. A range that no segment needs
        repeats another.
    assignment
        For each segment, the position of its range.
    expected_profit
        Per customer, over all segments.
    upper_bound
        No plan with so many ranges earns more.
    status
        As in `Solution`. It is "gap" where the search ended without a proof, as it mostly does.
    """

    __module__ = "synmnl"  # for pickles to name

    offered: Mask
    assignment: Ints
    expected_profit: float
    upper_bound: float
    status: Status
    _mixture: Mixture

    @property
    def gap(self) -> float:
        """How far the bound is above the expected profit, as a share of it."""
        return relative_gap(self.expected_profit, self.upper_bound)

    def _columns(self) -> dict[str, Any]:
        chain = segments_of(self._mixture)
        segment, product = np.nonzero(self.offered[self.assignment])
        columns = {"segment": chain.names.take(segment), "range": self.assignment[segment]}
        columns["product"] = chain.ids.take(product)
        return chain.attributes.after(columns, product)

    def __repr__(self) -> str:
        bound = "" if self.status == "optimal" else f", upper bound {self.upper_bound:.6g}"
        return (
            f"RangePlan({self.status}: {len(self.offered):,} ranges for {len(self.assignment):,} "
            f"segments, expected profit {self.expected_profit:.6g}{bound})"
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        arrays = {name: frozen(state[name]) for name in ("offered", "assignment")}
        super().__setstate__(state | arrays)


class RangeSummary(NamedTuple):
    stores: list[Any]
    products: list[Any]
    share: float  # of the customers
    expected_profit: float  # for one of them


def range_summaries(plan: RangePlan) -> list[RangeSummary]:
    """Of the ranges that some segment gets, which come first."""
    chain, found = segments_of(plan._mixture), []
    for at in range(int(plan.assignment.max()) + 1):
        own, offered = np.flatnonzero(plan.assignment == at), plan.offered[at]
        profit = chain.among(own).expected_profit(offered, new_context())
        names, products = chain.names.take(own), chain.ids.take(np.flatnonzero(offered))
        found.append(RangeSummary(names, products, float(chain.share[own].sum()), profit))
    return found
