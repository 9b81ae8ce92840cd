"""A few ranges for a chain, against enumeration of every plan."""

import itertools
import pickle

import numpy as np
import pytest

import synmnl
from cases import random_rules, row_of
from mixtures import random_mixtures
from synmnl import InfeasibleError, InputError, Mixture, plan_ranges
from synmnl._newton.progress import Interrupted
from synmnl._variants.mixture.planner import Clusters

TASTES = Mixture.from_arrays(
    [5, 4, 3],
    [[2, 0.1, 0.1], [2, 0.2, 0.1], [0.1, 0.1, 4]],
    names=["York", "Hull", "Bath"],
    products=["tea", "mug", "coffee"],
    attributes={"space": [2, 1, 1]},
)


def best_plan(earned, offered, count, nested):
    """`earned` has a row an assortment, and a column a store's part of the profit."""
    plans = np.array(list(itertools.combinations_with_replacement(range(len(earned)), count)))
    if nested:
        plans = plans[np.all(offered[plans[:, :-1]] <= offered[plans[:, 1:]], axis=(1, 2))]
    return earned[plans].max(axis=1).sum(axis=1).max()


@pytest.mark.parametrize("nested", [False, True])
def test_small_plans_obey_all_and_nearly_always_equal_enumeration(nested):
    near = []
    for rng, mixture, table in random_mixtures(80, 5 + nested, most=6, segments=7):
        rules, allowed = random_rules(rng, table.offered) if rng.random() < 0.4 else ({}, True)
        size, stores, count = len(mixture.products), len(mixture.names), int(rng.integers(1, 4))
        usage = rng.integers(1, 4, size) if rng.random() < 0.5 else np.ones(size)
        capacity = rng.integers(1, usage.sum() + 2, stores)
        rules |= {"capacity": capacity, "usage": usage, "nested": nested}
        fits = ((table.offered @ usage)[:, None] <= capacity) & np.reshape(allowed, (-1, 1))
        if not fits.any(axis=0).all():
            with pytest.raises(InfeasibleError):
                plan_ranges(mixture, count, **rules)
            continue
        earned = np.where(
            fits, table.revenue * mixture.customers / mixture.customers.sum(), -np.inf
        )
        best, plan = (
            best_plan(earned, table.offered, count, nested),
            plan_ranges(mixture, count, **rules),
        )
        rows, slack = (
            [row_of(each) for each in plan.offered[plan.assignment]],
            1e-9 * abs(best) + 1e-15,
        )
        assert plan.offered.shape == (count, size)
        assert earned[rows, np.arange(stores)].sum() == pytest.approx(
            plan.expected_profit, abs=slack
        )
        assert not nested or np.all(plan.offered[:-1] <= plan.offered[1:])
        assert plan.upper_bound >= best - slack
        assert plan.status == "gap" or plan.expected_profit >= best - 2 * slack
        assert (
            plan.status == "optimal"
            or (count > 1 and (nested or count < stores))
            or abs(best) < 1e-12
        )
        near.append(plan.expected_profit >= best - 1e-3 * abs(best) - slack)
    assert len(near) > 50
    assert np.mean(near) >= 0.95


def test_stores_that_are_alike_share_a_range_with_a_proof():
    plan = plan_ranges(TASTES, 2, max_products=1)
    for each in plan, pickle.loads(pickle.dumps(plan)):
        assert (each.status, each.gap) == ("optimal", pytest.approx(0, abs=1e-9))
        assert each.expected_profit == pytest.approx((2 * 10 / 3 + 12 / 5) / 3)
        assert each.to_frame().drop("range").rows() == [
            ("York", "tea", 2),
            ("Hull", "tea", 2),
            ("Bath", "coffee", 1),
        ]
        assert not each.assignment.flags.writeable
    small = plan_ranges(TASTES, 2, capacity={"York": 2, "Hull": 1, "Bath": 1}, usage="space")
    assert small.to_frame()["product"].to_list() == ["tea", "coffee", "coffee"]


def test_the_seed_alone_decides_the_plan():
    rng = np.random.default_rng(0)
    mixture = Mixture.from_arrays(rng.lognormal(0, 0.3, 40), rng.lognormal(-3, 1, (20, 40)))
    one, other = (plan_ranges(mixture, 3, max_products=8, threads=each) for each in (1, 3))
    assert np.array_equal(one.offered, other.offered)
    assert (
        synmnl.solve(mixture, max_products=8).expected_profit
        < one.expected_profit
        < one.upper_bound
    )
    late = plan_ranges(mixture, 3, max_products=8, time_limit=0)
    assert late.status == "time_limit"
    assert late.expected_profit <= one.expected_profit <= late.upper_bound


def test_a_range_for_each_store_is_not_valued_in_every_store(monkeypatch):
    rng, valued, profits = np.random.default_rng(0), [], Clusters.profits
    mixture = Mixture.from_arrays(rng.lognormal(0, 0.3, 20), rng.lognormal(-3, 1, (30, 20)))
    monkeypatch.setattr(Clusters, "profits", lambda *each: valued.append(1) or profits(*each))
    plan = plan_ranges(mixture, 30, max_products=5)
    own = [mixture[at].expected_profit(plan.offered[plan.assignment[at]]) for at in range(30)]
    assert (plan.status, plan.expected_profit) == ("optimal", pytest.approx(np.mean(own)))
    assert len(valued) < 5 < len(set(plan.assignment))


def test_ctrl_c_keeps_the_best_plan(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Clusters, "best", interrupt)
    with pytest.raises(Interrupted) as stop:
        plan_ranges(TASTES, 2, max_products=1)
    plan = stop.value.solution
    assert (plan.status, plan.offered.tolist()) == ("interrupted", [[True, False, False]] * 2)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"count": 0}, InputError, "count must be a whole number, 1 or more"),
        ({"count": 10**9}, InputError, "at most 10,000"),
        ({"mixture": TASTES["York"]}, InputError, "must be a synmnl.Mixture, not Model"),
        ({"usage": "space"}, InputError, "needs capacity"),
        ({"capacity": [1, np.nan, 1]}, InputError, "segment 'Hull' has the capacity nan"),
        ({"capacity": {"York": 1}}, InputError, "capacity lacks segment 'Hull'"),
        (
            {"capacity": [2, 1, 2], "min_products": 2},
            InfeasibleError,
            "fit segment 'Hull'.*capacity=1",
        ),
        ({"capacity": [2, 2, -1]}, InfeasibleError, "fit segment 'Bath'"),
        ({"capacity": 9, "min_products": 4}, InfeasibleError, "^no assortment of the 3"),
    ],
)
def test_bad_arguments_are_refused(options, error, message):
    with pytest.raises(error, match=message):
        plan_ranges(**{"mixture": TASTES, "count": 2} | options)


@pytest.mark.parametrize("stores", [2, 3])
def test_a_wide_gap_stops_the_stores_own_searches(stores):
    hard = synmnl.datasets.synthetic("sparse", 600, degree=30, regime="contested")
    chain = Mixture([hard.replace(no_purchase=hard.no_purchase * (1 + k)) for k in range(stores)])
    plan = plan_ranges(chain, 2, gap=0.5)
    assert plan.status == "gap"
    assert plan.gap <= 0.5


def test_a_gap_holds_where_the_stores_profits_nearly_cancel():
    for seed in range(20):
        gaining = synmnl.datasets.synthetic("sparse", 12, degree=4, regime="contested", seed=seed)
        best = synmnl.solve(gaining, min_products=1).expected_profit
        losing = synmnl.Model(np.full(12, -1.998 * best), np.ones(12))
        plan = plan_ranges(Mixture([gaining, losing]), 2, min_products=1, gap=0.5)
        assert plan.gap <= 0.5
        assert plan.expected_profit <= 0.0005 * best * (1 + 1e-9) <= plan.upper_bound * (1 + 2e-9)
