"""Models from data frames, and back."""

import math
import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from synmnl import InputError, Model, solve

PRODUCTS = {"product": ["007", "NA", "c"], "profit": [3.0, -1.0, 2.0], "weight": [0.5, 1.0, 0.25]}
SYNERGIES = {"source": ["NA", "c"], "target": ["007", "NA"], "boost": [4.0, -0.5]}
ALL = np.ones(3, bool)


def without(table, column, **added):
    return {name: values for name, values in table.items() if name != column} | added


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pl.LazyFrame, pa.table, dict])
def test_every_library_gives_the_same_model(frame):
    model = Model.from_frames(frame(PRODUCTS), frame(SYNERGIES))
    assert model.products == ("007", "NA", "c")
    assert [part.tolist() for part in model.synergies] == [[1, 2], [0, 1], [4.0, -0.5]]
    assert model.expected_profit(ALL) == pytest.approx((3 * 4.5 - 0.5 + 0.5) / 6.25)


@pytest.mark.parametrize(
    ("backend", "kind"), [("polars", pl.DataFrame), ("pandas", pd.DataFrame), ("pyarrow", pa.Table)]
)
def test_round_trip_through_frames_keeps_types(backend, kind):
    attributes = {"code": ["1", "2"], "space": [1.5, math.nan], "fresh": [True, False]}
    model = Model([1, 2], [3, 4], ([1], [0], [0.5]), no_purchase=0.1, attributes=attributes)
    frames = model.to_frames(backend=backend)
    again = Model.from_frames(*frames)
    assert all(isinstance(frame, kind) for frame in frames)
    assert (list(again.products), again.no_purchase) == ([0, 1], 0.1)
    np.testing.assert_equal(again.synergies, model.synergies)
    np.testing.assert_equal({k: v.tolist() for k, v in again.attributes.items()}, attributes)


def test_own_headings_and_price_less_cost():
    products = {
        "SKU": ["a"],
        "Retail": [Decimal("5.5")],
        "Cost": ["2,25"],
        "pull": [1],
        "weight": [9],
    }
    names = {"product": "sku", "price": "Retail", "weight": "pull"}
    model = Model.from_frames(pl.DataFrame(products), columns=names)
    assert (model.profit[0], model.weight[0]) == (3.25, 1)
    assert list(model.attributes) == ["Retail", "Cost", "weight_2"]


def test_profit_wins_over_price_and_cost_unless_they_are_named():
    products = PRODUCTS | {"price": [9, 9, 9], "cost": [1, 2, 3]}
    assert Model.from_frames(products).profit.tolist() == [3, -1, 2]
    assert Model.from_frames(products, columns={"price": "price"}).profit.tolist() == [8, 7, 6]


def test_weight_beside_utility_is_not_chosen_silently():
    products = PRODUCTS | {"utility": [0, 0, 0]}
    with pytest.warns(UserWarning, match="reading 'weight', not 'utility'"):
        Model.from_frames(products)
    assert Model.from_frames(products, columns={"utility": "utility"}).weight.tolist() == [1, 1, 1]


def test_ordinary_utilities_are_exponentiated_as_they_are():
    model = Model.from_frames(without(PRODUCTS, "weight", utility=[0, 1, -900]), no_purchase=2)
    assert (model.weight.tolist(), model.no_purchase) == ([1, pytest.approx(math.e), 0], 2)


@pytest.mark.parametrize("top", [1000, 1e6])
def test_huge_utilities_keep_their_probabilities(top):
    model = Model.from_frames(without(PRODUCTS, "weight", utility=[top, top - 1, top - 2]))
    shares = np.exp([0, -1, -2])
    assert model.purchase_probabilities(ALL) == pytest.approx(shares / shares.sum())
    assert solve(model).expected_profit == pytest.approx(3)


def test_boosts_and_no_purchase_are_scaled_with_huge_utilities():
    unit = math.exp(400)
    products = without(PRODUCTS, "weight", utility=np.log(PRODUCTS["weight"]) + 400)
    synergies = SYNERGIES | {"boost": np.multiply(SYNERGIES["boost"], unit)}
    scaled = Model.from_frames(products, synergies, no_purchase=unit)
    plain = Model.from_frames(PRODUCTS, SYNERGIES)
    assert scaled.purchase_probabilities(ALL) == pytest.approx(plain.purchase_probabilities(ALL))


def test_integer_ids_match_floats_and_text():
    products = PRODUCTS | {"product": [7, 12, 30]}
    synergies = {"source": [12.0, 30.0], "target": ["7", "12"], "boost": [1, 1]}
    model = Model.from_frames(pd.DataFrame(products), pd.DataFrame(synergies))
    assert model.products == (7, 12, 30)
    assert [part.tolist() for part in model.synergies[:2]] == [[1, 2], [0, 1]]


def test_pandas_index_categories_and_odd_columns():
    frame = pd.DataFrame(PRODUCTS).astype({"product": "category"}).set_index("product")
    frame["mixed"] = [1, "two", object]
    frame["lists"] = [[1], [], [2, 3]]
    frame["span"] = pd.interval_range(0, 3)
    frame["complex"] = [1j, 2, 3]
    frame[5] = pd.array([1, None, 3], "Int64")
    model = pickle.loads(pickle.dumps(Model.from_frames(frame, pd.DataFrame(SYNERGIES))))
    assert model.products == ("007", "NA", "c")
    assert model.attributes["mixed"][1] == "two"
    np.testing.assert_equal(model.attributes["5"], [1, math.nan, 3])
    assert model.to_frames()[0].shape == (3, 8)


def test_later_changes_to_a_frame_do_not_reach_the_model():
    frame = pd.DataFrame(PRODUCTS | {"product": [1, 2, 3], "space": [1.0, 2.0, 3.0]})
    model = Model.from_frames(frame)
    frame.loc[0, ["product", "profit", "space"]] = 99
    assert (model.products[0], model.profit[0], model.attributes["space"][0]) == (1, 3, 1)


def test_empty_frames():
    model = Model.from_frames(
        pd.DataFrame(columns=list(PRODUCTS)), pd.DataFrame(columns=list(SYNERGIES))
    )
    assert len(model) == 0


@pytest.mark.parametrize(
    ("products", "synergies", "options", "message"),
    [
        (PRODUCTS | {"product": ["a", "b", "a"]}, None, {}, "row 2.*'a' is repeated from row 0"),
        (PRODUCTS | {"product": ["a", None, "c"]}, None, {}, "row 1, column 'product'.*empty"),
        (PRODUCTS | {"product": [1, math.nan, 2.0]}, None, {}, "row 1, column 'product'.*empty"),
        (PRODUCTS | {"profit": [1.0, 2.0, math.inf]}, None, {}, "row 2, column 'profit': inf"),
        (PRODUCTS | {"weight": [1, -2, 1]}, None, {}, "products, row 1.*'NA'"),
        (PRODUCTS | {"no_purchase": [2, 2, 3]}, None, {}, "row 2.*one no-purchase weight"),
        (PRODUCTS | {"weight": [1]}, None, {}, "one length"),
        (without(PRODUCTS, "profit", price=[1, 2, 3]), None, {}, "'profit' .or 'price' and 'cost'"),
        (without(PRODUCTS, "weight", utility=[0, 5000, 0]), None, {}, "row 1.*too far above"),
        (PRODUCTS, SYNERGIES | {"source": ["NA", "x"]}, {}, "row 1, column 'source'.*unknown.*'x'"),
        (PRODUCTS, SYNERGIES | {"source": ["NA", "NA"]}, {}, "synergies, row 1.*'NA'"),
        (PRODUCTS, None, {"columns": {"SKU": "product"}}, "'SKU' is not ours"),
        (PRODUCTS, None, {"columns": {"utility": "u"}}, "no column 'u'"),
        (PRODUCTS, None, {"decimal": ";"}, "decimal must be"),
        ([1, 2], None, {}, "must be a pandas, Polars or Arrow frame"),
    ],
)
def test_errors_say_where(products, synergies, options, message):
    with pytest.raises(InputError, match=message):
        Model.from_frames(products, synergies, **options)


def test_an_empty_table_is_not_taken_in_silence():
    with pytest.warns(UserWarning, match="products has no products"):
        Model.from_frames(pl.DataFrame(PRODUCTS)[:0])


def test_a_number_for_a_text_id_gets_a_hint():
    with pytest.raises(InputError, match="unknown product 7: the ids are text, such as '7'"):
        solve(Model([1], [1], products=["7"]), include=[7])
