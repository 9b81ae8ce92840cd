"""The page about a few ranges for a chain."""

from functools import partial

import numpy as np

from synmnl._common import FilePath
from synmnl._explain import names
from synmnl._model import typical
from synmnl._model.rules import Rules
from synmnl._report.page import render
from synmnl._report.pictures import chart
from synmnl._report.rows import MAX_ROWS
from synmnl._solve.mixture import RangePlan, planned_mixture, range_summaries
from synmnl.plot._ranges import range_curve


def write_ranges_report(
    plan: RangePlan,
    curve: dict[int, float],
    rules: Rules,
    by: str,
    customers: float | None,
    file: FilePath,
) -> None:
    """`curve` has the profit with other numbers of ranges, from one to a range a store."""
    model, ranges = typical(planned_mixture(plan)), range_summaries(plan)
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
        rules=list(rules.words()),
        one=curve[1],
        each=curve[len(plan.assignment)],
        picture=chart(partial(range_curve, curve, len(ranges), plan.expected_profit, by)),
        core=int(offered.all(axis=0).sum()),
        listed=int(offered.any(axis=0).sum()),
        products=[
            {"id": model.products[at], "name": name, "in": offered[:, at]} for at, name in labels
        ],
    )
