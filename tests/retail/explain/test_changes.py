"""What each change of range is worth, and why it is made."""

import numpy as np
import pytest

from synmnl import GroupLimit, Limit, Model, Requires, solve
from synmnl.datasets import demo, synthetic
from synmnl_retail.explain import changes as module
from synmnl_retail.explain.changes import changes_of


def flipped(offered, *products):
    other = offered.copy()
    other[list(products)] ^= True
    return other


@pytest.mark.parametrize("seed", range(25))
def test_worth_is_the_loss_from_taking_a_change_back_alone_or_by_its_best_swap(seed):
    rng = np.random.default_rng(seed)
    model = synthetic("sparse", 9, degree=3, regime=("retail", "contested")[seed % 2], seed=seed)
    space, group, today = rng.integers(1, 4, 9), rng.integers(3, size=9), rng.random(9) < 0.6
    limits = [Limit(space, at_most=9), GroupLimit(group, at_most=2), Requires(0, 1)]
    rules = {"constraints": limits, "min_products": 3, "exclude": [8]}
    solution = solve(model, current=np.flatnonzero(today).tolist(), **rules)

    def is_lawful(x):
        counts = np.bincount(group, x).max() <= 2 and x.sum() >= 3
        return counts and space @ x <= 9 and x[1] >= x[0] and not x[8]

    changes, offered = changes_of(solution), solution.offered
    assert sorted(changes.product) == np.flatnonzero(offered != today).tolist()
    for product, is_added, worth, swap, _ in zip(*changes, strict=True):
        alone = flipped(offered, product)
        swaps = [flipped(alone, other) for other in range(9) if other != product]
        swaps = [] if is_lawful(alone) else [*filter(is_lawful, swaps)]
        best = max(map(model.expected_profit, swaps or [alone]))
        assert worth == pytest.approx(solution.expected_profit - best, abs=1e-9)
        assert (is_added, swap >= 0) == (offered[product], bool(swaps))
        assert swap < 0 or model.expected_profit(flipped(alone, swap)) == pytest.approx(best)


def reasons(model, **options):
    changes = changes_of(solve(model, **options))
    return dict(zip(np.array(model.products)[changes.product], changes.reason, strict=True))


def test_each_kind_of_reason():
    said = reasons(demo(), current=["pod-machine", "moka-pot"], include=["cafetiere"])
    assert said["milk-frother"] == "lifts espresso-machine"
    assert said["cafetiere"] == "the rules call for it"
    assert said["moka-pot"].startswith("earns 16 a sale, below the 2")
    assert said["filter-machine"].startswith("earns 42 a sale, above the 2")
    rivals = Model({"a": 9, "b": 8, "c": -1}, [1, 1, 1], {("b", "a"): -0.9, ("a", "b"): -0.8})
    said = reasons(rivals, current=["a", "b", "c"])
    assert said == {"b": "takes sales from a", "c": "loses 1 a sale"}
    plain = Model({"a": 9, "b": 8}, [1, 1])
    assert reasons(plain, current=["b"], max_products=1)["b"] == "makes room for a"


def test_past_the_limit_on_swaps_a_change_is_not_valued(monkeypatch):
    monkeypatch.setattr(module, "_MOST_WORK", 0)
    model = Model(np.arange(100.0, 160), np.full(60, 0.001))
    changes = changes_of(solve(model, current=range(30), max_products=30))
    assert np.count_nonzero(changes.swap >= 0) == 20
    assert np.count_nonzero(np.isnan(changes.worth)) == 10
