"""Tables with a column for each period, turned into those with a row for each."""

from dataclasses import replace

import numpy as np
import polars as pl

from synmnl_retail.io.logs.reading import cells, dates
from synmnl_retail.io.logs.reading.columns import ABSENT, LINE_TOTALS, found, unused
from synmnl_retail.io.table import Table, distinct, matching, says, word_groups, words

# What spreadsheets show for 0.
_DASH = r"^\s*[-–—]\s*$"


def periods_across(table: Table) -> list[str]:
    """The names in `cells` of the columns whose headings are periods."""
    if found(table, "date", "week", "period", "chosen", "visit", "receipt"):
        return []
    names = pl.Series(unused(table), dtype=pl.String)
    dated = names.filter(~names.is_in(dates.not_dates(names).implode())).to_list()
    numbered = [name for name in names if says("across", name)]
    bare = [int(name) for name in numbered if name.isdecimal()]
    if len(bare) > 1 and np.median(np.diff(bare)) != 1:  # these are rather ids, or sales
        numbered = [name for name in numbered if not name.isdecimal()]
    months = [name for name in names if dates.is_month(words(name))]
    periods = max(dated, numbered, months, key=len)
    others = [name for name in names if name not in set(periods)]
    # Beside a column of periods, headings that are numbers are products.
    is_timed = any(says(role, name) for name in others for role in ("date", "week", "period"))
    is_across = 2 <= len(periods) < table.cells.width and (len(dated) > 1 or not is_timed)
    return periods if is_across else []


def stacked(table: Table, periods: list[str]) -> Table:
    """A row for each cell that is not blank."""
    sold = np.empty((len(table), len(periods)))
    for k, name in enumerate(periods):
        own = replace(table, names={"value": name})
        sold[:, k] = cells.quantities(own, "value", np.nan)
        sold[matching(own.raw("value"), _DASH), k] = 0
    blank = np.asarray(np.isnan(sold).all(axis=1))
    table, sold = table.less(blank, "they have no units"), sold[~blank]
    row, period = np.nonzero(~np.isnan(sold))
    kept = [name for name in table.cells.columns if name not in set(periods)]
    select = pl.selectors.by_name(kept)
    stored = None if table.stored is None else table.stored.select(select)
    long = replace(table, headings=kept, cells=table.cells.select(select), stored=stored)
    long = replace(long.take(row), whole=None)
    labels = pl.Series(periods)
    role = "date" if dates.readings(labels) else "period"
    time, units = distinct([role, "units"], kept)
    long = long.with_column(labels.gather(period).alias(time))
    long = long.with_column(pl.Series(units, sold[row, period]))
    # Any sums in the other columns are over all the periods.
    names = {**dict.fromkeys(("date", *LINE_TOTALS.values()), ABSENT), role: time, "units": units}
    long = replace(long, names={**long.names, **names})
    # A pivot table has any heading in its corner, or none.
    is_named = (
        long.has("product") or long.candidates("product") or any(word_groups("product", kept))
    )
    is_open = kept[0] in unused(long) and not says("store", kept[0])
    return long.taking("product", kept[0]) if is_open and not is_named else long
