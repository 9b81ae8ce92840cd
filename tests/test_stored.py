"""Pickles and saved models keep opening, with the values that were stored.

The files in stored/ hold synthetic data. Running this module writes those that are missing for the
current version; the existing ones are never rewritten.
"""

import datetime
import io
import math
import pickle
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import synmnl
from synmnl import Conflicts, GroupLimit, Limit, Model, Requires, _storage
from synmnl._common import pickling

FOLDER = Path(__file__).parent / "stored"
IDS = ["tea", "mug", "coffee"]


def shop(form=Model, graph=(([1, 2], [0, 1], [1.0, -0.05]),)):
    """In each form, the mug lifts tea by 1 and coffee lowers the mug by 0.05."""
    attributes = {"space": [1, 2, 3], "kind": ["drink", "ware", "drink"]}
    return form(
        [10, -1, 6], [0.5, 0.1, 0.8], *graph, no_purchase=2.0, products=IDS, attributes=attributes
    )


def rules():
    return [
        Limit([1, 2, 3], at_most=5),
        GroupLimit("kind", at_least={"drink": 1}),
        Requires("coffee", "tea"),
        Conflicts("coffee", "mug"),
    ]


def log():
    return synmnl.ChoiceLog.from_totals(
        [[1, 0], [1, 1]], [[1000, 0], [2000, 1000]], [3000, 5000], products=IDS[:2]
    )


def near(value, rel=1e-9):
    return pytest.approx(value, rel=rel)


# Tea and the mug earn (10 * 1.5 - 0.1) / (2 + 1.6); with coffee, (15 - 0.05 + 4.8) / (2 + 2.35).
TWO, ALL = 14.9 / 3.6, 19.75 / 4.35


def check_model(model):
    assert (model.products, model.no_purchase) == (tuple(IDS), 2.0)
    assert model.attributes["kind"].tolist() == ["drink", "ware", "drink"]
    assert model.expected_profit(model.mask(["tea", "mug"])) == near(TWO)
    assert synmnl.solve(model).expected_profit == near(ALL)
    assert not model.profit.flags.writeable


def check_rules(constraints):
    assert list(map(repr, constraints)) == list(map(repr, rules()))
    assert constraints[0].usage.tolist() == [1, 2, 3]
    assert synmnl.solve(shop(), constraints=constraints).products == ["tea", "mug"]


def check_solution(solution):
    assert (solution.products, solution.status) == (["tea", "mug"], "optimal")
    assert (solution.expected_profit, solution.upper_bound) == near((TWO, TWO))
    assert solution.to_frame()["space"].to_list() == [1, 2]
    # It remembers its rules: only the mug may go.
    assert synmnl.explain(shop(), solution).change_allowed.tolist() == [False, True, False]


def check_batch(batch):
    assert batch.offered.tolist() == [[True, True, True], [True, True, False]]
    assert batch.expected_profit == near([ALL, 14.9 / 1.7])
    assert batch.to_frame()["status"].to_list() == ["optimal"] * 2


def check_decomposition(bags):
    assert (bags.bags, bags.edges, bags.width) == ([(0, 1), (1, 2)], [(0, 1)], 1)
    assert synmnl.solve(shop(), decomposition=bags).expected_profit == near(ALL)


def check_plan(plan):
    """Ten units of tea go to some customers, and the rest see coffee alone."""
    assert (plan.status, plan.customers, plan.shares.sum()) == ("optimal", 100, near(1))
    assert plan.expected_sales[0] == near(10, 1e-6)
    assert plan.assortments.tolist() == [[True, False, True], [False, False, True]]
    assert plan.expected_profit == near(0.66 * 9.8 / 3.3 + 0.34 * 4.8 / 2.8)
    assert np.array_equal(plan.to_frame()["stock"], [10, math.nan, math.nan], equal_nan=True)


def check_log(choices):
    assert sorted(choices.to_frame().drop("period").rows()) == [
        ("mug", 1000, 5000),
        ("tea", 1000, 3000),
        ("tea", 2000, 5000),
    ]


def check_fit(fitted):
    """Against no purchase, tea sells 1 to 2 alone and 2 to 2 beside the mug."""
    model = fitted.model({"tea": 10, "mug": -1})
    assert model.purchase_probabilities([True, True]) == near([0.4, 0.2], 1e-3)
    assert [each.tolist() for each in fitted.synergies] == [[1], [0], near([0.5], 1e-2)]


def check_explanation(explanation):
    assert explanation.for_lift.tolist() == [False, True, False]
    assert explanation.gain == near(ALL - 9.8 / 3.3)
    assert explanation.partners("tea")["source"].to_list() == ["mug"]


def check_current(solution):
    assert (solution.added, solution.dropped) == (["mug"], [])
    assert (solution.current_profit, solution.expected_profit) == near((2, TWO))


def check_priced(solution):
    """Nobody minds a price that is 2 higher."""
    assert solution.price.tolist() == [14, 14, 14]
    assert solution.expected_profit == near(ALL + 2 * 2.35 / 4.35)
    assert solution.model.profit.tolist() == [12, 1, 8]
    assert solution.to_frame()["old_price"].to_list() == [12, 12, 12]


def priced_fit():
    totals = {"week": [1, 2], "product": "tea", "units": [1000, 500], "visitors": [2000, 1500]}
    frame = pd.DataFrame({**totals, "price": [3.0, 4.0]})
    return synmnl.fit(synmnl.ChoiceLog.from_frame(frame, price="price"))


def check_priced_fit(fitted):
    """A price that is 1 higher halves the weight."""
    assert fitted.sensitivity == near([math.log(2)], 1e-3)
    assert fitted.model([1], price=3).weight == near([1], 1e-3)


def chain_fit():
    totals = {"store": ["Ely", "Ely", "York", "York"], "week": 1, "product": ["tea", "mug"] * 2}
    frame = pd.DataFrame({**totals, "units": [30_000, 10_000, 10_000, 10_000], "visitors": 10**6})
    attributes = pd.DataFrame({"product": ["tea", "mug", "coffee"], "kind": ["hot", "cup", "hot"]})
    return synmnl.fit(synmnl.ChoiceLog.from_frame(frame), attributes=attributes, transfer=0.25)


def check_chain_fit(fitted):
    assert (fitted.stores, fitted.transfer) == (("Ely", "York"), 0.25)
    assert fitted.estimated.tolist() == [False, False, True]
    model = fitted.model([1, 1, 1], store="Ely")
    assert model.purchase_probabilities([True, True, False]) == near([0.03, 0.01, 0], 0.01)


def review():
    sales = synmnl.datasets.simulate(Model([10, 9], [0.5, 2], products=IDS[:2]), 10**6)
    return synmnl.review(sales, {"tea": 10, "mug": 9}, current=["tea"])


def check_review(review):
    """Tea alone earns 10 / 3, and with the mug (5 + 18) / 3.5."""
    assert review.gain == near(23 / 3.5 - 10 / 3, 0.05)
    assert review.gain_interval[0] < 23 / 3.5 - 10 / 3 < review.gain_interval[1]
    assert review.to_frame().select("product", "change", "survives").rows() == [("mug", "add", 1)]


def mixture():
    return synmnl.Mixture(
        {"York": shop(), "Hull": shop().replace(no_purchase=4.0)}, customers=[1, 3]
    )


def check_mixture(mixture):
    assert (mixture.names, mixture.customers.tolist()) == (("York", "Hull"), [1, 3])
    check_model(mixture["York"])
    assert mixture.expected_profit([True] * 3) == near(ALL / 4 + 19.75 / 6.35 * 3 / 4)


def check_mixed_solution(solution):
    assert (solution.products, solution.added) == (IDS, IDS[1:])
    assert solution.by_segment == near([ALL, 19.75 / 6.35])


def check_ranges(plan):
    assert plan.to_frame()["product"].to_list() == [*IDS, "tea", "mug"]
    assert (plan.status, plan.expected_profit) == ("optimal", near(ALL / 4 + 14.9 / 5.6 * 3 / 4))


CASES = {
    "model": (shop, check_model),
    "path": (lambda: shop(Model.path, ([1.0, -0.05], [0, 0])), check_model),
    "tree": (lambda: shop(Model.tree, ([1, -1, 1], [0, 0, -0.05], [1.0, 0, 0])), check_model),
    "rules": (rules, check_rules),
    "solution": (lambda: synmnl.solve(shop(), constraints=rules()), check_solution),
    "batch": (lambda: synmnl.solve_batch(shop(), no_purchase=[2, 0.1]), check_batch),
    "decomposition": (
        lambda: synmnl.TreeDecomposition([[0, 1], [1, 2]], [(0, 1)]),
        check_decomposition,
    ),
    "plan": (lambda: synmnl.plan_stock(shop(), customers=100, stock={"tea": 10}), check_plan),
    "log": (log, check_log),
    "fit": (
        lambda: synmnl.fit(log(), candidates=[("mug", "tea")], penalty=0, resamples=0),
        check_fit,
    ),
    "explanation": (lambda: synmnl.explain(shop(), synmnl.solve(shop())), check_explanation),
}
# The version in which each of the later cases came.
SINCE = {"current": 3, "priced": 3, "priced-fit": 3, "review": 3, "chain-fit": 4}
CASES |= {
    "current": (lambda: synmnl.solve(shop(), current=["tea"], max_changes=1), check_current),
    "priced": (
        lambda: synmnl.solve_prices(shop(), price=12, ladder=[12, 14], response=[1, 1]),
        check_priced,
    ),
    "priced-fit": (priced_fit, check_priced_fit),
    "chain-fit": (chain_fit, check_chain_fit),
    "review": (review, check_review),
}
SINCE |= {"mixture": 4, "mixed-solution": 4, "ranges": 4}
CASES |= {
    "mixture": (mixture, check_mixture),
    "mixed-solution": (lambda: synmnl.solve(mixture(), current=["tea"]), check_mixed_solution),
    "ranges": (lambda: synmnl.plan_ranges(mixture(), 2, capacity=[3, 2]), check_ranges),
}


def check_ranked(solution):
    """Tea is in the first slot, and the mug lifts it from the second."""
    assert (solution.ranking, solution.expected_profit) == (["tea", "mug"], near(14.95 / 3.55))
    assert solution.to_frame()["weight"].to_list() == near([1.5, 0.05])


def check_request(solution):
    """Without the mug, and with tea twice as popular."""
    assert (solution.products, solution.expected_profit) == (["tea", "coffee"], near(14.8 / 3.8))
    assert synmnl.explain(shop(), solution).change_allowed.tolist() == [True, False, True]


def check_ranked_batch(batch):
    assert batch.ranking.tolist() == [[0, 1], [0, 2]]
    assert batch.expected_profit == near([14.95 / 3.55, 7.4 / 2.9])


def price_rules():
    return [
        synmnl.SamePrice({"tea": "hot", "coffee": "hot"}),
        synmnl.PriceRatio("mug", "tea", at_most=0.9),
        synmnl.PriceIndex(at_most=1.2),
    ]


def priced_under(constraints):
    options = {"price": 12, "ladder": [12, 14], "response": [1, 1], "include": IDS}
    return synmnl.solve_prices(shop(), **options, constraints=constraints)


def check_ruled_prices(solution):
    """Nobody minds a higher price, but the mug must cost less than the tea."""
    assert solution.price.tolist() == [14, 12, 14]
    assert (solution.expected_profit, solution.units) == near((ALL + 4.6 / 4.35, 2.35 / 4.35))


def loyal_log():
    """Ten customers take tea on each of six visits, and twenty the mug."""
    visit = np.arange(180).repeat(2)
    chosen = np.tile([0, 1], 180) == (visit >= 60)
    columns = {"customer": visit // 6, "visit": visit, "product": IDS[:2] * 180, "chosen": chosen}
    return synmnl.ChoiceLog.from_frame(pd.DataFrame(columns))


def classes_of(choices):
    with pytest.warns(UserWarning, match="never varied"):
        return synmnl.fit(choices, segments=2)


def check_classes(fitted):
    mixture = fitted.mixture([1, 1], market_share=0.5)
    assert (fitted.segments, mixture.customers) == (2, near([2 / 3, 1 / 3], 0.05))
    weights = np.array([mixture[name].weight for name in mixture.names])
    assert weights == pytest.approx(np.array([[0, 1], [1, 0]]), abs=0.01)


def price_review():
    """Sales have an elasticity of -2, so at a cost of 3 the best price is 6, and 5 is today's."""
    rng = np.random.default_rng(0)
    store, week, product = np.indices((3, 40, 2)).reshape(3, -1)
    price = rng.choice([4, 5, 6], (3, 4, 2))[store, week // 10, product]
    columns = {"store": store, "week": week + 1, "product": np.array(IDS)[product], "price": price}
    columns["units"] = rng.poisson(25_000 / price**2)
    sales = synmnl.ChoiceLog.from_frame(pd.DataFrame(columns), price="price")
    return synmnl.review_prices(sales, 3, price=5, ladder=[4.5, 5.5])


def check_price_review(found):
    assert found.to_frame()["price"].to_list() == [5.5, 5.5]
    assert found.gain / found.current_profit == pytest.approx(1.25 / 1.1**2 - 1, abs=0.015)
    table = found.fit.elasticities()
    assert table["elasticity"].to_list() == pytest.approx([-2, 0, 0, -2], abs=0.1)
    assert "supports a gain" in repr(found)


SLOTS, NO_MUG = [1, 0.5], {"mug": False}
LATEST = {
    "solver": (lambda: synmnl.Solver(shop(), slots=SLOTS), lambda s: check_ranked(s.solve())),
    "ranked": (lambda: synmnl.solve(shop(), slots=SLOTS), check_ranked),
    "request": (
        lambda: synmnl.Solver(shop(), max_products=2).solve(scale={"tea": 2}, available=NO_MUG),
        check_request,
    ),
    "ranked-batch": (
        lambda: synmnl.solve_batch(shop(), slots=SLOTS, available={"mug": [True, False]}),
        check_ranked_batch,
    ),
    "customers": (loyal_log, lambda choices: check_classes(classes_of(choices))),
    "classes": (lambda: classes_of(loyal_log()), check_classes),
    "price-review": (price_review, check_price_review),
    "price-rules": (price_rules, lambda rules: check_ruled_prices(priced_under(rules))),
    "ruled-prices": (lambda: priced_under(price_rules()), check_ruled_prices),
}
SINCE |= dict.fromkeys(LATEST, 5)
CASES |= LATEST
each_case = pytest.mark.parametrize("name", CASES)


def rules_by_label():
    usage = pd.Series([3, 1, 2], ["coffee", "tea", "mug"])
    return [Limit(usage, at_most=3), GroupLimit({"coffee": "hot", "tea": "hot"}, at_most=1)]


def test_stored_rules_keep_their_labels():
    for rule in pickle.loads((FOLDER / "labelled-v2.pickle").read_bytes()):
        assert synmnl.solve(shop(), constraints=[rule]).products == ["tea", "mug"]
    assert "pandas" not in {
        name.partition(".")[0] for name in modules_named(pickle.dumps(rules_by_label()))
    }


def modules_named(data):
    names = set()

    class Watcher(pickle.Unpickler):
        def find_class(self, module, name):
            names.add(module)
            return super().find_class(module, name)

    Watcher(io.BytesIO(data)).load()
    return names


@each_case
def test_a_round_trip_keeps_the_values(name):
    make, check = CASES[name]
    check(pickle.loads(pickle.dumps(make())))


@pytest.mark.parametrize(
    ("name", "version"),
    [(name, v) for name in CASES for v in range(SINCE.get(name, 1), pickling.VERSION + 1)],
)
def test_a_stored_pickle_opens(name, version):
    _, check = CASES[name]
    check(pickle.loads((FOLDER / f"{name}-v{version}.pickle").read_bytes()))


SAVED = ["model", "path", "tree", "mixture"]


@pytest.mark.parametrize("name", SAVED)
@pytest.mark.parametrize("version", range(1, _storage.VERSION + 1))
def test_a_saved_model_opens(name, version):
    CASES[name][1](synmnl.load(FOLDER / f"{name}-v{version}.npz"))


def typed_ids():
    ids = ["7", 7, 7.5, b"7", ("a", 1), datetime.date(2020, 1, 2), Decimal("1.10")]
    cells = np.array([None, math.inf, *ids[2:]], object)
    return Model(range(7), [1] * 7, products=ids, attributes={"cells": cells})


def test_saved_ids_and_cells_keep_their_types():
    loaded, made = synmnl.load(FOLDER / "typed-v1.npz"), typed_ids()
    assert repr(loaded.products) == repr(made.products)
    assert repr(loaded.attributes["cells"]) == repr(made.attributes["cells"])


@pytest.mark.parametrize("version", range(1, pickling.VERSION + 1))
def test_a_solution_from_before_statistics_says_that_it_has_none(version):
    solution = pickle.loads((FOLDER / f"solution-v{version}.pickle").read_bytes())
    assert math.isnan(solution.statistics.seconds)
    assert solution.statistics[1:] == ({}, 0, None, [])
    assert pickle.loads(pickle.dumps(solution)).to_dict()["statistics"]["seconds"] is None


def check_statistics(solution):
    seconds, stages, nodes, width, trace = solution.statistics
    assert (stages.keys() >= {"path", "other"}, nodes, width) == (True, 0, 1)
    assert trace[-1] == (seconds, near(ALL), near(ALL))


def test_stored_statistics_open():
    check_statistics(pickle.loads((FOLDER / "statistics-v5.pickle").read_bytes()))


@each_case
def test_each_class_refuses_a_later_version(name):
    made = CASES[name][0]()
    for each in made if isinstance(made, list) else [made]:
        state = each.__getstate__()
        assert state["version"] == pickling.VERSION
        with pytest.raises(synmnl.InputError, match="later release"):
            object.__new__(type(each)).__setstate__({**state, "version": state["version"] + 1})


@each_case
def test_a_pickle_names_no_private_module(name):
    named = modules_named(pickle.dumps(CASES[name][0]()))
    ours = {module for module in named if module.partition(".")[0] not in ("numpy", "builtins")}
    assert ours == {"synmnl"}


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    makers = {name: make for name, (make, _) in CASES.items()}
    others = {"labelled": rules_by_label, "statistics": lambda: synmnl.solve(shop())}
    for name, make in (makers | others).items():
        if not (file := FOLDER / f"{name}-v{pickling.VERSION}.pickle").exists():
            file.write_bytes(pickle.dumps(make(), protocol=4))
    for name, make in ({name: makers[name] for name in SAVED} | {"typed": typed_ids}).items():
        if not (file := FOLDER / f"{name}-v{_storage.VERSION}.npz").exists():
            synmnl.save(make(), file)
