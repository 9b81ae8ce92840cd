"""One review, from the fit to the interval."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from synmnl._common import Floats, InputError, Mask, warn
from synmnl._explain import CAUTION, unsupported
from synmnl._fit import (
    Fit,
    Options,
    Study,
    check_market_share,
    doubt_prices,
    limits_of,
    progress_bar,
)
from synmnl._io.logs import FEW_PERIODS, ChoiceLog, records_of
from synmnl._model import Model, compiled
from synmnl._model.rules import Rules, compile_rules
from synmnl._review.result import Review
from synmnl._solve import Effort, check_effort, optimise

if TYPE_CHECKING:
    from synmnl._review.trials import Trials


class Shop(NamedTuple):
    log: ChoiceLog
    listed: Model  # the log's products, with their profits and attributes
    market_share: float | None
    price: Floats | None = None  # today's, in place of the log's usual ones


def reviewed(shop: Shop, options: Options, rules: Rules, effort: Effort, progress: bool) -> Review:
    shaky = _doubt_today(shop.log) if rules.current is None else ""
    rules = _checked(shop, rules, effort)
    if isinstance(options.candidates, Iterator):  # a second fit may need them
        options = options._replace(candidates=list(options.candidates))
    with progress_bar(progress) as report:
        study = Study(shop.log, options, report)
        fit = study.result()
        report("Searching", 0, 1)
        solution = optimise(_model(shop, fit), rules, effort)
        from synmnl._review.trials import Trials  # it loads SciPy

        trials = Trials(study, solution, effort, shop.market_share is not None)
        trials.run(report)
        gain, (low, high) = trials.gain()
        # Purchases alone hide a fall in all sales, unless the fit may find the pairs behind it.
        if trials.is_change and shop.market_share is not None and not options.cannibalisation:
            wary = options._replace(cannibalisation=True, folds=2, resamples=0)
            other = _model(shop, Study(shop.log, wary, report).result())
            less = _gain(other, trials.today, solution.offered) - gain
            if np.any(other.synergies[2] < 0) and less < 0:
                gain, low, high = gain + less, low + less, high + less
    for message in fit.warnings:
        warn(message)
    if shop.price is not None:
        doubt_prices(fit, shop.price)
    if study.plain.range_is_fixed:
        low = min(low, 0.0)
    caution = "; ".join(filter(None, [shaky, *_doubts(study, trials, solution.offered, high)]))
    return Review(fit, solution, gain, (low, high), caution, trials.survival)


def _doubt_today(log: ChoiceLog) -> str:
    """Why the last period may not show today's range, or an empty text."""
    offers, _, facts = records_of(log)
    last = facts.last_period or "the last period"
    if facts.guessed_order:
        return (
            f"the order of the periods is a guess, so {last} may not be today: say what is current"
        )
    usual = float(np.median(offers.sizes))
    if facts.latest is not None and (count := np.count_nonzero(facts.latest)) < usual / 2:
        return (
            f"{last} has only {count:,} of the usual {usual:,.0f} products, so it may be "
            "incomplete: say what is current"
        )
    return ""


def _doubts(study: Study, trials: "Trials", offered: Mask, high: float) -> Iterator[str]:
    """`high` is the top of the interval."""
    if study.plain.range_is_fixed:
        yield "the range never varied: the log never shows a product dropped, so it cannot tell"
        return
    yield unsupported(trials.model, offered, trials.today)
    if trials.is_change and 0 < (periods := study.sales.periods) < FEW_PERIODS:
        yield f"with only {periods} periods, the interval leaves out the swings between them"
    if high < _gain(trials.model, trials.today, offered):
        hint = "" if study.options.cannibalisation else ", such as cannibalisation"
        yield f"the fitted model promises more, so it misses something{hint}"
    if trials.were_cut_short:
        yield "time ran out on some resamples, so the changes look surer than they are"


def _gain(model: Model, today: Mask, offered: Mask) -> float:
    return model.expected_profit(offered) - model.expected_profit(today)


def _checked(shop: Shop, rules: Rules, effort: Effort) -> Rules:
    """The rules with today's range, so that no mistake in them waits for the end of the fit."""
    records = records_of(shop.log)
    check_market_share(shop.market_share, needed=records.conditional, allowed=records.takes_share)
    if rules.current is None:
        if records.facts.latest is None:
            raise InputError("this log does not know its last period, so give current")
        rules = rules._replace(current=records.ids.take(np.flatnonzero(records.facts.latest)))
    check_effort(effort)
    return compile_rules(shop.listed, rules).given


def _model(shop: Shop, fit: Fit) -> Model:
    listed = shop.listed
    fitted = fit.model(listed.profit, market_share=shop.market_share, price=shop.price)
    cautions = limits_of(fit).cautions
    return Model(
        listed.profit,
        fitted.weight,
        fitted.synergies,
        products=compiled(listed).ids,
        attributes={**listed.attributes, **({CAUTION: cautions} if any(cautions) else {})},
    )
