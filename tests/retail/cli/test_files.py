"""Outputs are checked before any work, and never replace an input."""

import os
from pathlib import Path

import pytest


@pytest.mark.parametrize(
    ("output", "problem"),
    [
        ("nowhere/out.csv", "no folder nowhere"),
        (".", "is a folder"),
        ("out.pdf", "end its name in"),
        ("-", "name of a file"),
    ],
)
def test_a_bad_output_is_refused_before_the_input_is_read(cli, output, problem):
    assert problem in cli.refusal("solve", "absent.csv", "--output", output)


@pytest.mark.parametrize("flag", ["--output", "--report"])
@pytest.mark.parametrize("name", ["products.csv", "./synergies.csv", "link.csv", "rules.txt"])
def test_an_input_is_not_overwritten_under_any_name(cli, shop, flag, name):
    os.link("products.csv", "link.csv")
    Path("rules.txt").write_text("version = 1")
    before = Path(name).read_bytes()
    assert "an input as well" in cli.refusal(*shop, flag, name, "--rules", "rules.txt")
    assert Path(name).read_bytes() == before


def test_two_outputs_need_two_files(cli, shop):
    assert "another output" in cli.refusal(*shop, "--output", "out", "--report", "./out")


def test_an_earlier_output_is_replaced(cli, shop):
    Path("out.csv").write_text("old")
    cli(*shop, "-o", "out.csv")
    assert Path("out.csv").read_text().startswith("product,")
