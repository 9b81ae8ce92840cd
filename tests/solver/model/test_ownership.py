"""A model, a mixture and a result stay as they are when the caller reuses its arrays."""

import io
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import synmnl
from synmnl import Conflicts, GroupLimit, Limit, Mixture, Model, Requires

COLUMNS = {
    "numpy": lambda values: values,
    "polars": pl.Series,
    "arrow": pa.array,
    "pandas": lambda values: pd.Series(values, copy=False),
}
FRAMES = {
    "mapping": dict,
    "polars": pl.DataFrame,
    "lazy": pl.LazyFrame,
    "arrow": pa.table,
    "pandas": lambda columns: pd.DataFrame(columns, copy=False),
}


class Lender:
    """Hands out arrays, as columns of some library, and later writes over them all."""

    def __init__(self, column=COLUMNS["numpy"]):
        self.column, self.arrays = column, []

    def __call__(self, *values):
        return self.column(self.array(values))

    def array(self, values):
        self.arrays.append(np.array(values))
        return self.arrays[-1]

    def reuse(self):
        for each in self.arrays:
            each[...] = 0


def pickled(value):
    """All that a pickle holds, but for the times that a solve took."""

    class Timeless(pickle.Pickler):
        def reducer_override(self, each):
            if not isinstance(each, synmnl.Solution):
                return NotImplemented
            return dict, (each.__getstate__() | {"_record": None},)

    Timeless(file := io.BytesIO()).dump(value)
    return file.getvalue()


def assert_owns(make, column=COLUMNS["numpy"], seen=pickled):
    """Nothing is read before the arrays are reused, since a read may make the copy."""
    lender = Lender(column)
    made, untouched = make(lender), make(Lender(column))
    lender.reuse()
    assert seen(made) == seen(untouched)


def own(a):
    return a(9.0, 8, 7), a(0.1, 0.2, 0.3)


def labels(a):
    return {"products": a(0, 1, 2), "attributes": {"space": a(1.0, 2, 3), "bay": a(4, 5, 6)}}


def arcs(a):
    return a(0, 1), a(1, 2), a(0.1, 0.2)


def shop(a):
    return Model(*own(a), arcs(a), **labels(a))


def rules(a):
    limits = Limit(a(1.0, 2, 3), at_most=4), GroupLimit(a(1, 1, 2), at_most=1)
    pairs = Requires(0, 2), Conflicts(0, 1)
    return {"constraints": [*limits, *pairs], "include": a(2), "current": a(0, 1)}


ROUTES = {
    "model": shop,
    "path": lambda a: Model.path(*own(a), a(0.1, 0.2), a(0.3, 0.4), **labels(a)),
    "tree": lambda a: Model.tree(*own(a), a(-1, 0, 1), a(0.0, 1, 2), a(0.0, 3, 4), **labels(a)),
    "matrix": lambda a: Model.from_matrix(*own(a), a.array(1 - np.eye(3))),
    "replace": lambda a: shop(a).replace(profit=a(1.0, 2, 3), weight=a(1.0, 2, 3), boost=a(1.0, 2)),
    "nested": lambda a: Model(*own(a), attributes={"ladder": pd.Series([a.array([1.0, 2])] * 3)}),
    "mixture": lambda a: Mixture([shop(a), shop(a)], customers=a(1.0, 2)),
    "mixture of arrays": lambda a: Mixture.from_arrays(
        own(a)[0],
        a.array(np.ones((2, 3))),
        arcs(a),
        no_purchase=a(1.0, 2),
        customers=a(3.0, 4),
        **labels(a),
    ),
    "solve": lambda a: synmnl.solve(shop(a), start=a(True, False, True), **rules(a)),
    "runners-up": lambda a: synmnl.best_assortments(shop(a), 2, **rules(a)),
    "batch": lambda a: synmnl.solve_batch(shop(a), profit=own(a)[0], no_purchase=a(1.0, 2)),
    "stock": lambda a: synmnl.plan_stock(shop(a), customers=100, stock=a(1.0, 2, 3)),
    "ranges": lambda a: synmnl.plan_ranges(
        Mixture([shop(a), shop(a)]), 2, capacity=a(3.0, 6), usage=a(1.0, 2, 3)
    ),
    "ladder": lambda a: synmnl.solve_prices(
        shop(a), price=a(10.0, 11, 12), ladder=a(9.0, 12), response=a.array([[2.0, 1]] * 3)
    ),
}


@pytest.mark.parametrize("column", COLUMNS)
@pytest.mark.parametrize("route", ROUTES)
def test_columns_are_copied(route, column):
    assert_owns(ROUTES[route], COLUMNS[column])


@pytest.mark.parametrize("frame", FRAMES.values(), ids=FRAMES)
def test_frames_are_copied(frame):
    def make(a):
        products = dict(zip(("profit", "weight"), own(a), strict=True)) | labels(a)["attributes"]
        synergies = dict(zip(("source", "target", "boost"), arcs(a), strict=True))
        return Model.from_frames(frame({"product": a(0, 1, 2), **products}), frame(synergies))

    assert_owns(make)


def test_the_prices_of_a_large_catalogue_are_copied():
    model = synmnl.datasets.synthetic("path", 300_000)

    def make(a):
        terms = {"price": 100.0, "sensitivity": 0.05, "min_price": 90.0, "max_price": 120.0}
        columns = {name: a.array(np.full(len(model), each)) for name, each in terms.items()}
        return synmnl.solve_prices(model, **columns)

    assert_owns(make, seen=lambda found: synmnl.explain(model, found).baseline_profit)
