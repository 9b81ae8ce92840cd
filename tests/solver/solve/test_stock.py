"""Planning with stock, against the linear program over every assortment."""

import itertools
import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import linprog

import synmnl
from synmnl import InfeasibleError, InputError, Model, datasets, plan_stock, solve

CUSTOMERS = 200


def shop(seed):
    """Up to 10 products on any graph, with stocks that are ample, short or nil."""
    rng = np.random.default_rng(seed)
    n, regime = 1 + seed % 10, ["retail", "contested"][seed // 10 % 2]
    model = datasets.synthetic("sparse", n, degree=4, regime=regime, seed=seed)
    stock = rng.random(n) * CUSTOMERS / n * rng.choice([0, 1, math.inf], n, p=[0.1, 0.7, 0.2])
    return model, stock


def every_assortment(model, stock, lawful=lambda offered: True):
    """The best profit per customer, or None if there is no plan."""
    masks = map(np.array, itertools.product([False, True], repeat=len(model)))
    sales = np.array([model.purchase_probabilities(x) for x in masks if lawful(x)])
    limited, ones = np.isfinite(stock), np.ones((1, len(sales)))
    result = linprog(-sales @ model.profit, CUSTOMERS * sales.T[limited], stock[limited], ones, [1])
    return -result.fun if result.success else None


def assert_consistent(model, stock, plan):
    sales = plan.shares @ [model.purchase_probabilities(each) for each in plan.assortments]
    assert plan.shares.sum() == pytest.approx(1)
    assert (plan.shares > 0).all()
    assert plan.expected_sales == pytest.approx(sales * plan.customers)
    assert (plan.expected_sales <= stock + 1e-9 * plan.customers).all()
    assert plan.total_profit == pytest.approx(model.profit @ plan.expected_sales)
    assert plan.expected_profit <= plan.upper_bound


def test_the_plan_equals_the_lp_over_all_assortments():
    for seed in range(40):
        model, stock = shop(seed)
        plan = plan_stock(model, customers=CUSTOMERS, stock=stock)
        assert plan.status == "optimal"
        assert plan.expected_profit == pytest.approx(every_assortment(model, stock), rel=1e-8)
        assert_consistent(model, stock, plan)


def test_every_assortment_obeys_the_rules_even_if_offering_nothing_does_not():
    refused = 0
    for seed in [each for each in range(40) if 3 <= each % 10 <= 6]:
        model, stock = shop(seed)
        rules = {"min_products": 2, "max_products": 3, "include": [0], "exclude": [1]}

        def lawful(x):
            return 2 <= x.sum() <= 3 and x[0] and not x[1]

        best = every_assortment(model, stock, lawful)
        if best is None:
            refused += 1
            with pytest.raises(InfeasibleError, match="more sales than there is stock, of product"):
                plan_stock(model, customers=CUSTOMERS, stock=stock, **rules)
        else:
            plan = plan_stock(model, customers=CUSTOMERS, stock=stock, **rules)
            assert plan.expected_profit == pytest.approx(best, rel=1e-8)
            assert all(map(lawful, plan.assortments))
            assert_consistent(model, stock, plan)
    assert 0 < refused < 16


@pytest.mark.parametrize("stock", [{}, [150.0] * 12, [math.inf] * 12])
def test_ample_stock_gives_the_best_assortment(stock):
    model = datasets.demo()
    plan, best = plan_stock(model, customers=CUSTOMERS, stock=stock), solve(model)
    assert plan.assortments.tolist() == [best.offered.tolist()]
    assert plan.expected_profit == pytest.approx(best.expected_profit, rel=1e-12)
    assert not plan.bid_prices.any()


def test_a_bid_price_is_what_more_stock_adds():
    model = datasets.demo()
    stock = model.attributes["stock"]
    plan = plan_stock(model, customers=1000, stock="stock")
    assert plan.bid_prices.any()
    for more, price in zip(0.01 * np.eye(len(model)), plan.bid_prices, strict=True):
        gain = plan_stock(model, customers=1000, stock=stock + more).total_profit
        assert (gain - plan.total_profit) / 0.01 == pytest.approx(price, abs=1e-3)


def test_a_product_out_of_stock_stays_on_display_if_it_sells_nothing():
    model = Model([0, 10, 50], [0, 1, 1], ([0], [1], [2]), products=["poster", "tea", "urn"])
    plan = plan_stock(model, customers=10, stock={"poster": 0, "urn": 0})
    assert plan.assortments.tolist() == [[True, True, False]]


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_units_do_not_matter(scale):
    model, stock = shop(8)
    plan = plan_stock(model, customers=CUSTOMERS, stock=stock)
    scaled = model.replace(
        profit=model.profit * scale,
        weight=model.weight / scale,
        boost=model.synergies[2] / scale,
        no_purchase=1 / scale,
    )
    again = plan_stock(scaled, customers=CUSTOMERS * scale, stock=stock * scale)
    assert again.expected_profit / scale == pytest.approx(plan.expected_profit, rel=1e-8)


@pytest.mark.parametrize("blank", [math.nan, None, ""])
def test_a_blank_in_the_column_means_no_limit(blank):
    model = Model([10, 10], [1, 1], attributes={"Stock": np.array([blank, 0], object)})
    assert plan_stock(model, customers=10, stock="stock").total_profit == pytest.approx(50)


@pytest.mark.parametrize(
    ("options", "status"), [({"time_limit": 0}, "time_limit"), ({"gap": 0.2}, "gap")]
)
def test_stopping_early_gives_a_plan_within_stock_and_a_true_bound(options, status):
    model, stock = datasets.synthetic("tree", 40), np.full(40, 3.0)
    best = plan_stock(model, customers=CUSTOMERS, stock=stock).expected_profit
    plan = plan_stock(model, customers=CUSTOMERS, stock=stock, **options)
    assert plan.status == status
    assert plan.expected_profit < best < plan.upper_bound
    assert plan.gap <= options.get("gap", math.inf)
    assert_consistent(model, stock, plan)


def test_no_products_give_an_empty_plan():
    plan = plan_stock(Model([], []), customers=5, stock=[])
    assert (plan.status, plan.expected_profit, plan.shares.tolist()) == ("optimal", 0, [1])


def test_the_plan_prints_tabulates_and_pickles():
    model = Model([10], [1], products=["tea"])
    plan = pickle.loads(pickle.dumps(plan_stock(model, customers=100, stock=[10])))
    assert repr(plan) == "StockPlan(optimal: 2 assortments, expected profit 1 a customer)"
    expected = {"stock": 10, "expected_sales": 10, "bid_price": 10, "share_offered": 0.2}
    assert plan.to_frame().to_dicts() == [pytest.approx({"product": "tea"} | expected)]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"customers": 0}, "customers"),
        ({"customers": math.inf}, "customers"),
        ({"stock": [1, 2]}, "stock has 2"),
        ({"stock": [math.nan] * 12}, "espresso-machine"),
        ({"stock": {"moka-pot": -1}}, "moka-pot"),
        ({"stock": {"teapot": 1}}, "teapot"),
        ({"stock": "units"}, "units"),
        ({"stock": "category"}, "category"),
        ({"gap": -1}, "gap"),
        ({"method": "path"}, "does not suit"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        plan_stock(datasets.demo(), **{"customers": 10, "stock": "stock"} | change)


def test_retail_is_planned_with_50_binding_stocks(data):
    model = synmnl.read(data / "retail" / "products.csv", data / "retail" / "synergies.csv")
    sales = 1e5 * model.purchase_probabilities(solve(model).offered)
    leading = np.argsort(-sales * model.profit)[:50]
    stock = np.full(len(model), math.inf)
    stock[leading] = sales[leading] / 2
    plan = plan_stock(model, customers=1e5, stock=stock, gap=1e-6)
    assert_consistent(model, stock, plan)
    assert plan.expected_sales[leading] == pytest.approx(stock[leading])
    assert (plan.bid_prices[leading] > 0).all()
    charged = solve(model.replace(profit=model.profit - plan.bid_prices), verify=True)
    bound = charged.expected_profit + plan.bid_prices[leading] @ stock[leading] / 1e5
    assert plan.expected_profit == pytest.approx(bound, rel=1e-6)


def test_highs_prints_nothing_in_a_new_process():
    code = (
        "import synmnl; model = synmnl.Model([2, 1], [1, 1]); "
        "print(synmnl.plan_stock(model, customers=10, stock=[1, 9]).status, "
        "synmnl.solve(model, method='milp').products)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "optimal [0]\n"


def test_stock_may_be_an_attribute_of_numbers_written_as_text():
    model = Model([2, 1, 3], [1, 1, 1], attributes={"units": ["5", " 7", " "]})
    plan = plan_stock(model, customers=100, stock="units")
    expected = plan_stock(model, customers=100, stock=[5, 7, math.inf])
    assert plan.expected_profit == expected.expected_profit
    assert plan.expected_sales[0] == pytest.approx(5)
    np.testing.assert_array_equal(plan.to_frame()["stock"], [5, 7, math.nan])


def test_a_catalogue_too_hard_to_prove_still_gets_a_good_plan():
    hard = datasets.synthetic("sparse", 600, degree=30, regime="contested")
    sold_out = int(hard.purchase_probabilities(solve(hard, gap=0.1).offered).argmax())
    without = solve(hard, exclude=[sold_out], gap=0.1).expected_profit
    plan = plan_stock(hard, customers=100, stock={sold_out: 0}, gap=0.3)
    assert (plan.status, plan.gap <= 0.3, plan.upper_bound >= without) == ("gap", True, True)
    plan = plan_stock(hard, customers=100, stock={sold_out: 0}, time_limit=1)
    assert plan.expected_profit > 0.5 * without
    assert plan.expected_sales[sold_out] == 0


@pytest.mark.parametrize("options", [{"gap": 0.2}, {"time_limit": 60}])
def test_rough_solves_leave_the_bound_true(options):
    for seed in range(30):
        model, stock = shop(seed)
        best = plan_stock(model, customers=CUSTOMERS, stock=stock).expected_profit
        plan = plan_stock(model, customers=CUSTOMERS, stock=stock, **options)
        assert plan.upper_bound >= best * (1 - 1e-9)
        assert plan.expected_profit * (1 + options.get("gap", 1e-8)) >= best


def test_a_stock_too_small_to_plan_is_not_called_worthless():
    plan = plan_stock(Model([5, 4, 3], [1, 1, 1]), customers=1e16, stock=[1, 1, 1])
    assert plan.upper_bound * 1e16 >= 12 * (1 - 1e-9)
    assert plan.status != "optimal" or plan.total_profit == pytest.approx(12)
