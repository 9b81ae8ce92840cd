"""`synmnl demo`."""

from pathlib import Path

import pytest

import synmnl


def test_it_says_why_the_loss_maker_is_offered(cli):
    without = synmnl.solve(synmnl.datasets.demo(), exclude=["milk-frother"], method="reference")
    text = " ".join(cli("demo").stdout.split())
    assert "milk-frother loses 4 on each sale, but it lifts the espresso-machine" in text
    assert f"earns only {without.expected_profit:.4g}" in text


def test_the_saved_files_solve_to_the_same_result(cli):
    shown = cli.json("demo", "--save", "new/shop")
    solved = cli.json("solve", "new/shop/products.csv", "new/shop/synergies.csv")
    del shown["statistics"], solved["statistics"]  # they hold times
    assert solved == shown


def test_saving_leaves_existing_files_alone(cli):
    Path("synergies.csv").write_text("mine")
    assert "exists already" in cli.refusal("demo", "--save", ".")
    assert Path("synergies.csv").read_text() == "mine"
    assert not Path("products.csv").exists()


def test_saving_leaves_a_log_of_ones_own_alone(cli):
    Path("sales.csv").write_text("mine")
    assert "exists already" in cli("demo", "--save", ".").stderr
    assert Path("sales.csv").read_text() == "mine"


@pytest.mark.parametrize("page", ["new/shop/demo.html", "new/demo.html"])
def test_the_report_may_go_in_the_folder_that_is_saved(cli, page):
    cli("demo", "--report", page, "--save", "new/shop")
    assert "milk-frother" in Path(page).read_text("utf-8")
    assert Path("new/shop/products.csv").exists()


@pytest.mark.parametrize(
    ("page", "message"),
    [
        ("shop/products.csv", "another output"),
        ("shop/other/demo.html", "there is no folder"),
        ("shop", "it is a folder"),
    ],
)
def test_a_report_that_cannot_be_written_is_refused_before_saving(cli, page, message):
    assert message in cli.refusal("demo", "--save", "shop", "--report", page)
    assert not Path("shop").exists()
