"""The HTML page about one solution."""

from collections.abc import Callable
from functools import partial

import numpy as np

from synmnl import Solution, plot
from synmnl._internal import Effort, Origin, compiled
from synmnl_retail.common import FilePath
from synmnl_retail.explain import Summary, cautions, explained
from synmnl_retail.explain import baseline as baseline_of
from synmnl_retail.plot import change_curve, graph_size
from synmnl_retail.report import rows, totals
from synmnl_retail.report.rendering import chart, csv_address, render
from synmnl_retail.rules import rule_words

_MOST_LISTED = 50


def write_report(summary: Summary, file: FilePath, *, time_limit: float = 5.0) -> None:
    """Write the page about a solution, whole or not at all.

    `time_limit` is the seconds for the solves behind each curve, and for finding the baseline if
    the summary has none.
    """
    solution, model, today = summary.solution, summary.origin.model, summary.origin.today
    baseline = summary.baseline or baseline_of(solution, Effort(time_limit))
    explanation = explained(solution, baseline)
    listed = rows.listed_products(explanation, today)
    render(
        "page.html",
        file,
        summary=summary,
        model=model,
        solution=solution,
        explanation=explanation,
        rules=list(rule_words(summary.origin.rules)),
        changes=summary.change_listings(_MOST_LISTED),
        cautions=_cautions(summary),
        prices=None if summary.origin.prices is None else summary.price_listing(_MOST_LISTED),
        categories=totals.by_category(solution),
        uses=totals.uses(solution),
        most_rows=totals.MOST_ROWS,
        rows=rows.product_rows(explanation, listed, today),
        download=csv_address(rows.download(summary, explanation, listed)),
        downloads_all=len(model) <= rows.MAX_DOWNLOAD,
        pictures=_pictures(solution, summary.customers, time_limit),
        count=np.count_nonzero,
        synergies=compiled(model).layout.count(),
        added=None if baseline is None else solution.offered & ~baseline.offered,
        dropped=None if baseline is None else baseline.offered & ~solution.offered,
    )


def _cautions(summary: Summary) -> dict[str, list[str]]:
    """Return the fit's caution on each product in the lists "Add" and "Drop"."""
    if (changes := summary.changes) is None:
        return {}
    model, product, is_added = summary.origin.model, changes.product, changes.is_added
    adding = cautions(model, product[is_added], True)
    return {"Add": adding, "Drop": cautions(model, product[~is_added], False)}


def _pictures(solution: Solution, customers: float | None, time_limit: float) -> dict[str, str]:
    """Draw the page's three pictures, and return the data URL of each by name."""
    model = Origin(solution).model
    graph = partial(plot.synergy_graph, model, solution)
    newton = partial(plot.newton_steps, model, solution, time_limit=time_limit)
    curve: Callable[..., object] = partial(plot.size_curve, model, solution)
    if solution.added is not None:
        curve = partial(change_curve, solution, customers=customers)
    return {
        "graph": chart(graph, graph_size(model)),
        "curve": chart(partial(curve, time_limit=time_limit)),
        "newton": chart(newton),
    }
