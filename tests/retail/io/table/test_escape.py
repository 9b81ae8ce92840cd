"""Escaped text is safe in a spreadsheet and comes back unchanged."""

from itertools import product

import polars as pl
import pytest

from synmnl_retail.io.table.cells import escape, unescape

SHORT_TEXTS = ["".join(signs) for n in range(6) for signs in product("'=-a \t\"", repeat=n)]


@pytest.mark.parametrize("formulas", [True, False])
def test_unescape_undoes_escape_on_every_short_text(formulas):
    assert unescape(escape(pl.Series(SHORT_TEXTS), formulas=formulas)).to_list() == SHORT_TEXTS


def test_no_escaped_text_starts_a_formula():
    escaped = escape(pl.Series([*SHORT_TEXTS, "+1", "@a", "\r=1"]), formulas=True)
    assert not [text for text in escaped if text.startswith(tuple("=+-@\t\r "))]


def test_ordinary_apostrophes_are_left_alone():
    texts = ["'90s", "'n'", "Bob's", "a-b"]
    assert escape(pl.Series(texts), formulas=True).to_list() == texts
    assert unescape(pl.Series(texts)).to_list() == texts
