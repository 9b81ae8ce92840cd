"""`synmnl solve --by --ranges`."""

from pathlib import Path

import polars as pl
import pytest

ROWS = """store,product,profit,weight,customers,slots,name
York,tea,5,2,100,2,=Tea
York,coffee,3,0.1,100,2,<b>Coffee
Hull,coffee,3,0.1,100,1,<b>Coffee
Hull,tea,5,1,100,1,=Tea
<i>Bath,tea,5,0.1,200,1,=Tea
<i>Bath,coffee,3,4,200,1,<b>Coffee
"""
RUN = "solve", "p.csv", "--by", "store"


@pytest.fixture(autouse=True)
def products(cli):
    Path("p.csv").write_text(ROWS)


def test_two_ranges_are_printed_written_and_reported(cli):
    flags = *RUN, "--ranges", 2, "--max-products", 1
    result = cli.json(*flags, "-o", "out.csv", "--report", "out.html", "--customers", 400)
    assert result["status"] == "optimal"
    assert result["total_profit"] == pytest.approx(100 * 10 / 3 + 100 * 2.5 + 200 * 2.4)
    ranges = {each["products"][0]: (each["stores"], each["share"]) for each in result["ranges"]}
    assert ranges == {"tea": (["York", "Hull"], 0.5), "coffee": (["<i>Bath"], 0.5)}
    table = pl.read_csv("out.csv")
    assert table.columns == ["store", "range", "product", "name"]
    assert table["product"].to_list() == ["tea", "tea", "coffee"]
    assert set(table["range"]) == {1, 2}
    page = Path("out.html").read_text("utf-8")
    assert ("&lt;i&gt;Bath" in page, "<i>" in page, "<b>" in page) == (True, False, False)
    assert '<dd id="one">+57.7%' in page  # tea alone earns 1.6856
    assert "2 for 3 stores" in cli(*flags).stdout


def test_nested_ranges_fit_each_stores_capacity(cli):
    Path("p.csv").write_text(ROWS.replace("York,coffee,3,0.1", "York,coffee,3,9"))
    result = cli.json(*RUN, "--ranges", 2, "--nested", "--capacity", "slots")
    found = [(each["stores"], each["products"]) for each in result["ranges"]]
    assert found == [(["Hull", "<i>Bath"], ["coffee"]), (["York"], ["tea", "coffee"])]


def test_stores_count_by_their_units_or_else_alike_and_it_says_so(cli):
    Path("p.csv").write_text(ROWS.replace("customers", "other"))
    assert "every store counts the same" in cli(*RUN, "--ranges", 1).stderr
    Path("p.csv").write_text("store,product,profit,units\nA,x,1,10\nA,y,1,20\nB,x,1,90\nB,y,1,0\n")
    result = cli.json(*RUN, "--ranges", 2, "--market-share", "50%", "--max-products", 1)
    assert {each["stores"][0]: each["share"] for each in result["ranges"]} == {"A": 0.25, "B": 0.75}


@pytest.mark.parametrize(
    ("old", "new", "flags", "message"),
    [
        ("Hull,tea", "Hull,mug", "", "segment 'York' lacks product 'mug', which segment 'Hull'"),
        ("5,1,100", "5,-1,100", "", "store 'Hull'"),
        ("5,1,100", "5,1,90", "", "store 'Hull' needs one number in 'customers', and has 90, 100"),
        (",200,", ",-200,", "", "segment '<i>Bath' has -200 customers"),
        ("", "", "--capacity slots --min-products 2", "no range can fit segment 'Hull'"),
        ("", "", "--capacity name", "'name' must hold numbers"),
        ("", "", "--capacity room", "needs the column 'room'"),
        ("", "", "--max-total slots=1", "differs between segments"),
        ("", "", "--usage slots", "needs that"),
        ("", "", "--verify", "--verify does not go with --ranges"),
    ],
)
def test_what_cannot_be_planned_is_refused(cli, old, new, flags, message):
    Path("p.csv").write_text(ROWS.replace(old, new))
    assert message in cli.refusal(*RUN, "--ranges", 2, *flags.split())


def test_the_flags_need_each_other(cli):
    assert "needs --by" in cli.refusal("solve", "p.csv", "--ranges", 2)
    assert "--nested needs --ranges" in cli.refusal(*RUN, "--nested")


def test_the_report_lists_capacity_among_its_rules(cli):
    cli(*RUN, "--ranges", 2, "--capacity", "slots", "--nested", "--report", "out.html")
    page = Path("out.html").read_text("utf-8")
    assert ("products within each store" in page, "No rules" in page) == (True, False)
