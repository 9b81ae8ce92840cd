"""One review, from the fit to the verdict."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from synmnl import InputError
from synmnl._internal import Effort, Rules, compiled, some, warn
from synmnl_retail.common import Mask
from synmnl_retail.explain import labels
from synmnl_retail.fit import (
    Options,
    chain_obstacle,
    check_market_share,
    doubt_prices,
    is_chain,
    progress_bar,
)
from synmnl_retail.io.logs import Records, records_of
from synmnl_retail.review.brief import Layout, Shop, anywhere, discontinued
from synmnl_retail.review.result import Findings, Review, is_beaten
from synmnl_retail.rules import rule_words

FREE_SHELF = "no rule limits the shelf, so adding a product is taken to be free"


def reviewed(
    shop: Shop, layout: Layout, options: Options, rules: Rules, effort: Effort, progress: bool
) -> Review:
    from synmnl_retail.review import doubts  # these load SciPy
    from synmnl_retail.review.backtest import backtest, held_out
    from synmnl_retail.review.changes import changes
    from synmnl_retail.review.estimates import ChainEstimate, LogitEstimate
    from synmnl_retail.review.interval import certainty
    from synmnl_retail.review.search import Search

    # No mistake in the arguments waits for the end of the fit.
    records, listed = records_of(shop.log), shop.listed
    options = _routed(records, shop, options)
    effort.check()
    is_logged = rules.current is None
    if is_logged and records.facts.latest is None:
        raise InputError("this log does not know its last period, so give current")
    own = (rules._replace(current=()) if is_logged else rules).compiled_for(listed)
    rules, layout = own.given, layout.checked(shop, rules)
    with progress_bar(progress) as report:
        estimate = (LogitEstimate if options.like is None else ChainEstimate)(shop, options, report)
        today = estimate.today(None if is_logged else own.current)
        gone = discontinued(records, len(listed)) & ~anywhere(today)
        gone &= ~listed.mask([*rules.include, *rules.exclude]) & (layout.proposal is None)
        rules = rules._replace(
            current=_named(shop, anywhere(today)), exclude=[*rules.exclude, *_named(shop, gone)]
        )
        report("Searching", 0, 1)
        search = Search(estimate, today, layout, rules, effort)
        new, sales, fit = search.ranges, estimate.sales, estimate.fit
        gain, low, high, survival, was_cut_short = certainty(estimate, search, effort, report)
        report("Checking the last periods", 0, 1)
        errors = backtest(records, fit, options)
        table, transfers = changes(estimate, search)
        before, after = sales.units(today), sales.units(new)
        fastest = search.highest(before, effort, today) & anywhere(today)
    for message in fit.warnings:
        warn(message)
    if shop.price is not None and fit.price is not None:
        doubt_prices(fit, np.where(fit.estimated, fit.price, shop.price))
    if gone.any():
        warn(f"left out as discontinued, unless included: {some(_named(shop, gone), 3)}")
    is_change = len(table["product"]) > 0
    blind = list(doubts.blind_spots(estimate, search, records)) if is_change else []
    is_free = not (own.rows or layout.capacity is not None or layout.proposal is not None)
    notes = [doubts.about_today(records) * is_logged, *blind]
    if is_change:
        notes += [
            FREE_SHELF * bool(is_free and np.any(new.sum(axis=1) > today.sum(axis=1))),
            *doubts.about_sizes(estimate, search, layout),
            *doubts.cautions(estimate, search, records),
            _misses(options) * (high < search.per_customer(new) - search.per_customer(today)),
            "the model forecast the last periods worse than a plain average" * is_beaten(errors),
            "time ran out on some draws, so the changes look surer than they are" * was_cut_short,
        ]
    if rules.max_changes is not None and np.any(today != today[0]):
        notes.append("under a limit on changes, no product is moved between stores")
    if gone.any():
        names = some(labels(listed, np.flatnonzero(gone)), 3)
        notes.append(f"these left every store months ago, and count as discontinued: {names}")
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
        held_out=held_out(records),
        is_blind=bool(blind),
        is_free=is_free,
        rules=tuple(rule_words(own.given)),
        is_transfer_assumed=doubts.is_transfer_assumed(estimate),
    )
    interval, caution = (min(low, 0.0) if blind else low, high), "; ".join(filter(None, notes))
    extras = search.plan, errors, findings._asdict()
    return Review(fit, search.solution, gain, interval, caution, survival, *extras)


def _routed(records: Records, shop: Shop, options: Options) -> Options:
    """With a `like` if the log is to get a chain's fit, which needs no market share."""
    if isinstance(options.candidates, Iterator):  # the backtest needs them again
        options = options._replace(candidates=list(options.candidates))
    lacks_share = records.conditional and shop.market_share is None
    is_asked = any(
        each is not None for each in (options.attributes, options.transfer, options.like)
    )
    if is_asked or is_chain(records) or (lacks_share and not chain_obstacle(records)):
        options = options._replace(like={} if options.like is None else options.like)
    needed = records.conditional and options.like is None
    check_market_share(shop.market_share, needed=needed, allowed=records.takes_share)
    return options


def _misses(options: Options) -> str:
    hint = "" if options.cannibalisation else ", such as cannibalisation"
    return f"the fitted model promises more, so it misses something{hint}"


def _named(shop: Shop, mask: Mask) -> list[Any]:
    return compiled(shop.listed).ids.take(np.flatnonzero(mask))
