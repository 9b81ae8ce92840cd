"""What a log calls its stores and periods, so that a fit can find them in another log."""

from typing import Any

import numpy as np

from synmnl_retail.io.logs.reading import dates
from synmnl_retail.io.logs.reading.columns import TIMES, Request
from synmnl_retail.io.logs.reading.forms import LongForm
from synmnl_retail.io.table import Table


def calendar_facts(table: Table, form: LongForm, asked: Request) -> dict[str, Any]:
    """The fields of `Facts` about the stores and periods of totals or till lines."""
    store, time = form.sets.store, form.sets.time
    if form.kind == "visits" or store is None or time is None:
        return {}
    row = np.zeros(form.sets.size, np.int64)  # one of each set
    row[form.set[::-1]] = np.arange(len(form.set))[::-1]
    row.sort()

    def firsts(group: Any) -> Table:
        return table.take(row[np.unique(group[form.set[row]], return_index=True)[1]])

    facts: dict[str, Any] = {"summed": True}
    if "store" in form.used:
        facts["stores"] = tuple(firsts(store).ids("store").to_list())
    keys = [key for key in ("date", *TIMES) if key in form.used and table.has(key)]
    cells = firsts(time)
    day = dates.readings(cells.text(keys[0])) if keys else {}
    if day:
        days = next(iter(day.values())).to_numpy()
        days = days - (days + 3) % 7 if asked.period == "week" else days
        facts["times"] = tuple(np.datetime_as_string(days.astype("datetime64[D]")).tolist())
        if len(days) > 1:
            facts["period_days"] = float(np.median(np.diff(days))) or None
    elif keys:
        facts["times"] = tuple(map(" ".join, zip(*map(cells.text, keys), strict=True)))
        facts["period_days"] = 7.0 if "week" in keys else None
    return facts
