"""A size limit on similar products, where no multiplier on the count gives a tight bound."""

from functools import partial

import numpy as np
import pytest

import synmnl
from bench.contest import proven, same
from bench.harness import one_core, sized
from bench.markdown import Section, at_most, duration, table, where

SIZE, PLACES, LIMIT = sized((2000, 500, 5), (200, 50, 0.2))
GRAPHS = {
    "Path": ("path", {}),
    "Tree": ("tree", {}),
    "Grid of 4 rows": ("grid", {"width": 4}),
    "3-tree": ("ktree", {"width": 3}),
}
# The standard deviations of the profits, about a mean of 5.
SPREADS = 0.05, 0.15


def similar(graph, spread, **shape):
    """Return a builder of a catalogue whose profits, weights and boosts are all nearly equal."""
    rng = np.random.default_rng(0)
    source, target, _ = synmnl.datasets.synthetic(graph, SIZE, **shape).synergies
    profit, weight = 5 + spread * rng.normal(size=SIZE), 2 / SIZE * rng.lognormal(0, 0.05, SIZE)
    boost = rng.uniform(0.8, 1.2, len(source)) / SIZE
    return partial(synmnl.Model, profit, weight, (source, target, boost))


def earned(model, offered):
    """Return an assortment's expected profit, worked out without synmnl."""
    source, target, boost = model.synergies
    weights = offered * (model.weight + np.bincount(target, boost * offered[source], SIZE))
    return model.profit @ weights / (1 + weights.sum())


@pytest.mark.parametrize("spread", SPREADS)
@pytest.mark.parametrize("name", GRAPHS)
def test_thin_graph(timed, record, name, spread):
    graph, shape = GRAPHS[name]
    build = similar(graph, spread, **shape)
    with one_core():
        solution, seconds = timed(lambda: synmnl.solve(build(), max_products=PLACES))
    assert solution.offered.sum() <= PLACES
    assert proven(solution) == same(earned(build(), solution.offered))
    record(case=name, spread=spread, seconds=seconds)


def test_sparse_graph(record):
    model = similar("sparse", SPREADS[-1], degree=3)()
    with one_core():
        solution = synmnl.solve(model, max_products=PLACES, time_limit=LIMIT)
    assert solution.expected_profit == same(earned(model, solution.offered))
    record(case="sparse", gap=solution.gap)


def report(rows):
    (sparse,) = where(rows, case="sparse")
    times = {name: [row["seconds"] for row in where(rows, case=name)] for name in GRAPHS}
    blocks = [
        f"This is the time to prove the best {PLACES} of {SIZE:,} synthetic products on one core. "
        "Their weights and boosts are nearly equal, and their profits vary about 5.",
        table(
            ["Graph", *(f"Standard deviation {each}" for each in SPREADS)],
            [[name, *map(duration, own)] for name, own in times.items()],
        ),
        f"A random graph of mean degree 3 is too wide for the DP, and has a gap of "
        f"{sparse['gap']:.2%} after {LIMIT} s.",
    ]
    targets = [
        at_most(f"{name}, similar products", max(own), 1, " s") for name, own in times.items()
    ]
    return Section("Similar products", blocks, targets)
