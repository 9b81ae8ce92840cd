"""The side effects, against plain linear algebra, quadrature and a lift that the fit lacks."""

import numpy as np
import pytest
from bench.logs import chain_log
from scipy import stats

import synmnl
from synmnl_retail.review.side_effects import ResidualSums, _heavy_tailed, _regressed

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("shared", [0.0, 0.3])
def test_the_regression_is_that_of_one_dense_normal(shared):
    rng, n = np.random.default_rng(0), 4
    listed, (source, share, noise, pair) = rng.normal(size=(9, n)), rng.uniform(0.5, 2, (4, n))
    sums = ResidualSums(listed.T @ listed, rng.normal(size=(n, n)), share, noise, 0.7)
    prior = np.kron(np.diag(source**2), np.diag(pair) + 0.2) + shared
    errors = np.kron(np.linalg.inv(sums.scatter), np.diag(noise / share) + 0.7)
    seen = np.linalg.solve(sums.scatter, sums.slope / share).ravel()
    link = prior @ rng.normal(size=n * n)
    expected = link @ np.linalg.solve(prior + errors, np.column_stack([seen, link]))
    found = _regressed(sums, source, link.reshape(n, n) / source[:, None], (pair, 0.2, shared))
    assert found == pytest.approx(expected)


@pytest.mark.parametrize(("seen", "error"), [(0.5, 3.0), (1.0, 0.3), (-6.0, 1.0)])
def test_the_heavy_tails_are_those_of_students_t(seen, error):
    grid, chances = np.linspace(-30, 30, 60_001), (np.arange(100) + 0.5) / 100
    below = np.cumsum(stats.t.pdf(grid, 2) * stats.norm.pdf(grid, seen, error))
    expected = np.interp(chances, below / below[-1], grid)
    variance = 1 / (1 + error**-2)
    found = _heavy_tailed(variance * seen / error**2, variance, 1.0, chances)
    assert found[4:-4] == pytest.approx(expected[4:-4], abs=0.1 * error)


def test_dropping_a_product_costs_the_lift_that_the_fit_lacks():
    chain = chain_log(0, products=5, lifts=1, regional=0, changes=0.5, sales=100, swing=0.1)
    ((source, target),) = chain.lifts
    profit = np.where(np.arange(5) == target, 5.0, 1.0) * (np.arange(5) != source)
    new = chain.today & (np.arange(5) != source)
    review = synmnl.review(
        synmnl.ChoiceLog.from_frame(chain.sales, price="price"),
        dict(enumerate(profit)),
        candidates=[],
        proposal={store: np.flatnonzero(each).tolist() for store, each in enumerate(new)},
    )
    true = (chain.units(new) @ profit).sum() / (chain.units(chain.today) @ profit).sum() - 1
    low, high = np.array(review.gain_interval) / review.solution.current_profit
    assert low < true < high < 0 < review.solution.expected_profit - review.solution.current_profit
