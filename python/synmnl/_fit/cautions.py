"""What a log cannot tell."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from synmnl._fit.estimator import Estimator
from synmnl._ids import Ids
from synmnl._types import Mask

_EXAMPLES = 3


def cautions(estimator: Estimator, ids: Ids) -> Iterator[str]:
    """One message for each kind of gap that the log has."""
    source, target = estimator.source, estimator.target

    def product(position: int) -> str:
        return repr(ids.values[position])

    def pair(position: int) -> str:
        return f"{product(source[position])} -> {product(target[position])}"

    yield from _listing(
        estimator.sales == 0,
        product,
        "products never chosen, whose weight is too small to measure",
    )
    yield from _listing(
        estimator.never, pair, "pairs never offered together, whose boost is unknown and left at 0"
    )
    yield from _listing(
        estimator.always,
        pair,
        "pairs always offered together (the target never without the source), whose boost "
        "cannot be told from the base weight and is counted in it",
    )
    if estimator.likelihood.conditional:
        yield from _listing(
            _group_leaders(estimator),
            product,
            "groups of products that share no offer set, so that purchases alone cannot compare "
            "their weights; one product of each",
        )


def _listing(which: Mask, name: Callable[[int], str], what: str) -> Iterator[str]:
    positions = np.flatnonzero(which)
    if len(positions):
        rest = len(positions) - _EXAMPLES
        names = ", ".join(map(name, positions[:_EXAMPLES].tolist()))
        yield f"{what}: {names}" + (f" and {rest:,} more" if rest > 0 else "")


def _group_leaders(estimator: Estimator) -> Mask:
    """If the products that sold fall into unconnected groups, the first of each."""
    offers, products = estimator.likelihood.offers, estimator.likelihood.products
    first = np.repeat(offers.product[offers.start[:-1]], offers.sizes)
    links = sparse.coo_array(
        (np.ones(len(first), np.float32), (first, offers.product)), shape=(products, products)
    )
    _, group = csgraph.connected_components(links, directed=False)
    sold = np.flatnonzero(estimator.sales)
    leaders = sold[np.unique(group[sold], return_index=True)[1]]
    return np.isin(np.arange(products), leaders) & (len(leaders) > 1)
