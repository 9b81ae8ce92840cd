"""Ways to send a case that is small enough to enumerate through the stages meant for large ones."""

from contextlib import contextmanager

import pytest

from synmnl import _core
from synmnl._quadratic.constrained import blocks, decompose, narrow, polish, stages
from synmnl._quadratic.unconstrained import search
from synmnl._solve.single.run import Run

_LARGE = {(stages, "_SMALL"): 0, (stages, "_CORE"): 1, (stages, "_glance"): lambda _: ()}
# Without good assortments, the exact stages have to find the optimum as well as prove it.
_BLIND = {(polish.Polisher, name): lambda *_, **__: None for name in ("repair", "improve")}
_NO_BLOCKS = {(stages, "_blocks"): lambda _: None}
_BLOCKS = {
    (blocks, "LARGEST"): 4,
    (blocks.Blocks, "are_apart"): lambda *_: True,
    (stages, "rows_make_blocks"): lambda _: True,
    (decompose, "rows_make_blocks"): lambda _: True,
    (stages, "_FEW_ROWS"): -1,
}

SEARCHES = {
    "linear": {(stages, "_SMALL"): 0},
    "lagrange": _LARGE | _NO_BLOCKS | {(stages, "_FEW_ROWS"): 99, (narrow, "_SIEVE"): 0.5},
    "hard lagrange": _LARGE | _NO_BLOCKS | _BLIND | {(search, "_CHEAP"): 0, (search, "_QUICK"): 0},
    "blocks": _LARGE | _BLOCKS | {(decompose, "_MAX_STEPS"): 3},
    "blind blocks": _LARGE | _BLOCKS | _BLIND | {(decompose, "_MAX_STEPS"): 1},
}


@contextmanager
def forced(name):
    with pytest.MonkeyPatch.context() as patch:
        for (owner, attribute), value in SEARCHES[name].items():
            patch.setattr(owner, attribute, value)
        yield


@contextmanager
def cut_short(calls):
    """Once it has an assortment, a timed solve runs out of time after so many calls of kernels."""

    def counted(kernel):
        def call(*arguments):
            nonlocal calls
            if 900 < arguments[-1].seconds_left() < 1e9 and started:
                calls -= 1
                if calls < 0:
                    raise _core.Timeout
            return kernel(*arguments)

        return call

    def iterate(*arguments):
        started.append(True)
        return whole(*arguments)

    started, whole = [], Run._iterate
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Run, "_iterate", iterate)
        for owner, names in (
            (_core, "decide restrict roof_dual anneal peel tightened"),
            (_core.Constrained, "estimate repair improve partition shortlists"),
            (_core.Tree, "search"),
        ):
            for name in names.split():
                patch.setattr(owner, name, counted(getattr(owner, name)))
        yield
