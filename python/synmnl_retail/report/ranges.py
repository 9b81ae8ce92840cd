"""The HTML page about a plan of a few ranges for a chain of stores."""

from functools import partial

import numpy as np

from synmnl import Model
from synmnl_retail.common import FilePath
from synmnl_retail.explain import PlanSummary, names
from synmnl_retail.plot import range_curve
from synmnl_retail.report.page import MAX_ROWS
from synmnl_retail.report.rendering import chart, render


def write_ranges_report(
    summary: PlanSummary, model: Model, curve: dict[int, float], rules: list[str], file: FilePath
) -> None:
    """Write the page. `curve` has the best profit for each number of ranges that was tried."""
    plan, ranges, by = summary.plan, summary.ranges, summary.by
    offered = plan.offered[: len(ranges)]
    # Products that are in the most ranges come first.
    order = np.lexsort((*~offered[::-1], -offered.sum(axis=0)))
    shown = order[: min(int(offered.any(axis=0).sum()), MAX_ROWS)]
    labels = zip(shown.tolist(), names(model, shown), strict=True)
    render(
        "ranges.html",
        file,
        plan=plan,
        ranges=ranges,
        by=by,
        customers=summary.customers,
        size=len(model),
        rules=rules,
        one=curve[1],
        each=curve[len(plan.assignment)],
        picture=chart(partial(range_curve, curve, len(ranges), plan.expected_profit, by)),
        core=int(offered.all(axis=0).sum()),
        listed=int(offered.any(axis=0).sum()),
        products=[
            {"id": model.products[at], "name": name, "in": offered[:, at]} for at, name in labels
        ],
    )
