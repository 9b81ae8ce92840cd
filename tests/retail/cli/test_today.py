"""`--current`, `--max-changes` and `--customers`."""

from pathlib import Path

import pytest

# A earns 9 / 2 alone, and all three 12 / 4.
ROWS = "product,profit,weight,listed\nA,9,1,{}\nB,2,1,{}\nC,1,1,{}\n"


@pytest.mark.parametrize(
    "marks", ["0,1,1", "no,Yes,YES", ",x,X", "false,true,TRUE", ",1,1.0", " n, y,y "]
)
def test_the_usual_marks_give_the_same_changes(cli, marks):
    Path("p.csv").write_text(ROWS.format(*marks.split(",")))
    result = cli.json("solve", "p.csv", "--current", "Listed", "--customers", 1000)
    assert (result["added"], result["dropped"], result["current_profit"]) == (["A"], ["B", "C"], 1)
    worth = {each["product"]: each["worth"] for each in result["changes"]}
    assert worth == pytest.approx({"A": 4.5, "B": 4.5 - 11 / 3, "C": 4.5 - 10 / 3})
    assert result["total_profit"] == 4500


def test_the_summary_has_the_gain_for_the_season_and_the_swap(cli):
    Path("p.csv").write_text(ROWS.format(0, 1, 1))
    flags = "--current listed --customers 1000 --max-changes 2 --max-products 2"
    text = " ".join(cli("solve", "p.csv", *flags.split()).stdout.split())
    assert "Over today +2.67 (+266.7%) per customer, +2,670 for 1,000 customers" in text
    assert "C +333 B earns 1 a sale" in text


def test_each_store_has_its_own_range(cli):
    Path("p.csv").write_text(
        "store,product,profit,weight,on\nX,A,9,1,0\nX,B,2,1,1\nY,A,9,1,1\nZ,A,9,1,maybe\n"
    )
    result = cli.json("solve", "p.csv", "--by", "store", "--current", "on", code=2)
    changes = {store: (each["added"], each["dropped"]) for store, each in result["stores"].items()}
    assert changes == {"X": (["A"], ["B"]), "Y": ([], [])}
    assert "'maybe'" in result["errors"]["Z"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--current listed", "product 'C' has '2'"),
        ("--current nothing", "--current needs the column 'nothing'"),
        ("--max-changes 1", "--max-changes needs --current"),
        ("--customers 0", "--customers"),
        ("--current listed --max-changes -1", "--max-changes"),
    ],
)
def test_what_is_unclear_is_refused(cli, flags, message):
    Path("p.csv").write_text(ROWS.format(0, 1, 2))
    assert message in cli.refusal("solve", "p.csv", *flags.split())


def test_help_has_the_flags_in_groups(cli):
    groups = {part.split(":")[0]: part for part in cli("solve", "--help").stdout.split("\n\n")}
    assert "--max-changes" in groups["Today's range"]
    assert "--max-per" in groups["Rules"]
    assert "Options" not in groups


@pytest.mark.parametrize(
    ("costs", "message"), [("1,tbc", "row 3"), ("1,", "'mug' has none"), ("40,30", "line's total")]
)
def test_costs_that_cannot_be_used_are_named(cli, costs, message):
    rows = "week,product,units,visitors,price,cost\n1,tea,40,100,3,{}\n1,mug,10,100,5,{}\n"
    Path("log.csv").write_text(rows.format(*costs.split(",")))
    result = cli("review", "log.csv")
    assert message in result.stderr
    assert "review is of revenue" in result.stderr
