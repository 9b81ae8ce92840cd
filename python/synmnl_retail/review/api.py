"""The function `review`, and its steps from a sales log to a list of products to add and drop."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from synmnl import InputError
from synmnl._internal import Constraint, Effort, Rules, compiled, import_extra, some, warn
from synmnl_retail.common import Entries, Mask
from synmnl_retail.fit import (
    Options,
    catalogue_of,
    chain_obstacle,
    check_market_share,
    choose_estimator,
    life_of,
    progress_bar,
    warn_of_unseen_prices,
)
from synmnl_retail.fit.chain import store_sizes
from synmnl_retail.io.logs import ChoiceLog, records_of
from synmnl_retail.review.brief import RangeRequest, Shop, anywhere
from synmnl_retail.review.evidence import is_beaten
from synmnl_retail.review.result import Findings, Review
from synmnl_retail.rules import rule_words

FREE_SHELF = "no rule limits the shelf, so adding a product is taken to be free"


def review(
    log: ChoiceLog,
    profit: ArrayLike | Mapping[Any, float],
    *,
    attributes: Any = None,
    transfer: float | None = None,
    like: Mapping[Hashable, Any] | None = None,
    ranges: int | None = None,
    nested: bool = False,
    capacity: Entries | str | None = None,
    usage: Entries | str | None = None,
    proposal: Any = None,
    current: Iterable[Hashable] | None = None,
    market_share: float | None = None,
    seed: int = 0,
    candidates: Iterable[tuple[Hashable, Hashable]] | None = None,
    cannibalisation: bool = False,
    segments: int | str | None = None,
    include: Iterable[Hashable] = (),
    exclude: Iterable[Hashable] = (),
    min_products: int | None = None,
    max_products: int | None = None,
    constraints: Iterable[Constraint] = (),
    max_changes: int | None = None,
    time_limit: float | None = None,
    gap: float | None = None,
    threads: int | None = None,
    memory_limit: float | None = None,
    progress: bool = False,
) -> Review:
    """Fit a log, find the best range under the rules, and say how sure its gain over today is.

    `attributes`, `transfer`, `like`, `candidates`, `cannibalisation` and `segments` are those of
    `fit`. The rules and the options of the search are those of `solve`.

    Parameters
    ----------
    log
        What was offered and what sold.
    profit
        A mapping (or pandas series) from id to profit, or an array in the order of the log's
        products. If the log has prices, it is the profit at `Fit.price`.
    ranges, nested, usage
        Plan so many ranges, as `plan_ranges` does. By default all stores get the same one.
    capacity
        As in `plan_ranges`, or "today" for each store's present size. Without `ranges`, each store
        then gets its own range.
    proposal
        Ids for all stores, or a mapping from stores to ids, to value in place of a search. Or a
        frame of product, change ("add" or "drop") and optionally store.
    current
        Ids of the products on sale today; by default what each store was last seen to have.
    market_share
        The share of all visitors who bought, for a log without no-purchases.
    seed
        Seeds the fit and the draws.
    time_limit
        Seconds for the search. The searches on the draws share as many again.
    progress
        Show a progress bar, if standard error is a terminal.
    """
    import_extra("scipy", "fit")
    options = Options(candidates=candidates, cannibalisation=cannibalisation, seed=seed)
    return run_review(
        Shop(log, catalogue_of(log, profit, attributes, like), market_share),
        RangeRequest(ranges, nested, capacity, usage, proposal),
        options._replace(attributes=attributes, transfer=transfer, like=like, segments=segments),
        Rules(include, exclude, min_products, max_products, constraints, current, max_changes),
        Effort(time_limit, gap, threads, memory_limit),
        progress,
    )


def run_review(
    shop: Shop,
    request: RangeRequest,
    options: Options,
    rules: Rules,
    effort: Effort,
    progress: bool,
) -> Review:
    """Run a review with its arguments grouped, for both `review` and the command line."""
    from synmnl_retail.review import doubts  # these load SciPy
    from synmnl_retail.review.backtest import backtest
    from synmnl_retail.review.changes import changes
    from synmnl_retail.review.estimates import (
        ChainEstimate,
        LogitEstimate,
        estimate_chain,
        estimate_logit,
    )
    from synmnl_retail.review.interval import certainty
    from synmnl_retail.review.search import RangeChooser

    # The arguments are checked first, as the fit may take long.
    records, listed = records_of(shop.log), shop.listed
    if isinstance(options.candidates, Iterator):  # the backtest needs them again
        options = options._replace(candidates=list(options.candidates))
    estimator = choose_estimator(records, options)
    if request.is_plan and options.segments not in (None, 1):
        raise InputError("segments cannot be used with ranges or capacity: classes share one shelf")
    needed = records.conditional and bool(chain_obstacle(records))
    check_market_share(shop.market_share, needed=needed, allowed=records.takes_share)
    effort.check()
    is_logged = rules.current is None
    if is_logged and records.facts.latest is None:
        raise InputError("this log does not know its last period, so give current")
    own = (rules._replace(current=()) if is_logged else rules).compiled_for(listed)
    rules, request = own.given, request.checked(shop, rules)
    with progress_bar(progress) as report:
        estimate = (estimate_chain if estimator == "chain" else estimate_logit)(
            shop, options, report
        )
        today = estimate.today(None if is_logged else own.current)
        life = life_of(records, len(listed))
        gone = life.gone & ~anywhere(today)
        gone &= ~listed.mask([*rules.include, *rules.exclude]) & (request.proposal is None)
        rules = rules._replace(
            current=_named(shop, anywhere(today)), exclude=[*rules.exclude, *_named(shop, gone)]
        )
        report("Searching", 0, 1)
        search = RangeChooser(estimate, today, life, request, rules)
        search.run(effort)
        new, sales, fit = search.ranges, estimate.sales, estimate.fit
        gain, low, high, survival, was_cut_short = certainty(estimate, search, effort, report)
        report("Checking the last periods", 0, 1)
        tested = backtest(records, fit, options)
        table, transfers = changes(estimate, search, life.words)
        before, after = sales.units(today), sales.units(new)
        fastest = search.best_by_score(before, effort, today) & anywhere(today)
    for message in fit.warnings:
        warn(message)
    if shop.price is not None and fit.price is not None:
        warn_of_unseen_prices(fit, np.where(fit.estimated, fit.price, shop.price))
    if gone.any():
        warn(f"left out as discontinued, unless included: {some(_named(shop, gone), 3)}")
    errors = None if tested is None else (tested.error, tested.rival_error)
    is_change = len(table["product"]) > 0
    blind = list(doubts.blind_spots(estimate, search, records)) if is_change else []
    is_free = not (own.rows or request.capacity is not None or request.proposal is not None)
    notes = [doubts.about_today(records), *blind] if is_logged else [*blind]
    if is_change:
        if is_free and np.any(new.sum(axis=1) > today.sum(axis=1)):
            notes.append(FREE_SHELF)
        notes += doubts.about_sizes(estimate, search, request)
        notes += doubts.cautions(estimate, search, records)
        if high < search.per_customer(new) - search.per_customer(today):
            hint = "" if options.cannibalisation else ", such as cannibalisation"
            notes.append(f"the fitted model promises more, so it misses something{hint}")
        if is_beaten(errors):
            notes.append("the model forecast the last periods worse than a plain average")
        if was_cut_short:
            notes.append("time ran out on some draws, so the changes look surer than they are")
    if search.is_chain_wide:
        notes.append("under a limit on changes, only a rule moves a product between stores")
        if broken := search.stores_breaking_rules():
            notes.append(f"the rules hold for the whole chain, but not in {broken:,} of its stores")
    notes += doubts.about_products(estimate, search, life)
    if isinstance(estimate, LogitEstimate):  # every resample agrees on what the log never shows
        survival = np.where((estimate.study.plain.absence == 0) & ~new[0], np.nan, survival)
    findings = Findings(
        stores=tuple(estimate.stores),
        today=today,
        new=new,
        units=(before.sum(axis=0), after.sum(axis=0)),
        store_gain=(after - before) @ sales.profit,
        customers=float(sales.customers.sum()),
        period_days=records.facts.period_days,
        has_periods=records.offers.time is not None,
        changes=table,
        transfers=transfers,
        fastest=search.per_customer(fastest) - search.per_customer(today),
        held_out=tested.periods if tested else 0,
        is_blind=bool(blind),
        is_free=is_free,
        rules=tuple(rule_words(own.given)),
        is_transfer_assumed=doubts.is_transfer_assumed(estimate),
        cautions=tuple(filter(None, notes)),
        held_back=int(np.count_nonzero(search.held_back.any(axis=0))),
        stages=tuple(life.words),
        sizes=store_sizes(records) if len(fit.stores) > 1 else None,
        has_seasons=isinstance(estimate, ChainEstimate) and estimate.demand.waves is not None,
        windows=tested.windows if tested else 0,
        rival=tested.rival if tested else "",
    )
    interval, caution = (min(low, 0.0) if blind else low, high), "; ".join(findings.cautions)
    extras = search.plan, errors, findings._asdict()
    return Review(fit, search.solution, gain, interval, caution, survival, *extras)


def _named(shop: Shop, mask: Mask) -> list[Any]:
    return compiled(shop.listed).ids.take(np.flatnonzero(mask))
