"""The ways to answer one level δ: an assortment that beats it, or a proof that none does."""

from synmnl._methods.choose import METHODS, check, choose
from synmnl._methods.step import Method, Setting, Step

__all__ = ["METHODS", "Method", "Setting", "Step", "check", "choose"]
