"""Exact assortment optimisation under the multinomial logit model with product synergies."""

from typing import TYPE_CHECKING

from synmnl import _common
from synmnl._common import (
    InfeasibleError,
    InputError,
    SynmnlError,
    TimeLimitError,
    TooWideError,
    VerificationError,
)
from synmnl._model import (
    Conflicts,
    GroupLimit,
    Limit,
    Mixture,
    Model,
    PriceIndex,
    PriceRatio,
    Requires,
    SamePrice,
)
from synmnl._model.decomposition import TreeDecomposition, decompose
from synmnl._newton import PricedSolution, Solution
from synmnl._solve import Solver, solve, solve_parametric

if TYPE_CHECKING:
    from synmnl import datasets, lp, plot, reference
    from synmnl._storage import load, save
    from synmnl._variants.batch import BatchSolution, solve_batch, solve_many
    from synmnl._variants.mixture import RangePlan, plan_ranges
    from synmnl._variants.prices import solve_prices
    from synmnl._variants.ranked import best_assortments
    from synmnl._variants.stock import StockPlan, plan_stock
    from synmnl_retail.explain import Explanation, explain
    from synmnl_retail.fit import Fit, fit
    from synmnl_retail.io.logs import ChoiceLog, read_choices
    from synmnl_retail.io.models import read, write
    from synmnl_retail.review import PriceReview, Review, review, review_prices

    __version__: str

__all__ = [
    "BatchSolution", "ChoiceLog", "Conflicts", "Explanation", "Fit", "GroupLimit",
    "InfeasibleError", "InputError", "Limit", "Mixture", "Model", "PriceIndex", "PriceRatio",
    "PriceReview", "PricedSolution", "RangePlan", "Requires", "Review", "SamePrice", "Solution",
    "Solver", "StockPlan", "SynmnlError", "TimeLimitError", "TooWideError", "TreeDecomposition",
    "VerificationError", "best_assortments", "datasets", "decompose", "explain", "fit", "load",
    "lp", "plan_ranges", "plan_stock", "plot", "read", "read_choices", "reference", "review",
    "review_prices", "save", "solve", "solve_batch", "solve_many", "solve_parametric",
    "solve_prices", "write",
]  # fmt: skip

# Pickles and tracebacks then name these by their public path, and the modules stay free to move.
for _public in list(globals().values()):
    if isinstance(_public, type) and _public.__name__ in __all__:
        _public.__module__ = __name__

# What surrounds a solve is loaded on first use, so that the import stays light. A type checker must
# not see `__getattr__`, or it would accept any misspelt name.
if not TYPE_CHECKING:
    __getattr__, __dir__ = _common.lazy_names(
        globals(),
        {
            "synmnl._storage": ["load", "save"],
            "synmnl._variants.batch": ["BatchSolution", "solve_batch", "solve_many"],
            "synmnl._variants.mixture": ["RangePlan", "plan_ranges"],
            "synmnl._variants.prices": ["solve_prices"],
            "synmnl._variants.ranked": ["best_assortments"],
            "synmnl._variants.stock": ["StockPlan", "plan_stock"],
            "synmnl_retail.explain": ["Explanation", "explain"],
            "synmnl_retail.fit": ["Fit", "fit"],
            "synmnl_retail.io.logs": ["ChoiceLog", "read_choices"],
            "synmnl_retail.io.models": ["read", "write"],
            "synmnl_retail.review": ["PriceReview", "Review", "review", "review_prices"],
        },
    )
