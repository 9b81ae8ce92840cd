"""`synmnl solve` on one catalogue, with the shared options."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

import synmnl
from cases import enumerate_all
from synmnl._newton.methods.choose import METHODS
from synmnl_retail.cli import solving

DEMO = synmnl.datasets.demo()
EVERY = enumerate_all(DEMO)
BLIND = enumerate_all(synmnl.Model(DEMO.profit, DEMO.weight))
X = EVERY.offered
HAS = dict(zip(DEMO.products, X.T, strict=True))
SPACE = X @ DEMO.attributes["space"]
CATEGORY = DEMO.attributes["category"]
PER = np.array([X[:, each == CATEGORY].sum(1) for each in set(CATEGORY)])

RULES = {
    "": np.ones(len(X), bool),
    "--include cafetiere --include moka-pot": HAS["cafetiere"] & HAS["moka-pot"],
    "--exclude milk-frother": ~HAS["milk-frother"],
    "--min-products 10": X.sum(1) >= 10,
    "--max-products 3": X.sum(1) <= 3,
    "--max-products 0": X.sum(1) == 0,
    "--max-total Space=7.5": SPACE <= 7.5,
    "--min-total space=21": SPACE >= 21,
    "--max-per category=1": PER.max(0) <= 1,
    "--min-per category=2 --max-total space=16": (PER.min(0) >= 2) & (SPACE <= 16),
    "--requires burr-grinder moka-pot": ~HAS["burr-grinder"] | HAS["moka-pot"],
    "--conflicts burr-grinder hand-grinder": ~(HAS["burr-grinder"] & HAS["hand-grinder"]),
}


def test_json_has_the_statistics(cli, shop):
    result = cli.json(*shop, "--method", "bags")
    statistics = result["statistics"]
    assert (statistics["width"], statistics["nodes"]) == (synmnl.decompose(DEMO).width, 0)
    assert 0 < statistics["stages"]["bags"] < statistics["seconds"]
    assert statistics["trace"][-1][1:] == [result["expected_profit"], result["upper_bound"]]


@pytest.mark.parametrize("flags", RULES)
def test_the_optimum_and_the_comparison_equal_enumeration(cli, shop, flags):
    result = cli.json(*shop, *flags.split(), "--verify")
    best, blind = (np.where(RULES[flags], t.profit, -np.inf).argmax() for t in (EVERY, BLIND))
    assert result == {
        "expected_profit": pytest.approx(EVERY.profit[best]),
        "upper_bound": pytest.approx(EVERY.profit[best]),
        "ignoring_synergy": pytest.approx(EVERY.profit[blind]),
        "status": "optimal",
        "gap": pytest.approx(0, abs=1e-9),
        **{name: result[name] for name in ("method", "iterations", "statistics")},
        "verified": True,
        "products": [name for name, offered in HAS.items() if offered[best]],
    }


def test_the_summary_has_the_figures_and_the_products_by_earnings(cli, shop):
    best, blind = EVERY.profit.max(), EVERY.profit[BLIND.profit.argmax()]
    result = cli(*shop)
    figures, table = result.stdout.split("\n\n")
    assert f"{best:.4g} per customer" in figures
    assert f"{best - blind:+.3g} ({best / blind - 1:+.1%})" in figures
    assert "optimal" in figures
    assert "confirmed" not in figures
    earns = [float(line.split()[-1]) for line in table.splitlines()[2:]]
    assert earns == sorted(earns, reverse=True)
    assert sum(earns) == pytest.approx(best, abs=0.05)
    assert result.stderr == ""


def test_a_long_assortment_is_cut_on_screen_and_whole_in_the_output(cli):
    rows = "".join(f"{i:03},name {i},1,{i}\n" for i in range(1, 31))
    Path("p.csv").write_text("product,Name,profit,weight\n" + rows)
    lines = cli("solve", "p.csv", "-o", "out.parquet").stdout.splitlines()
    assert lines[-1] == "... and 18 more; all are in out.parquet"
    assert [line.split()[2] for line in lines[-13:-1]] == [str(i) for i in range(30, 18, -1)]
    table = pl.read_parquet("out.parquet")
    assert table["product"].to_list() == [f"{i:03}" for i in range(1, 31)]
    assert table["expected_profit"].sum() == pytest.approx(465 / 466)


@pytest.mark.parametrize("rows", ["", "a,-1,1\n"])
def test_nothing_worth_offering_is_a_result(cli, rows):
    Path("p.csv").write_text("product,profit,weight\n" + rows)
    assert "Offered          0 of" in cli("solve", "p.csv", "-o", "out.csv").stdout
    assert pl.read_csv("out.csv").height == 0


def test_ids_are_text_and_may_hold_commas(cli):
    Path("p.csv").write_text('product,profit,weight\n"a,b",1,1\na,1,1\n007,1,1\n7,1,1\n')
    result = cli.json("solve", "p.csv", "--exclude", "a,b", "--exclude", "007")
    assert result["products"] == ["a", "7"]


def test_the_reading_options_reach_the_reader(cli):
    Path("p.csv").write_text("SKU;Marge;weight\nж;1,250;1\n", "cp1251")
    flags = "--column product=SKU --column profit=Marge --decimal , --encoding cp1251"
    result = cli.json("solve", "p.csv", *flags.split(), "--no-purchase", 4)
    assert (result["products"], result["expected_profit"]) == (["ж"], pytest.approx(0.25))


@pytest.mark.parametrize("method", METHODS)
def test_every_method_can_be_chosen(cli, method):
    model = synmnl.datasets.synthetic("path", 9)
    synmnl.write(model, "p.csv", "s.csv")
    result = cli.json("solve", "p.csv", "s.csv", "--method", method, "--threads", 1)
    assert result["expected_profit"] == pytest.approx(enumerate_all(model).profit.max())
    assert method == "auto" or method in result["method"]


def test_a_decomposition_is_used_and_checked(cli, shop):
    synmnl.TreeDecomposition([range(12)], []).write_td("one.td")
    synmnl.TreeDecomposition([range(6), range(6, 12)], [(0, 1)]).write_td("bad.td")
    given = *shop, "--method", "bags", "--decomposition"
    assert cli.json(*given, "one.td")["expected_profit"] == pytest.approx(EVERY.profit.max())
    assert "width" in cli.refusal(*given, "one.td", "--memory-limit", "1B")
    assert "bag" in cli.refusal(*given, "bad.td")


@pytest.mark.parametrize(
    ("flags", "status"),
    [("--time-limit 0", "time_limit"), ("--time-limit 0.2", "time_limit"), ("--gap 900%", "gap")],
)
def test_a_search_that_stops_early_says_so(cli, hard, flags, status):
    synmnl.write(hard, "p.csv", "s.csv")
    result = cli.json("solve", "p.csv", "s.csv", *flags.split())
    assert result["status"] == status
    assert result["expected_profit"] < result["upper_bound"]
    text = cli("solve", "p.csv", "s.csv", *flags.split()).stdout
    assert "not proven optimal" in text
    assert "Upper bound" in text


def test_progress_goes_to_stderr(cli, shop):
    assert cli(*shop, "--progress", "--json").stderr.startswith("step 1: best")


def test_ctrl_c_prints_and_writes_the_best_so_far(ctrl_c, hard):
    synmnl.write(hard, "p.csv", "s.csv")
    result = ctrl_c("solve", "p.csv", "s.csv", "--json", "-o", "out.csv", cue="step 2")
    offered = [int(each) for each in result["products"]]
    assert result["status"] == "interrupted"
    assert 0 < result["expected_profit"] < result["upper_bound"]
    assert result["expected_profit"] == pytest.approx(hard.expected_profit(hard.mask(offered)))
    assert pl.read_csv("out.csv")["product"].to_list() == offered


def test_ctrl_c_after_the_solve_keeps_its_proof(cli, shop, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(solving, "baseline", interrupt)
    result = cli.json(*shop, code=130)
    assert (result["status"], result["ignoring_synergy"]) == ("optimal", None)


def test_the_report_is_written(cli, shop):
    cli(*shop, "--report", "out.html")
    assert "milk-frother" in Path("out.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("flags", "problem"),
    [
        ("--include tea", "unknown product 'tea'"),
        ("--include moka-pot --exclude moka-pot", "both name"),
        ("--min-products 5 --max-products 4", "cannot all hold"),
        ("--max-products -1", "0 or more"),
        ("--max-total space", "as in space=12.5"),
        ("--max-total space=1,5", "as in space=12.5"),
        ("--max-total width=3", "needs the column 'width'"),
        ("--max-total category=3", "holds text"),
        ("--method path", "path"),
        ("--time-limit nan", "must be a number"),
        ("--gap much", "not a share"),
        ("--threads 0", "1 or more"),
        ("--memory-limit 4", "with its unit"),
        ("--no-purchase 0", "positive"),
        ("--column SKU", "OURS=YOURS"),
        ("--column product=a --column product=b", "two headings"),
        ("--rules absent.toml", "cannot read absent.toml"),
        ("--decomposition absent.td", "absent.td"),
        ("--scheduler tcp://127.0.0.1:0", "needs --by"),
        ("--by category --scheduler bad://127.0.0.1", "unknown address scheme"),
        ("--by category --report out.html", "does not go with --by"),
    ],
)
def test_bad_input_gets_one_message(cli, shop, flags, problem):
    assert problem in cli.refusal(*shop, *flags.split())


def test_the_real_catalogue_is_proven_and_verified(cli, data):
    files = data / "retail/products.csv", data / "retail/synergies.csv"
    result = cli.json("solve", *files, "--verify")
    assert (result["status"], result["verified"]) == ("optimal", True)
    assert result["expected_profit"] == pytest.approx(3.0118936950271653, rel=1e-9)
    assert result["ignoring_synergy"] == pytest.approx(2.9924439674274237, rel=1e-9)
