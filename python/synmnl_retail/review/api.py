"""From a sales log to an add and drop list."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from synmnl._internal import Constraint, Effort, Rules, import_extra
from synmnl_retail.common import Entries
from synmnl_retail.io.logs import ChoiceLog
from synmnl_retail.review.brief import Layout, Shop
from synmnl_retail.review.result import Review
from synmnl_retail.review.work import reviewed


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
    proposal: Iterable[Hashable] | Mapping[Any, Iterable[Hashable]] | None = None,
    current: Iterable[Hashable] | None = None,
    market_share: float | None = None,
    seed: int = 0,
    candidates: Iterable[tuple[Hashable, Hashable]] | None = None,
    cannibalisation: bool = False,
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

    `attributes`, `transfer`, `like`, `candidates` and `cannibalisation` are those of `fit`. The
    rules and the options of the search are those of `solve`.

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
        Ids for all stores, or a mapping from stores to ids, to value in place of a search.
    current
        Ids of the products on sale today; by default each store's in the log's last period.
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
    from synmnl_retail.fit import Options, catalogue_of

    options = Options(candidates=candidates, cannibalisation=cannibalisation, seed=seed)
    return reviewed(
        Shop(log, catalogue_of(log, profit, attributes, like), market_share),
        Layout(ranges, nested, capacity, usage, proposal),
        options._replace(attributes=attributes, transfer=transfer, like=like),
        Rules(include, exclude, min_products, max_products, constraints, current, max_changes),
        Effort(time_limit, gap, threads, memory_limit),
        progress,
    )
