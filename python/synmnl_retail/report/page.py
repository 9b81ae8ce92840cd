"""The HTML page about one solution, and its table of products."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from synmnl import PricedSolution, Solution, plot
from synmnl._internal import Effort, Origin, compiled
from synmnl_retail.common import FilePath, Ints, Mask
from synmnl_retail.explain import (
    Explanation,
    Summary,
    aligned,
    cautions,
    decision,
    explained,
    explained_model,
    explanation_columns,
    labels,
    largest,
    main_partners,
    names,
    rows_of,
    rule_costs,
    trade_off,
)
from synmnl_retail.explain import baseline as baseline_of
from synmnl_retail.io.table import Columns, polars_frame
from synmnl_retail.plot import change_curve, graph_size, trade_off_curve
from synmnl_retail.report import totals
from synmnl_retail.report.rendering import chart, csv_address, render
from synmnl_retail.rules import rule_words

_MOST_LISTED = 50
# A browser sorts and searches this many rows without a pause.
MAX_ROWS = 5000
# The download is part of the page, at about 300 bytes a product.
MAX_DOWNLOAD = 20_000
# For each column: the factor, the sign and the unit that it is shown with.
_FORMATS = {
    "change": (1, "+", ""),
    "profit": (1, "", ""),
    "probability": (100, "", "%"),
    "profit_share": (100, "", "%"),
    "own_weight": (1, "", ""),
    "boost_received": (1, "+", ""),
    "boost_lent": (1, "+", ""),
}


def write_report(summary: Summary, file: FilePath, *, time_limit: float = 5.0) -> None:
    """Write the page about a solution, whole or not at all.

    `time_limit` is the seconds for the solves behind each curve, and for finding the baseline if
    the summary has none.
    """
    solution, model, today = summary.solution, summary.origin.model, summary.origin.today
    baseline = summary.baseline or baseline_of(solution, Effort(time_limit))
    explanation = explained(solution, baseline)
    listed = listed_products(explanation, today)
    rules = summary.origin.rules
    if is_fixed := _is_range_fixed(solution):
        rules = rules._replace(include=(), exclude=())
    render(
        "page.html",
        file,
        summary=summary,
        model=model,
        solution=solution,
        explanation=explanation,
        is_fixed=is_fixed,
        rules=list(rule_words(rules)),
        changes=summary.change_listings(_MOST_LISTED),
        cautions=_cautions(summary),
        prices=None if summary.origin.prices is None else summary.price_listing(_MOST_LISTED),
        rule_costs=rule_costs(solution, time_limit) if isinstance(solution, PricedSolution) else [],
        categories=totals.by_category(solution),
        uses=totals.uses(solution),
        most_rows=totals.MOST_ROWS,
        rows=product_rows(explanation, listed, today),
        download=csv_address(download(summary, explanation, listed)),
        downloads_all=len(model) <= MAX_DOWNLOAD,
        pictures=_pictures(solution, summary.customers, time_limit),
        count=np.count_nonzero,
        synergies=compiled(model).layout.count(),
        added=None if baseline is None else solution.offered & ~baseline.offered,
        dropped=None if baseline is None else baseline.offered & ~solution.offered,
    )


def _is_range_fixed(solution: Solution) -> bool:
    """Return whether a solve set only prices, as every product was included or excluded."""
    origin = Origin(solution)
    pinned = {*origin.rules.include, *origin.rules.exclude}
    return origin.prices is not None and len(pinned) == len(solution.offered)


def _cautions(summary: Summary) -> dict[str, list[str]]:
    """Return the fit's caution on each product in the lists "Add" and "Drop"."""
    if (changes := summary.changes) is None:
        return {}
    model, product, is_added = summary.origin.model, changes.product, changes.is_added
    adding = cautions(model, product[is_added], True)
    return {"Add": adding, "Drop": cautions(model, product[~is_added], False)}


def _pictures(solution: Solution, customers: float | None, time_limit: float) -> dict[str, str]:
    """Draw the page's pictures, and return the data URL of each by name."""
    model = Origin(solution).model
    graph = partial(plot.synergy_graph, model, solution)
    newton = partial(plot.newton_steps, model, solution, time_limit=time_limit)
    curve: Callable[..., object] = partial(plot.size_curve, model, solution)
    if solution.added is not None:
        curve = partial(change_curve, solution, customers=customers)
    pictures = {
        "graph": chart(graph, graph_size(model)),
        "newton": chart(newton),
    }
    if not _is_range_fixed(solution):
        pictures["curve"] = chart(partial(curve, time_limit=time_limit))
    if isinstance(solution, PricedSolution) and (points := trade_off(solution, time_limit)):
        pictures["trade_off"] = chart(
            partial(trade_off_curve, solution, points, customers=customers)
        )
    return pictures


def listed_products(explanation: Explanation, today: Mask | None) -> Ints:
    """Return the positions of the products that the page's table shows, at most `MAX_ROWS`.

    Those that are added or dropped since `today` come first, then offered ones, then the others.
    """
    usual = _usual_order(explanation)
    if today is None:
        return usual
    changed = largest(np.abs(explanation.change), explanation.offered != today, MAX_ROWS // 2)
    return np.concatenate([changed, usual[~np.isin(usual, changed)]])[:MAX_ROWS]


def _usual_order(explanation: Explanation) -> Ints:
    offered, for_lift, cost = explanation.offered, explanation.for_lift, -explanation.change
    spare = MAX_ROWS - min(MAX_ROWS // 5, int(np.count_nonzero(~offered)))
    # Products carried for their lift are what a reader looks for, so they keep a share of the rows.
    priority = cost.copy()
    priority[largest(cost, for_lift, MAX_ROWS // 5)] = np.inf
    kept = largest(priority, offered, spare)
    others = largest(explained_model(explanation).weight, ~offered, MAX_ROWS - len(kept))
    return np.concatenate([kept[np.argsort(-cost[kept], kind="stable")], others])


def product_rows(
    explanation: Explanation, products: Ints, today: Mask | None
) -> list[dict[str, object]]:
    model = explained_model(explanation)
    partner = main_partners(model, explanation.offered)[0][products]
    numbers = {
        "profit": model.profit,
        "own_weight": model.weight,
        **{name: each for name, each in vars(explanation).items() if isinstance(each, np.ndarray)},
    }
    columns = {name: column[products].tolist() for name, column in numbers.items()}
    for name, (scale, sign, unit) in _FORMATS.items():
        columns[f"{name}_text"] = aligned(scale * numbers[name][products], sign, unit)
    columns |= {"id": compiled(model).ids.take(products), "name": names(model, products)}
    columns["decision"] = list(map(decision, columns["offered"], columns["for_lift"]))
    columns["action"] = _actions(explanation.offered, today)[products].tolist()
    columns["partner"] = [
        label if position >= 0 else ""
        for position, label in zip(partner, labels(model, np.maximum(partner, 0)), strict=True)
    ]
    return rows_of(columns)


def download(summary: Summary, explanation: Explanation, listed: Ints) -> Columns:
    """Return the page's CSV table: each product's change, its prices and its explanation."""
    origin, changes, size = summary.origin, summary.changes, len(explanation.offered)
    first: dict[str, object] = {}
    if changes is not None:
        worth, reason = np.full(size, np.nan), np.full(size, "", object)
        worth[changes.product], reason[changes.product] = changes.worth, changes.reason
        action = _actions(explanation.offered, origin.today)
        first |= {"action": action, "worth": worth, "reason": reason.tolist()}
    if (prices := origin.prices) is not None:
        first |= {"old_price": np.array(prices.old), "new_price": prices.new}
    own = explanation_columns(explanation)
    own = {f"{name}_given" if name in first else name: each for name, each in own.items()}
    frame = polars_frame({"product": own.pop("product"), **first, **own})
    return dict((frame if size <= MAX_DOWNLOAD else frame[listed]).to_dict())


def _actions(offered: Mask, today: Mask | None) -> NDArray[np.str_]:
    if today is None:
        return np.full(len(offered), "")
    return np.array(["leave out", "drop", "add", "keep"])[2 * offered + today]
