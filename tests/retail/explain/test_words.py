"""How figures are written."""

import numpy as np
import pytest

from synmnl._common.ids import some
from synmnl_retail.common import figure
from synmnl_retail.explain.words import aligned, percent


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0, "0"),
        (100, "100"),
        (129.95, "129.95"),
        (120000.4, "120,000"),
        (-0.00012344, "-0.0001234"),
        (3e-20, "3e-20"),
    ],
)
def test_a_figure_keeps_its_cents_and_its_size(value, text):
    assert figure(value) == text


def test_a_column_lines_up_and_never_shows_something_as_nothing():
    assert aligned(np.array([12.5, -3, 0, 1e-6]), "+") == ["+12.50", "-3.00", "0", "+1.0e-06"]


def test_small_shares_keep_two_digits():
    assert [percent(each) for each in (0, 0.5, 0.00012)] == ["0%", "50.0%", "0.012%"]


def test_long_lists_are_cut():
    assert [some([]), some([0]), some(range(5), 2)] == ["none", "0", "0, 1 and 3 more"]
