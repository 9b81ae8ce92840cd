"""The best few products for a request: `Solver`, `scale`, `available` and `slots`."""

import itertools
import logging
import multiprocessing
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import synmnl
from cases import SHAPES, STYLES, enumerate_all, random_model, random_rules
from forcing import tuned
from synmnl import GroupLimit, InfeasibleError, InputError, Model, Solver, datasets, solve
from synmnl._newton import prepared, verify


@cache
def rankings(n, most):
    """Every ordered choice of up to `most` products, as each product's place in it or -1."""
    orders = [each for k in range(most + 1) for each in itertools.permutations(range(n), k)]
    place = np.full((len(orders), n), -1)
    for row, order in enumerate(orders):
        place[row, list(order)] = range(len(order))
    return place


def profits(model, request, multiplier):
    """The expected profit for each row of multipliers, which are 0 where a product is left out."""
    lift = np.zeros((len(model), len(model)))
    source, target, boost = model.synergies
    lift[source, target] = boost
    whole = np.maximum(request.get("weight", model.weight) + (multiplier > 0) @ lift, 0)
    weights = multiplier * whole * np.asarray(request.get("scale", 1.0), float)
    outside = request.get("no_purchase", model.no_purchase)
    return weights @ request.get("profit", model.profit) / (outside + weights.sum(axis=1))


def random_request(rng, model):
    n, request = len(model), {}
    if rng.random() < 0.7:
        scale = [rng.lognormal(0, 1, n), rng.integers(0, 3, n), 10 ** rng.uniform(-12, 12, n)]
        request["scale"] = scale[rng.integers(3)].astype(rng.choice([np.float32, np.float64]))
    if rng.random() < 0.6:
        request["available"] = rng.random(n) < 0.8
    if rng.random() < 0.3:
        request["profit"] = rng.permutation(model.profit) * 10.0 ** rng.integers(-100, 100)
    if rng.random() < 0.3:
        request["weight"] = model.weight * rng.integers(1, 3, n)
    if rng.random() < 0.3:
        request["no_purchase"] = model.no_purchase * 10 ** rng.uniform(-3, 3)
    return request


def rules_of_places(rng, offered, most):
    """Rules that the kernel for few places takes, and which of the assortments obey them."""
    n, count = offered.shape[1], offered.sum(axis=1)
    pins = rng.choice(3, n, p=[0.88, 0.05, 0.07])
    rules = {"include": np.flatnonzero(pins == 1), "exclude": np.flatnonzero(pins == 2)}
    allowed = offered[:, pins == 1].all(axis=1) & ~offered[:, pins == 2].any(axis=1)
    if rng.random() < 0.3:
        rules["min_products"] = rng.integers(most + 1)
        allowed &= count >= rules["min_products"]
    if rng.random() < 0.4:
        group, room = rng.integers(4, size=n), rng.integers(0, 3, 4)
        limits = {g: room[g] for g in set(group.tolist()) - {3}}
        rules["constraints"] = [GroupLimit(group, at_most=limits)]
        for g, limit in limits.items():
            allowed &= offered[:, group == g].sum(axis=1) <= limit
    return rules, allowed & (count <= most)


def check(make, model, request, multiplier, allowed, slots=None):
    """Compare a solver's answer with the best of the rows. Returns it, or None if there is none."""
    allowed = allowed & ~(
        multiplier[:, ~request.get("available", np.ones(len(model), bool))].any(1)
    )
    if not allowed.any():
        with pytest.raises(InfeasibleError):
            make().solve(**request)
        return None
    found, best = make().solve(**request), profits(model, request, multiplier[allowed]).max()
    own = found.offered.astype(float)
    if slots is not None:
        assert sorted(found.ranking) == found.products
        own[found.ranking] = slots[: len(found.ranking)]
    assert (multiplier[allowed] == own).all(axis=1).any()
    turnover = profits(
        model, request | {"profit": abs(request.get("profit", model.profit))}, own[None]
    )
    assert abs(found.expected_profit - profits(model, request, own[None])[0]) <= 1e-12 * turnover
    assert found.upper_bound >= best - 1e-12 * abs(best)
    assert found.expected_profit >= best - 1e-9 * abs(best) - 1e-13 * turnover
    # The two kinds of cancellation in docs/proof.md excuse a gap.
    _, target, boost = model.synergies
    lost = -np.minimum(boost, 0) @ request.get("scale", np.ones(len(model)))[target]
    is_drained = (
        lost > 1e5 * request.get("no_purchase", model.no_purchase) and found.method != "few"
    )
    assert found.status == "optimal" or is_drained or turnover > 1e5 * abs(found.expected_profit)
    return found


def cases(count, seed, most):
    for case in range(count):
        rng = np.random.default_rng([seed, case])
        n, shape = int(rng.integers(1, most + 1)), SHAPES[min(case % 4, 2)]
        model = random_model(rng, n, shape, STYLES[case % len(STYLES)])
        yield rng, model, random_request(rng, model)


def test_few_places_equal_enumeration():
    methods = []
    for rng, model, request in cases(2000, 1, 11):
        offered, most = enumerate_all(model).offered, int(rng.integers(len(model)))
        rules, allowed = rules_of_places(rng, offered, most)
        make = lambda: Solver(model, max_products=most, **rules)  # noqa: B023, E731
        if found := check(make, model, request, 1.0 * offered, allowed):
            methods.append(found.method)
    assert methods.count("few") > 1300


def test_slots_equal_enumeration_over_every_order():
    for case, (rng, model, request) in enumerate(cases(2000, 2, 7)):
        slots = [rng.random(4), rng.integers(1, 3, 4), 10 ** rng.uniform(-8, 8, 4)][case % 3]
        slots = np.sort(1.0 * slots[: rng.integers(1, 5)])[::-1]
        place = rankings(len(model), len(slots))
        rules, allowed = rules_of_places(rng, place >= 0, len(slots))
        make = lambda: Solver(model, slots=slots, verify=case % 10 == 1, **rules)  # noqa: B023, E731
        check(make, model, request, np.append(slots, 0)[place], allowed, slots)


def test_any_rules_or_none_equal_enumeration():
    methods = set()
    for case, (rng, model, request) in enumerate(cases(600, 3, 9)):
        offered = enumerate_all(model).offered
        rules, allowed = random_rules(rng, offered) if case % 3 == 0 else ({}, np.True_)
        make = lambda: Solver(model, **rules)  # noqa: B023, E731
        if found := check(make, model, request, 1.0 * offered, allowed):
            methods.add(found.method)
    assert {"path", "tree", "few", "bags"} <= methods


@pytest.mark.parametrize("regime", ["retail", "contested"])
@pytest.mark.parametrize("seed", range(6))
def test_larger_requests_equal_the_general_search(regime, seed):
    rng = np.random.default_rng(seed)
    model = datasets.synthetic("sparse", 150, degree=6, regime=regime, seed=seed)
    if regime == "retail":
        model = model.replace(boost=model.synergies[2] * 10 ** (seed % 2))
    groups = [GroupLimit(rng.integers(12, size=150), at_most=1 + seed % 2)] if seed > 2 else []
    rules = {"max_products": 4 + 2 * seed, "constraints": groups}
    request = {"scale": rng.lognormal(0, 0.7, 150), "available": rng.random(150) < 0.9}
    found = Solver(model, **rules).solve(**request)
    with tuned():
        other = Solver(model, **rules).solve(**request)
    assert (found.method, found.status, other.status) == ("few", "optimal", "optimal")
    assert other.method != "few"
    assert found.expected_profit == pytest.approx(other.expected_profit, rel=1e-9)


@pytest.mark.parametrize("regime", ["retail", "contested"])
def test_the_reference_confirms_more_slots_than_can_be_enumerated(regime):
    for seed in range(4):
        model = datasets.synthetic("sparse", 15, degree=6, regime=regime, seed=seed)
        assert solve(model, slots=0.8 ** np.arange(7), verify=True).status == "optimal"


def test_verify_catches_a_worse_order_and_a_worse_choice():
    shop, slots = datasets.demo(), np.array([1, 0.5, 0.25])
    own = Solver(shop, slots=slots)._prepared
    best = pickle.loads(pickle.dumps(solve(shop, slots=slots)))
    with pytest.raises(synmnl.SynmnlError, match="the assortment earns"):
        verify.confirm_slots(
            own.inside, own.rules, replace(best, _ranking=best._ranking[::-1]), slots
        )
    worse = solve(shop, slots=slots, exclude=best.ranking[:1])
    with pytest.raises(synmnl.SynmnlError, match="the reference found"):
        verify.confirm_slots(own.inside, own.rules, worse, slots)


def test_a_product_with_no_sales_may_fill_a_slot_above_a_loss_leader():
    model = Model([10, -10, 0], [0.1, 0.2, 0], {(1, 0): 1.0})
    found = solve(model, slots=[1, 1, 0.1])
    assert found.ranking == [0, 2, 1]
    assert found.expected_profit == pytest.approx((11 - 0.2) / 2.12)


def test_the_real_catalogue(data):
    model = synmnl.read(data / "retail" / "products.csv", data / "retail" / "synergies.csv")
    for most, optimum in (20, 0.6849340385836162), (50, 1.3067274680635055):
        found = solve(model, max_products=most)
        assert (found.method, found.status) == ("few", "optimal")
        assert found.expected_profit == pytest.approx(optimum, rel=1e-12)
        assert found.expected_profit == model.expected_profit(found.offered)
    assert solve(model, slots=np.ones(20)).expected_profit == pytest.approx(0.6849340385836162)


def hard_model():
    model = datasets.synthetic("sparse", 120, degree=12, seed=1)
    return model.replace(boost=model.synergies[2] * 30, no_purchase=100.0)


def test_a_search_that_gives_up_goes_on_in_general(monkeypatch):
    whole = solve(hard_model(), max_products=8)
    monkeypatch.setattr(prepared, "MOST_WORK", 100)
    found = solve(hard_model(), max_products=8)
    assert (whole.method, found.status) == ("few", "optimal")
    assert found.method != "few"
    assert found.expected_profit == pytest.approx(whole.expected_profit, rel=1e-9)


def test_slots_report_true_bounds_as_they_go_and_stop_at_a_gap(monkeypatch, caplog):
    slots = 0.9 ** np.arange(6)
    best = solve(hard_model(), slots=slots).expected_profit
    monkeypatch.setattr(prepared, "MOST_WORK", 3000)
    monkeypatch.setattr("synmnl._newton.progress._LOG_EVERY", 0)
    with caplog.at_level(logging.INFO, "synmnl"):
        found = solve(hard_model(), slots=slots, progress=True)
    bounds = [float(each.split("bound ")[1].split(",")[0]) for each in caplog.messages]
    assert (found.status, found.expected_profit) == ("optimal", pytest.approx(best, rel=1e-12))
    assert len(bounds) > 5
    assert min(bounds) >= best * (1 - 1e-8)
    rough = solve(hard_model(), slots=slots, gap=0.3)
    assert rough.expected_profit <= best <= rough.upper_bound <= 1.3 * rough.expected_profit


@pytest.mark.parametrize(
    "rules",
    [
        {},
        {"max_products": 10},
        {"max_products": 200},
        {"slots": [1, 0.5, 0.4]},
        {"constraints": [synmnl.Limit(1 + np.arange(3000) % 5, at_most=300)]},
        {"max_products": 300, "start": np.arange(3000) == 5},
        {"max_products": 300, "current": range(300)},
        {"min_products": 300, "max_products": 300},
        {"min_products": 20, "max_products": 100, "exclude": [3]},
    ],
    ids=lambda rules: "+".join(rules),
)
def test_out_of_time_there_is_a_greedy_answer(rules):
    model = datasets.synthetic("sparse", 3000, degree=4)
    best, found = (solve(model, time_limit=each, **rules) for each in (None, 0))
    assert 0.6 * best.expected_profit < found.expected_profit
    assert (
        found.expected_profit <= best.expected_profit * (1 + 1e-9) <= found.upper_bound * (1 + 2e-9)
    )


def test_out_of_time_a_mixture_and_prices_have_a_greedy_answer_too():
    shop = datasets.demo()
    chain = synmnl.Mixture([shop, shop.replace(no_purchase=4.0)])
    assert solve(chain, max_products=4, time_limit=0).expected_profit > 10
    prices = {"price": shop.profit + 20, "sensitivity": 0.05}
    assert synmnl.solve_prices(shop, **prices, time_limit=0).expected_profit > 10


@pytest.mark.parametrize("options", [{}, {"max_products": 2}, {"exclude": [3]}, {"slots": [1, 1]}])
def test_what_is_not_available_lifts_nothing(options):
    model = Model([1, 9, 3, 0], [0.1, 0.1, 1, 0], {(0, 1): 5.0})
    solver = Solver(model, **options)
    assert solver.solve(scale={0: 0}).products == [0, 1]
    found = solver.solve(available={0: False})
    assert (found.products, found.expected_profit) == ([1, 2], pytest.approx(3.9 / 2.1))


@pytest.mark.parametrize("options", [{}, {"max_products": 5}, {"slots": [1, 0.5]}])
def test_any_strides_and_types_give_one_answer_which_outlives_the_arrays(options):
    model, rng = datasets.synthetic("tree", 60), np.random.default_rng(0)
    solver = Solver(model, **options)
    table, stock = rng.lognormal(size=(60, 3)).astype(np.float32), rng.random((60, 2)) < 0.8
    scale, available = table[::-1, 1], stock[:, 1]
    found = solver.solve(scale=scale, available=available)
    for same in (
        scale.tolist(),
        scale.astype(">f8"),
        scale.astype(np.dtype("f8").newbyteorder("<")),
        dict(enumerate(scale.tolist())),
    ):
        other = solver.solve(scale=same, available=available.tolist())
        assert (other.products, other.expected_profit) == (found.products, found.expected_profit)
    table[:], stock[:] = 0, False
    for each in found, pickle.loads(pickle.dumps(found)):
        assert each.to_frame()["expected_profit"].sum() == pytest.approx(found.expected_profit)
        assert repr(each).startswith("Solution(optimal")
        assert each.ranking == found.ranking
        assert not each.offered.flags.writeable


@pytest.mark.parametrize("options", [{}, {"max_products": 2}, {"exclude": ["c"]}, {"slots": [1]}])
@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({"scale": np.array([1, -1.0, 1])}, "product 'b' has scale -1"),
        ({"scale": np.array([1, 1, np.nan], np.float32)}, "product 'c' has scale nan"),
        ({"scale": np.array([np.inf, 1, 1])}, "product 'a' has scale inf"),
        ({"scale": np.array([1, 1e300, 1])}, "product 'b'.*overflow"),
        ({"scale": np.ones(2)}, "scale has 2 entries"),
        ({"scale": np.ma.masked_equal([1.0, 2, 3], 2)}, "scale has masked"),
        ({"scale": {"d": 1}}, "unknown product 'd'"),
        ({"available": np.array([0, 1, 2])}, "available must be a boolean mask"),
        ({"profit": np.array([1, np.nan, 1])}, "product 'b' has profit nan"),
        ({"weight": np.array([1, 0.4, 1])}, "product 'b' has weight 0.4, but its negative"),
        ({"weight": np.array([-1.0, 1, 1])}, "product 'a' has weight -1"),
        ({"no_purchase": 0.0}, "no_purchase must be positive"),
        ({"start": [1, 2]}, "start must be a boolean mask"),
    ],
)
def test_a_bad_request_is_named(options, request_, message):
    model = Model([3, 2, 1], [1, 1, 1], {("a", "b"): -0.5}, products=[*"abc"])
    with pytest.raises(InputError, match=message):
        Solver(model, **options).solve(**request_)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"slots": [1, 2]}, r"slots\[1\] is above the one before"),
        ({"slots": [1, 0]}, r"slots\[1\] is 0.0"),
        ({"slots": []}, "1 to 1,000 entries"),
        ({"slots": 3}, "use max_products"),
        ({"slots": [1], "method": "milp"}, "slots go only with"),
        ({"slots": [1], "constraints": [synmnl.Requires(0, 1)]}, "slots go only with"),
        ({"slots": [1], "current": [0], "max_changes": 1}, "slots do not go with current"),
    ],
)
def test_slots_refuse_what_they_cannot_do(options, message):
    with pytest.raises(InputError, match=message):
        solve(Model([3, 2, 1], [1, 1, 1]), **options)


def test_what_cannot_be_asked_of_slots_or_a_request_is_named():
    model = Model([3, 2, 1], [1, 1, 1], products=[*"abc"])
    with pytest.raises(InputError, match="not with a Mixture"):
        solve(synmnl.Mixture([model]), slots=[1])
    with pytest.raises(InputError, match="slots"):
        synmnl.explain(model, solve(model, slots=[1]))
    with pytest.raises(InfeasibleError, match="number of slots"):
        solve(model, slots=[1], min_products=2)
    with pytest.raises(InfeasibleError, match="product 'b', which is not available"):
        Solver(model, include=["b"], max_products=2).solve(available={"b": False})


def test_todays_range_and_a_start_stay_if_they_tie():
    model = Model(np.ones(6), np.ones(6))
    assert solve(model, max_products=2, current=[3, 5]).products == [3, 5]
    start = model.mask([2, 4])
    assert Solver(model, max_products=2).solve(start=start).products == [2, 4]
    assert not Solver(model, max_products=2).solve(start=start, available={4: False}).offered[4]


@pytest.mark.parametrize("rules", [{"max_products": 3}, {"exclude": ["cafetiere"]}])
def test_a_request_and_its_copies_can_be_explained(rules):
    shop = datasets.demo()
    found = Solver(shop, **rules).solve(scale={"pod-machine": 0.1, "moka-pot": 3})
    for each in found, pickle.loads(pickle.dumps(found)), replace(found, status="gap"):
        earned = synmnl.explain(shop, each).probability @ shop.profit
        assert (each.products, earned) == (found.products, pytest.approx(found.expected_profit))


@pytest.mark.parametrize("rules", [{"max_products": 2}, {}])
def test_today_earns_nothing_on_what_is_not_available(rules):
    model = Model([10, 8, 6], [1, 1, 1], {(0, 1): 0.5}, no_purchase=2)
    found = Solver(model, current=[0, 1], **rules).solve(available={0: False})
    assert (found.current_profit, found.dropped) == (pytest.approx(8 / 3), [0])


@pytest.mark.parametrize("options", [{"max_products": 3}, {"slots": [1, 1, 1]}])
@pytest.mark.parametrize("scale", [0.1, 0.7, 1 / 3])
@pytest.mark.parametrize("rival", [1.0001, 0.9999])
def test_a_scale_keeps_the_digits_of_a_weight_that_boosts_cancel(options, scale, rival):
    model = Model([2, 0, 0, 2], [3e12 + 1, 0, 0, rival], ([1, 2], [0, 0], [-1e12, -2e12]))
    found = Solver(model, include=[1, 2], **options).solve(scale=[scale, 1, 1, scale])
    weight = scale * max(rival, 1)
    assert (found.status, found.offered[3]) == ("optimal", rival > 1)
    assert found.expected_profit == pytest.approx(2 * weight / (1 + weight), rel=1e-14)


@pytest.mark.parametrize("seed", range(30))
def test_dense_graphs_with_few_slots_equal_enumeration(seed):
    rng, (source, target) = np.random.default_rng(seed), np.nonzero(~np.eye(12, dtype=bool))
    boost = rng.uniform(*[(0, 1), (0.5, 0.6), (-0.05, 0.5)][seed % 3], len(source))
    model = Model(
        rng.uniform(1, 2, 12), rng.uniform(1, 2, 12), (source, target, boost), no_purchase=30
    )
    slots = np.sort(rng.random(3 + seed % 2))[::-1] if seed % 5 else np.ones(4)
    multiplier = np.append(slots, 0)[rankings(12, len(slots))]
    check(lambda: Solver(model, slots=slots), model, {}, multiplier, np.True_, slots)


def test_a_large_catalogue_in_rising_order_is_solved():
    model = Model(np.arange(3000.0), np.full(3000, 1e-4))
    assert solve(model, max_products=200).products == [*range(2800, 3000)]


def served(solver, seed):
    rng = np.random.default_rng(seed)
    return solver.solve(scale=rng.lognormal(size=3000), available=rng.random(3000) < 0.9).products


@pytest.mark.parametrize("options", [{}, {"max_products": 10}, {"slots": [1, 0.7, 0.5]}])
def test_threads_and_copies_share_a_solver(options):
    solver = Solver(datasets.synthetic("tree", 3000), **options)
    alone = [served(solver, seed) for seed in range(40)]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(served, [solver] * 40, range(40))) == alone
    assert served(pickle.loads(pickle.dumps(solver)), 0) == alone[0]


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_solver_survives_a_fork():
    solver = Solver(datasets.synthetic("sparse", 3000, degree=4), max_products=10)
    here, context = served(solver, 0), multiprocessing.get_context("fork")
    queue = context.Queue()
    child = context.Process(target=lambda: queue.put(served(solver, 0)))
    child.start()
    assert queue.get(timeout=60) == here
    child.join()


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"max_products": 6},
        {"max_products": 6, "time_limit": 100},
        {"max_products": 6, "constraints": [GroupLimit(np.arange(60) % 4, at_most=1)]},
        {"slots": [1, 0.7, 0.5, 0.2]},
        {"slots": [1, 0.7, 0.5, 0.2], "max_products": 3, "gap": 0},
        {"current": range(20), "max_changes": 12},
    ],
    ids=lambda options: "+".join(options),
)
@pytest.mark.parametrize("graph", ["tree", "sparse"])
def test_a_batch_equals_its_requests(options, graph, monkeypatch):
    monkeypatch.setattr("synmnl._variants.batch.together._BLOCK", 1)
    model = datasets.synthetic(graph, 60, degree=5 if graph == "sparse" else None)
    model, rng = model.replace(boost=5 * model.synergies[2]), np.random.default_rng(0)
    count = 4 if "current" in options else 40
    scale = np.asfortranarray(rng.lognormal(size=(count, 60)), np.float32)
    available, outside = rng.random((count, 60)) < 0.8, rng.uniform(1, 3, count)
    batch = synmnl.solve_batch(
        model, scale=scale, available=available, no_purchase=outside, **options
    )
    solver = Solver(model, **options)
    assert np.all((batch.status == "optimal") & (batch.gap <= 1e-9))
    assert (batch.ranking is None) == ("slots" not in options)
    for row in range(count):
        alone = solver.solve(scale=scale[row], available=available[row], no_purchase=outside[row])
        assert batch.expected_profit[row] == pytest.approx(alone.expected_profit, rel=1e-9)
        assert batch.offered[row].tolist() == alone.offered.tolist()
        if alone.ranking is not None:
            assert batch.ranking[row].tolist() == [*alone.ranking, -1, -1, -1, -1][:4]


@pytest.mark.parametrize("options", [{}, {"max_products": 2}, {"slots": [1]}, {"time_limit": 9}])
def test_a_bad_row_is_named_with_its_product(options):
    model, scale = Model([3, 2, 1], [1, 1, 1], products=[*"abc"]), np.ones((4, 3))
    scale[2, 1] = -1
    with pytest.raises(InputError, match="scenario 2: product 'b' has scale -1"):
        synmnl.solve_batch(model, scale=scale, **options)
    with pytest.raises(InfeasibleError, match="scenario 1: include names product 'a'"):
        synmnl.solve_batch(model, available={"a": [True, False]}, include=["a"], **options)
    with pytest.raises(InputError, match="available must be a boolean mask"):
        synmnl.solve_batch(model, available=np.ones((2, 3), int), **options)


def test_a_mapping_of_only_the_products_in_stock_gets_a_warning():
    solver = synmnl.Solver(synmnl.Model([5, 4], [0.1, 0.2]))
    with pytest.warns(UserWarning, match="available rules nothing out"):
        assert solver.solve(available={0: True}).products == [0, 1]
