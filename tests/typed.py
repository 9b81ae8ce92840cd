"""What a caller's type checker must see. `.ci/run` runs mypy on this, and nothing executes it."""

from collections.abc import Iterator
from typing import Literal, assert_type

import polars as pl

import synmnl

model = synmnl.Model([1.0], [1.0])
best = synmnl.solve(model)

assert_type(best.status, Literal["optimal", "gap", "time_limit", "interrupted"])
assert_type(best.to_frame(), pl.DataFrame)
assert_type(synmnl.explain(model, best).to_frame(), pl.DataFrame)
assert_type(synmnl.solve_many([model]), list[synmnl.Solution])
assert_type(synmnl.solve_many({"a": model}), dict[str, synmnl.Solution])
assert_type(synmnl.solve_many(iter([model])), Iterator[synmnl.Solution])
assert_type(synmnl.solve_many([model], return_errors=True), list[synmnl.Solution | Exception])

# Strict mypy fails on an ignore that is not needed.
synmnl.slove(model)  # type: ignore[attr-defined]
synmnl.datasets.dmeo()  # type: ignore[attr-defined]
synmnl.plot.size_cruve(model, best)  # type: ignore[attr-defined]
