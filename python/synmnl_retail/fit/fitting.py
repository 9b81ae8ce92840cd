"""The function `fit`, and the choice between the chain model and one logit for all visits."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from synmnl import InputError
from synmnl._internal import import_extra, warn
from synmnl_retail.fit.chain import MAX_CELLS, TransferPosterior
from synmnl_retail.fit.chain_study import MAX_CHAIN_PRODUCTS, fit_chain
from synmnl_retail.fit.options import OnProgress, Options
from synmnl_retail.fit.result import Fit, demand_of
from synmnl_retail.fit.study import fit_logit
from synmnl_retail.io.logs import ChoiceLog, Records, records_of

# Below this share of visitors buying, most did not come for these products, and a logit would say
# that almost none of a dropped product's sales stay.
_FOOTFALL = 0.1


def fit(
    log: ChoiceLog,
    *,
    attributes: Any = None,
    transfer: float | None = None,
    like: Mapping[Hashable, Any] | None = None,
    segments: int | str | None = None,
    synergy: bool = True,
    sensitivity: str = "shared",
    candidates: Iterable[tuple[Hashable, Hashable]] | None = None,
    max_partners: int | None = None,
    cannibalisation: bool = False,
    penalty: float | None = None,
    folds: int = 5,
    starts: int = 3,
    resamples: int = 20,
    seed: int = 0,
    progress: bool = False,
) -> Fit:
    """Estimate base weights, synergies, the transfer and the effects of prices.

    Each store has its own weights, and all else is learnt from changes within stores. A pair gets
    a boost only if it stands out from the noise between periods. What the log cannot tell is
    reported through `warnings.warn`, and kept in `Fit.warnings`.

    Parameters
    ----------
    log
        What was offered and what sold.
    attributes
        A frame with ``product`` and columns such as brand, kind, pack and price. A dropped
        product's sales go more to those like it. A product that the log lacks is estimated.
    transfer
        Fixes the share of a dropped product's sales that the others keep.
    like
        Maps a new product to a known one that it will sell like, or to ``(known, times)``.
    segments
        For single visits: the number of latent classes of customers, or "auto" to choose it. A
        pair then gets a boost only for what differing tastes do not explain.
    synergy
        False fits no pairs.
    sensitivity
        For a log with prices: "shared" fits one sensitivity, and "product" one for each product.
    candidates
        The ``(source, target)`` ids that may have a boost. By default all pairs, for up to 2,000
        products.
    max_partners
        The most products that any one may share a synergy with, in either direction.
    cannibalisation
        Allow negative boosts, as far as a valid `Model` does.
    penalty
        The evidence, in standard errors, that a pair needs. By default it is set so that about
        one in twenty of the pairs found is false.
    folds
        The number of cross-validation folds.
    starts
        The number of starting points: plain MNL, then random ones. With `segments`, all are
        random. A chain needs only one.
    resamples
        The number of bootstrap resamples behind `Fit.stability`.
    seed
        Seeds the folds, starts and resamples.
    progress
        Show a progress bar, if standard error is a terminal.
    """
    import_extra("scipy", "fit")
    options = Options(
        synergy=synergy,
        sensitivity=sensitivity,
        candidates=candidates,
        max_partners=max_partners,
        cannibalisation=cannibalisation,
        penalty=penalty,
        folds=folds,
        starts=starts,
        resamples=resamples,
        seed=seed,
        attributes=attributes,
        transfer=transfer,
        like=like,
        segments=segments,
    )
    with progress_bar(progress) as report:
        result = _fitted(records_of(log), options, report)
    for message in result.warnings:
        warn(message)
    return result


@contextmanager
def progress_bar(wanted: bool) -> Iterator[OnProgress]:
    """Yield a callback that updates a progress bar on a terminal, or does nothing if unwanted."""
    if callable(wanted):
        raise InputError("progress takes True or False here, not a function")
    if not wanted:
        yield lambda *_: None
        return

    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    console = Console(stderr=True)
    columns = *Progress.get_default_columns()[:-1], TimeElapsedColumn()
    hidden = not console.is_terminal
    with Progress(*columns, console=console, transient=True, disable=hidden) as bar:
        task = bar.add_task("")
        yield lambda stage, done, steps: bar.update(
            task, description=stage, completed=done, total=steps
        )


def choose_estimator(records: Records, options: Options) -> Literal["chain", "logit"]:
    """Return the estimator that a log gets, in a fit and in a review alike.

    The options `attributes`, `transfer` and `like` exist only in the chain model, so they ask for
    it. That is an error if the log does not suit it. Only the logit has `segments`.
    """
    asked = [k for k in ("attributes", "transfer", "like") if getattr(options, k) is not None]
    if asked and (obstacle := chain_obstacle(records)):
        raise InputError(f"{asked[0]} cannot be used, as {obstacle}")
    is_chain = bool(asked) or _is_chain(records)
    if is_chain and options.segments not in (None, 1):
        raise InputError(
            "segments is for single visits (visit, product, chosen). This log gets the chain "
            "model, in which each store is a segment"
        )
    return "chain" if is_chain else "logit"


def with_transfer(
    logit: Fit, records: Records, options: Options, report: OnProgress
) -> tuple[Fit, TransferPosterior]:
    """Return a logit's fit with the transfer that the chain model finds, and its posterior.

    For totals without a count of visitors, that transfer stands in for the market share.
    """
    chain = fit_chain(records, options._replace(synergy=False, sensitivity="shared"), report)
    demand = demand_of(chain)
    assert demand is not None
    logit = replace(logit, transfer=chain.transfer, transfer_interval=chain.transfer_interval)
    return logit, TransferPosterior(*demand.belief)


def _fitted(records: Records, options: Options, report: OnProgress) -> Fit:
    options = options.checked(records)
    if choose_estimator(records, options) == "chain":
        return fit_chain(records, options, report)
    result, obstacle = fit_logit(records, options, report).result(report), chain_obstacle(records)
    if obstacle and len(records.facts.stores) > 1:
        pooled = f"the stores are pooled, so their differences may pass for synergy, as {obstacle}"
        return replace(result, warnings=(*result.warnings, pooled))
    if records.conditional and not obstacle:
        return with_transfer(result, records, options, report)[0]
    return result


def _is_chain(records: Records) -> bool:
    """Return whether a log gets the chain model even if no option asks for it."""
    offers, _, facts = records
    if chain_obstacle(records):
        return False
    if len(facts.stores) > 1 or facts.till:
        return True
    products = np.count_nonzero(np.bincount(offers.product))
    is_varied = len(offers.product) < len(offers.visits) * products
    return bool(is_varied and offers.units.sum() < _FOOTFALL * offers.visits.sum())


def chain_obstacle(records: Records) -> str:
    """Return the reason why the chain model cannot be fitted to a log, or an empty text."""
    offers, ids, facts = records
    if not facts.summed:
        return "the log holds single visits, and not totals or till lines"
    if len(ids) > MAX_CHAIN_PRODUCTS or len(ids) * len(offers.visits) > MAX_CELLS:
        return (
            f"the log has over {MAX_CHAIN_PRODUCTS:,} products, or over {MAX_CELLS:,} products "
            "times periods: add it up by week, or split it by category"
        )
    return ""
