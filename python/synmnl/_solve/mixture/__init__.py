"""Mixtures: one proven range for many segments, and a few ranges for a chain."""

from synmnl._solve.mixture.driver import MixtureDriver

__all__ = ["MixtureDriver"]
