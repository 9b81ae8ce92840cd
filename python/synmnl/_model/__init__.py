"""Validated, immutable catalogues: the `Model` that users hold, and its `Compiled` form."""

from synmnl._model.attributes import NO_ATTRIBUTES
from synmnl._model.compiled import Compiled, Effects, Products
from synmnl._model.constraints import Conflicts, Constraint, GroupLimit, Limit, NamedRows, Requires
from synmnl._model.faults import MAX_CANCELLATION, at_product, in_range, most_turnover
from synmnl._model.kernels import reordered
from synmnl._model.layout import Boosts, Layout, PathLayout, Rooting, TreeLayout
from synmnl._model.mixture import (
    Demand,
    Mixture,
    by_segment,
    demand,
    ignoring_synergy,
    is_same,
    mixture_of,
    segments_of,
    typical,
)
from synmnl._model.model import Model, checked_model, compiled, model_of, without_synergy
from synmnl._model.price_rules import (
    Line,
    PriceIndex,
    PriceRatio,
    PriceRules,
    Ratio,
    SamePrice,
    split_rules,
)
from synmnl._model.repriced import at_prices
from synmnl._model.rules import (
    UNCONSTRAINED,
    CompiledRules,
    Rules,
    compile_rules,
    count_row,
    distance_row,
)
from synmnl._model.scenarios import Scenarios, bad_scale, doubt_available
from synmnl._model.segments import CompiledMixture, Numbers

__all__ = [
    "MAX_CANCELLATION", "NO_ATTRIBUTES", "UNCONSTRAINED", "Boosts", "Compiled", "CompiledMixture",
    "CompiledRules", "Conflicts", "Constraint", "Demand", "Effects", "GroupLimit", "Layout",
    "Limit", "Line", "Mixture", "Model", "NamedRows", "Numbers", "PathLayout", "PriceIndex",
    "PriceRatio", "PriceRules", "Products", "Ratio", "Requires", "Rooting", "Rules", "SamePrice",
    "Scenarios", "TreeLayout", "at_prices", "at_product", "bad_scale", "by_segment",
    "checked_model", "compile_rules", "compiled", "count_row", "demand", "distance_row",
    "doubt_available", "ignoring_synergy", "in_range", "is_same", "mixture_of", "model_of",
    "most_turnover", "reordered", "segments_of", "split_rules", "typical", "without_synergy",
]  # fmt: skip
