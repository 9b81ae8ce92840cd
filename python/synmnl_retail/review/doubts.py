"""Why a log cannot support a gain, and what else a buyer should know before acting on it."""

import re
from collections.abc import Iterator

import numpy as np

from synmnl._internal import some
from synmnl_retail.common import Floats, Mask
from synmnl_retail.explain import percent, unsupported
from synmnl_retail.fit import Life, chain_obstacle
from synmnl_retail.fit.chain import Panel
from synmnl_retail.io.logs import FEW_PERIODS, Records
from synmnl_retail.review.brief import RangeRequest, anywhere, distinct_labels
from synmnl_retail.review.estimates import ChainEstimate, Estimate
from synmnl_retail.review.search import RangeChooser

# A change is untested if it is over _FAR times those in the log, and over _SMALL of sales.
_FAR, _SMALL = 2.0, 0.1
_NEVER_VARIED = "the range never varied: the log never shows a product dropped, so it cannot tell"


def blind_spots(estimate: Estimate, search: RangeChooser, records: Records) -> Iterator[str]:
    """Yield each reason why the log cannot tell whether the advised changes gain."""
    if isinstance(estimate, ChainEstimate):
        reasons = list(_unseen_changes(estimate, search, records))
    elif estimate.study.plain.range_is_fixed:
        reasons = [_NEVER_VARIED]
    elif len(records.facts.stores) > 1:
        reasons = [f"the stores are pooled, as {chain_obstacle(records)}"]
    else:
        reasons = []
    yield from reasons
    if is_transfer_assumed(estimate) and _NEVER_VARIED not in reasons:
        ends = (estimate.at_transfer(each) for each in (0.0, 1.0))
        gains = [each.earned(search.ranges) - each.earned(search.today) for each in ends]
        if min(gains) <= 1e-6 * abs(estimate.sales.earned(search.today)) < max(gains):
            yield "the gain rests on where a product's sales go, of which the log says little"


def _unseen_changes(
    estimate: ChainEstimate, search: RangeChooser, records: Records
) -> Iterator[str]:
    """Yield a message for each way in which the advised changes are unlike any in a chain's log."""
    today, new = search.today, search.ranges
    panel, weight = Panel(records.offers, today.shape[1]), estimate.demand.weight[estimate.open]
    history = [panel.offered[panel.blocks[store]] for store in estimate.open]
    if all(np.all(each == each[0]) for each in history):
        yield _NEVER_VARIED
        return
    has_company = anywhere(panel.offered[panel.offered.sum(axis=1) > 1])
    is_joined = anywhere((new & ~today)[new.sum(axis=1) > 1])
    if len(alone := np.flatnonzero(is_joined & ~has_company & ~estimate.fit.estimated)):
        names = some(distinct_labels(search.model, alone), 3)
        yield f"the log never shows these beside another product: {names}"
    size = np.maximum(
        np.sum(weight * (today | (today.sum(axis=1, keepdims=True) == 0)), axis=1), 1e-300
    )
    sold = estimate.sales.units(today).sum(axis=1) + 1e-300
    asked = np.average(np.sum(weight * (today != new), axis=1) / size, weights=sold)
    # A store's largest change is the most by which its range has differed from its latest.
    seen = [_largest(each, own) for each, own in zip(history, weight, strict=True)] / size
    if asked > max(_FAR * (usual := float(np.quantile(seen, 0.9))), _SMALL):
        yield (
            f"the changes touch {asked:.0%} of sales, and nine stores in ten have never seen a "
            f"change of over {usual:.0%}"
        )


def is_transfer_assumed(estimate: Estimate) -> bool:
    return estimate.posterior is not None and estimate.posterior.is_mostly_prior


def about_sizes(estimate: Estimate, search: RangeChooser, request: RangeRequest) -> Iterator[str]:
    """Yield a caution if the new ranges change how many products the stores carry.

    One range for all may add products to the small stores, which hides what its drops cost.
    """
    today, new, earned = search.today, search.ranges, estimate.sales.earned
    growth = new.sum(axis=1) - today.sum(axis=1)
    if request.capacity is not None:
        if request.usage is None and request.ranges is not None and (fewer := np.sum(growth < 0)):
            yield f"{fewer:,} of the stores get fewer products than today"
    elif len(today) > 1 and np.any(growth > 0) and 0 < earned(today) > earned(today & new):
        yield (
            f"{np.sum(growth > 0):,} of the stores get more products than today, and the drops "
            f"alone would give {percent(earned(today & new) / earned(today) - 1)} in the model"
        )


def _largest(history: Mask, weight: Floats) -> float:
    """Return the most weight by which a store's range ever differed from its latest one.

    Periods that look incomplete are skipped.
    """
    sizes = history.sum(axis=1)
    whole = history[2 * sizes >= np.median(sizes)]
    return float(np.max((whole != whole[-1]) @ weight))


def _about_listings(estimate: ChainEstimate, today: Mask, new: Mask) -> Iterator[str]:
    """Yield cautions about products that go into stores that have never sold them."""
    added, (share, _, count, measured) = estimate.sales.units(new) * ~today, estimate.listing
    if (untried := np.sum(added * estimate.untried) / max(added.sum(), 1e-300)) > _SMALL:
        record = f"as the log's own new listings ({count:,}) sold {measured:.0%} of theirs"
        yield (
            f"{untried:.0%} of the added sales are in stores that never had the product, so try "
            f"them first. They count at {share:.0%} of their estimates, "
            + (record if count else "which is an assumption")
        )
    if unknown := np.count_nonzero(new & estimate.unknown):
        yield f"{unknown:,} additions count for nothing, as the store may have them and sell none"


def about_products(estimate: Estimate, search: RangeChooser, life: Life) -> Iterator[str]:
    """Yield what the review did about products that are unseen, new, fading or gone."""
    today, is_added = search.today, anywhere(search.ranges & ~search.today)
    seen, most = (np.median(each.sum(axis=1)) for each in (today, today | estimate.unknown))
    if most > (1 + _SMALL) * seen:
        yield (
            "stores may have products that they never sold: the typical one counts as having "
            f"{seen:,.0f}, and may have {most:,.0f}"
        )
    stages = {
        "are added, though they are fading or gone": (life.fading | life.gone) & is_added,
        "are new, so their first sales may not last": life.new & is_added & anywhere(today),
        "are fading, and go into no more stores": life.fading & ~is_added,
        "left every store, and count as discontinued": life.gone & ~anywhere(today) & ~is_added,
    }
    for what, products in stages.items():
        if products.any():
            named = distinct_labels(search.model, np.flatnonzero(products))
            yield f"these {what}: {some(named, 3)}"


def cautions(estimate: Estimate, search: RangeChooser, records: Records) -> Iterator[str]:
    """Yield cautions about changes that rest on little data. Some may be empty texts."""
    today, new = search.today, search.ranges
    yield from re.split("; (?=the log )", unsupported(search.model, anywhere(new), anywhere(today)))
    if isinstance(estimate, ChainEstimate):
        yield from _about_listings(estimate, today, new)
    periods = records.offers.periods()
    if periods is not None and (count := int(periods.max()) + 1) < FEW_PERIODS:
        yield f"with only {count} periods, the interval leaves out the swings between them"


def about_today(records: Records) -> str:
    """Return the reason why the log's last period may not show today's range, or an empty text."""
    offers, _, facts = records
    last = facts.last_period or "the last period"
    if facts.guessed_order:
        return (
            f"the order of the periods is a guess, so {last} may not be today: say what is current"
        )
    sizes = offers.sizes if offers.time is None else offers.sizes[offers.time == offers.time.max()]
    count, usual = np.median(sizes[-1:] if offers.time is None else sizes), np.median(offers.sizes)
    if facts.latest is not None and count < usual / 2:
        return (
            f"{last} has only {count:,.0f} of the usual {usual:,.0f} products, so it may be "
            "incomplete: say what is current"
        )
    return ""
