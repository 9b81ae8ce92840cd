"""`synmnl explain`."""

import json

import polars as pl
import pytest

import synmnl
from running import runner
from synmnl.datasets import demo, synthetic
from synmnl_retail.cli import main


@pytest.fixture
def run(tmp_path):
    def run(*arguments, model=None, code=0):
        files = [str(tmp_path / name) for name in ("products.csv", "synergies.csv")]
        synmnl.write(model or demo(), *files)
        result = runner().invoke(main, ["explain", *files, *arguments], catch_exceptions=False)
        assert result.exit_code == code, result.output
        return json.loads(result.stdout) if "--json" in arguments else result.stdout + result.stderr

    return run


@pytest.mark.parametrize(
    ("product", "force"), [("espresso-machine", "exclude"), ("moka-pot", "include")]
)
def test_a_product_is_forced_the_other_way_under_the_same_rules(run, product, force):
    result = run("--product", product, "--max-products", "4", "--json")
    before = synmnl.solve(demo(), max_products=4, method="reference")
    after = synmnl.solve(demo(), max_products=4, method="reference", **{force: [product]})
    forced = result["forced"]
    assert result["product"]["offered"] is not forced["offered"] is (force == "include")
    assert forced["change"] == pytest.approx(after.expected_profit - before.expected_profit)
    assert set(forced["added"]) == set(after.products) - {product, *before.products}
    assert set(forced["dropped"]) == set(before.products) - {product, *after.products}


def test_forcing_lifts_the_products_own_pin_and_shows_its_price(run):
    result = run("-p", "pod-machine", "--include", "pod-machine", "--json")
    assert result["product"]["change_allowed"] is False
    assert result["forced"]["expected_profit"] == pytest.approx(58.38 / 2.09)


def test_a_product_that_the_rules_need_cannot_be_forced_out(run):
    rules = "--include", "moka-pot", "--requires", "moka-pot", "cafetiere"
    text = run("-p", "cafetiere", *rules)
    assert "but that breaks a rule" in text
    assert "Not possible" in text
    assert "Requires('moka-pot', 'cafetiere')" in text


@pytest.mark.parametrize(
    ("product", "phrases"),
    [
        ("milk-frother", ["is carried only for its lift", "-3.733 per customer", "forced out"]),
        ("moka-pot", ["is left out", "0.25 its own, +0.04 from partners", "forced in"]),
    ],
)
def test_the_verdict_is_in_words(run, product, phrases):
    text = run("-p", product)
    assert [each for each in phrases if each not in text] == []


def test_without_a_product_the_file_and_json_hold_them_all(run, tmp_path):
    model = synthetic("tree", 50)
    text = run("-o", str(tmp_path / "why.csv"), model=model)
    assert "and 30 more" in text
    change = synmnl.explain(model, synmnl.solve(model)).change
    assert pl.read_csv(tmp_path / "why.csv")["change"].to_list() == pytest.approx(change)
    rows = run("--json", model=model)["products"]
    assert [row["change"] for row in rows] == pytest.approx(change)


def test_names_are_not_markup(run):
    model = synmnl.Model([2, 1], [1, 1], ([1], [0], [1]), products=["[red]a[/]", "b\x1b[2J"])
    for text in run(model=model), run("-p", "[red]a[/]", model=model):
        assert "[red]a[/]" in text
        assert r"b\x1b[2J" in text


def test_an_unknown_product_is_named(run):
    assert "--product names unknown product 'tea'" in run("-p", "tea", code=2)
