"""Numbers as people write them."""

import polars as pl
import pytest

from synmnl_retail.io.table.cells import Numerals


def readings(text):
    numerals = Numerals(pl.Series([text]))
    return numerals.read(".")[0], numerals.read(",")[0]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1234.5", 1234.5),
        ("1,234.5", 1234.5),
        ("1,234,567", 1234567),
        ("12,34,567.5", 1234567.5),
        ("1'234.50", 1234.5),
        ("0.125", 0.125),
        ("1234.567", 1234.567),
        ("$1,234.50", 1234.5),
        ("-$2.50", -2.5),
        ("$-2.50", -2.5),
        ("($2.50)", -2.5),
        ("$ (2.50)", -2.5),
        ("2.50-", -2.5),
        ("−2.5", -2.5),
        ("CHF 2.50", 2.5),
        (" 2.5 ", 2.5),
        ("１２．５", 12.5),
        ("12.5%", 0.125),
        ("1.5E-3", 0.0015),
    ],
)
def test_decimal_point_shows_itself_and_mirrors_to_a_comma(text, value):
    assert readings(text) == (value, None)
    if "．" not in text:
        assert readings(text.translate(str.maketrans(".,", ",."))) == (None, value)


@pytest.mark.parametrize(
    ("text", "value"),
    [("1\u00a0234", 1234), ("12 €", 12), ("-12 zł", -12), ("R$ 7", 7), (" $ -  ", 0), ("7%", 0.07)],
)
def test_whole_numbers_need_no_mark(text, value):
    assert readings(text) == (value, value)


def test_three_digits_after_a_lone_mark_read_both_ways():
    assert readings("1,234") == (1234, 1.234)
    assert readings("€12.500") == (12.5, 12500)


@pytest.mark.parametrize(
    "text",
    [
        *("about 5", "5 kg", "1,23,4", "1.2.3", "12 34", "1-2", "--5", "(-5)", "-", "$", "%", "."),
        *("5k", "10²", "½", "1_000", "0x10", "2024-01-02", "1/2", "#DIV/0!", "()", "e5"),
    ],
)
def test_other_text_is_no_number(text):
    assert readings(text) == (None, None)


def test_mark_comes_from_the_first_cell_that_shows_one_however_late():
    assert Numerals(pl.Series(["1,234"] * 500 + ["2,5"])).mark == ","
    assert Numerals(pl.Series(["1,234", "7", None])).mark is None
