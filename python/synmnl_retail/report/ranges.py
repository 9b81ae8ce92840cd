"""The page about a few ranges for a chain."""

from functools import partial

import numpy as np

from synmnl import Model, RangePlan
from synmnl._internal import Rules, range_summaries
from synmnl_retail.common import FilePath
from synmnl_retail.explain import names
from synmnl_retail.plot import range_curve
from synmnl_retail.report.page import render
from synmnl_retail.report.pictures import chart
from synmnl_retail.report.rows import MAX_ROWS
from synmnl_retail.rules import rule_words


def write_ranges_report(
    model: Model,
    plan: RangePlan,
    curve: dict[int, float],
    rules: Rules,
    by: str,
    customers: float | None,
    file: FilePath,
) -> None:
    """`curve` has the profit with other numbers of ranges, from one to a range a store."""
    ranges = range_summaries(plan)
    offered = plan.offered[: len(ranges)]
    # The core comes first, and then the products by the ranges that have them.
    order = np.lexsort((*~offered[::-1], -offered.sum(axis=0)))
    shown = order[: min(int(offered.any(axis=0).sum()), MAX_ROWS)]
    labels = zip(shown.tolist(), names(model, shown), strict=True)
    render(
        "ranges.html",
        file,
        plan=plan,
        ranges=ranges,
        by=by,
        customers=customers,
        size=len(model),
        rules=list(rule_words(rules)),
        one=curve[1],
        each=curve[len(plan.assignment)],
        picture=chart(partial(range_curve, curve, len(ranges), plan.expected_profit, by)),
        core=int(offered.all(axis=0).sum()),
        listed=int(offered.any(axis=0).sum()),
        products=[
            {"id": model.products[at], "name": name, "in": offered[:, at]} for at, name in labels
        ],
    )
