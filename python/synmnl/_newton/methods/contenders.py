"""A big catalogue under a size limit, solved on the few products that can be among the best.

`cpp/include/synmnl/contenders.hpp` has the argument. The optimum is that of the whole catalogue,
so what bounds the one bounds the other.
"""

from collections.abc import Callable, Iterator

import numpy as np

from synmnl import _core
from synmnl._common import IN, Ids, Ints
from synmnl._model import NO_ATTRIBUTES, UNCONSTRAINED, Compiled, Layout, Products, count_row
from synmnl._newton.methods.step import COARSE_MARGIN, Method, Setting, Step

# With a smaller catalogue or a larger limit, the search narrows it down as quickly.
_LEAST, _MOST_SHARE = 10_000, 0.05


def has_few_places(setting: Setting) -> bool:
    model, rules, *_ = setting
    most = rules.size_limit
    if most is None or model.size < _LEAST or not 0 < most < _MOST_SHARE * model.size:
        return False
    return rules.fixed is None or not np.any(rules.fixed == IN)


class Contenders(Method):
    """Cuts a big catalogue down to its contenders, and has the method `ruled` search those."""

    name, margin, is_partial = "bounds", COARSE_MARGIN, True

    def __init__(self, setting: Setting, ruled: Callable[[Setting], Method]) -> None:
        super().__init__(setting)
        self._ruled = ruled
        self._inner: Method | None = None
        self._kept: Ints | None = None

    def steps(self, delta: float) -> Iterator[Step[float]]:
        if self._inner is None:
            self._kept, part = _part(self.setting)
            self._inner = self._ruled(part)
        for step in self._inner.steps(delta):
            self.name, offered = self._inner.name, step.offered
            if self._kept is not None:
                offered = np.zeros(self.setting.model.size, np.bool_)
                offered[self._kept[step.offered]] = True
            yield step._replace(offered=offered)

    def moved(self, model: Compiled) -> Method:
        """Return a method for the whole model, since other numbers would have other contenders."""
        return self._ruled(self.setting._replace(model=model))


def _part(setting: Setting) -> tuple[Ints | None, Setting]:
    """Return the contenders' positions and problem, or None and the whole if they are many."""
    model, rules, start, budget, _ = setting
    most, form = rules.size_limit, model.kernels.form
    assert most is not None
    none = np.empty(0)
    forest, columns = (
        (none.astype(np.int32), none, none),
        (none.astype(int), none.astype(int), none),
    )
    if form is not None and form.parent is not None and form.order is None:
        forest = form.parent, form.boosts[0], form.boosts[1]
    else:
        columns = model.synergies
    kept, source, target, boost = _core.contenders(
        *model.products[:3], columns, forest, most, rules.fixed, start, budget.context
    )
    if not len(kept):
        return None, setting
    ids, layout = Ids(range(len(kept))), Layout(len(kept), source, target)
    own = Products(model.profit[kept], model.weight[kept], model.no_purchase, ids, NO_ATTRIBUTES)
    part = Compiled(own, layout, (boost,), budget.context, new_weights=False)
    return kept, Setting(
        part, UNCONSTRAINED._replace(rows=count_row(len(kept), most)), start[kept], budget
    )
