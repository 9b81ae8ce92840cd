"""Random models and rules, and their optima by enumeration. Shares no code with the library."""

import itertools
from typing import NamedTuple

import numpy as np

import synmnl
from synmnl.datasets import _families

SHAPES = ("path", "tree", "graph")
STYLES = ("plain", "ties", "contested", "scaled", "wild")


def random_edges(rng, n, shape):
    """Renumbered at random, and often in several components."""
    if shape == "graph":
        density = rng.choice([0.15, 0.4, 0.9])
        edges = [e for e in itertools.combinations(range(n), 2) if rng.random() < density]
    else:
        edges = [(i - 1 if shape == "path" else rng.integers(i), i) for i in range(1, n)]
        edges = [edge for edge in edges if rng.random() < 0.9]
    return rng.permutation(n)[np.array(edges, int).reshape(-1, 2)]


def random_model(rng, n, shape="graph", style="plain"):
    edges = random_edges(rng, n, shape)
    arcs = np.concatenate([edges, edges[:, ::-1]])
    source, target = rng.permutation(arcs[rng.random(len(arcs)) < 0.85]).T
    m, no_purchase = len(source), 1.0
    if style == "ties":
        profit, spare, boost = rng.integers(-1, 4, n), rng.integers(0, 3, n), rng.integers(-1, 3, m)
    elif style == "contested":
        profit, spare, boost = rng.uniform(9, 11, n), rng.random(n) / 20, rng.uniform(-1, 0.2, m)
    else:
        profit, boost = rng.normal(2, 3, n), rng.normal(0.2, 0.5, m)
        spare = rng.random(n) * (rng.random(n) < 0.8)
    if style == "wild":
        profit, spare, boost = (
            x * 10 ** rng.uniform(-9, 9, len(x)) for x in (profit, spare, abs(boost))
        )
    weight = spare - np.bincount(target, np.minimum(boost, 0), n)
    if style == "scaled":
        money, no_purchase = 10 ** rng.uniform(-9, 9, 2)
        size = no_purchase * 10 ** rng.uniform(-3, 3)
        profit, weight, boost = profit * money, weight * size, boost * size
    return synmnl.Model(profit, weight, (source, target, boost), no_purchase=no_purchase)


def random_models(count, shape="graph", seed=0, most=10):
    rng = np.random.default_rng([seed, SHAPES.index(shape)])
    for case in range(count):
        yield (
            rng,
            random_model(rng, int(rng.integers(1, most + 1)), shape, STYLES[case % len(STYLES)]),
        )


def family(edges, regime, seed=0):
    numbers = _families.instance(edges, regime, seed)
    return synmnl.Model(numbers.profit, numbers.weight, numbers.synergies())


class Table(NamedTuple):
    """Every assortment, a row each."""

    offered: np.ndarray
    revenue: np.ndarray
    weight: np.ndarray
    profit: np.ndarray


def enumerate_all(model):
    n = len(model)
    offered = (np.arange(2**n)[:, None] >> np.arange(n) & 1).astype(bool)
    lift = np.zeros((n, n))
    source, target, boost = model.synergies
    lift[source, target] = boost
    weights = offered * (model.weight + offered @ lift)
    revenue, weight = weights @ model.profit, weights.sum(axis=1)
    return Table(offered, revenue, weight, revenue / (model.no_purchase + weight))


def row_of(offered):
    return int(offered @ 2 ** np.arange(len(offered)))


def random_pins(rng, offered):
    """include and exclude, and which of the assortments keep them."""
    pins = rng.choice(3, offered.shape[1], p=[0.8, 0.1, 0.1])
    allowed = offered[:, pins == 1].all(axis=1) & ~offered[:, pins == 2].any(axis=1)
    return {"include": np.flatnonzero(pins == 1), "exclude": np.flatnonzero(pins == 2)}, allowed


def random_rules(rng, offered):
    """A mix of all kinds of rule, and which of the assortments obey it."""
    n = offered.shape[1]
    rules, allowed = random_pins(rng, offered)
    constraints = rules["constraints"] = []
    if rng.random() < 0.3:
        rules["min_products"] = rng.integers(n + 1)
        allowed &= offered.sum(axis=1) >= rules["min_products"]
    if rng.random() < 0.6:
        rules["max_products"] = rng.integers(n + 1)
        allowed &= offered.sum(axis=1) <= rules["max_products"]
    while rng.random() < 0.35:
        usage = rng.uniform(-0.3, 1, n) * 10 ** rng.uniform(-9, 9)
        least, most = np.sort(rng.uniform(-0.2, 0.7, 2)) * abs(usage).sum()
        constraints.append(synmnl.Limit(usage, at_least=least, at_most=most))
        allowed &= (offered @ usage >= least) & (offered @ usage <= most)
    if rng.random() < 0.3:
        groups, least, most = rng.integers(3, size=n), rng.integers(2), rng.integers(1, 3)
        constraints.append(synmnl.GroupLimit(groups, at_least=least, at_most=most))
        for group in set(groups):
            count = offered[:, groups == group].sum(axis=1)
            allowed &= (count >= least) & (count <= most)
    while n > 1 and rng.random() < 0.45:
        a, b = rng.choice(n, 2, replace=False)
        requires = rng.random() < 0.5
        constraints.append((synmnl.Requires if requires else synmnl.Conflicts)(a, b))
        allowed &= ~(offered[:, a] & (offered[:, b] != requires))
    return rules, allowed


def assert_optimal(solution, table, allowed=None):
    allowed = np.ones(len(table.profit), bool) if allowed is None else allowed
    best, row = table.profit[allowed].max(), row_of(solution.offered)
    assert allowed[row]
    assert solution.status == "optimal"
    assert abs(table.profit[row] - best) <= 1e-9 * abs(best) + 1e-300
    assert abs(solution.expected_profit - best) <= 1e-9 * abs(best) + 1e-300
    assert solution.upper_bound >= best - 1e-13 * abs(best)
