"""Why each product is offered or left out."""

from synmnl._explain.explanation import Explanation, explain

__all__ = ["Explanation", "explain"]
