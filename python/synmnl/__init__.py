"""Exact assortment optimisation under the multinomial logit model with product synergies."""

import importlib
from typing import TYPE_CHECKING, Any

from synmnl._common import InfeasibleError, InputError, SynmnlError, TooWideError
from synmnl._model import Mixture, Model
from synmnl._model.decomposition import TreeDecomposition, decompose
from synmnl._model.rules import Conflicts, GroupLimit, Limit, Requires
from synmnl._solve import PricedSolution, Solution, solve, solve_parametric

if TYPE_CHECKING:
    from synmnl import datasets, lp, plot, reference
    from synmnl._explain import Explanation, explain
    from synmnl._fit import Fit, fit
    from synmnl._io.logs import ChoiceLog, read_choices
    from synmnl._io.models import read, write
    from synmnl._review import Review, review
    from synmnl._solve.batch import BatchSolution, solve_batch, solve_many
    from synmnl._solve.mixture import RangePlan, plan_ranges
    from synmnl._solve.prices import solve_prices
    from synmnl._solve.ranked import best_assortments
    from synmnl._solve.stock import StockPlan, plan_stock

__all__ = [
    "BatchSolution", "ChoiceLog", "Conflicts", "Explanation", "Fit", "GroupLimit",
    "InfeasibleError", "InputError", "Limit", "Mixture", "Model", "PricedSolution", "RangePlan",
    "Requires", "Review", "Solution", "StockPlan", "SynmnlError", "TooWideError",
    "TreeDecomposition", "best_assortments", "datasets", "decompose", "explain", "fit", "lp",
    "plan_ranges", "plan_stock", "plot", "read", "read_choices", "reference", "review", "solve",
    "solve_batch", "solve_many", "solve_parametric", "solve_prices", "write",
]  # fmt: skip

# Pickles and tracebacks then name these by their public path, and the modules stay free to move.
for _public in list(globals().values()):
    if isinstance(_public, type) and _public.__name__ in __all__:
        _public.__module__ = __name__

# What surrounds a solve is loaded when first used, so that the import stays light.
_HOMES = {
    "_explain": ("Explanation", "explain"),
    "_fit": ("Fit", "fit"),
    "_io.logs": ("ChoiceLog", "read_choices"),
    "_solve.batch": ("BatchSolution", "solve_batch", "solve_many"),
    "_solve.mixture": ("RangePlan", "plan_ranges"),
    "_solve.prices": ("solve_prices",),
    "_solve.ranked": ("best_assortments",),
    "_review": ("Review", "review"),
    "_solve.stock": ("StockPlan", "plan_stock"),
    "_io.models": ("read", "write"),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"synmnl.{home}"), name)
    if name in __all__:
        return importlib.import_module(f"synmnl.{name}")
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("synmnl")
    raise AttributeError(f"module 'synmnl' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
