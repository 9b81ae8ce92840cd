"""Long columns and lists of ids."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from synmnl import InputError, Model

NAMES = [f"{'é' * (k % 20)}{k}" for k in range(1500)]
COLUMNS = {
    "polars": pl.Series,
    "polars, in chunks": lambda ids: pl.Series(["x", *ids[:700]])[1:].append(pl.Series(ids[700:])),
    "polars, objects": lambda ids: pl.Series(ids, dtype=pl.Object),
    "polars, categories": lambda ids: pl.Series(ids, dtype=pl.Categorical),
    "arrow": lambda ids: pa.array(["x", *ids])[1:],
    "arrow, large": lambda ids: pa.chunked_array([ids[:9], [], ids[9:]], pa.large_string()),
    "pandas": lambda ids: pd.Series(ids, dtype="string[pyarrow]"),
    "pandas, objects": lambda ids: pd.Series(ids, dtype=object),
    "numpy": np.array,
    "list": list,
}


@pytest.mark.parametrize("kind", COLUMNS)
def test_a_long_column_gives_its_ids_and_names_a_repeat(kind):
    ones = np.ones(len(NAMES))
    model = Model(ones, ones, products=COLUMNS[kind](NAMES))
    assert list(model.products) == list(pickle.loads(pickle.dumps(model)).products) == NAMES
    assert model.to_frames()[0]["product"].to_list() == NAMES
    assert np.flatnonzero(model.mask([NAMES[777]])).tolist() == [777]
    with pytest.raises(InputError, match="repeated, at positions 39 and 1499"):
        Model(ones, ones, products=COLUMNS[kind]([*NAMES[:-1], NAMES[39]]))


def test_a_long_column_of_numbers_or_with_a_null_keeps_its_values():
    ones = np.ones(len(NAMES))
    for ids in list(range(5, 1505)), [None, *NAMES[1:]]:
        for column in pl.Series(ids), pa.array(ids):
            assert list(Model(ones, ones, products=column).products) == ids


@pytest.mark.parametrize("kind", ["polars, in chunks", "arrow", "list"])
def test_a_repeat_is_found_among_ids_that_threads_share(kind):
    names = ["", *(f"{k:0{k % 27}}" for k in range(140_000))]
    ones = np.ones(len(names))
    assert list(Model(ones, ones, products=COLUMNS[kind](names)).products) == names
    for first in 0, 1, 5, 9, 70_000:
        with pytest.raises(InputError, match=f"at positions {first} and 140000"):
            Model(ones, ones, products=COLUMNS[kind]([*names[:-1], names[first]]))


def test_a_long_list_is_judged_by_equality_and_not_by_hash_or_type():
    ones, numbers = np.ones(1502), list(range(1500))
    for more in [-1, -2], ["7", 2**61 + 6], [np.int64(-5), (1, 2)]:
        products = Model(ones, ones, products=[*numbers, *more]).products
        assert list(products) == [*numbers, *more]
        assert not any(isinstance(each, np.generic) for each in products)
    for again in 1, 1.0, True, np.int8(1):
        with pytest.raises(InputError, match="at positions 1 and 1501"):
            Model(ones, ones, products=[*numbers, -5, again])
