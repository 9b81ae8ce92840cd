"""Solve for several segments of customers: one assortment for all, or a few ranges for a chain."""

from synmnl._variants.mixture.ranges import RangePlan, RangeSearch, plan_ranges, range_summaries
from synmnl._variants.mixture.search import MixtureDriver

__all__ = ["MixtureDriver", "RangePlan", "RangeSearch", "plan_ranges", "range_summaries"]
