"""Validated, immutable catalogues: the `Model` that users hold, and its `Compiled` form."""

from synmnl._model.compiled import Compiled
from synmnl._model.model import Model, checked_model, compiled, model_of, without_synergy

__all__ = ["Compiled", "Model", "checked_model", "compiled", "model_of", "without_synergy"]
