"""The kernels of the likelihood, against the model's own probabilities and a general optimiser."""

import numpy as np
import pytest
from scipy import optimize

from synmnl import ChoiceLog, InputError, Model, _core, fit
from synmnl.datasets import simulate, synthetic
from synmnl_retail.fit import likelihood as module
from synmnl_retail.fit.likelihood import Coefficients, Likelihood, by_target
from synmnl_retail.fit.samples import Observations

N = 6
TARGET, SOURCE = np.nonzero(~np.eye(N, dtype=bool))
PAIRS = TARGET * N + SOURCE
both_kinds = pytest.mark.parametrize("conditional", [False, True])


def case(conditional, columns=2):
    rng = np.random.default_rng(1)
    offered = rng.random((300, N)) < 0.6
    chosen = np.array([rng.choice([-1, *np.flatnonzero(row)]) for row in offered])
    sales = Observations(ChoiceLog(offered, chosen)._offers, N, conditional=conditional)
    x = rng.normal(size=(len(sales.offers.product), columns))
    point = rng.uniform(1, 2, N), rng.uniform(-0.2, 1, len(PAIRS)), rng.normal(size=(N, columns))
    return Likelihood(sales, x, PAIRS), Coefficients(*point, PAIRS >= 0)


def dense_weights(likelihood, estimate):
    """A row a set and a column a product."""
    offers = likelihood.sales.offers
    at = offers.entry_set, offers.product
    factor = np.zeros((len(offers.visits), N))
    factor[at] = np.exp(np.sum(likelihood.x * estimate.effects[offers.product], axis=1))
    boost = np.zeros((N, N))
    boost[SOURCE, TARGET] = estimate.boost
    return factor * (estimate.weight + (factor > 0) @ boost)


@both_kinds
@pytest.mark.parametrize("columns", [0, 2])
def test_loss_is_that_of_a_direct_sum(conditional, columns):
    likelihood, estimate = case(conditional, columns)
    weight, sales = dense_weights(likelihood, estimate), likelihood.sales
    visits, units = sales.whole
    total = weight.sum(axis=1)[visits > 0] + (not conditional)
    sold = weight[sales.offers.sale_set, sales.offers.sale_product]
    expected = visits[visits > 0] @ np.log(total) - units @ np.log(sold)
    assert likelihood.loss(estimate, sales.whole) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("columns", [0, 2])
def test_exposures_match_finite_differences(columns):
    likelihood, estimate = case(False, columns)
    sales = likelihood.sales

    def sweep(point):
        at = point[:N], point[N:], estimate.effects
        return likelihood.kernel.sweep(at, 1.0, sales.whole.visits, sales.context)

    point = np.concatenate([estimate.weight, estimate.boost])
    steps = 1e-5 * np.eye(len(point))
    slopes = [(sweep(point + step)[0] - sweep(point - step)[0]) / 2e-5 for step in steps]
    assert np.concatenate(sweep(point)[2:4]) == pytest.approx(slopes, rel=1e-6)


def test_sums_over_pairs_match_matrix_products():
    likelihood, estimate = case(False)
    weight, sales = dense_weights(likelihood, estimate), likelihood.sales
    by_set, (offers, units) = np.arange(1.0, len(weight) + 1), (sales.offers, sales.whole.units)
    sold = np.zeros_like(weight)
    sold[offers.sale_set, offers.sale_product] = units
    for wanted, kept in (None, slice(None)), (by_target(PAIRS[::3], N), PAIRS[::3]):
        sums = likelihood.kernel.pair_sums(estimate.parameters, by_set, wanted, sales.context)
        assert sums == pytest.approx(((weight.T * by_set) @ (weight > 0)).ravel()[kept])
        sums = likelihood.kernel.pair_sales(units, wanted, sales.context)
        assert sums == pytest.approx((sold.T @ (weight > 0)).ravel()[kept])


@both_kinds
@pytest.mark.parametrize("negative", [False, True])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_without_a_penalty_the_fit_is_the_maximum_that_scipy_finds(conditional, negative):
    truth = Model(np.ones(4), [0.5, 0.4, 0.3, 0.6], ([0, 1, 2], [1, 2, 3], [0.4, -0.1, 0.3]))
    frame = simulate(truth, 20_000).to_frame()
    offered, units = np.zeros((2, frame["period"].max() + 1, 4))
    offered[frame["period"], frame["product"]] = 1
    units[frame["period"], frame["product"]] = frame["units"]
    visitors = units.sum(axis=1)
    if not conditional:
        visitors[frame["period"]] = frame["visitors"]

    def loss(point):
        boost = point[4:].reshape(4, 4) * (1 - np.eye(4))
        weight = np.maximum(point[:4] + offered @ boost, 1e-9)
        total = np.maximum(np.sum(offered * weight, axis=1) + (not conditional), 1e-9)
        return (visitors @ np.log(total) - np.sum(units * np.log(weight))) / visitors.sum()

    bounds = [(1e-3, None)] * 4 + [(None if negative else 0, None)] * 16
    start = np.r_[truth.weight, np.zeros(16)]
    best = optimize.minimize(loss, start, bounds=bounds, options={"ftol": 1e-15, "gtol": 1e-9})
    log = ChoiceLog.from_totals(offered, units, visitors)
    result = fit(log, penalty=0, cannibalisation=negative, resamples=0)
    # Purchases alone leave a nearly flat ridge among the boosts, of which neither finds the end.
    assert result.log_loss(log) == pytest.approx(best.fun, abs=1e-5 if conditional else 1e-7)


def test_threads_do_not_change_a_fit(monkeypatch):
    truth = synthetic("tree", 20)
    log, fits = simulate(truth, 40_000, periods=40_000), []
    for threads in 1, 3:
        context = _core.Context(threads, np.inf)
        monkeypatch.setattr(
            "synmnl_retail.fit.samples.new_context", lambda context=context: context
        )
        fits.append(fit(log, penalty=2, resamples=1, starts=1, folds=2))
    assert len(fits[0].stability)
    assert np.array_equal(fits[0].weight, fits[1].weight)
    assert np.array_equal(fits[0].synergies, fits[1].synergies)


def test_too_many_pair_entries_are_refused(monkeypatch):
    monkeypatch.setattr(module, "MAX_PAIR_ENTRIES", 50)
    with pytest.raises(InputError, match="fewer candidates"):
        case(False)
