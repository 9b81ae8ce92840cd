"""Latent classes, customers and groups of pairs, on synthetic visits and published experiments."""

import itertools
import json
import pickle

import numpy as np
import polars as pl
import pytest
from scipy import optimize, special, stats

import synmnl
from running import runner
from synmnl import ChoiceLog, InputError, fit
from synmnl_retail.cli import main
from synmnl_retail.fit import classes, net_effect_of, selection
from synmnl_retail.fit.clusters import ClusterNoise
from synmnl_retail.fit.groups import z_score
from synmnl_retail.fit.options import Options
from synmnl_retail.fit.study import fit_logit
from synmnl_retail.io.logs import records_of
from synmnl_retail.review import Wording

QUICK = {"resamples": 0, "folds": 2}
# Two kinds of customer, who each like two of the four products.
TASTES = np.array([[3, 2, 0.1, 0.2], [0.1, 0.2, 1.5, 2.5]])
SHARES = np.array([0.65, 0.35])
quiet = pytest.mark.filterwarnings("ignore::UserWarning")


def visits(weight, share, people, each=1, lifts=None, seed=0, leave=1.0, slope=0.0):
    """Return a frame of visits to random menus, on which `lifts` maps pairs to relative lifts."""
    rng, weight = np.random.default_rng(seed), np.atleast_2d(weight)
    shape = people * each, weight.shape[1]
    offered, lift = rng.random(shape) < 0.6, np.zeros((shape[1], shape[1]))
    offered[offered.sum(axis=1) < 2, -2:] = True
    for pair, size in (lifts or {}).items():
        lift[pair] = size
    price = rng.uniform(1, 3, shape)
    own = weight[rng.choice(len(weight), people, p=share).repeat(each)]
    own = own * (1 + offered @ lift) * offered * np.exp(slope * (price - 2))
    utility = np.log(np.c_[own, np.full(shape[0], leave)] + 1e-300)
    chosen = np.argmax(utility + rng.gumbel(size=utility.shape), axis=1)
    visit, product = np.nonzero(offered)
    columns = {"customer": visit // each, "visit": visit, "product": product}
    columns |= {"chosen": 1 * (chosen[visit] == product)}
    return pl.DataFrame(columns | ({"price": price[offered]} if slope else {}))


def log_of(*arguments, **options):
    return ChoiceLog.from_frame(visits(*arguments, **options))


def pairs(result):
    ids = result.products
    return {(ids[one], ids[other]) for one, other in zip(*result.synergies[:2], strict=True)}


def by_id(result, values):
    return np.asarray(values)[..., np.argsort(result.products)]


def dense(frame):
    """Return the offers and choices as tables of visits x products, and each visit's customer."""
    offered, chosen = np.zeros((2, frame["visit"].max() + 1, frame["product"].max() + 1))
    offered[frame["visit"], frame["product"]] = 1
    chosen[frame["visit"], frame["product"]] = frame["chosen"]
    return offered, chosen, frame.unique("visit").sort("visit")["customer"].to_numpy()


def class_weights(result, **options):
    mixture = result.mixture(np.ones(len(result.products)), **options)
    return by_id(result, [mixture[name].weight for name in mixture.names]), mixture.customers


@pytest.mark.parametrize("each", [1, 5])
def test_classes_reach_the_maximum_of_a_textbook_likelihood(monkeypatch, each):
    monkeypatch.setattr(classes, "_PRIOR_SALES", 1e-3)
    frame = visits(TASTES, SHARES, 6000 // each, each)
    offered, chosen, customer = dense(frame)

    def loss(utility, share):
        by_visit = chosen @ utility.T - np.log1p(offered @ np.exp(utility).T)
        by_customer = np.array([np.bincount(customer, column) for column in by_visit.T]).T
        return -special.logsumexp(by_customer + np.log(share), axis=1).sum()

    best = optimize.minimize(
        lambda x: loss(x[:8].reshape(2, 4), special.softmax([x[8], 0])), [*np.log(TASTES).flat, 0]
    )
    result = fit(ChoiceLog.from_frame(frame), segments=2, synergy=False, **QUICK)
    weight, share = class_weights(result)
    assert loss(np.log(weight), share) == pytest.approx(best.fun, abs=0.05)

    # Scoring and predicting take each visit for a new customer's.
    chance = sum(
        own * offered * row / (1 + offered @ row)[:, None]
        for own, row in zip(share, weight, strict=True)
    )
    outcome = np.where(chosen.any(axis=1), np.sum(chance * chosen, 1), 1 - chance.sum(axis=1))
    log = ChoiceLog.from_frame(frame)
    assert result.log_loss(log) == pytest.approx(-np.log(outcome).mean())
    assert result.predict(log).sort("product")["expected"].to_numpy() == pytest.approx(
        chance.sum(0)
    )


@pytest.fixture(scope="module")
def lifted():
    log = log_of(TASTES, SHARES, 1500, 8, {(2, 0): 1.0})
    return log, fit(log, segments="auto", resamples=5)


def test_auto_finds_the_classes_and_only_the_true_lift(lifted):
    _, result = lifted
    weight, share = class_weights(result)
    assert (result.segments, pairs(result)) == (2, {(2, 0)})
    assert share == pytest.approx(SHARES, abs=0.03)
    assert weight == pytest.approx(TASTES, rel=0.2)
    assert result.synergies[2] / by_id(result, result.weight)[0] == pytest.approx(1, abs=0.2)
    assert list(result.stability) == [1]
    assert result.cv_log_loss < result.plain_cv_log_loss
    assert "Classes of customers: 2 (6" in str(result)


def test_the_mixture_is_solved_and_one_model_warns(lifted):
    _, result = lifted
    profit = {0: 5, 1: 2, 2: 1, 3: 4}
    boost = {(2, 0): 1.0}
    truth = synmnl.Mixture(
        {
            k: synmnl.Model(
                list(profit.values()), row, {p: row[p[1]] * x for p, x in boost.items()}
            )
            for k, row in enumerate(TASTES)
        },
        customers=dict(enumerate(SHARES)),
    )
    assert sorted(synmnl.solve(result.mixture(profit)).products) == synmnl.solve(truth).products
    with pytest.warns(UserWarning, match="averages the fit's 2 classes"):
        assert result.model(profit).weight == pytest.approx(result.weight)
    assert str(pickle.loads(pickle.dumps(result))) == str(result)


@pytest.mark.parametrize("each", [1, 6])
def test_auto_keeps_one_class_where_all_are_alike(each):
    log = log_of(TASTES[0], [1], 3000 // each, each, {(2, 1): 1.5})
    result = fit(log, segments="auto", **QUICK)
    assert (result.segments, pairs(result)) == (1, {(2, 1)})


@pytest.mark.parametrize("each", [1, 6])
def test_tastes_pass_for_synergy_only_with_one_class_and_a_warning(each):
    log = log_of(TASTES, SHARES, 6000 // each, each)
    with pytest.warns(UserWarning, match="different tastes explain the log as well"):
        single = fit(log, **QUICK)
    assert len(single.stability) >= 2
    assert np.median(net_effect_of(single)) < 0
    assert not pairs(fit(log, segments="auto", **QUICK))


def test_a_market_share_holds_in_each_class_of_buyers():
    frame = visits(TASTES, SHARES, 500, 8, leave=0)
    result = fit(ChoiceLog.from_frame(frame), segments=2, synergy=False, **QUICK)
    weight, _ = class_weights(result, market_share=0.3)
    assert weight / weight.sum(1)[:, None] == pytest.approx(
        TASTES / TASTES.sum(1)[:, None], abs=0.04
    )
    total = dense(frame)[0] @ weight.T
    assert np.mean(1 / total, axis=0) == pytest.approx(0.7 / 0.3)


def test_classes_uncover_the_effect_of_price_that_one_logit_understates():
    log = ChoiceLog.from_frame(visits(TASTES, SHARES, 800, 6, slope=-1.5), price="price")
    single, mixed = (fit(log, segments=k, synergy=False, folds=2, resamples=8) for k in (1, 2))
    error = mixed.standard_errors["price"]
    assert 0.02 < error < 0.1
    assert abs(mixed.sensitivity[0] - 1.5) < 3 * error < abs(single.sensitivity[0] - 1.5)


def test_elasticities_follow_the_classes():
    frame = visits(TASTES, SHARES, 300, 8, slope=-1.0)
    result = fit(ChoiceLog.from_frame(frame, price="price"), segments=2, synergy=False, **QUICK)

    def sold(price):
        mixture = result.mixture(np.ones(4), price=price)
        chances = [mixture[name].purchase_probabilities([True] * 4) for name in mixture.names]
        return mixture.customers @ chances

    expected = np.log([sold(result.price * (1 + 1e-6 * x)) / sold(result.price) for x in np.eye(4)])
    found = result.elasticities()["elasticity"].to_numpy().reshape(4, 4)
    assert found == pytest.approx(expected.T * 1e6, abs=1e-4)


def test_classes_refuse_weights_that_differ_within_a_customer():
    frame = visits(TASTES[0], [1], 300, 8)
    by_customer, by_visit = (
        ChoiceLog.from_frame(frame.with_columns(sampling_weight=1 + pl.col(key) % 2))
        for key in ("customer", "visit")
    )
    assert fit(by_customer, segments="auto", **QUICK).segments == 1
    with pytest.raises(InputError, match="one sampling weight for all visits of a customer"):
        fit(by_visit, segments="auto")


@quiet
def test_customers_do_not_hide_the_noise_between_weeks():
    rng, week = np.random.default_rng(0), np.arange(3000) // 100
    price = rng.uniform(1, 3, (30, 2))[week]
    utility = np.c_[2 - price + rng.normal(0, 0.7, (30, 2))[week], np.zeros(3000)]
    chosen = np.argmax(utility + rng.gumbel(size=utility.shape), axis=1)
    visit, product = np.indices(price.shape).reshape(2, -1)
    columns = {"customer": visit % 1499, "week": week[visit] + 1, "visit": visit}
    columns |= {"product": product, "price": price.ravel(), "chosen": chosen[visit] == product}
    frame = pl.DataFrame(columns)
    both, weeks = (
        fit(ChoiceLog.from_frame(x, price="price"), **QUICK).standard_errors["price"]
        for x in (frame, frame.drop("customer"))
    )
    assert both == pytest.approx(weeks)


def test_the_net_effect_is_the_models_own():
    log = log_of(TASTES[0], [1], 4000, lifts={(2, 1): 1.5, (2, 0): 0.6, (3, 2): 8})
    result, frame = fit(log, **QUICK), log.to_frame()
    model = result.model(np.ones(4))
    menus = frame.group_by("period").agg("product", pl.col("visitors").first()).rows()
    assert len(result.stability) == 3
    for source, target, net in zip(*result.synergies[:2], net_effect_of(result), strict=True):
        sold = np.zeros(2)
        for _, menu, count in menus:
            if (mask := model.mask(menu))[[source, target]].all():
                without = mask & (np.arange(4) != source)
                sold += [
                    count * model.purchase_probabilities(each)[target] for each in (mask, without)
                ]
        assert net == pytest.approx(sold[0] / sold[1] - 1)


def test_a_boost_is_shrunk_by_its_evidence():
    log = log_of(TASTES[0], [1], 1000, lifts={(2, 1): 0.8}, seed=1)
    whole, kept = (fit(log, candidates=[(2, 1)], penalty=x, **QUICK) for x in (0, None))
    plain = fit(log, synergy=False, **QUICK)
    squared = 2 * log.visits * (plain.log_loss(log) - whole.log_loss(log))
    assert 6 < squared < 25
    assert kept.synergies[2] / whole.synergies[2] == pytest.approx(1 - 1 / (1 + squared), abs=0.02)


THREE = {(0, 1), (0, 2), (0, 3)}


def decoy_log(leave, each):
    """Return the counts expected of `each` visits to every menu, if 0 lifts three others by 40%."""
    menus = [x for x in itertools.product([0, 1], repeat=5) if sum(x) > 1]
    weight = np.array([[0.05, *[0.8 * (1 + 0.4 * x[0])] * 3, 0.8] for x in menus]) * menus
    weight = np.c_[np.full(len(menus), leave), weight]
    count = np.round(each * weight / weight.sum(axis=1, keepdims=True))
    menu, outcome = np.nonzero(count)
    return ChoiceLog(np.array(menus)[menu], outcome - 1, count=count[menu, outcome])


@pytest.mark.parametrize("options", [{}, {"candidates": THREE}, {"segments": "auto"}])
@pytest.mark.parametrize(("leave", "each"), [(0, 200), (1, 115)])
def test_a_decoy_that_lifts_three_products_weakly_is_found(monkeypatch, leave, each, options):
    log = decoy_log(leave, each)
    plain, true = (fit(log, candidates=x, penalty=0, **QUICK).log_loss(log) for x in ([], THREE))
    assert 4 < np.sqrt(2 * log.visits * (plain - true)) < 4.5
    assert pairs(fit(log, starts=1, **options, **QUICK)) == THREE
    monkeypatch.setattr(selection, "MOST_MEMBERS", 0)
    assert not pairs(fit(log, **QUICK))


def test_the_z_score_of_a_group_is_that_of_the_f_distribution():
    for statistic, count, freedom in (17, 3, 1e9), (30, 8, 40), (12, 1, 20):
        expected = stats.norm.isf(stats.f.sf(statistic / count, count, freedom))
        assert z_score(statistic, count, freedom) == pytest.approx(expected, abs=0.07)


def placebo(seed, people=60, each=6):
    """People have a firm favourite, and half of them also see a third product that none takes."""
    rng = np.random.default_rng(seed)
    first = rng.random((people, each)) < rng.beta(0.5, 0.5, (people, 1))
    rows = [
        (person, person * each + turn, product, int(product == "ab"[1 - int(first[person, turn])]))
        for person in range(people)
        for turn in range(each)
        for product in "abc"[: 2 + person % 2]
    ]
    return pl.DataFrame(rows, ["subject", "visit", "product", "chosen"], orient="row")


@quiet
def test_repeated_choices_are_not_independent_evidence():
    frames = [placebo(seed) for seed in range(30)]
    found = [
        sum(bool(pairs(fit(ChoiceLog.from_frame(x), starts=1, **QUICK))) for x in each)
        for each in (frames, [frame.drop("subject") for frame in frames])
    ]
    assert found[0] <= 1 < 5 <= found[1]


@quiet
@pytest.mark.parametrize("seed", [26, 38, 43, 49])
def test_a_group_allows_for_customers_who_differ_in_their_favourite(seed):
    """Counted as independent, these visits show a lift at z = 3 or more. By person they do not."""
    frame = placebo(seed)
    assert pairs(fit(ChoiceLog.from_frame(frame.drop("subject")), starts=1, **QUICK))
    assert not pairs(fit(ChoiceLog.from_frame(frame), starts=1, **QUICK))


@quiet
def test_a_class_counts_by_its_visits_and_not_by_its_members():
    """A fifth of the people make five sixths of the visits."""
    regulars, others = visits(TASTES[0], [1], 60, 40), visits(TASTES[1], [1], 240, 2, seed=1)
    others = others.with_columns(pl.col("customer", "visit") + 10_000)
    log = ChoiceLog.from_frame(pl.concat([regulars, others]))
    result = fit(log, segments=2, synergy=False, **QUICK)
    assert sorted(result.mixture(np.ones(4)).customers) == pytest.approx([1 / 6, 5 / 6], abs=0.03)
    forecast = result.predict(log)
    assert forecast["expected"].to_list() == pytest.approx(forecast["units"].to_list(), rel=0.1)
    assert result.cv_log_loss < result.plain_cv_log_loss + 0.005


def test_the_design_effect_equals_a_sum_over_customers():
    frame = visits(TASTES, SHARES, 40, 7)
    records = records_of(ChoiceLog.from_frame(frame.sort("product", "visit")))
    study = fit_logit(records, Options(penalty=50), lambda *_: None)
    likelihood, estimate = study.selection.likelihood, study.selection.estimate
    effects, freedoms = ClusterNoise(study.sales).of_pairs(likelihood, estimate)
    offered, chosen, customer = dense(frame)
    chance = offered * estimate.weight / (1 + offered @ estimate.weight)[:, None]
    assert len(effects) == 12
    for source, target, effect, freedom in zip(
        likelihood.source, likelihood.target, effects, freedoms, strict=True
    ):
        variance = chance[:, target] * (1 - chance[:, target])
        contrast = offered[:, source] - np.average(offered[:, source], weights=variance)
        score = np.bincount(customer, contrast * (chosen - chance)[:, target])
        information = np.bincount(customer, contrast**2 * variance)
        part = information / information.sum()
        spread = np.sum((score - part * score.sum()) ** 2) / (1 - part @ part)
        assert (effect, freedom) == pytest.approx(
            (spread / information.sum(), 1 / (part @ part) - 1)
        )


def test_copies_of_a_customers_visit_add_no_precision_and_stay_in_one_fold():
    once = visits(TASTES[0], [1], 300, slope=-1.0)
    often = pl.concat(once.with_columns(visit=pl.col("visit") + 300 * k) for k in range(6))
    errors = [
        fit(ChoiceLog.from_frame(x, price="price"), synergy=False).standard_errors["price"]
        for x in (once, often, often.drop("customer"))
    ]
    assert errors[1] == pytest.approx(errors[0], rel=0.1)
    assert errors[2] == pytest.approx(errors[0] / 6**0.5, rel=0.1)
    study = fit_logit(
        records_of(ChoiceLog.from_frame(often.drop("price"))), Options(), lambda *_: None
    )
    for _, held in study.sales.folds(5, np.random.default_rng(0)):
        assert set(np.bincount(study.sales.offers.customer, held.visits)) == {0, 6}


@quiet
def test_a_review_values_the_range_over_the_classes(lifted):
    log, result = lifted
    profit = {0: 5, 1: 1, 2: 1, 3: 4}
    review = synmnl.review(log, profit, segments=2, current=range(4))
    mixture = review.fit.mixture(profit)
    best = synmnl.solve(mixture)
    gain = best.expected_profit - mixture.expected_profit(np.ones(4, bool))
    assert review.fit.segments == result.segments
    assert Wording(review, "profit", "", None).figures()["Customers"].startswith("2 classes")
    assert review.solution.products == best.products
    assert review.solution.expected_profit == pytest.approx(best.expected_profit)
    assert 0 < review.gain_interval[0] <= review.gain == pytest.approx(gain, rel=0.3)
    with pytest.raises(InputError, match="segments cannot be used with ranges"):
        synmnl.review(log, profit, segments=2, ranges=2)


@pytest.mark.parametrize("segments", [0, 1.5, "many", 21, True])
def test_bad_segments_are_named(lifted, segments):
    with pytest.raises(InputError, match="segments"):
        fit(lifted[0], segments=segments)


def test_a_chain_has_stores_and_no_classes():
    frame = pl.DataFrame({"store": [1, 2], "week": 1, "product": "a", "units": 3})
    with pytest.raises(InputError, match="segments is for single visits"):
        fit(ChoiceLog.from_frame(frame), segments="auto")


@quiet
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(12))
def test_tiny_logs_give_valid_mixtures(seed):
    frame = visits(TASTES, SHARES, 1 + seed, 1 + seed % 3, seed=seed, leave=seed % 2 * 0.3)
    log = ChoiceLog.from_frame(frame)
    options = {"cannibalisation": seed % 4 < 2, "penalty": [None, 0, 1][seed % 3], "resamples": 2}
    result = fit(log, segments=3, starts=1, folds=2, **options)
    share = 0.5 if result.conditional else None
    mixture = result.mixture(np.ones(len(log.products)), market_share=share)
    assert synmnl.solve(mixture).status == "optimal"
    assert np.isfinite([result.cv_log_loss, result.log_loss(log)]).all()


@quiet
def test_published_experiments(data):
    def fitted(name, domain, **options):
        frame = pl.read_parquet(data / f"experiments/{name}.parquet").filter(domain=domain)
        return fit(ChoiceLog.from_frame(frame), **options, **QUICK)

    attraction = fitted("three_effects", "attraction", segments="auto")
    assert pairs(attraction) == {("Da", "A"), ("Db", "B")}
    assert not pairs(fitted("three_effects", "similarity", segments="auto"))
    assert not pairs(fitted("brands", "president", segments="auto"))
    warnings = "".join(fitted("three_effects", "compromise").warnings)
    assert "different tastes" in warnings
    assert "stopped early" not in warnings


def test_the_commands_write_the_classes_and_solve_them_together(tmp_path, monkeypatch, lifted):
    monkeypatch.chdir(tmp_path)
    visits(TASTES, SHARES, 1500, 8, {(2, 0): 1.0}).write_csv("log.csv")
    profit = {0: 5, 1: 2, 2: 1, 3: 4}
    pl.DataFrame({"product": list(profit), "profit": profit.values()}).write_csv("profits.csv")
    line = "fit log.csv --products profits.csv --segments 2 --resamples 0 --folds 2"
    advice = runner().invoke(main, line.split()).stdout.rpartition("all segments: synmnl ")[2]
    solved = json.loads(runner().invoke(main, [*advice.split(), "--json"]).stdout)
    best = synmnl.solve(lifted[1].mixture(profit))
    assert solved["expected_profit"] == pytest.approx(best.expected_profit, rel=1e-3)
    written = pl.read_csv("fitted/synergies.csv")["net_effect"].to_numpy()
    assert written == pytest.approx(net_effect_of(lifted[1]), rel=1e-2)
