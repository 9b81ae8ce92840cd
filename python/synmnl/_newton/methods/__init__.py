"""The ways to answer one level δ: an assortment that beats it, or a proof that none does."""

from synmnl._newton.methods.choose import METHODS, check, choose
from synmnl._newton.methods.dp import ForestDp, thin_plan
from synmnl._newton.methods.reference import ModelLists
from synmnl._newton.methods.step import (
    COARSE_MARGIN,
    MARGIN,
    Method,
    Number,
    Setting,
    Step,
    margin_for,
    step_of,
)
from synmnl._newton.methods.terms import LevelTerms

__all__ = [
    "COARSE_MARGIN", "MARGIN", "METHODS", "ForestDp", "LevelTerms", "Method", "ModelLists",
    "Number", "Setting", "Step", "check", "choose", "margin_for", "step_of", "thin_plan",
]  # fmt: skip
