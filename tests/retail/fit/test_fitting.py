"""Fits of synthetic logs with a known truth, and of published logs."""

import itertools

import numpy as np
import polars as pl
import pytest

from synmnl import ChoiceLog, InputError, Model, fit, read_choices, solve
from synmnl.datasets import demo, simulate, synthetic
from synmnl_retail.fit import acceleration

quiet = pytest.mark.filterwarnings("ignore::UserWarning")


def boosts(source):
    """Of a model or a fit, as a [source, target] matrix."""
    matrix = np.zeros((len(source.weight),) * 2)
    matrix[source.synergies[:2]] = source.synergies[2]
    return matrix


def buyers_only(log):
    return ChoiceLog.from_frame(log.to_frame().drop("visitors").sort("product"))


@pytest.fixture(scope="module")
def star():
    """Product 0 lifts 1, 2 and 3, each less than the last, and 1 lifts it back."""
    return Model(np.ones(6), np.full(6, 0.2), ([0, 0, 0, 1], [1, 2, 3, 0], [0.6, 0.4, 0.15, 0.3]))


@pytest.fixture(scope="module")
def star_log(star):
    return simulate(star, 200_000)


def newton_mnl(features, available, counts):
    """Textbook logit in utilities, by Newton's method on dense arrays."""
    beta = np.zeros(features.shape[1])
    for _ in range(30):
        chance = available * np.exp(features @ beta)
        chance /= chance.sum(axis=1, keepdims=True)
        expected = chance * counts.sum(axis=1, keepdims=True)
        hessian = features.T @ (np.diag(expected.sum(axis=0)) - expected.T @ chance) @ features
        beta += np.linalg.solve(hessian, features.T @ (counts - expected).sum(axis=0))
    return np.exp(features @ beta)


@pytest.mark.parametrize("conditional", [False, True])
def test_plain_fit_matches_an_independent_one(conditional):
    rng = np.random.default_rng(0)
    available = rng.random((60, 8)) < 0.6
    available[:, 0] = True  # no purchase, or the product that the others are measured against
    counts = rng.poisson(rng.uniform(1, 20, 8), (60, 8)) * available
    expected = newton_mnl(np.eye(8)[:, 1:], available, counts)
    if conditional:
        result = fit(ChoiceLog.from_totals(available, counts), synergy=False)
        found = result.weight / result.weight[0]
    else:
        log = ChoiceLog.from_totals(available[:, 1:], counts[:, 1:], counts.sum(axis=1))
        result = fit(log, synergy=False)
        found = np.r_[1, result.weight]
    assert found == pytest.approx(expected, rel=1e-5)
    assert result.conditional == conditional
    assert len(result.synergies[0]) == 0


@pytest.mark.parametrize("visits", [250_000, 10**6])
def test_the_pairs_are_mostly_true_and_earn_99_percent_of_the_optimum(visits):
    tree = synthetic("tree", 50)
    truth = tree.replace(boost=4 * tree.synergies[2])
    log = simulate(truth, visits, periods=2000)
    best = solve(truth).expected_profit

    def earned(result):
        return truth.expected_profit(solve(result.model(truth.profit)).offered) / best

    result = fit(log)
    assert earned(result) >= 0.99
    assert np.mean(boosts(truth)[result.synergies[:2]] > 0) >= 0.9
    assert earned(fit(log, synergy=False)) < 0.99


@pytest.mark.parametrize(("visits", "seed"), [(10**4, 0), (10**5, 1), (10**6, 2), (10**6, 3)])
def test_no_synergy_is_found_where_there_is_none(visits, seed):
    tree = synthetic("tree", 50, seed=seed)
    log = simulate(Model(tree.profit, tree.weight), visits, seed=seed)
    assert len(fit(log).stability) <= 2


def test_boosts_are_recovered_unshrunk_and_stable(star, star_log):
    result = fit(star_log)
    assert boosts(result) == pytest.approx(boosts(star), abs=0.02)
    assert result.weight == pytest.approx(star.weight, abs=0.01)
    assert list(result.synergies[1][:2]) == [1, 2]
    assert list(result.stability[:4]) == [1] * 4
    assert result.cv_log_loss < result.plain_cv_log_loss
    assert result.cv_log_loss == pytest.approx(result.log_loss(star_log), rel=1e-3)


def test_pairs_let_in_by_a_low_penalty_are_unstable(star, star_log):
    result = fit(star_log, penalty=0.3)
    false = boosts(star)[result.synergies[:2]] == 0
    assert false.sum() >= 3
    assert result.stability[false].mean() < 0.85


def test_conditional_fit_and_the_true_share_give_the_true_model(star):
    offered = np.random.default_rng(0).random((300, 6)) < 0.5
    log = simulate(star, 10**7, offered=offered[offered.any(axis=1)])
    result = fit(buyers_only(log))
    model = result.model(star.profit, market_share=log.purchases / log.visits)
    assert model.weight == pytest.approx(star.weight, abs=0.002)
    assert boosts(model) == pytest.approx(boosts(star), abs=0.005)


def test_cannibalisation_is_found_only_when_allowed():
    truth = demo()
    log = simulate(truth, 10**6)
    assert boosts(fit(log, cannibalisation=True)) == pytest.approx(boosts(truth), abs=0.01)
    assert boosts(fit(log, penalty=4, resamples=0)).min() == 0


def test_cannibalisation_beyond_what_a_model_allows_still_gives_a_valid_model():
    # Either rival takes all of product 0's weight, so the two losses would add to twice as much.
    offered = np.array([[1, 0, 0], [1, 1, 0], [1, 0, 1], [0, 1, 1], [0, 1, 0], [0, 0, 1]])
    units = 300 * offered
    units[1:, 0] = 0
    log = ChoiceLog.from_totals(offered, units, units.sum(axis=1) + 300)
    result = fit(log, cannibalisation=True, penalty=0)
    lost = np.minimum(boosts(result), 0)[:, 0].sum()
    assert 0.99 * result.weight[0] < -lost <= result.weight[0]
    assert solve(result.model([1, 1, 1])).status == "optimal"


def test_only_candidates_get_a_boost(star_log):
    result = fit(star_log, candidates=[(0, 2), (4, 5), (0, 2)])
    assert boosts(result)[0, 2] > 0.2
    assert set(zip(*result.synergies[:2], strict=True)) <= {(0, 2), (4, 5)}


def test_cap_keeps_the_strongest_partners_in_both_directions(star_log):
    linked = boosts(fit(star_log, max_partners=2)) != 0
    assert (linked | linked.T).sum(axis=0).max() == 2
    assert linked[[0, 1, 0], [1, 0, 2]].all()


@pytest.mark.parametrize("cannibalisation", [False, True])
def test_searching_all_pairs_equals_listing_them(star_log, cannibalisation):
    options = {"penalty": 3, "cannibalisation": cannibalisation, "resamples": 0}
    listed = fit(star_log, candidates=np.argwhere(~np.eye(6, dtype=bool)), **options)
    assert boosts(fit(star_log, **options)) == pytest.approx(boosts(listed), abs=1e-5)


def test_same_seed_same_fit(star_log):
    assert str(fit(star_log, penalty=1, seed=3)) == str(fit(star_log, penalty=1, seed=3))


def test_what_the_log_cannot_tell_is_warned_of():
    offered = [[1, 1, 0, 0], [1, 0, 1, 0], [1, 0, 0, 1], [1, 0, 0, 0]]
    units = [[50, 50, 0, 0], [50, 0, 50, 0], [50, 0, 0, 0], [50, 0, 0, 0]]
    log = ChoiceLog.from_totals(offered, units, [200] * 4, products=list("abcd"))
    with pytest.warns(UserWarning, match="never|always") as caught:
        result = fit(log, penalty=0)
    assert result.warnings == tuple(str(each.message) for each in caught)
    unchosen, never, always = result.warnings
    assert unchosen.endswith(": 'd'")
    assert never.endswith(": 'b' -> 'c', 'b' -> 'd', 'c' -> 'b' and 3 more")
    assert always.endswith(": 'a' -> 'b', 'a' -> 'c', 'a' -> 'd'")
    assert not boosts(result)[:, 1:].any()
    assert 0 < result.weight[3] < 0.01


@pytest.mark.parametrize("leavers", [0, 30])
def test_products_that_always_win_get_a_modest_weight(leavers):
    # The last two lose only to each other.
    offered = [[1, 1, 0, 0], [1, 1, 1, 1]]
    log = ChoiceLog.from_totals(offered, [[40, 30, 0, 0], [0, 0, 1, 1]], [70 + leavers, 2])
    with pytest.warns(UserWarning, match="always chosen.*: 2, 3"):
        weight = fit(log, synergy=False).weight
    assert weight[0] / weight[1] == pytest.approx(4 / 3, rel=1e-5)
    assert weight[0] < weight[2] < 3 * weight[0]


def test_conditional_fit_warns_of_products_that_never_meet():
    offered = [[1, 1, 0, 0], [0, 0, 1, 1]]
    with pytest.warns(UserWarning, match="share no offer set.*: 0, 2"):
        fit(ChoiceLog.from_totals(offered, 9 * np.array(offered)), synergy=False)


@quiet
def test_a_log_with_no_best_fit_stops_early_and_says_why(monkeypatch):
    """All the sales are in the cheapest week, so a higher sensitivity always fits better."""
    weeks = {1: "abc", 2: "ac", 3: "abc", 5: "bc", 6: "ac", 7: "abc", 8: "a", 9: "ac"}
    rows = [
        (week, each, {"a": 13, "b": 4, "c": 9}[each] * (week == 1), 1 + 52 * (week == 1), week)
        for week, products in weeks.items()
        for each in products
    ]
    frame = pl.DataFrame(rows, ["week", "product", "units", "visitors", "price"], orient="row")
    passes, improves = itertools.count(), acceleration._improves
    monkeypatch.setattr(acceleration, "_improves", lambda *a: (next(passes), improves(*a))[1])
    with pytest.warns(UserWarning, match="no step improved the fit"):
        found = fit(ChoiceLog.from_frame(frame, price="price"))
    assert next(passes) < 1000
    assert np.all(found.sensitivity > 0)


def test_an_iteration_that_goes_in_circles_is_stopped():
    def advance(point):
        return acceleration.Round(point, 0.0, point + 1)

    last, ending = acceleration.fixed_point(advance, advance(np.zeros(1)), 0.1)
    assert ending == "stalled"
    assert last.point[0] < 100


def test_stopping_short_is_warned_of(monkeypatch, star_log):
    monkeypatch.setattr(acceleration, "_MAX_ROUNDS", 1)
    with pytest.warns(UserWarning, match="iteration limit"):
        fit(star_log, penalty=4, resamples=0)


@quiet
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(30))
def test_tiny_logs_give_valid_models(seed):
    rng = np.random.default_rng(seed)
    offered = rng.random((rng.integers(1, 8), rng.integers(1, 5))) < 0.6
    offered[0, 0] = True
    chosen = [0] + [rng.choice([-1, *np.flatnonzero(row)]) for row in offered[1:]]
    log = ChoiceLog(offered, chosen)
    result = fit(log, cannibalisation=seed % 2 == 0, penalty=[None, 0, 1][seed % 3], resamples=2)
    result.model(np.ones(offered.shape[1]), market_share=0.5 if result.conditional else None)
    assert np.isfinite([result.cv_log_loss, result.log_loss(log)]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"candidates": [(0, 9)]}, "unknown product 9"),
        ({"candidates": [(1, 1)]}, "product 1 with itself"),
        ({"candidates": [0, 1]}, "pairs of product ids"),
        ({"candidates": ["01"]}, "pairs of product ids"),
        ({"penalty": -1}, "penalty"),
        ({"penalty": np.nan}, "penalty"),
        ({"sensitivity": "each"}, "'shared' or 'product'"),
        ({"sensitivity": "product"}, "needs prices"),
        ({"folds": 1}, "folds"),
        ({"starts": 0}, "starts"),
        ({"max_partners": 1.5}, "max_partners"),
    ],
)
def test_bad_options_are_named(star_log, options, message):
    with pytest.raises(InputError, match=message):
        fit(star_log, **options)


def test_logs_that_cannot_be_fitted_are_refused():
    with pytest.raises(InputError, match="must be a ChoiceLog"):
        fit("log.csv")
    with pytest.raises(InputError, match="no purchases"):
        fit(ChoiceLog([[1]], [-1]))
    with pytest.raises(InputError, match="give the candidates"):
        fit(ChoiceLog(np.ones((1, 2001)), [0]))


@quiet
@pytest.mark.parametrize(
    ("name", "plain_loss", "limit"),
    [("sfwork", 0.7625, 0.7491), ("hotel1", 0.8188, 0.8188), ("hotel2", 0.7743, 0.7744)],
)
def test_published_logs(data, name, plain_loss, limit):
    train, test = (read_choices(data / f"choices/{name}_{x}.csv.gz") for x in ("train", "test"))
    plain = fit(train, synergy=False).log_loss(test)
    assert plain == pytest.approx(plain_loss, abs=2e-4)
    assert fit(train).log_loss(test) <= 1.002 * limit
