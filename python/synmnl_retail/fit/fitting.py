"""From a log to a fit."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from synmnl._internal import import_extra, warn
from synmnl_retail.fit.result import Fit
from synmnl_retail.io.logs import ChoiceLog

if TYPE_CHECKING:
    from synmnl_retail.fit.validation import Report


def fit(
    log: ChoiceLog,
    *,
    attributes: Any = None,
    transfer: float | None = None,
    like: Mapping[Hashable, Any] | None = None,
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
        The number of starting points: plain MNL, then random ones. A chain needs only one.
    resamples
        The number of bootstrap resamples behind `Fit.stability`.
    seed
        Seeds the folds, starts and resamples.
    progress
        Show a progress bar, if standard error is a terminal.
    """
    import_extra("scipy", "fit")
    from synmnl_retail.fit.options import Options
    from synmnl_retail.fit.routing import fitted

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
    )
    with progress_bar(progress) as report:
        result = fitted(log, options, report)
    for message in result.warnings:
        warn(message)
    return result


@contextmanager
def progress_bar(wanted: bool) -> Iterator["Report"]:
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
