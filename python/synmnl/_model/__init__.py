"""Validated, immutable catalogues: the `Model` that users hold, and its `Compiled` form."""

from synmnl._model.attributes import NO_ATTRIBUTES, name_heading
from synmnl._model.catalogue import Catalogue, demand, ignoring_synergy, is_same, typical
from synmnl._model.compiled import Compiled, Products
from synmnl._model.demand import Demand, Effects
from synmnl._model.effects import largest, main_partners
from synmnl._model.faults import MAX_CANCELLATION, at_product, in_range, most_turnover
from synmnl._model.kernels import reordered
from synmnl._model.layout import Boosts, Layout, PathLayout, Rooting, TreeLayout
from synmnl._model.mixture import Mixture, by_segment, mixture_of, segments_of
from synmnl._model.model import Model, checked_model, compiled, model_of, without_synergy
from synmnl._model.scenarios import Scenarios
from synmnl._model.segments import CompiledMixture, Numbers

__all__ = [
    "MAX_CANCELLATION", "NO_ATTRIBUTES", "Boosts", "Catalogue", "Compiled", "CompiledMixture",
    "Demand", "Effects", "Layout", "Mixture", "Model", "Numbers", "PathLayout", "Products",
    "Rooting", "Scenarios", "TreeLayout", "at_product", "by_segment", "checked_model", "compiled",
    "demand", "ignoring_synergy", "in_range", "is_same", "largest", "main_partners", "mixture_of",
    "model_of", "most_turnover", "name_heading", "reordered", "segments_of", "typical",
    "without_synergy",
]  # fmt: skip
