"""From a model and a level δ to the quadratic whose maximum is h(δ)."""

import numpy as np

from synmnl import _core
from synmnl._model import Compiled
from synmnl._quadratic import Quadratic


class LevelTerms:
    """Writes a model's quadratic at each level, into arrays that are reused to save page faults."""

    def __init__(self, model: Compiled, context: _core.Context) -> None:
        graph = model.layout.wiring(context).graph
        self._network = model.kernels.network(context)
        self._problem = Quadratic(graph, np.empty(graph.size), np.empty(len(graph.ends) // 2))
        self._context = context

    def at(self, delta: float) -> Quadratic:
        """Return the quadratic at a level δ. It overwrites the one that was returned before."""
        self._network.terms(delta, self._problem.linear, self._problem.pair, self._context)
        return self._problem
