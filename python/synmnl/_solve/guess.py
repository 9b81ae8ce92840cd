"""A guess of a big model's optimum from a sample, which saves two or three passes."""

import numpy as np

from synmnl import _core
from synmnl._methods.step import Step, step_of
from synmnl._model import Model
from synmnl._model.layout import TreeLayout
from synmnl._solve.dinkelbach import Dinkelbach
from synmnl._types import Floats

_MIN_SAMPLED = 2**18
_STRIDE = 64
_RUN = 256
# A level just above the optimum gives the iteration a chord to bound it with.
_OVERSHOOT, _WARM_OVERSHOOT = 1.005, 1.0005

_Sample = tuple[_core.Path | _core.Forest, int]


def first_level(model: Model, start_profit: float | None, context: _core.Context) -> float | None:
    """None for a small model, where a guess costs more than it saves."""
    if len(model) < _MIN_SAMPLED:
        return None
    if start_profit is not None and start_profit > 0:
        return start_profit * _WARM_OVERSHOOT
    kernel, size = _subtrees(model, context) or _runs(model, context)
    no_purchase = model.no_purchase * size / len(model)

    def best(delta: float) -> Step:
        return step_of(*kernel.solve(delta, None, context), no_purchase, delta)

    newton = Dinkelbach(np.zeros(size, np.bool_), 0.0, no_purchase)
    for _ in newton.steps(best, gap=1e-3):
        pass
    return float(newton.profit) * _OVERSHOOT


def _subtrees(model: Model, context: _core.Context) -> _Sample | None:
    layout = model._layout
    if not isinstance(layout, TreeLayout):
        return None
    parent, drawn = _core.sample_forest(layout.parent, _STRIDE, context)
    # Where a few subtrees hold most products, the draw is all or nothing.
    if not 0.25 < len(drawn) * _STRIDE / len(model) < 4:
        return None
    drawn = drawn if layout.order is None else layout.order[drawn]
    profit, weight, to_parent, to_child = (
        each[drawn] for each in (model.profit, model.weight, *model._boosts)
    )
    return _core.Forest(parent, profit, weight, to_parent, to_child, context), len(drawn)


def _runs(model: Model, context: _core.Context) -> _Sample:
    """Only a path keeps its edges in runs of products. Other graphs lose their synergy."""
    count = (len(model) - 1) // (_RUN * _STRIDE)

    def sample(values: Floats) -> Floats:
        return values[: count * _RUN * _STRIDE].reshape(count, -1)[:, :_RUN].ravel()

    size = count * _RUN
    is_path = model._layout.kind == "path"
    to_previous, to_next = (
        (sample(each)[:-1] for each in model._boosts) if is_path else np.zeros((2, size - 1))
    )
    return _core.Path(
        sample(model.profit), sample(model.weight), to_previous, to_next, context
    ), size
