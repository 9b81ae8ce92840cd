"""Prices with the assortment, against enumeration, a general optimiser and a closed form."""

import itertools
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import optimize, special

import synmnl
from cases import SHAPES, enumerate_all, random_model, random_rules, row_of
from synmnl import InfeasibleError, InputError, Model, SynmnlError, _core, solve, solve_prices
from synmnl._model import Rules
from synmnl._newton import Effort, guess
from synmnl._variants.prices import PriceArguments, newton, optimise_prices, pricing
from synmnl._variants.prices import response as ladders
from synmnl._variants.prices.response import Endings
from synmnl.datasets import _families, demo, synthetic

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def weights_of(model, offered):
    lift = np.zeros((len(model),) * 2)
    lift[model.synergies[:2]] = model.synergies[2]
    return np.maximum(offered * (model.weight + offered @ lift), 0)


def best_on_rungs(model, allowed, rises, factors):
    """Over all allowed assortments and all choices of rungs. Rows are products, padded by NaN."""
    weights = weights_of(model, enumerate_all(model).offered[allowed])
    picks = np.array(list(itertools.product(*(np.flatnonzero(~np.isnan(each)) for each in rises))))
    products = np.arange(len(model))
    profit, factor = model.profit + rises[products, picks], factors[products, picks]
    return np.max(weights @ (profit * factor).T / (model.no_purchase + weights @ factor.T))


def check(solution, best, allowed, today, rel=1e-9):
    assert solution.status == "optimal"
    assert allowed[row_of(solution.offered)]
    assert solution.expected_profit == pytest.approx(best, rel=rel, abs=1e-300)
    assert solution.upper_bound >= best - 1e-12 * abs(best)
    assert solution.model.expected_profit(solution.offered) == pytest.approx(best, rel=rel)
    assert np.array_equal(solution.price[~solution.offered], today[~solution.offered])


def random_cases(count, seed, most):
    rng = np.random.default_rng(seed)
    for case in range(count):
        style = ("plain", "contested", "ties")[case % 4 % 3]
        model = random_model(rng, int(rng.integers(1, most + 1)), SHAPES[case % 3], style)
        table = enumerate_all(model)
        rules, allowed = random_rules(rng, table.offered)
        if case % 5 == 0:
            rules, allowed = {}, np.ones(len(allowed), bool)
        yield rng, model, rules, allowed, rng.uniform(5, 15, len(model))


@pytest.mark.parametrize("method", ["auto", "milp", "reference"])
@pytest.mark.parametrize("by_response", [False, True])
def test_ladders_equal_enumeration(method, by_response):
    for rng, model, rules, allowed, today in random_cases(200 if method == "auto" else 30, 1, 6):
        n = len(model)
        ladder = today[:, None] + rng.uniform(-4, 6, (n, 3))
        ladder[:, 1:][rng.random((n, 2)) < 0.2] = np.nan
        highest = ladder[:, 0] + rng.uniform(0, 6, n)
        fall = rng.uniform(-0.1, 1, n)
        factors = np.exp(fall[:, None] * (today[:, None] - ladder))
        demand = {"sensitivity": fall}
        if by_response:
            demand["response"] = factors = rng.uniform(-0.2, 2, (n, 3)).clip(0)
            del demand["sensitivity"]
        options = {"price": today, "ladder": ladder, "max_price": highest, "method": method}
        if not allowed.any():
            with pytest.raises(InfeasibleError):
                solve_prices(model, **options, **demand, **rules)
            continue
        rises = np.where(ladder <= highest[:, None], ladder - today[:, None], np.nan)
        solution = solve_prices(model, **options, **demand, **rules, verify=True)
        check(solution, best_on_rungs(model, allowed, rises, factors), allowed, today)


def test_continuous_prices_equal_a_general_optimiser_on_every_assortment():
    for rng, model, rules, allowed, today in random_cases(60, 2, 4):
        if not allowed.any():
            continue
        n = len(model)
        fall, low, high = rng.uniform(0.1, 1, n), -rng.uniform(0, 4, n), rng.uniform(-0.0, 5, n)

        def loss(rise, weight, model=model, fall=fall):
            weight = weight * np.exp(-fall * rise)
            total = model.no_purchase + weight.sum()
            value = weight @ (model.profit + rise) / total
            return -value, -weight * (1 - fall * (model.profit + rise - value)) / total

        precise = {
            "bounds": np.c_[low, high],
            "jac": True,
            "options": {"ftol": 1e-15, "gtol": 1e-11},
        }
        best = max(
            -optimize.minimize(loss, np.zeros(n), (weight,), **precise).fun
            for weight in weights_of(model, enumerate_all(model).offered[allowed])
        )
        bounds = {"min_price": today + low, "max_price": today + high}
        solution = solve_prices(
            model, price=today, sensitivity=fall, **bounds, **rules, verify=True
        )
        check(solution, best, allowed, today, rel=1e-8)


def test_sensitivities_of_either_sign_do_no_worse_than_a_fine_ladder():
    for rng, model, rules, allowed, today in random_cases(150, 3, 7):
        if allowed.any():
            fall = rng.uniform(-0.6, 0.6, len(model)).round(1)
            options = {"price": today, "sensitivity": fall, **rules}
            ladder = today[:, None] + np.linspace(-4, 2, 1201)
            free = solve_prices(
                model, min_price=today - 4, max_price=today + 2, **options, verify=True
            )
            best = solve_prices(model, ladder=ladder, **options).expected_profit
            assert best - 1e-9 * abs(best) <= free.expected_profit <= best + 1e-5
            assert free.status == "optimal"


@pytest.mark.parametrize("fall", [1e-9, 0.01, 1, 30, 1e3, 1e6, 1e11])
@pytest.mark.parametrize("rules", [{}, {"min_products": 1}])
def test_without_synergy_it_is_the_formula_of_li_and_huh(fall, rules):
    rng = np.random.default_rng(4)
    model = Model(rng.uniform(1, 9, 30), rng.random(30), no_purchase=2.5)
    odds = special.logsumexp(fall * model.profit - 1, b=model.weight / 2.5)
    best = special.wrightomega(odds) / fall
    solution = solve_prices(model, price=20, sensitivity=fall, **rules)
    assert (solution.status, solution.expected_profit) == ("optimal", pytest.approx(best, rel=1e-9))
    assert solution.iterations <= 20
    markup = (solution.price - 20 + model.profit)[solution.offered]
    assert markup == pytest.approx(best + 1 / fall, rel=1e-7)


def test_held_prices_give_exactly_what_solve_gives():
    for _, model, rules, allowed, today in random_cases(40, 5, 8):
        if allowed.any():
            plain = solve(model, **rules)
            for held in {"min_price": today, "max_price": today}, {"ladder": today[:, None]}:
                priced = solve_prices(model, price=today, sensitivity=0.3, **held, **rules)
                assert priced.products == plain.products
                assert priced.expected_profit == plain.expected_profit
                assert priced.upper_bound == plain.upper_bound
                assert np.array_equal(priced.price, today)


@pytest.mark.filterwarnings("ignore:the price of")
def test_endings_equal_a_ladder_of_all_such_prices():
    ladder = (np.arange(60)[:, None] + [0.49, 0.99]).ravel()
    for rng, model, rules, allowed, today in random_cases(60, 6, 6):
        if allowed.any():
            fall = rng.uniform(0.1, 1, len(model)) * rng.choice([1, 1, -1], len(model))
            highest = np.where(fall < 0, today + 2, np.nan)
            options = {"price": today, "sensitivity": fall, "max_price": highest, **rules}
            ended = solve_prices(
                model, ladder=Endings((0.49, 0.99), (1, 1)), **options, verify=True
            )
            listed = solve_prices(model, ladder=ladder, **options)
            assert ended.expected_profit == pytest.approx(listed.expected_profit, rel=1e-9)


@pytest.mark.parametrize("regime", ["retail", "contested"])
@pytest.mark.parametrize("isa", _core.instruction_sets())
def test_a_long_path_equals_the_same_graph_in_general_form(monkeypatch, regime, isa):
    monkeypatch.setenv("SYNMNL_ISA", isa)
    monkeypatch.setattr(guess, "MIN_SAMPLED", 17_000)
    shop = _families.instance(_families.path(24_579), regime, 0)
    price, rules = (
        2 * abs(shop.profit) + 1,
        {"exclude": range(0, 24_579, 97), "include": [8191, 8192]},
    )
    options = {"price": price, "sensitivity": 3 / price, "min_price": 0.9 * price, **rules}
    path = solve_prices(Model.path(shop.profit, shop.weight, shop.to_a, shop.to_b), **options)
    graph = solve_prices(
        Model(shop.profit, shop.weight, shop.synergies()), **options, method="bags"
    )
    assert path.status == graph.status == "optimal"
    assert path.expected_profit == path.model.expected_profit(path.offered)
    assert path.expected_profit == pytest.approx(graph.expected_profit, rel=1e-12)
    factor = np.exp(3 * (1 - path.price / price))
    assert path.model.weight == pytest.approx(shop.weight * factor, rel=1e-13)


@pytest.mark.parametrize("size", [1, 2, 255, 256, 257, 513, 8193])
@pytest.mark.parametrize("shared", ["", "price", "sensitivity", "min_price max_price"])
def test_every_price_on_a_path_is_the_best_at_the_optimum(isa, size, shared):
    rng = np.random.default_rng(size)
    profit, weight = rng.uniform(1, 4, size), rng.uniform(1, 2, size) / size
    boosts = rng.uniform(-0.4, 1, (2, size - 1)) / size
    given = {
        "price": rng.uniform(5, 6, size),
        "sensitivity": np.r_[0.9, rng.uniform(-0.2, 2, size - 1)],
        "min_price": rng.uniform(3, 5, size),
        "max_price": rng.uniform(6, 8, size),
    }
    given |= {name: given[name][0] for name in shared.split()}
    best = solve_prices(Model.path(profit, weight, *boosts), **given)
    today, fall, lowest, highest = (np.broadcast_to(each, size) for each in given.values())

    def earns(price):
        return (profit + price - today - best.expected_profit) * np.exp(fall * (today - price))

    turn = np.clip(today - profit + best.expected_profit + 1 / fall, lowest, highest)
    tried = np.array([lowest, turn, highest])
    price = np.choose(earns(tried).argmax(axis=0), tried)
    factor = np.exp(fall * (today - price))
    lifted = weight * factor, boosts[0] * factor[:-1], boosts[1] * factor[1:]
    fixed = solve(Model.path(profit + price - today, *lifted), method="reference")
    assert best.status == "optimal"
    assert best.expected_profit == pytest.approx(fixed.expected_profit, rel=1e-9)
    assert best.price == pytest.approx(np.where(best.offered, price, today), rel=1e-4)


def test_a_search_under_many_rules_agrees_with_highs():
    model = synthetic("sparse", 150, degree=4)
    groups = synmnl.GroupLimit(np.arange(150) % 10, at_most=3)
    options = {"price": 2 * model.profit, "sensitivity": 0.7, "max_products": 25}
    ours, theirs = (
        solve_prices(model, **options, constraints=[groups], method=method)
        for method in ("auto", "milp")
    )
    assert ours.status == theirs.status == "optimal"
    assert ours.expected_profit == pytest.approx(theirs.expected_profit, rel=1e-9)


@pytest.mark.parametrize("effort", [{"time_limit": 0}, {"gap": 0.2}])
@pytest.mark.parametrize("rules", [{}, {"max_products": 4, "include": ["moka-pot"]}])
def test_a_bound_covers_the_prices_when_the_search_stops_early(effort, rules):
    options = {"price": demo().profit + 30, "sensitivity": 0.01, **rules}
    best, early = solve_prices(demo(), **options), solve_prices(demo(), **options, **effort)
    assert best.expected_profit > solve(demo(), **rules).expected_profit
    assert early.expected_profit <= best.expected_profit * (1 + 1e-12)
    assert best.expected_profit <= early.upper_bound * (1 + 1e-12) < 2 * best.expected_profit
    assert early.expected_profit == pytest.approx(early.model.expected_profit(early.offered))


def test_a_weight_that_only_a_deep_cut_brings_to_life():
    solution = solve_prices(Model([100, 5], [1e-20, 1]), price=100, sensitivity=1, verify=True)
    odds = np.logaddexp(99 + np.log(1e-20), 4)
    assert solution.expected_profit == pytest.approx(special.wrightomega(odds), rel=1e-9)


def test_a_rung_that_would_overflow_is_no_harm_if_it_loses_money():
    solution = solve_prices(Model([5], [1]), price=10, sensitivity=100, ladder=[1, 10, 1000])
    assert (solution.price[0], solution.expected_profit, solution.status) == (10, 2.5, "optimal")


SHOP = Model(
    [4, 2],
    [1, 1],
    products=["tea", "mug"],
    attributes={"Price": [10, 6], "fall": [0.5, 0.5], "top": [np.nan, 6], "note": ["1", "x"]},
)


def test_arguments_by_name_by_id_and_by_position_agree():
    plain = solve_prices(SHOP, price=[10, 6], sensitivity=0.5, max_price=[np.inf, 6])
    named = solve_prices(SHOP, price="price", sensitivity="fall", max_price="top")
    keyed = solve_prices(
        SHOP, price=pd.Series({"mug": 6, "tea": 10}), sensitivity=[0.5] * 2, max_price={"mug": 6}
    )
    assert plain.price.tolist() == named.price.tolist() == keyed.price.tolist()
    assert named.model.attributes["Price"].tolist() == named.price.tolist()
    rungs = [[9, 11, np.nan], [6, np.nan, np.nan]], [[9, 11], [6]], {"tea": [9, 11]}
    found = [solve_prices(SHOP, price="price", sensitivity=0.1, ladder=each) for each in rungs]
    assert [each.price.tolist() for each in found] == [[11, 6]] * 3


def test_the_result_explains_pickles_and_knows_today():
    solution = solve_prices(SHOP, price="price", sensitivity=0.5, max_price=10, current=["tea"])
    solution = pickle.loads(pickle.dumps(solution))
    assert (solution.added, solution.dropped, solution.current_profit) == (["mug"], [], 2)
    frame = solution.to_frame()
    assert frame["old_price", "price_bound"].rows() == [(10, "max"), (6, "")]
    for model in SHOP, solution.model:
        explanation = synmnl.explain(model, solution)
        assert explanation.probability == pytest.approx(frame["probability"].to_numpy())


def test_verify_catches_a_price_that_is_not_the_best(monkeypatch):
    at = pricing.Pricing.quote
    monkeypatch.setattr(
        pricing.Pricing,
        "quote",
        lambda self, level, *rest: at(self, level._replace(delta=0), *rest),
    )
    with pytest.raises(SynmnlError, match="verification failed"):
        solve_prices(SHOP, price="price", sensitivity=0.5, verify=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sensitivity": [1, 0]}, "'mug' has sensitivity 0, so a higher price always earns more"),
        ({"sensitivity": -1, "max_price": {"mug": 9}}, "'tea' has sensitivity -1"),
        ({"sensitivity": {"tea": 1}}, "'mug' has no sensitivity"),
        ({}, "'tea' has no sensitivity"),
        ({"sensitivity": np.inf}, "not finite"),
        ({"sensitivity": 1, "price": [1, np.nan]}, "'mug' has no price"),
        ({"sensitivity": 1, "price": "note"}, "'mug' has 'x' as its price"),
        ({"sensitivity": 1, "price": "cost"}, "price needs the column 'cost'"),
        ({"sensitivity": 1, "min_price": 7, "max_price": "top"}, "'mug' has min_price 7 above"),
        ({"sensitivity": [1, 2, 3]}, "sensitivity has 3 entries"),
        ({"sensitivity": 1e3, "max_price": 6}, "allowed for product 'tea' multiply its weight"),
        ({"sensitivity": 1, "ladder": [7, 8], "max_price": "top"}, "'mug' has no rung"),
        ({"sensitivity": 1, "ladder": np.ones((3, 2))}, "ladder has shape"),
        ({"sensitivity": 1, "ladder": [1, np.inf]}, "no finite price"),
        ({"sensitivity": 1, "ladder": [1], "response": [1]}, "in place of sensitivity"),
        ({"response": [1]}, "goes with a ladder"),
        ({"ladder": [1, 2], "response": [1]}, "response has 1 entries"),
        ({"ladder": [1, 2], "response": [[1, 1], [1, -1]]}, "'mug' needs a finite response"),
        ({"ladder": [1, 1], "response": [1, 2]}, "same price on two rungs"),
    ],
)
def test_bad_arguments_name_the_product(options, message):
    with pytest.raises(InputError, match=message):
        solve_prices(SHOP, **{"price": "price", **options})


def test_a_result_does_not_follow_changes_to_the_callers_arrays():
    model, price, fall = synmnl.datasets.demo(), np.full(12, 100.0), np.full(12, 0.05)
    solution = solve_prices(model, price=price, sensitivity=fall)
    gain = synmnl.explain(model, solution).gain
    price[:], fall[:] = 1, 1
    assert synmnl.explain(model, solution).gain == gain > 0


@pytest.mark.parametrize("is_shared", [True, False])
def test_the_nearest_rungs_equal_a_look_at_every_rung(monkeypatch, is_shared):
    monkeypatch.setattr(ladders, "_BLOCK", 7)
    for rng, model, rules, allowed, today in random_cases(60, 7, 6):
        if allowed.any():
            size = len(model)
            fall = rng.choice([-0.3, 0, 0.1, 0.7, 4], size)
            rungs = rng.uniform(today.min() - 4, today.max() + 6, (1 if is_shared else size, 9))
            rungs[:, 1:][rng.random(rungs[:, 1:].shape) < 0.2] = np.nan
            is_held = rng.random(size) < 0.2
            lowest = np.where(is_held, today, rungs[:, 0] - rng.uniform(0, 9, size))
            highest = np.where(is_held, today, rungs[:, 0] + rng.uniform(0, 9, size))
            options = {"price": today, "ladder": rungs, "min_price": lowest, "max_price": highest}
            factors = np.exp(fall[:, None] * (today[:, None] - rungs))
            near = solve_prices(model, sensitivity=fall, **options, **rules, verify=True)
            every = solve_prices(model, response=factors, **options, **rules)
            assert near.expected_profit == pytest.approx(every.expected_profit, rel=1e-9)


@pytest.mark.parametrize(
    "terms",
    [
        {"sensitivity": 0.3},
        {"sensitivity": -0.1, "max_price": 30},
        {"sensitivity": 0.3, "ladder": [2, 9, 14, 30]},
        {"sensitivity": 0.3, "ladder": Endings((0.99,), (1,))},
        {"response": [9, 2, 0.5], "ladder": [2, 9, 14]},
    ],
)
def test_the_rough_ceiling_of_a_large_catalogue_is_a_bound(monkeypatch, terms):
    for _, model, *_ in random_cases(30, 8, 6):
        best = solve_prices(model, price=10, **terms).expected_profit
        with monkeypatch.context() as patch:
            patch.setattr(newton, "MANY_PRICES", 0)
            patch.setattr(ladders, "_BLOCK", 4)
            assert best <= solve_prices(model, price=10, **terms, time_limit=0).upper_bound < np.inf


@pytest.mark.parametrize("kind", ["shared", "own", "response"])
def test_a_ladder_takes_little_more_memory_than_its_own(kind):
    model, steps = synthetic("tree", 10_000), np.linspace(0.8, 1.2, 400)
    price = 100.0 + np.arange(len(model)) % 7
    ladder = steps * (price[:, None] if kind == "own" else 100)
    terms = {"response": steps**-5} if kind == "response" else {"sensitivity": 0.05}
    tracemalloc.start()
    try:
        assert solve_prices(model, price=price, ladder=ladder, **terms).status == "optimal"
        assert tracemalloc.get_traced_memory()[1] < ladder.nbytes + 8e6  # a whole table is 32 MB
    finally:
        tracemalloc.stop()


def long_ladder(kind):
    """The options for a ladder of 600,000 rungs, too many to read whatever the clock says."""
    steps = np.linspace(8, 12, 100)
    own = np.tile(steps, (6_000, 1))
    if kind == "responses":
        return {"ladder": steps, "response": (steps / 10) ** -5, "start": np.ones(6_000, np.bool_)}
    forms = {"array": np.asarray, "frame": pd.DataFrame, "lists": list, "series": pl.Series}
    return {"ladder": forms[kind](own), "sensitivity": 0.5}


@pytest.mark.parametrize("kind", ["array", "frame", "lists", "series", "responses"])
def test_a_long_ladder_is_not_read_past_the_time_limit(kind):
    model, terms = synthetic("tree", 6_000), long_ladder(kind)
    with pytest.warns(UserWarning, match="time ran out before the prices"):
        late = solve_prices(model, price=10, **terms, time_limit=0)
    assert (late.products, late.expected_profit, late.upper_bound) == ([], 0, np.inf)
    assert late.status == "time_limit"
    assert late.price.tolist() == [10] * 6_000
    assert solve_prices(model, price=10, **terms, time_limit=600).status == "optimal"


def test_a_long_ladder_gives_the_same_prices_by_any_route_and_on_any_threads():
    model, steps = synthetic("tree", 6_000), np.linspace(8, 12, 100)
    shared = solve_prices(model, price=10, ladder=steps, sensitivity=0.5, threads=1)
    assert len(set(shared.price)) > 5
    for terms in long_ladder("array"), {"ladder": steps, "response": np.exp(0.5 * (10 - steps))}:
        found = solve_prices(model, price=10, **terms, threads=2)
        assert found.price.tolist() == shared.price.tolist()


@pytest.mark.filterwarnings("error")
def test_an_ending_is_found_within_bounds_far_under_todays_price():
    terms = {"ladder": Endings((0.99,), (1,)), "min_price": 4, "max_price": 6.5}
    assert solve_prices(Model([9], [1]), price=10, sensitivity=0.1, **terms).price[0] == 5.99


@pytest.mark.parametrize("patience", [0, 600])
def test_rules_that_need_a_price_wait_for_it_as_for_a_first_assortment(patience):
    model, terms = synthetic("tree", 6_000), long_ladder("array")
    given, effort = PriceArguments(10, **terms), Effort(time_limit=0, patience=patience)
    if patience:
        found = optimise_prices(given, model, Rules(include=[7]), effort)
        assert 7 in found.products
        assert all(found.price[each] in terms["ladder"][each] for each in found.products)
    else:
        with pytest.raises(SynmnlError, match="no assortment that obeys the rules was priced"):
            optimise_prices(given, model, Rules(include=[7]), effort)


def test_ctrl_c_over_a_ladder_has_no_solution_yet(monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(_core, "rung_ends", interrupt)
    with pytest.raises(KeyboardInterrupt) as stop:
        solve_prices(SHOP, price=9, sensitivity=1, ladder=[8, 9])
    assert stop.value.solution is None


def test_too_long_a_ladder_is_refused_before_it_is_copied():
    with pytest.raises(InputError, match="over 200,000,000 rungs"):
        solve_prices(SHOP, price=9, sensitivity=1, ladder=np.broadcast_to(1.0, 10**12))
