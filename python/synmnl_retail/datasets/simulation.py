"""Synthetic sales logs."""

from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from synmnl import InputError, Model
from synmnl._internal import Aligner, compiled, whole
from synmnl_retail.common import Floats, Ints
from synmnl_retail.io.logs import (
    MAX_COUNT,
    ChoiceLog,
    Facts,
    Offers,
    Records,
    log_of,
    offer_sets,
    runs,
    starts,
)

MAX_OFFERS = 10**9
_CHUNK = 4_000_000


def simulate(
    model: Model,
    visits: int,
    *,
    offered: Any = 0.5,
    periods: int | None = None,
    seed: int = 0,
) -> ChoiceLog:
    """Return a synthetic log of customers who choose as the model says.

    Parameters
    ----------
    model
        The weights and synergies behind the choices.
    visits
        The number of visits, shared evenly among the offer sets.
    offered
        The chance that a random offer set holds each product, or the offer sets themselves, as a
        mask with a row a set, dense or ``scipy.sparse``.
    periods
        The number of random offer sets. By default 1,000, or one a visit if there are fewer.
    seed
        The same seed gives the same log.
    """
    ids = compiled(model).ids
    visits = whole(visits, "visits", 1)
    if visits > MAX_COUNT:
        raise InputError(f"visits must be at most {MAX_COUNT:,}, not {visits:,}")
    rng = np.random.default_rng(whole(seed, "seed", 0))
    if isinstance(offered, Real):
        periods = min(visits, 1000) if periods is None else whole(periods, "periods", 1)
        if periods > visits:
            raise InputError(f"periods must be at most the {visits:,} visits, not {periods:,}")
        start, product = _random_sets(periods, len(model), float(offered), rng)
    else:
        if periods is not None:
            raise InputError(
                "periods counts random offer sets: leave it out when offered is a mask"
            )
        offered = Aligner(ids).columns(offered, "offered")
        start, product, (periods, width) = offer_sets(offered)
        if width != len(model) or not periods:
            raise InputError(
                f"offered has shape {(periods, width)}, but needs a row an offer set and a column "
                f"for each of the {len(model)} products"
            )
    visitors = visits // periods + (np.arange(periods) < visits % periods)
    step = max(_CHUNK // (len(model) + len(model.synergies[0]) + 1), 1)
    sales = []
    for first in range(0, periods, step):
        edges = start[first : first + step + 1]
        sizes, own = np.diff(edges), product[edges[0] : edges[-1]]
        period, bought, units = _sales(model, sizes, own, visitors[first : first + step], rng)
        sales.append((first + period, bought, units))
    period, bought, units = map(np.concatenate, zip(*sales, strict=True))
    offers = Offers(start, product, visitors, period, bought, units)
    return log_of(Records(offers, ids, Facts(latest=offers.last_range(len(model)))))


def _random_sets(
    sets: int, products: int, chance: float, rng: np.random.Generator
) -> tuple[Ints, NDArray[np.int32]]:
    """Return random offer sets in compressed form, each holding a product with this chance.

    It draws the gaps between offered products, so the cost is in proportion to what is offered.
    """
    if not 0 < chance <= 1:
        raise InputError(f"offered must be a chance above 0 and at most 1, or a mask, not {chance}")
    cells = sets * products
    if max(cells * chance, sets) > MAX_OFFERS:
        raise InputError(f"the offer sets would hold over {MAX_OFFERS:,} products: ask for fewer")
    drawn = [np.array([-1])]
    while drawn[-1][-1] < cells:
        gaps = rng.geometric(chance, min(int(cells * chance) + 1, _CHUNK))
        drawn.append(drawn[-1][-1] + np.cumsum(np.minimum(gaps, cells + 1)))
    cell = np.concatenate(drawn)[1:]
    start = np.searchsorted(cell, np.arange(sets + 1) * products)
    return start, (cell[: start[-1]] % products).astype(np.int32)


def _sales(
    model: Model, sizes: Ints, product: NDArray[np.int32], visitors: Ints, rng: np.random.Generator
) -> tuple[Ints, Ints, Ints]:
    """Draw the visitors' choices, and return the offer set, product and units of each sale."""
    start = starts(sizes)
    row = np.repeat(np.arange(len(sizes)), sizes)
    # A row a set: its products' weights from the left, and no purchase in the last column.
    table = np.zeros((len(sizes), sizes.max() + 1))
    table[row, np.arange(len(row)) - start[row]] = _weights(model, row, product, len(sizes))
    table[:, -1] = model.no_purchase
    units = rng.multinomial(visitors, table / table.sum(axis=1, keepdims=True))[:, :-1]
    row, column = np.nonzero(units)
    return row, product[start[row] + column].astype(np.int64), units[row, column]


def _weights(model: Model, row: Ints, product: NDArray[np.int32], sets: int) -> Floats:
    """Return the weight of each product in its offer set, boosts included."""
    source, target, boost = model.synergies
    offered = np.zeros((sets, len(model)), np.bool_)
    offered[row, product] = True
    incoming = np.bincount(target, minlength=len(model))
    synergy = np.argsort(target, kind="stable")[runs(starts(incoming)[product], incoming[product])]
    entry = np.repeat(np.arange(len(row)), incoming[product])
    lift = np.bincount(entry, boost[synergy] * offered[row[entry], source[synergy]], len(row))
    weight: Floats = np.maximum(model.weight[product] + lift, 0)
    return weight
