"""The ways to answer one level δ: an assortment that beats it, or a proof that none does."""

from synmnl._solve.single.methods.choose import METHODS, check, choose
from synmnl._solve.single.methods.dp import Chain, thin_plan
from synmnl._solve.single.methods.reference import Plain
from synmnl._solve.single.methods.step import HAIR, ROUNDING, Method, Number, Setting, Step, step_of
from synmnl._solve.single.methods.terms import Terms

__all__ = [
    "HAIR", "METHODS", "ROUNDING", "Chain", "Method", "Number", "Plain", "Setting", "Step", "Terms",
    "check", "choose", "step_of", "thin_plan",
]  # fmt: skip
