"""Products and synergies in any order, and long columns of text ids."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from cases import assert_optimal, enumerate_all
from synmnl import InputError, Model, solve
from synmnl.datasets import _families as families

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
}


def shuffled(shop, rng, share=1.0):
    """Keeps that share of the synergies."""
    order, (source, target, boost) = rng.permutation(len(shop.profit)), shop.synergies()
    rows, place = rng.permutation(len(boost))[: round(share * len(boost))], np.argsort(order)
    synergies = place[source[rows]], place[target[rows]], boost[rows]
    return shop.profit[order], shop.weight[order], synergies


@pytest.mark.parametrize("graph", ["path", "tree"])
def test_shuffled_forests_equal_enumeration(graph):
    rng = np.random.default_rng(0)
    for seed in range(150):
        shop = families.instance(getattr(families, graph)(2 + seed % 9), "contested", seed)
        model = Model(*shuffled(shop, rng, rng.choice([1, 0.7, 0.3])))
        table = enumerate_all(model)
        assert_optimal(solution := solve(model), table, table.weight > -1)
        assert solution.method in ("path", graph)


@pytest.mark.parametrize("graph", ["path", "tree"])
@pytest.mark.parametrize("options", [{}, {"max_products": 50}, {"exclude": []}])
def test_a_long_shuffled_forest_equals_the_ordered_one(graph, options):
    shop = families.instance(getattr(families, graph)(150_000), "retail")
    ordered = solve(Model(shop.profit, shop.weight, shop.synergies()), **options)
    ours = solve(Model(*shuffled(shop, np.random.default_rng(0))), **options)
    assert (ours.status, ours.method) == ("optimal", ordered.method)
    assert ours.expected_profit == pytest.approx(ordered.expected_profit, rel=1e-9)


@pytest.mark.parametrize(
    ("source", "target", "fault"),
    [
        ([3, 0, 3, 2], [0, 2, 0, 1], "synergy 2 repeats"),
        ([3, 0, 0, 3], [0, 2, 3, 0], "synergy 3 repeats"),
        ([3, 0, 2, 1], [0, 2, 1, 1], "lift itself"),
        ([3, 0, 2, -1], [0, 2, 1, 1], "has source -1"),
    ],
)
def test_a_fault_in_a_shuffled_forest_is_named(source, target, fault):
    with pytest.raises(InputError, match=fault):
        Model(np.ones(5), np.ones(5), (source, target, [0.1] * 4))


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
