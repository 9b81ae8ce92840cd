"""What a method is given, and what it gives back."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Generic, NamedTuple, TypeVar

from synmnl._common import Budget, Floats, Mask
from synmnl._model import Compiled, CompiledRules
from synmnl._model.decomposition import TreeDecomposition
from synmnl._newton.certificate import ROUNDING

# One number, or one for each scenario of a batch.
Number = TypeVar("Number", float, Floats)

# A level lies this share above the incumbent. At the incumbent's own profit, rounding could let a
# product of huge weight tie with itself and hide a better assortment of little weight.
MARGIN = 1e-12
# The same for linear programs, whose rounding is coarser.
COARSE_MARGIN = 2e-10


def margin_for(size: int) -> float:
    """Return the share by which a level must exceed the best profit, for a DP on `size` products.

    A DP decides by plain sums, whose rounding errors may all lean one way.
    """
    return MARGIN if size < 2500 else min(4e-16 * size, COARSE_MARGIN)


class Step(NamedTuple, Generic[Number]):
    """What a method found at a level δ: a feasible assortment, and a bound on the excess."""

    offered: Mask
    revenue: Number
    weight: Number
    profit: Number
    excess: Number  # at least h(δ) - no_purchase * δ, so 0 or less proves that nothing beats δ


def step_of(
    offered: Mask, revenue: Number, weight: Number, no_purchase: Number, delta: Number
) -> Step[Number]:
    """Return the step for an assortment that attains h(δ), from its revenue and weight."""
    total = no_purchase + weight * (weight > 0)
    profit = revenue / total
    excess = (profit - delta + ROUNDING * abs(delta)) * total
    # This is twice as fast as Step().
    return tuple.__new__(Step, (offered, revenue, weight, profit, excess))


class Setting(NamedTuple):
    """What a method is given once for a solve: the model, the rules, a start and the budget."""

    model: Compiled
    rules: CompiledRules
    start: Mask  # obeys the rules
    budget: Budget
    decomposition: TreeDecomposition | None = None

    def exact_step(self, maximiser: Mask, delta: float) -> Step[float]:
        """Evaluate an assortment that attains h(δ), and return its step."""
        sales = self.model.sales(maximiser, self.budget.untimed)
        return step_of(maximiser, *sales, self.model.no_purchase, delta)

    def bounded_step(self, offered: Mask, excess: float) -> Step[float]:
        """Evaluate any assortment, and return its step with an excess known from elsewhere."""
        return self.exact_step(offered, 0.0)._replace(excess=excess)


class Method(ABC):
    """A way to maximise the quadratic of each level δ. With linear rules, levels never fall."""

    name: str  # for `Solution.method`; it may change with each step
    margin = MARGIN
    # Whether its steps are evaluated on a part of the model, and so round otherwise.
    is_partial = False

    def __init__(self, setting: Setting) -> None:
        self.setting = setting

    @abstractmethod
    def steps(self, delta: float) -> Iterable[Step[float]]:
        """Yield ever better steps at a level, until one beats δ or the bound can fall no further.

        This may raise Timeout.
        """

    def moved(self, model: Compiled) -> "Method":
        """Return the method for new numbers on the same graph, as prices need.

        No assortment's excess may rise with the new numbers, so that what was ruled out stays so.
        """
        return type(self)(self.setting._replace(model=model))

    def exactly(self, delta: float) -> Step[float]:
        """Return the step of a true maximiser. Override this if `steps` may end short of one."""
        *_, step = self.steps(delta)
        return step
