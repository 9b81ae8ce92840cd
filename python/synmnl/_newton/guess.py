"""A guess of the optimum, which saves steps: from a grid if a model is small, or from a sample."""

from collections.abc import Callable

import numpy as np

from synmnl import _core
from synmnl._common import FREE, OUT, Ids, Ints, stage
from synmnl._model import (
    NO_ATTRIBUTES,
    UNCONSTRAINED,
    Boosts,
    Compiled,
    Layout,
    PathLayout,
    Products,
    TreeLayout,
)
from synmnl._newton.certificate import Certificate
from synmnl._newton.dinkelbach import converge
from synmnl._newton.levels import Levels
from synmnl._newton.methods import MARGIN, Setting, choose

MIN_SAMPLED = 2**18
_STRIDE = 64
_RUN = 256
# A level just above the optimum gives the iteration a chord to bound it with.
_ROUGH_OVERSHOOT, _OVERSHOOT, _WARM_OVERSHOOT = 1.01, 1.005, 1.0005

# The products that were drawn, and the synergies among them.
_Sample = tuple[Ints, Layout, Boosts]


def _optimum(sample: Setting, drawn: Ints) -> float:
    levels = Levels(sample.model, sample.rules, Certificate(sample.start, 0.0, gap=1e-3))
    converge(choose(sample.model.layout.kind, sample).steps, levels)
    return levels.certificate.profit


def grid_level(setting: Setting, levels: Levels | None) -> float | None:
    """Guess the optimum from h at a few trial levels, for a solve with no start and no pins.

    Any bounds that those levels prove are passed to `levels`.
    """
    model = setting.model
    is_sampled = model.size >= MIN_SAMPLED and (model.kind == "tree" or levels is None)
    if is_sampled or isinstance(model.kernel, _core.Network):
        return first_level(setting, None)
    guess, bounds = model.kernel.guess(model.no_purchase, setting.budget.context)
    if levels is not None:
        for level, excess in bounds:
            levels.learn(level, excess)
    return guess * (1 + MARGIN)


def first_level(
    setting: Setting,
    start_profit: float | None,
    optimum: Callable[[Setting, Ints], float] = _optimum,
) -> float | None:
    """Guess a large model's optimum from a start or a sample. Small models get None."""
    if setting.model.size < MIN_SAMPLED:
        return None
    if start_profit is not None and start_profit > 0:
        return start_profit * _WARM_OVERSHOOT
    with stage(setting.budget.context, "guess"):
        return _sampled_level(setting, optimum)


def _sampled_level(setting: Setting, optimum: Callable[[Setting, Ints], float]) -> float:
    model, rules, _, budget, _ = setting
    drawn, layout, boosts = _subtrees(model, budget.context) or _runs(model)
    no_purchase, ids = model.no_purchase * len(drawn) / model.size, Ids(range(len(drawn)))
    layout.analyse(boosts, ids, budget.context)
    pins = UNCONSTRAINED
    if rules.fixed is not None:
        pins = pins._replace(fixed=np.where(rules.fixed[drawn] == OUT, OUT, FREE).astype(np.int8))
    products = Products(model.profit[drawn], model.weight[drawn], no_purchase, ids, NO_ATTRIBUTES)
    sample = Compiled(products, layout, boosts, budget.context)
    level = optimum(Setting(sample, pins, np.zeros(sample.size, np.bool_), budget), drawn)
    if isinstance(model.kernel, _core.Network) and optimum is _optimum and rules.fixed is None:
        # The sample had no synergy. With it, the same products earn nearer the optimum, and the
        # best reply to them mostly nearer still.
        offered = model.profit > level
        level = setting.exact_step(offered, 0.0).profit
        offered = model.kernel.reply(level, offered, budget.context)
        return max(level, setting.exact_step(offered, 0.0).profit) * _ROUGH_OVERSHOOT
    return level * _OVERSHOOT


def _subtrees(model: Compiled, context: _core.Context) -> _Sample | None:
    form = model.kernels.form
    if form is None or form.parent is None:
        return None
    parent, drawn = _core.sample_forest(form.parent, _STRIDE, context)
    # Where a few subtrees hold most products, the draw is all or nothing.
    if not 0.25 < len(drawn) * _STRIDE / model.size < 4:
        return None
    drawn = drawn if form.order is None else form.order[drawn]
    boosts = tuple(each[drawn] for each in form.boosts)
    return drawn.astype(np.int64), TreeLayout(len(drawn), parent.astype(np.int64)), boosts


def _runs(model: Compiled) -> _Sample:
    """Sample runs of consecutive products. Only a path's sample keeps its synergies."""
    count = (model.size - 1) // (_RUN * _STRIDE)
    drawn = (_RUN * _STRIDE * np.arange(count)[:, None] + np.arange(_RUN)).ravel()
    if (form := model.kernels.form) is not None and form.parent is None:
        boosts = tuple(each[drawn[:-1]] for each in form.boosts)
        drawn = drawn if form.order is None else form.order[drawn].astype(np.int64)
        return drawn, PathLayout(len(drawn)), boosts
    return drawn, PathLayout(len(drawn)), tuple(np.zeros((2, len(drawn) - 1)))
