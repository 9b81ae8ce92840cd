"""Ways to send a case that is small enough to enumerate through the stages meant for large ones."""

from contextlib import contextmanager
from dataclasses import replace

import pytest

from synmnl import _core
from synmnl._newton import driver, prepared
from synmnl._newton.methods import dp
from synmnl._quadratic.tuning import Tuning

_LARGE = {"small_size": 0, "core_size": 1, "short_search": 0}
# Without good assortments, the exact stages have to find the optimum as well as prove it.
_BLIND = {"heuristics": False}
_NO_BLOCKS = {"max_blocks_size": 0}
_BLOCKS = {"block_size": 4, "always_blocks": True, "few_rows": -1}
NO_QUICK_DP = {"cheap_states": 0, "quick_states": 0}

SEARCHES = {
    "linear": {"small_size": 0},
    "lagrange": _LARGE | _NO_BLOCKS | {"few_rows": 99, "sieve": 0.5},
    "hard lagrange": _LARGE | _NO_BLOCKS | _BLIND | NO_QUICK_DP,
    "blocks": _LARGE | _BLOCKS | {"bundle_steps": 3},
    "blind blocks": _LARGE | _BLOCKS | _BLIND | {"bundle_steps": 1},
}
# With rows or without, nothing that could end the search goes before the semidefinite one.
SEMIDEFINITE = (
    _LARGE | _NO_BLOCKS | _BLIND | NO_QUICK_DP
    | {"presolve_rounds": 0, "max_simplex_size": 0, "lagrangian_states": 0, "sdp_edges": 0}
    | {"anneal_sweeps": 0, "probing": False, "max_states": 0, "count_root": 0, "count_work": (0, 0)}
)  # fmt: skip


@contextmanager
def tuned(**changes):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Tuning, "default", replace(Tuning.default, **changes))
        # Or else the kernel for few places would answer before any stage is reached.
        patch.setattr(prepared, "MOST_PLACES", -1)
        yield


def forced(name):
    return tuned(**SEARCHES[name])


@contextmanager
def semidefinite():
    with tuned(**SEMIDEFINITE), pytest.MonkeyPatch.context() as patch:
        for name in "thin_plan", "forest_kind":
            patch.setattr(dp, name, lambda *_: None)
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

    started, whole = [], driver.follow
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(driver, "follow", iterate)
        for owner, names in (
            (_core, "decide restrict roof_dual anneal peel tightened"),
            (_core.Constrained, "estimate repair improve partition shortlists"),
            (_core.BranchAndBound, "search"),
            (_core.SemidefiniteSearch, "search"),
        ):
            for name in names.split():
                patch.setattr(owner, name, counted(getattr(owner, name)))
        yield
