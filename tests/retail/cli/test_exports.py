"""The commands on a shop's own export."""

from pathlib import Path

import pytest

EXPORT = """Store,SKU,Description,Margin,Units sold,stock
York,U1,Tea urn,80,100,9
York,C1,Cup,-3,50,
York,C2,Cup,-2,50,
York,T1,U1,11,800,
Hull,U1,Tea urn,70,5,
"""
YORK = "".join(line.partition(",")[2] for line in EXPORT.splitlines(True) if "Hull" not in line)
SHARE = "--market-share", "30%"


@pytest.fixture
def export(cli):
    Path("york.csv").write_text(YORK)
    Path("all.csv").write_text(EXPORT)
    return "york.csv"


def test_every_summary_says_what_was_taken_and_who_buys(cli, export):
    everything = "--min-products", 4
    for command in ["solve"], ["explain"], ["explain", "-p", "U1"], ["plan", "--customers", 10]:
        result = cli(*command, export, *SHARE, *everything)
        assert "30.0% of customers, under the model" in result.stdout
        assert result.stderr.startswith("Note: york.csv: took 'SKU' as product")
        assert "Warning" not in result.stderr
    result = cli("solve", "all.csv", "--by", "Store", "--market-share", 0.3)
    assert "30.0%" in next(line for line in result.stdout.splitlines() if "Hull" in line)
    assert result.stderr.count("Note:") == 1


def test_an_implausible_share_of_buyers_gets_a_warning(cli, export):
    as_weights = "--column", "weight=Units sold"
    for command in (
        ["solve", "--report", "r.html"],
        ["explain", "--json"],
        ["plan", "--customers", 5],
    ):
        assert "99.0% of customers buying" in cli(*command, export, *as_weights).stderr
    assert "which is implausible" in Path("r.html").read_text(encoding="utf-8")
    assert (
        "Store 'York': The model has 99.0%"
        in cli("solve", "all.csv", "--by", "Store", *as_weights).stderr
    )
    assert "implausible" in cli("solve", export, *as_weights, "--no-purchase", 1e9).stderr


def test_a_product_may_be_called_by_a_name_that_is_unique_and_no_id(cli, export):
    assert cli.json("solve", export, *SHARE, "--exclude", "tea  URN")["products"] == ["T1"]
    assert cli.json("solve", export, *SHARE, "--exclude", "U1")["products"] == ["T1"]
    assert cli.json("solve", export, *SHARE, "--requires", "Tea urn", "C2")["products"] == [
        "U1",
        "C2",
        "T1",
    ]
    assert cli.json("explain", export, *SHARE, "-p", "Tea urn")["product"]["product"] == "U1"
    stores = cli.json("solve", "all.csv", "--by", "Store", *SHARE, "--exclude", "Tea urn")["stores"]
    assert [stores[each]["products"] for each in ("York", "Hull")] == [["T1"], []]
    assert "2 products: give one id of C1, C2" in cli.refusal(
        "solve", export, *SHARE, "--include", "Cup"
    )
    assert "unknown product 'Pot'" in cli.refusal("solve", export, *SHARE, "--include", "Pot")


@pytest.mark.parametrize(
    ("heading", "flags"),
    [
        ("sku", []),
        ("Ref", ["--column", "products.product=Ref"]),
        ("Ref", ["--column", "product=Ref"]),
    ],
)
def test_the_log_and_the_catalogue_may_differ_in_their_headings(cli, heading, flags):
    Path("log.csv").write_text("week,product,units\n1,a,30\n1,b,10\n")
    Path("list.csv").write_text(f"{heading},profit\nb,2\na,3\n")
    cli("fit", "log.csv", "--products", "list.csv", "--market-share", "50%", "--no-synergy", *flags)
    assert cli.json("solve", "fitted/products.csv")["expected_profit"] == pytest.approx(1.375, 0.01)


def test_a_table_of_prices_without_costs_serves_a_fit_and_a_review(cli):
    rows = "".join(f"{week},a,{30 + week},1\n{week},b,10,0.5\n" for week in range(1, 9))
    Path("log.csv").write_text("week,product,units,zq\n" + rows)
    Path("list.csv").write_text("SKU,Unit price,brand\nb,2,x\na,3,y\n")
    files = "log.csv", "--products", "list.csv", "--market-share", "50%", "--no-synergy"
    assert "prices but no costs" in cli("fit", *files).stderr
    assert "needs costs" in cli.refusal("solve", "fitted/products.csv")
    solved = cli.json("solve", "fitted/products.csv", "--column", "profit=price")
    assert solved["expected_profit"] == pytest.approx((3 * 34.5 + 2 * 10) / 89, 0.01)
    assert "this review is of revenue" in cli("review", *files).stderr
    cli("fit", *files, "--column", "log.cost=zq")
    solved = cli.json("solve", "fitted/products.csv")
    assert solved["expected_profit"] == pytest.approx((2 * 34.5 + 1.5 * 10) / 89, 0.01)
