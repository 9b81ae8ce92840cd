"""Mixtures: one proven range for many segments, and a few ranges for a chain."""

from synmnl._solve.mixture.driver import MixtureDriver
from synmnl._solve.mixture.plan import RangePlan, planned_mixture, range_columns, range_summaries
from synmnl._solve.mixture.ranges import RangeSearch, Shelves, plan_ranges

__all__ = [
    "MixtureDriver", "RangePlan", "RangeSearch", "Shelves", "plan_ranges", "planned_mixture",
    "range_columns", "range_summaries",
]  # fmt: skip
