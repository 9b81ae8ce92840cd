"""Mixtures: one proven range for many segments, and a few ranges for a chain."""

from synmnl._variants.mixture.driver import MixtureDriver
from synmnl._variants.mixture.plan import RangePlan, range_summaries
from synmnl._variants.mixture.ranges import RangeSearch, plan_ranges

__all__ = ["MixtureDriver", "RangePlan", "RangeSearch", "plan_ranges", "range_summaries"]
