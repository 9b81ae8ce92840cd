"""Sums of many equal terms, whose rounding errors all lean one way, against exact fractions."""

from fractions import Fraction

import numpy as np
import pytest

from synmnl import Mixture, Model, solve, solve_batch

FAINT = 1e-300  # such synergies only choose the kernel
GRAPHS = {
    "path": None,
    "tree": ([0, 0, 0], [1, 2, 3], [FAINT] * 3),
    "cycle": ([0, 1, 2], [1, 2, 0], [FAINT] * 3),
}
ROUTES = {
    "solve": solve,
    "batch": lambda model, **rules: solve_batch(model, profit=[model.profit] * 2, **rules),
    "mixture": lambda model, **rules: solve(Mixture([model, model]), **rules),
}
each_graph = pytest.mark.parametrize("graph", GRAPHS)
each_route = pytest.mark.parametrize("route", ROUTES)


def exact(profit, weight):
    pairs, counts = np.unique([profit, weight], axis=1, return_counts=True)
    terms = [(Fraction(r), Fraction(u) * int(k)) for r, u, k in zip(*pairs, counts, strict=True)]
    return float(sum(r * u for r, u in terms) / (1 + sum(u for _, u in terms)))


def assert_true(result, best):
    profit, bound, status = (
        np.ravel(each)[0] for each in (result.expected_profit, result.upper_bound, result.status)
    )
    assert bound >= best * (1 - 1e-10)
    assert status != "optimal" or profit == pytest.approx(best, rel=1e-9, abs=0)


@each_graph
@each_route
@pytest.mark.parametrize("size", [60, 8000, 40_001])
def test_a_profit_is_good_to_its_last_digits(size, route, graph):
    profit, weight = np.full(size, 1.63), np.r_[2.0**52, np.full(size - 1, 1.51)]
    result = ROUTES[route](Model(profit, weight, GRAPHS[graph]), include=range(size))
    assert result.expected_profit == pytest.approx(exact(profit, weight), rel=5e-15, abs=0)


@each_graph
@each_route
@pytest.mark.parametrize(("size", "cancelling"), [(100, 5e5), (8000, 4e4), (8000, 1e6)])
@pytest.mark.parametrize("each", [0.3, 0.7])
def test_gains_that_nearly_cancel_a_loss_are_not_missed(each, size, cancelling, route, graph):
    profit = np.r_[np.full(size, 1.1), -1.1 * size * each * (1 - 1 / cancelling), 0]
    weight = np.r_[np.full(size, each), 1, 100 * size]
    best = exact(profit[:-1], weight[:-1])
    profit[-1] = best * (1 - 2e-9)  # a heavy product that is a hair worse than the rest
    assert_true(ROUTES[route](Model(profit, weight, GRAPHS[graph]), include=[size]), best)


@each_graph
@each_route
def test_a_heavy_assortment_does_not_hide_a_light_one(route, graph):
    profit, weight = np.r_[np.full(8191, 1.63), 4], np.r_[2.0**52, np.full(8190, 1.51), 1]
    result = ROUTES[route](Model(profit, weight, GRAPHS[graph]))
    assert np.all(result.expected_profit == 2)


@pytest.mark.parametrize("seed", range(5, 11))
def test_nor_does_one_whose_value_is_a_long_sum_at_a_hub(seed):
    """The hub and its leaves together earn 1.63, and the last product alone earns 2."""
    rng, leaves = np.random.default_rng(seed), 300_000
    boost, each = rng.uniform(1, 2) * 1e14, rng.uniform(2.5, 3.5)
    hub = leaves * boost * rng.uniform(0.5, 2)
    profit = np.r_[1.63 + (1.63 - each) * leaves * boost / hub, np.full(leaves, each), 4]
    synergies = np.zeros(leaves, int), np.arange(leaves) + 1, np.full(leaves, boost)
    assert solve(Model(profit, np.r_[hub, np.zeros(leaves), 1], synergies)).expected_profit == 2
