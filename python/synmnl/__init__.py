"""Exact assortment optimisation under the multinomial logit model with product synergies."""

from synmnl._errors import InfeasibleError, InputError, SynmnlError, TooWideError

__all__ = ["InfeasibleError", "InputError", "SynmnlError", "TooWideError"]
