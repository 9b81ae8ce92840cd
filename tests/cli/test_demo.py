"""`synmnl demo`."""

from pathlib import Path

import synmnl


def test_it_says_why_the_loss_maker_is_offered(cli):
    without = synmnl.solve(synmnl.datasets.demo(), exclude=["milk-frother"], method="reference")
    text = " ".join(cli("demo").stdout.split())
    assert "milk-frother loses 4 on each sale, but it lifts the espresso-machine" in text
    assert f"earns only {without.expected_profit:.4g}" in text


def test_the_saved_files_solve_to_the_same_result(cli):
    shown = cli.json("demo", "--save", "new/shop")
    assert cli.json("solve", "new/shop/products.csv", "new/shop/synergies.csv") == shown


def test_saving_leaves_existing_files_alone(cli):
    Path("synergies.csv").write_text("mine")
    assert "exists already" in cli.refusal("demo", "--save", ".")
    assert Path("synergies.csv").read_text() == "mine"
    assert not Path("products.csv").exists()


def test_saving_leaves_a_log_of_ones_own_alone(cli):
    Path("sales.csv").write_text("mine")
    assert "exists already" in cli("demo", "--save", ".").stderr
    assert Path("sales.csv").read_text() == "mine"
