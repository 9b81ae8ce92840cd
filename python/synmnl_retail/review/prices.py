"""The function `review_prices`, and its steps from a sales log to a price list for each zone."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from synmnl import InputError, Model, PriceIndex, PriceRatio, SamePrice
from synmnl._internal import Constraint, Effort, Rules, import_extra, warn
from synmnl_retail.common import Entries
from synmnl_retail.fit import Options, catalogue_of, chain_obstacle, fit_chain, progress_bar
from synmnl_retail.fit.chain import product_traits
from synmnl_retail.io.logs import ChoiceLog, records_of
from synmnl_retail.review.price_request import PriceRequest
from synmnl_retail.review.price_result import PriceReview
from synmnl_retail.rules import PriceLimits


def review_prices(
    log: ChoiceLog,
    cost: Entries,
    *,
    price: Entries | None = None,
    max_price_change: float = 0.1,
    ladder: Any = None,
    zones: Mapping[Any, Hashable] | None = None,
    attributes: Any = None,
    constraints: Iterable[Constraint] = (),
    max_repriced: int | None = None,
    min_revenue: float | None = None,
    min_units: float | None = None,
    min_price: Entries | None = None,
    max_price: Entries | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    gap: float | None = None,
    progress: bool = False,
) -> PriceReview:
    """Fit a log, find the best regular prices for each zone, and say how sure their gain is.

    The range stays as it is. `constraints`, `max_repriced`, `min_revenue` and `min_units` are the
    rules on prices of `solve_prices`, and each zone obeys them. The rest are those of `review`.

    Parameters
    ----------
    log
        Totals or till lines, read with their prices.
    cost
        A mapping (or pandas series) from id to cost, or an array in the order of `log.products`.
    price
        Today's regular prices, likewise. By default, each zone's latest in the log.
    max_price_change
        The share by which a price may move.
    ladder
        The prices to choose from, beside today's: one list for all, or one for each product. By
        default they end in 9 if a fifth of the log's do.
    zones
        Maps each store to the name of its zone. By default all share one list.
    min_price, max_price
        Bounds in place of the prices that the log has seen. NaN keeps those.
    """
    import_extra("scipy", "fit")
    ids = product_traits(records_of(log).ids.values, attributes, None, quiet=True).products
    limits = {"max_repriced": max_repriced, "min_revenue": min_revenue, "min_units": min_units}
    given = PriceLimits.checked({name: x for name, x in limits.items() if x is not None})
    rules: list[Any] = list(constraints) if isinstance(constraints, Iterable) else [constraints]
    return run_price_review(
        log,
        catalogue_of(log, np.zeros(len(ids)), attributes, None),
        PriceRequest(cost, price, min_price, max_price, max_price_change, ladder, zones),
        Options(attributes=attributes, seed=seed),
        Rules(constraints=[*rules, given] if given.limits else rules),
        Effort(time_limit, gap, progress=progress),
    )


def run_price_review(
    log: ChoiceLog,
    listed: Model,
    request: PriceRequest,
    options: Options,
    rules: Rules,
    effort: Effort,
) -> PriceReview:
    """Run a review with its arguments grouped, for both `review_prices` and the command line.

    `listed` has the attributes of the log's products, and then of any new ones.
    """
    from synmnl_retail.review.price_study import PriceStudy  # it loads SciPy

    # The arguments are checked first, as the fit may take long.
    records = records_of(log)
    if not records.facts.priced:
        raise InputError("the log has no prices: read it with price=, the name of their column")
    if obstacle := chain_obstacle(records):
        raise InputError(f"prices cannot be reviewed, as {obstacle}. Use fit and solve_prices")
    for rule in rules.constraints:
        if not isinstance(rule, SamePrice | PriceRatio | PriceIndex | PriceLimits):
            raise InputError(f"{rule!r} is no rule on prices, and the range stays as it is")
    effort.check()
    request = request.checked(records, len(listed))
    with progress_bar(effort.progress) as report:
        fit = fit_chain(records, options._replace(synergy=False), report)
        report("Checking the last periods", 0, 1)
        study = PriceStudy(records, fit, listed, request, options.seed)
        review = study.review(rules, effort, report)
    for message in fit.warnings:
        if message not in review.cautions and "price" in message:
            warn(message)
    return review
