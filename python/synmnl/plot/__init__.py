"""Pictures of a solution. Each draws on a Matplotlib `ax`, or on a new figure, and returns it."""

from typing import TYPE_CHECKING

from synmnl._common import lazy_names

__all__ = ["newton_steps", "size_curve", "synergy_graph"]

if TYPE_CHECKING:
    from synmnl_retail.plot import newton_steps, size_curve, synergy_graph
else:
    __getattr__, __dir__ = lazy_names(globals(), {"synmnl_retail.plot": __all__})
