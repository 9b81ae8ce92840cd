"""Warnings about what a sales log cannot tell a fit."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from synmnl._internal import Ids
from synmnl_retail.common import Floats, Ints, Mask
from synmnl_retail.explain import HARDLY_SEEN, NEVER_DROPPED, SELDOM_DROPPED
from synmnl_retail.fit.estimator import MnlFit
from synmnl_retail.fit.samples import Observations
from synmnl_retail.fit.selection import Candidates
from synmnl_retail.io.logs import FEW_PERIODS, Facts

_EXAMPLES = 3
# Advice is weak on a product absent from under this share of visits, or with fewer units sold.
_FEW_VISITS, _FEW_SALES = 0.05, 10

NOT_CONVERGED = "the optimiser stopped at its iteration limit, short of the optimum"
FROM_PROMOTIONS = (
    "regular prices hardly moved, so the elasticities rest on promotions alone. Shoppers stock up "
    "on those, and may answer a lasting change less"
)
TASTES = (
    "the boosts may be no synergy: a few classes of customers with different tastes explain the "
    "log as well. Give segments='auto' (command line: --segments auto)"
)
STALLED = (
    "the optimiser stopped early, as no step improved the fit. The log may have no best fit, as "
    "when nothing sold above some price, so do not rely on the estimates"
)


def about_unsold(sold: Floats, ids: Ids) -> Iterator[str]:
    what = "products never chosen, whose weight is too small to measure"
    return listing(np.flatnonzero(sold == 0), ids.values, what)


def about_products(plain: MnlFit, ids: Ids) -> Iterator[str]:
    """Yield warnings about products whose weights the log cannot determine."""
    name, sales = _namer(ids.values), plain.sales
    yield from about_unsold(sales.sold, ids)
    unbounded = plain.unbounded
    if sales.conditional and unbounded.any():
        group = _groups(sales)
        sold = np.flatnonzero(sales.sold)
        leaders = sold[np.unique(group[sold], return_index=True)[1]]
        yield from _listing(
            leaders if len(leaders) > 1 else leaders[:0],
            name,
            "groups of products that share no offer set, so that purchases alone cannot compare "
            "their weights; one product of each",
        )
        unbounded = unbounded & np.isin(group, group[~unbounded & (sales.sold > 0)])
    yield from _listing(
        np.flatnonzero(unbounded),
        name,
        "products always chosen over the others when offered, so that the log sets no limit to "
        "their weight, which is drawn towards the mean",
    )
    if sales.offers.has_few_leavers:
        yield (
            f"only {sales.offers.no_purchases:,} of {sales.counted:,.0f} visits bought nothing. If "
            "the others who left went unrecorded, give the market share, which then replaces this"
        )


def about_pairs(plain: MnlFit, candidates: Candidates, ids: Ids, *, tested: bool) -> Iterator[str]:
    """Yield warnings about pairs whose boosts the log cannot determine.

    `tested` says whether a pair needs evidence to get a boost.
    """
    name, sales = _namer(ids.values), plain.sales

    def pair(number: int) -> str:
        return " -> ".join(map(name, divmod(number, sales.products)))

    def by_source(pairs: Ints) -> Ints:
        return np.sort(pairs % sales.products * sales.products + pairs // sales.products)

    yield from _listing(
        by_source(candidates.never),
        pair,
        "pairs never offered together, whose boost is unknown and left at 0",
    )
    if len(candidates.always) and plain.range_is_fixed:
        yield (
            "the range never varied: the products were always offered together and the log never "
            "shows one dropped, so it cannot tell what dropping one does to the others"
        )
        return
    yield from _listing(
        by_source(candidates.always),
        pair,
        "pairs always offered together (the target never without the source), whose boost "
        "cannot be told from the base weight and is counted in it",
    )
    if tested and len(candidates.pairs) and 0 < sales.periods < FEW_PERIODS:
        yield (
            f"with only {sales.periods} periods, a synergy can hardly be told from a good period, "
            "so true ones may be missed"
        )


def about_effects(
    known: Mask, moved: Mask, is_own: bool, facts: Facts, ids: Ids, fall: Floats | None
) -> Iterator[str]:
    """Yield warnings about price and feature effects that are unknown or have the wrong sign.

    `known` says which columns have a measurable effect, and `moved` (products x columns) where a
    column ever changed. `fall` is each product's price sensitivity, fitted separately if `is_own`.
    """
    name = _namer(ids.values)
    columns = ["the price"] if facts.priced else []
    columns += [f"feature {each!r}" for each in facts.features]
    for k in np.flatnonzero(~known):
        why = "never moved for any product"
        if moved[:, k].any():
            why = "moved only in step with other columns, or alike for all products"
        yield f"{columns[k]} {why}, so its effect is unknown and left at 0"
    if fall is None or not known[0]:
        return
    yield from _listing(
        np.flatnonzero(~moved[:, 0]),
        name,
        "products whose price never moved, which take the sensitivity that all share",
    )
    wrong = "the price has the wrong sign: dearer sold more, as when prices rise with demand"
    if is_own:
        yield from _listing(np.flatnonzero(fall <= 0), name, f"{wrong}, for")
    elif fall[0] <= 0:
        yield f"{wrong}. Do not set prices by this fit"


def by_product(sold: Floats, selling: Ints | None, absence: Floats) -> tuple[str, ...]:
    """Return for each product the reason why advice on it is weak, or an empty text.

    `selling` counts its periods with a sale, and `absence` is the share of visits that lacked it.
    """
    is_rare = sold < _FEW_SALES
    if selling is not None:  # a bulk order or two say little
        is_rare |= selling < 3
    notes = np.select(
        [is_rare, absence == 0, absence < _FEW_VISITS],
        [HARDLY_SEEN, NEVER_DROPPED, SELDOM_DROPPED],
        "",
    )
    return tuple(notes.tolist())


def listing(which: Ints, names: Sequence[Any], what: str) -> Iterator[str]:
    """Yield one message that names the first few items at the positions `which`, if any."""
    return _listing(which, _namer(names), what)


def _namer(names: Sequence[Any]) -> Callable[[int], str]:
    return lambda position: repr(names[position])


def _listing(which: Ints, name: Callable[[int], str], what: str) -> Iterator[str]:
    if len(which):
        rest = len(which) - _EXAMPLES
        names = ", ".join(map(name, which[:_EXAMPLES].tolist()))
        yield f"{what}: {names}" + (f" and {rest:,} more" if rest > 0 else "")


def _groups(sales: Observations) -> Ints:
    """Label each product with its connected component, where sharing an offer set links two."""
    from scipy import sparse  # which takes longer to load than most fits take
    from scipy.sparse import csgraph

    offers, products = sales.offers, sales.products
    sets = offers.entry_set
    kept: Mask = sales.whole.visits[sets] > 0
    ends = offers.product[offers.start[sets[kept]]], offers.product[kept]
    links = sparse.coo_array((np.ones(len(ends[0]), np.float32), ends), shape=(products, products))
    return csgraph.connected_components(links, directed=False)[1].astype(np.int64)
