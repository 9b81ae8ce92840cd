"""The keywords that say how to search, and for how long."""

from typing import NamedTuple

from synmnl._common import Budget, at_least_zero, budget_of
from synmnl._model.decomposition import TreeDecomposition


class Effort(NamedTuple):
    """As `solve` takes them, but for the last. They are checked when they are used."""

    time_limit: float | None = None
    gap: float | None = None
    threads: int | None = None
    memory_limit: float | None = None
    method: str = "auto"
    decomposition: TreeDecomposition | None = None
    verify: bool = False
    progress: bool = False
    # Seconds for a first assortment under any time limit, since without one there is no result.
    patience: float = 0.5

    def budget(self) -> Budget:
        """This starts the clock."""
        return budget_of(self.threads, self.time_limit, self.memory_limit)

    def allowed_gap(self) -> float:
        return 0.0 if self.gap is None else min(at_least_zero(self.gap, "gap"), 1e6)
