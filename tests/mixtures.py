"""Random mixtures, and what every assortment earns in them, by enumeration."""

import numpy as np

import synmnl
from cases import STYLES, Table, enumerate_all, random_model


def random_segments(rng, n, count, style):
    """Models that share most of their graph. From 1% to 99.9% of their customers buy."""
    first = random_model(rng, n, str(rng.choice(["tree", "graph"])), style)
    source, target, boost = first.synergies
    if rng.random() < 0.4:
        source, target, boost = source[:0], target[:0], boost[:0]
    twins, has_own_profit = rng.integers(2, size=n), rng.random() < 0.4
    has_twins = not len(source) and rng.random() < 0.4
    for _ in range(count):
        factor = rng.integers(0, 3, n) if style == "ties" else rng.lognormal(0, 1.5, n)
        factor = factor * (rng.random(n) < 0.85)
        weight, profit, kept = first.weight * factor, first.profit, rng.random(len(source)) < 0.9
        if has_twins:
            weight = weight[np.minimum(twins, n - 1)]
        if has_own_profit:
            profit = profit * (rng.integers(1, 3, n) if style == "ties" else rng.normal(1, 0.6, n))
        buying = rng.choice([0.01, 0.3, 0.6, 0.9, 0.999])
        outside = (weight.sum() or 1) * (1 - buying) / buying
        synergies = source[kept], target[kept], (boost * factor[target])[kept]
        yield synmnl.Model(profit, weight, synergies, no_purchase=1 if style == "ties" else outside)


def random_mixtures(count, seed, most=10, segments=6):
    """With each, its table of assortments, whose `revenue` is what each segment earns."""
    rng = np.random.default_rng(seed)
    for case in range(count):
        n, size = int(rng.integers(1, most + 1)), int(rng.integers(1, segments + 1))
        models = list(random_segments(rng, n, size, STYLES[case % len(STYLES)]))
        customers = rng.integers(0, 9, size) + (np.arange(size) == 0)
        tables = list(map(enumerate_all, models))
        own = np.column_stack([each.profit for each in tables])
        table = Table(tables[0].offered, own, None, own @ customers / customers.sum())
        yield rng, synmnl.Mixture(models, customers=customers), table
