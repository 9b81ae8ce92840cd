"""Validated, immutable catalogues."""

from synmnl._model.model import Model, checked_model

__all__ = ["Model", "checked_model"]
