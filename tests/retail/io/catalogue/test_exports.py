"""Shop exports: other headings, sales in place of weights, margins in percent, and matrices."""

import re
import shlex
import warnings

import numpy as np
import pandas as pd
import pytest

from synmnl import InputError, Model, read, solve
from synmnl_retail.common import shell_quote

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*took")

SOLD = "SKU,Description,Margin,Units sold\nurn,Tea urn,80,100\ncup,Cup,-3,50\ntea,Tea,11,850\n"
LINES = "a,100,9,700\nb,8,5,36\nc,30,2,50\n"
SHOP = "product,profit,weight\nurn,80,0.1\ncup,-3,0.05\ntea,11,0.5\n"


def told(pattern, *files, **options):
    with pytest.warns(UserWarning, match=pattern):
        return read(*files, **options)


def chances(model):
    return model.purchase_probabilities(np.ones(len(model), bool))


def test_weights_from_sales_give_back_the_sales_and_the_share(save):
    said = "took 'SKU' as product, 'Margin' as profit, 'Units sold' as the units sold"
    model = told(said, save(SOLD), market_share=0.3)
    assert model.profit.tolist() == [80, -3, 11]
    assert chances(model) == pytest.approx([0.03, 0.015, 0.255])
    lifts = save("source,target,boost\ncup,urn,0.1\nurn,tea,-0.4\n", "lifts.csv")
    lifted = told("took", save(SOLD), lifts, market_share=0.3, no_purchase=7)
    assert lifted.weight == pytest.approx([0.2, 0.15, 2.95])
    assert chances(lifted) == pytest.approx(chances(model))
    with pytest.raises(InputError, match=r"row 2, column 'Units sold': .* boosts into the product"):
        told("took", save(SOLD), lifts, market_share=0.3)


def test_sales_that_are_named_as_weights_are_still_sales(save):
    columns = {"product": "SKU", "profit": "Margin", "weight": "Units sold"}
    told("holds sales, but is read as weights", save(SOLD), columns=columns)
    model = read(save(SOLD), columns=columns, market_share=0.5)
    assert model.weight == pytest.approx([0.1, 0.05, 0.85])


@pytest.mark.parametrize(
    ("text", "share", "message"),
    [
        (SOLD, None, "sales in 'Units sold', give market_share"),
        (SOLD, 30, "30% is 0.3"),
        (SHOP, 0.3, "no column 'units'"),
        (SOLD.replace(",50\n", ",-2\n"), 0.3, "row 3, column 'Units sold': -2 units"),
        ("product,profit,units\na,1,0\n", 0.3, "nothing was sold"),
        ("SKU,Price,Cost,Sales\na,10,4,$900\n", 0.3, "no column 'units'"),
        ("SKU,Price,Cost,Sales\na,10,4,900\nb,200,50,1000\n", 0.3, "no column 'units'"),
        ("SKU,Qty,Unit price,Gross margin\na,100,10,600\n", 0.3, "row 2, .* more than the price"),
        (
            "SKU,Qty,Unit profit,Profit\na,100,6,600\n",
            0.3,
            f"--column profit={shell_quote('Unit profit')}",
        ),
        (
            "SKU,Qty,Price,Unit cost,Cost\na,100,9,4,400\n",
            0.3,
            f"--column cost={shell_quote('Unit cost')}",
        ),
        (f"SKU,Qty,Price,Cost\n{LINES}", 0.3, "'Cost': it moves in step with 'Qty'"),
        (f"SKU,Qty,Cost,Price\n{LINES}", 0.3, "'Price': it moves in step with 'Qty'"),
        (SOLD + "Result,,88,1000\npot,Pot,2,7\n", 0.3, "row 5: 'Result' looks like"),
        (SOLD.replace("cup,", "#N/A,"), 0.3, "row 3, column 'SKU': '#N/A' is a spreadsheet's"),
        (SOLD + "Total (3 items),,88,1000\n", 0.3, "row 5: .* a row of totals"),
        (SOLD + "Subtotal,,88,1000\npot,Pot,2,7\n", 0.3, "row 5: 'Subtotal' looks like"),
    ],
)
def test_sales_that_give_no_weights(save, text, share, message):
    with pytest.raises(InputError, match=message):
        read(save(text), market_share=share)


def test_kilograms_get_a_warning_and_weights_that_follow_the_sales_none(save):
    text = "Product,Price,Cost,Qty,Weight\nurn,200,120,100,{}\ntea,15,4,900,{}\n"
    file = save(text.format(8.5, 0.25))
    told(r"A weight is how much customers want .* kilograms.* from 'Qty'", file)
    read(file, columns={"weight": "Weight"})
    model = told("'Qty' as the units sold", file, market_share=0.5)
    assert model.weight == pytest.approx([0.1, 0.9])
    assert model.attributes["Weight_2"].tolist() == [8.5, 0.25]
    read(save(text.format(0.06, 0.4)))


@pytest.mark.parametrize(
    ("heading", "cells", "columns"),
    [
        ("Margin", ("30%", "-5 %"), {}),
        ("Margin", ("30%", "-5%"), {"profit": "Margin"}),
        ("profit", ("30%", "-5%"), {}),
        ("Margin (%)", (30, -5), {}),
        ("Gross margin %", (0.3, -0.05), {}),
        ("GM %", (30, -5), {"profit": "GM %"}),
        ("Margin", (0.3, -0.05), {"margin_percent": "Margin"}),
    ],
)
def test_a_margin_in_percent_is_taken_of_the_price(save, heading, cells, columns):
    file = save(f"product,Unit price,{heading},weight\na,300,{cells[0]},1\nb,20,{cells[1]},1\n")
    assert told("as a share of the price", file, columns=columns).profit.tolist() == [90, -1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Price,Margin\n300,30", "could be money or a share of the price"),
        ("Name,Margin\nx,0.3", "could be money or a share of the price"),
        ("Name,Margin\nx,30%", "no column 'price' to take them of"),
        ("Price,Margin\n300,150%", "row 2, column 'Margin': a margin of 150% is more"),
        ("Price,Margin\n300,30%,a,1\n20,4", "row 3, column 'Margin': it has no % sign"),
    ],
)
def test_a_margin_in_doubt_is_refused(save, text, message):
    with pytest.raises(InputError, match=message):
        read(save(text.replace("\n", ",product,weight\n", 1) + ",z,1\n"))


def test_usual_headings_are_taken_only_where_ours_are_absent(save):
    text = "Week 12\n\nItem,SKU,Unit price,Unit cost,Quantity\n"
    text += "Tea,T1,5,3,30\nCup,C1,9,4,10\nTotal,,,,40\n"
    said = "took 'SKU' as product, 'Unit cost' as cost, 'Unit price' as price"
    model = told(said, save(text), market_share=0.5)
    assert (model.products, model.profit.tolist()) == (("T1", "C1"), [2, 5])
    with warnings.catch_warnings(action="error"):
        ours = read(save("SKU,product,Unit cost,Margin,profit,weight\nT1,tea,3,9%,2,1\n"))
    assert (ours.products, list(ours.attributes)) == (("tea",), ["SKU", "Unit cost", "Margin"])


def test_all_that_is_missing_comes_in_one_message_with_flags_that_work(save):
    products = save("Item code,Product ID,Gain,Pull\na,1,5,1\nb,2,4,1\n")
    lifts = save("Giver,target,Extra\na,b,1\n", "lifts.csv")
    with pytest.raises(InputError) as error:
        read(products, lifts)
    flags = shlex.split(" ".join(re.findall(r"command line: (.*)\)", str(error.value))))
    columns = dict(each.split("=") for each in flags[1::2])
    assert columns == {"product": "Item code"} | dict.fromkeys(
        ["profit", "weight", "source", "boost"], "..."
    )
    columns |= {"profit": "Gain", "weight": "Pull", "synergies.source": "Giver", "boost": "Extra"}
    assert read(products, lifts, columns=columns).products == ("a", "b")
    with pytest.raises(InputError, match="the tables are products, synergies"):
        read(products, columns={"prodcts.product": "x"})


@pytest.mark.parametrize(
    ("text", "way"),
    [
        (",urn,cup,tea\nurn,0,0,-0.25\ncup,0.5,0,0\ntea,0,0,0\n", "source"),
        ("Lifts\n\nfrom/to;tea;urn\ncup;;0,5\n;;\nurn;-0,250;-\n", "source"),
        ("source,urn,tea\ncup,0.5,0\nurn,x,-0.25\n", "source"),
        ("target_sku,cup,urn\nurn,0.5,\ntea,,-0.25\n", "target"),
        ("target \\ source,cup,urn\nurn,0.5,\ntea,,-0.25\n", "target"),
    ],
)
def test_a_matrix_of_synergies(save, text, way):
    model = told(f"matrix in which each row is a {way}", save(SHOP), save(text, "matrix.csv"))
    assert sorted(zip(*model.synergies, strict=True)) == [(0, 2, -0.25), (1, 0, 0.5)]
    assert solve(model).expected_profit == pytest.approx((80 * 0.6 - 3 * 0.05) / 1.65)


def test_a_matrix_as_a_frame_or_a_sheet_with_numbers_for_ids(save_workbook):
    products = [["product", "profit", "weight"], [1, 5, 1], [2, 4, 1]]
    book = save_workbook(Products=products, Synergies=[[None, 1, 2], [1, 0, 2], [2, 0, 0]])
    frame = pd.DataFrame(products[1:], columns=products[0])
    models = (
        read(book),
        read(book, book),
        Model.from_frames(frame, pd.DataFrame([[0, 2], [0, 0]], [1, 2], [1, 2])),
    )
    for model in models:
        assert list(zip(*model.synergies, strict=True)) == [(0, 1, 2)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",urn,cup\nurn,1,0\n", "row 2: .*lift itself"),
        (",urn,cup\nurn,0,much\n", "row 2, column 'cup': 'much' is not a number"),
        ("cup,urn,tea\nurn,cup,1\n", "no column 'source'"),
        (",urn,cup,pot\nurn,0,0,1\n", "unknown product 'pot'"),
    ],
)
def test_faults_in_a_matrix_are_placed(save, text, message):
    with pytest.raises(InputError, match=message):
        read(save(SHOP), save(text, "matrix.csv"))


def test_matrices_that_are_empty_partial_or_saved_by_pandas(save, tmp_path):
    assert not read(save(SHOP), save(",urn,cup\nurn,0,0\n", "matrix.csv")).synergies[2].size
    matrix = pd.DataFrame([[0.5, 0.25]], ["cup"], ["urn", "tea"])
    matrix.to_parquet(file := tmp_path / "matrix.parquet")
    for model in read(save(SHOP), file), Model.from_frames(pd.read_csv(save(SHOP)), matrix):
        assert list(zip(*model.synergies, strict=True)) == [(1, 0, 0.5), (1, 2, 0.25)]


@pytest.mark.parametrize(
    ("text", "options", "profit"),
    [
        ("Price,Net of 20% VAT\n10,3", {"profit": "Net of 20% VAT"}, [3]),
        ("Price,Margin %\n10,0.5,a,1\n2,-1.5", {}, [5, -3]),
        ("Unit price,Unit cost,Profit\n10,3,1", {"cost": "Unit cost"}, [7]),
        ("Sale price,Regular price,Cost\n,10,3", {}, [7]),
        ("Price (€),Price ($),profit\n10,12,3", {}, [3]),
    ],
)
def test_the_profit_comes_from_the_right_columns(save, text, options, profit):
    file = save(text.replace("\n", ",product,weight\n", 1) + ",z,1\n")
    assert read(file, columns=options).profit.tolist() == profit


def test_money_that_does_not_fit_together_gets_a_warning(save):
    told(
        "price is in EUR and the cost in JPY",
        save("product,Price (EUR),Cost (JPY),weight\na,9,5,1"),
    )
    told("it is a percentage, but is read as money", save("product,price,cost,weight\na,9,30%,1"))
    told("all are read as money", save("product,price,profit,weight\na,9,30%,1\nb,9,2,1"))


def test_a_total_of_the_sales_is_dropped_beside_a_mean_price(save):
    text = "SKU,Price,Cost,Sales\na,10,4,101\nb,20,5,50\nTotal,15,4.5,151\n"
    assert read(save(text), market_share=0.3).products == ("a", "b")


@pytest.mark.parametrize("cost", ["(6)", "-6", "6-"])
def test_costs_with_an_accountants_sign_are_doubted(save, cost):
    file = save(f"product,price,cost,weight\na,9,8,0.1\nb,10,{cost},0.1\n")
    assert told("row 3, column 'cost': a cost below 0", file).profit.tolist() == [1, 16]


def test_a_last_row_of_means_is_no_product(save):
    rows = "product,profit,weight\na,10,0.1\nb,9,0.2\nc,2,0.3\n"
    assert read(save(f"{rows}Average,7,0.2\n")).products == ("a", "b", "c")
    assert len(told("not the mean of the rows", save(f"{rows}Average,5,0.9\n"))) == 4
    assert len(read(save("product,profit,weight\nSmall,2,1\nLarge,2,1\nAverage,2,1\n"))) == 3
