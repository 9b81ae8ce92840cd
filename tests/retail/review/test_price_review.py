"""Reviews of prices, against enumeration and against synthetic chains whose truth is known."""

import pickle
from itertools import product

import numpy as np
import polars as pl
import pytest
from bench.priced_chains import priced_chain

import synmnl
from synmnl import InfeasibleError, InputError, PriceIndex, PriceRatio, SamePrice
from synmnl._internal import Effort, Rules
from synmnl_retail.review.price_search import PriceChooser, PriceSales, Zone

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CHAIN = priced_chain(0, stores=8, products=6, weeks=60)


def reviewed(sales=CHAIN.sales, cost=CHAIN.cost, **options):
    return synmnl.review_prices(CHAIN._replace(sales=sales).log, cost, **options)


def prices(review, column="price"):
    return review.to_frame().sort("zone", "product")[column].to_numpy()


@pytest.fixture(scope="module")
def review():
    return reviewed(price=CHAIN.price)


def test_the_list_truly_gains_within_its_limits(review):
    new, rows = prices(review), review.to_frame()
    true = CHAIN.profit(new) / CHAIN.profit(CHAIN.price) - 1
    assert 0 < review.gain_interval[0] < true * review.current_profit < review.gain_interval[1]
    assert review.current_profit * 8 * 20_000 == pytest.approx(CHAIN.profit(CHAIN.price), rel=0.15)
    assert (rows["profit"] - rows["old_profit"]).sum() == pytest.approx(review.gain * 8 * 20_000)
    assert np.abs(new / CHAIN.price - 1).max() <= 0.1
    assert np.all(new <= CHAIN.sales.group_by("product").max().sort("product")["price"].to_numpy())
    assert rows["chance"].drop_nans().min() >= 2 / 3
    assert review.backtest[0] == pytest.approx(1, abs=0.25)
    again = pickle.loads(pickle.dumps(review))
    assert again.to_frame().equals(rows)
    assert repr(again) == repr(review)


@pytest.mark.parametrize("seed", range(4))
def test_the_search_the_worths_and_the_break_evens_agree_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    old, (today, elasticity) = rng.uniform(2, 5, 4), rng.uniform(1, 4, (2, 3, 4))
    today[0, 0] = 0
    sales, ladder = PriceSales(today, elasticity, 0.4), np.outer(old, [0.9, 0.95, 1, 1.05, 1.1])
    zone = Zone(sales, [sales], old, old * rng.uniform(0.3, 0.6, 4), ladder, np.arange(4))
    chooser = PriceChooser(zone, synmnl.Model(np.ones(4), np.ones(4)), Rules(), Effort())
    best = chooser.choose(np.zeros(4, bool), False).price
    assert tuple(best) == max(product(*ladder), key=lambda each: zone.earned(sales, np.array(each)))
    undone = [zone.gains(best, np.where(row, old, best))[0] for row in np.eye(4, dtype=bool)]
    assert zone.worths(best)[0] == pytest.approx(undone)
    slopes = np.array([zone.gains(old * (1 + 1e-7 * row), old)[0] / 1e-7 for row in np.eye(4)])
    assert slopes == pytest.approx(
        old * today.sum(axis=0) * (1 - sales.falls() / zone.break_even()), abs=1e-3
    )


def test_each_zone_starts_from_its_own_prices_and_obeys_the_rules():
    dearer = pl.col("price") * pl.when(pl.col("store") < 4).then(1).otherwise(1.2)
    sales, zones = (
        CHAIN.sales.with_columns(price=dearer.round(2)),
        {s: "ab"[s // 4] for s in range(8)},
    )
    most = CHAIN.price[0] / CHAIN.price[1] * 0.95
    rules = [PriceIndex(at_most=1.01), PriceRatio(0, 1, at_most=most)]
    review = reviewed(sales, zones=zones, constraints=rules, max_repriced=3, min_units=0.97)
    assert prices(review, "old_price") == pytest.approx(
        np.r_[CHAIN.price, 1.2 * CHAIN.price], abs=0.006
    )
    for _, rows in review.to_frame().sort("product").group_by("zone"):
        assert (rows["price"] * rows["old_units"]).sum() <= 1.01 * rows["old_revenue"].sum()
        assert rows["price"][0] <= most * rows["price"][1]
        assert 1 <= (rows["price"] != rows["old_price"]).sum() <= 3
        assert rows["units"].sum() >= 0.97 * rows["old_units"].sum()
    assert "give zones" in reviewed(sales).caution


def test_products_that_shared_a_price_keep_one_whatever_their_costs():
    twin = CHAIN.sales.filter(product=0).with_columns(product=pl.lit(6, pl.Int64))
    sales, cost = pl.concat([CHAIN.sales, twin]), np.r_[0.1, CHAIN.cost[1:], CHAIN.price[0]]
    assert np.ptp(prices(reviewed(sales, cost))[[0, 6]]) == 0
    assert np.ptp(prices(reviewed(sales, cost, constraints=[SamePrice(range(7))]))[[0, 6]]) > 0


def test_a_ladder_and_bounds_are_obeyed():
    ladder, top = {0: [CHAIN.price[0] + 0.01], 1: [CHAIN.price[1] * 1.3]}, {1: 99}
    review = reviewed(cost=CHAIN.price * 0.9, ladder=ladder, max_price=top, max_price_change=0.5)
    assert prices(review) == pytest.approx([*ladder[0], *ladder[1], *CHAIN.price[2:]])


@pytest.mark.parametrize(
    ("change", "why"),
    [
        ({"price": pl.last("price").over("product")}, "prices hardly moved"),
        (
            {
                "price": pl.col("product")
                + 9
                - pl.col("price") / pl.mean("price").over("product") * 4
            },
            "sales rose with the price",
        ),
    ],
)
def test_a_log_that_cannot_tell_keeps_the_prices(change, why):
    review = reviewed(CHAIN.sales.with_columns(**change))
    assert np.array_equal(prices(review), prices(review, "old_price"))
    assert (review.gain, review.gain_interval) == (0, (0, 0))
    assert "cannot tell" in repr(review)
    assert why in review.cautions[0]


def test_a_log_that_cannot_tell_moves_only_what_a_rule_needs():
    fixed = CHAIN.sales.with_columns(price=pl.last("price").over("product"))
    rule = PriceRatio(0, 1, at_most=0.97 * CHAIN.price[0] / CHAIN.price[1])
    review = reviewed(fixed, constraints=[rule], min_price=0, max_price=99)
    moves = prices(review) / CHAIN.price - 1
    assert 0.03 <= moves[1] - moves[0] < 0.06
    assert moves[2:] == pytest.approx(0)
    assert review.gain_interval[0] <= 0


def test_a_response_that_ended_is_caught_by_the_backtest():
    rng = np.random.default_rng(0)
    flat = pl.Series(rng.poisson(CHAIN.base[CHAIN.sales["store"], CHAIN.sales["product"]]))
    review = reviewed(
        CHAIN.sales.with_columns(units=pl.when(pl.col("week") < 34).then("units").otherwise(flat))
    )
    assert review.backtest[0] < 0.33
    assert review.gain == 0


def test_a_count_of_visitors_is_not_needed(review):
    other = reviewed(CHAIN.sales.drop("visitors"), price=CHAIN.price)
    assert other.backtest == pytest.approx(review.backtest, abs=0.01)
    assert other.gain / other.current_profit == pytest.approx(
        review.gain / review.current_profit, rel=0.1
    )


def test_one_shop_one_product_and_a_loss():
    shop = CHAIN.sales.filter(store=0).drop("store", "visitors")
    for sales in shop, CHAIN.sales.filter(product=0):
        review = reviewed(sales, dict(enumerate(np.r_[9, CHAIN.cost[1:]])), max_price=9)
        assert prices(review)[0] > CHAIN.price[0]
        assert "sell below cost at the new prices: 0" in review.caution


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cost": {0: 1, 1: None}}, "cost lacks product 1, 2, 3"),
        ({"cost": {"tea": 1}}, "names none of the log's products"),
        ({"cost": [1, 2]}, "the log has 6 products"),
        ({"cost": "cost"}, "cost must hold numbers"),
        ({"cost": CHAIN.cost * 100}, "most costs are above their prices"),
        ({"cost": CHAIN.cost / 100}, "most costs are tiny beside their prices"),
        ({"cost": CHAIN.cost * [1, 1, 12, 1, 1, 1]}, "over 3 times its price, .* product 2"),
        ({"ladder": []}, "ladder has no prices"),
        ({"price": {2: 0}}, "the price of .*2 cannot be 0"),
        ({"price": CHAIN.price * 100}, "far from the log's usual"),
        ({"max_price_change": 10}, "a share below 1"),
        ({"min_price": 3, "max_price": 2}, "min_price is above max_price"),
        ({"ladder": 0.99}, "ladder must be a list"),
        ({"zones": {0: "a", "Ely": "b"}}, "names store 'Ely', which the log lacks"),
        ({"zones": {0: "a"}}, "zones lacks store 1, 2, 3"),
        ({"zones": ["a"]}, "zones must map"),
        ({"constraints": [synmnl.Conflicts(0, 1)]}, "no rule on prices"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(InputError, match=message):
        reviewed(CHAIN.sales.filter(pl.col("week") > 45), **options)


def test_rules_that_cannot_hold_and_a_log_without_prices_are_named():
    with pytest.raises(InfeasibleError, match=r"min_units=3.*at most 10%"):
        reviewed(min_units=3)
    with pytest.raises(InputError, match="the log has no prices"):
        synmnl.review_prices(synmnl.ChoiceLog.from_frame(CHAIN.sales), CHAIN.cost)


@pytest.mark.parametrize(("floor", "column"), [("min_units", "units"), ("min_revenue", "revenue")])
def test_floors_hold_where_a_rule_moves_a_doubtful_price(floor, column):
    """The sales of products 0 and 2 rise with their prices, and only the first has to move."""
    rising = pl.col("units") * (pl.col("price") / pl.mean("price").over("product")) ** 4
    units = pl.when(pl.col("product").is_in([0, 2])).then(rising.round()).otherwise("units")
    rule = PriceRatio(0, 1, at_most=0.87 * CHAIN.price[0] / CHAIN.price[1])
    options = {"constraints": [rule], "min_price": 0, "max_price": 99, floor: 0.99}
    review = reviewed(CHAIN.sales.with_columns(units=units), **options)
    new = prices(review)
    assert prices(review, column).sum() >= 0.99 * prices(review, f"old_{column}").sum()
    # The other product takes its top rung, and this is then the highest that obeys the ratio.
    assert new[:2] == pytest.approx([3.79, 2.89])
    assert new[2] == CHAIN.price[2]


def test_a_floor_is_not_met_by_prices_whose_effect_is_unknown():
    fixed = CHAIN.sales.with_columns(price=pl.last("price").over("product"))
    with pytest.raises(InfeasibleError, match="whose effect the log cannot tell") as refusal:
        reviewed(fixed, min_units=1.02, min_price=0)
    assert refusal.value.rules == [("min_units", 1.02)]


def test_odd_costs_limits_and_ladders_are_pointed_out():
    with pytest.warns(UserWarning, match="max_price names|on the ladder") as caught:
        review = reviewed(
            cost=np.r_[0, CHAIN.cost[1:]], max_price={1: 9, "l": 9}, ladder={2: [99], 3: []}
        )
    said = [str(each.message) for each in caught]
    assert "max_price names products that the log lacks: l" in said
    assert "no price on the ladder is within the bounds of 2" in said
    assert "under a tenth of the price: 0" in review.caution


def test_a_limit_on_the_prices_that_move_keeps_the_bounds():
    cost, top = CHAIN.price * 0.9, 0.95 * CHAIN.price[0]
    assert prices(reviewed(cost=cost, max_price={0: top}, max_repriced=6))[0] <= top


def test_one_price_for_each_id_is_no_shared_ladder():
    ladder = dict(enumerate(CHAIN.price + 0.01))
    review = reviewed(cost=CHAIN.price * 0.9, ladder=ladder, max_price=99, max_price_change=0.9)
    assert prices(review) == pytest.approx(CHAIN.price + 0.01)
