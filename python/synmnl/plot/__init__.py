"""Pictures of a solution. Each draws on a Matplotlib `ax`, or on a new figure, and returns it."""

from synmnl.plot._graph import synergy_graph
from synmnl.plot._newton import newton_steps
from synmnl.plot._size import size_curve

__all__ = ["newton_steps", "size_curve", "synergy_graph"]
