"""Logs as shops export them."""

import datetime
import io

import numpy as np
import polars as pl
import pytest

from synmnl import ChoiceLog, InputError, fit, read_choices, solve
from synmnl._common.errors import Notice
from synmnl_retail.io.logs.log import records_of

pytestmark = pytest.mark.filterwarnings("error", "ignore::synmnl._common.Notice")

HEAD = "store,week,product,units,visitors\n"
WEEKS = HEAD + "N,1,tea bag,1285,7124\nN,1,cake,40,7124\nN,2,tea bag,0,900\nS,2,cake,7,1050\n"
ROWS = [
    (0, "tea bag", 1285, 7124),
    (0, "cake", 40, 7124),
    (1, "tea bag", 0, 900),
    (2, "cake", 7, 1050),
]
DATES = WEEKS.replace("week", "date").replace(",1,", ",2026-03-02,").replace(",2,", ",2026-03-19,")
TILL = """Receipt No,SKU,Qty,Date,Unit Price
1,tea,2,2026-03-02 09:00,3.00
1,tea,1,2026-03-02 09:00,3.00
2,cake,1,2026-03-02 10:30,5.00
3,cake,4,2026-03-03 08:00,4.00
4,cake,-1,2026-03-03 11:00,5.00
5,tea,6,2026-03-08 12:00,2.50
5,jam,1,2026-03-08 12:00,1.00
6,cake,-2,2026-03-09 09:10,5.00
7,jam,2,2026-03-09 09:15,1.00
"""


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "log.csv").write_text(text, encoding="utf-8")
        return read_choices(tmp_path / "log.csv", **options)

    return read


def cells(log):
    """Each period's units by product."""
    groups = log.to_frame().partition_by("period")
    return [dict(each.select("product", "units").rows()) for each in groups]


@pytest.mark.parametrize(
    "text",
    [
        DATES,
        DATES.replace("2026-03-02", "2/3/2026").replace("2026-03-19", "19/3/2026"),
        WEEKS.replace("visitors", "Footfall").replace("store", "Branch"),
        WEEKS.replace("product,units", "Item Code,Qty Sold"),
        WEEKS.replace("1285,7124", '"1,285","7,124"'),
        WEEKS.replace(",", ";").replace("1285", "1.285").replace("1050", "1.050"),
        WEEKS.replace("1285", "1\u202f285"),
        WEEKS + "Total,,,1332,9074\n",
        WEEKS + ",,Grand total,1332,\n",
        WEEKS + "N,1,Total,1325,7124\nN,2,Total,0,900\nS,2,Total,7,1050\n",
        WEEKS.replace("2,tea bag", "2,tea\u00a0bag"),
        "store,week,visitors,tea bag,cake,Total\nN,1,7124,1285,40,1325\n"
        "N,2,900,0,,0\nS,2,1050,NA,7,7\n",
        "store,week,visitors,units.tea bag,units.cake\nN,1,7124,1285,40\nN,2,900,0,\nS,2,1050,,7\n",
        "week,product,units\n1,tea bag,1285\n1,cake,40\n1,No purchase,5799\n2,tea bag,0\n"
        "2,No purchase,900\n3,cake,7\n3,No purchase,1043\n",
    ],
)
def test_every_export_gives_the_same_log(read, text):
    assert read(text).to_frame().rows() == ROWS


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_typed_dates(tmp_path, suffix):
    frame = pl.read_csv(io.StringIO(TILL), try_parse_dates=True).drop("Unit Price")
    assert isinstance(frame["Date"][0], datetime.datetime)
    file = tmp_path / f"log.{suffix}"
    frame.write_excel(file) if suffix == "xlsx" else frame.write_parquet(file)
    log = read_choices(file, period="week", shelf="between")
    assert cells(log) == [{"tea": 9, "cake": 4, "jam": 1}, {"jam": 2}]


def test_a_return_is_no_sale(read):
    with pytest.warns(UserWarning, match="row 4: units below 0 are returns"):
        assert read(WEEKS.replace("tea bag,0", "tea bag,-2")).to_frame().rows() == ROWS


def test_a_product_may_be_called_total(read):
    with pytest.warns(UserWarning, match="read as data"):
        assert "Total" in read(WEEKS + "S,2,Total,3,1050\n").products


def test_a_guessed_column_that_does_not_fit_is_left_out(read):
    text = "week,product,units,customers\n1,a,9,5\n1,b,0,0\n"
    with pytest.warns(UserWarning, match="'customers' is not used as visitors"):
        assert read(text).visits == 9


def test_till_lines_are_added_up_and_say_so(read):
    with pytest.warns(Notice) as caught:
        log = read(TILL, price="Unit Price", shelf="between")
    assert cells(log) == [
        {"tea": 3, "cake": 1},
        {"tea": 0, "cake": 3},
        {"tea": 6, "jam": 1},
        {"jam": 2},
    ]
    assert log.to_frame()["price"].to_list() == [3, 5, 3, 4, 2.5, 1, 1]
    assert "9 till lines by day, into 4 periods" in " ".join(str(each.message) for each in caught)
    assert records_of(log).facts.latest.tolist() == [True, False, True]


@pytest.mark.parametrize(
    ("shelf", "sizes"), [("listed", [2, 1, 2, 2]), ("between", [2, 2, 2, 1]), ("always", [3] * 4)]
)
def test_shelf_rules(read, shelf, sizes):
    assert list(map(len, cells(read(TILL, price="Unit Price", shelf=shelf)))) == sizes


def test_each_store_has_its_own_shelf_and_weeks_are_put_in_order(read):
    text = (
        "store,week,product,units\nA,W10,a,1\nA,W9,b,1\nA,W8,a,1\nB,W9,b,2\nB,W8,a,3\nB,W10,b,1\n"
    )
    frame = read(text, shelf="between").to_frame()
    assert frame.select("product", "units").rows() == [("a", 5), ("a", 0), ("b", 1), ("b", 3)]


def test_days_of_totals_add_up_to_weeks(read):
    text = "date,product,units,visitors\n2026-03-02,a,1,9\n2026-03-08,a,2,8\n2026-03-08,b,0,8\n"
    assert read(text, period="week").to_frame().rows() == [(0, "a", 3, 17), (0, "b", 0, 17)]


def test_dates_that_could_be_either_way_round_take_the_closer_reading(read):
    text = "receipt,product,date\n1,a,03/02/2026\n2,a,03/04/2026\n3,b,03/09/2026\n"
    with pytest.warns(UserWarning, match="with the month first"):
        assert cells(read(text, period="week", shelf="listed")) == [{"a": 2}, {"b": 1}]


def test_missing_zeros_are_noticed_and_can_be_filled_in():
    rng = np.random.default_rng(0)
    week, product = np.divmod(np.arange(1200), 4)
    units = rng.multinomial(10, [0.02, 0.1, 0.2, 0.18, 0.5], 300)[:, :4].ravel()
    whole = pl.DataFrame({"week": week, "product": product, "units": units, "visitors": 10})
    export = whole.filter(pl.col("units") > 0)

    def weights(frame, **options):
        result = fit(ChoiceLog.from_frame(frame, **options), synergy=False)
        return result.weight[np.argsort(result.products)]

    with pytest.warns(Notice, match="filled in .* zeros"):
        assert weights(export) == pytest.approx(weights(whole), rel=0.02)
    assert weights(export, shelf="listed")[0] > 4 * weights(whole)[0]
    assert weights(export, shelf="between") == pytest.approx(weights(whole), rel=0.08)
    assert weights(export, shelf="always") == pytest.approx(weights(whole), rel=0.02)


def visits(*kinds):
    """From (count, {product: chosen}), a row for each product of each visit."""
    sets = [offer for count, offer in kinds for _ in range(count)]
    rows = [(k, *each) for k, offer in enumerate(sets) for each in offer.items()]
    return pl.DataFrame(rows, ["visit", "product", "chosen"], orient="row")


def best(frame, share=None):
    result = fit(ChoiceLog.from_frame(frame), synergy=False)
    return solve(result.model({"tea": 10, "cake": 8}, market_share=share)).expected_profit


def test_a_row_for_no_purchase_is_no_product():
    kinds = (2, (1, 0, 0)), (1, (0, 1, 0)), (7, (0, 0, 1))
    frame = visits(
        *((k, dict(zip(("tea", "cake", "no_purchase"), c, strict=True))) for k, c in kinds)
    )
    assert best(frame) == pytest.approx(2.8)
    assert best(frame, 0.6) == pytest.approx(5.6)


def test_an_availability_flag_is_read():
    frame = visits(
        (1, {"tea": 1, "cake": 0}), (1, {"tea": 0, "cake": 1}), (8, {"tea": 0, "cake": 0})
    )
    assert best(frame.with_columns(available=pl.col("visit") < 4)) == pytest.approx(4.5)


def test_one_blank_visit_does_not_fix_the_market_share():
    frame = visits(
        (60, {"tea": 1, "cake": 0}), (40, {"tea": 0, "cake": 1}), (1, {"tea": 0, "cake": 0})
    )
    with pytest.warns(UserWarning, match="only 1 of 101 visits bought nothing"):
        assert best(frame, 0.3) == pytest.approx(0.3 * 9.2)


def test_sampling_weights_count_as_repeats():
    kinds = (9, {"tea": 1, "cake": 0}), (9, {"tea": 0, "cake": 1}), (9, {"tea": 0, "cake": 0})
    frame = visits(*kinds).with_columns(sampling_weight=np.repeat([0.2, 0.1, 0.7], 18))
    assert best(frame) == pytest.approx(2.8)
    with pytest.warns(UserWarning, match="If it holds sampling weights"):
        assert best(frame.rename({"sampling_weight": "weight"})) == pytest.approx(6)


@pytest.mark.parametrize("heading", ["{}.{}", "{}_{}", "{1} {0}"])
def test_wide_visits(read, heading):
    names = [heading.format(stem, each) for stem in ("price", "avail") for each in ("Tea", "cake")]
    text = f"id,choice,{','.join(names)}\n7,cake,1,2,1,1\n7,,3,4,1,0\n8,Tea,5,NA,1,1\n"
    assert read(text, price="price").to_frame().rows() == [
        (0, "Tea", 0, 1, 1),
        (0, "cake", 1, 1, 2),
        (1, "Tea", 0, 1, 3),
        (2, "Tea", 1, 1, 5),
    ]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (WEEKS, {"price": "cost"}, "no column 'cost' for the price"),
        (WEEKS, {"features": ["promo"]}, "no column 'promo' for the feature"),
        (WEEKS, {"period": "week"}, "row 2, column 'week': '1' is not a date"),
        (WEEKS, {"period": "month"}, "period must be one of day, week"),
        (WEEKS, {"shelf": True}, "shelf must be one of"),
        (WEEKS, {"price": "a", "features": ["A"]}, "named twice"),
        ("date,product,units\n2026-03-02,a,1\n2026-03-02,a,2\n", {}, "twice. If these are till"),
        (TILL.replace("03-08", "13-08"), {}, "row 7, column 'Date'.*not a date"),
        (TILL.replace(",1.00", ","), {"price": "price"}, "product 'jam' has no price"),
        ("week,product,units,price\n1,a,1,-2\n", {"price": "price"}, "row 2.*below 0"),
        ("week,product,units,t\n1,a,1,2.5\n2,a,1,\n", {"features": "t"}, "row 3.*empty"),
        ("choice,price.a,price.b\na,1,2\nc,1,2\n", {"price": "price"}, "row 3.*'c' has no columns"),
        ("choice,price.a,price.b\na,1,2\nb,1,\nb,1,2\n", {"price": "price"}, "row 3.*not offer"),
        ("week,a,b\n1,3,4\n2,x,5\n", {}, "row 3, column 'a': 'x' is not a number"),
        ("week,thing,amount\n1,a,4\n1,b,5\n", {}, "no column 'product'"),
        ("visit,product,chosen\n1,a,1\n", {"shelf": "always"}, "shelf does not apply"),
    ],
)
def test_mistakes_are_named(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_visits_with_dates_are_clustered_by_day():
    frame = visits((40, {"tea": 1}), (40, {"tea": 0}))
    log = ChoiceLog.from_frame(frame.with_columns(date=pl.date(2026, 3, pl.col("visit") // 8 + 1)))
    assert records_of(log).offers.visits.tolist() == [8] * 10
