"""The hash table of ids, against a dict."""

import numpy as np
import polars as pl
import pytest

from synmnl_retail.io.table.lookup import NOT_FOUND, Index


@pytest.mark.parametrize("count", [0, 1, 2, 7, 1024, 70_000])
@pytest.mark.parametrize("spell", [int, "a rather long product id {}".format])
def test_finds_what_a_dict_finds(count, spell):
    rng = np.random.default_rng(count)
    ids = [spell(number) for number in rng.permutation(2 * count)[:count].tolist()]
    keys = [spell(number) for number in rng.integers(0, 2 * count + 1, 2 * count + 3).tolist()]
    positions = {each: position for position, each in enumerate(ids)}
    index = Index(pl.Series(ids, dtype=pl.Series(keys).dtype))
    assert index.repeat is None
    assert index.find(pl.Series(keys)).tolist() == [positions.get(key, NOT_FOUND) for key in keys]


def test_a_repeat_is_found_at_whatever_level_its_id_lands():
    ids = [str(number) for number in range(200)]
    assert {Index(pl.Series([*ids, each])).repeat for each in ids} == {200}
