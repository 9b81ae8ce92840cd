"""Profits and weights from the columns that stand for them."""

import math

import numpy as np

from synmnl_retail.common import Floats, Ints
from synmnl_retail.io.catalogue.doubts import about_totals
from synmnl_retail.io.catalogue.sources import Sources
from synmnl_retail.io.table import Table

# Weights stay between exp(-_LOG_RANGE) and exp(_LOG_RANGE) where they matter.
_LOG_RANGE = 200.0
# exp(-_NEGLIGIBLE) of a weight is lost in its rounding.
_NEGLIGIBLE = 50.0


def profits(table: Table, sources: Sources) -> Floats:
    values = table.numbers(sources.profit)
    with np.errstate(over="ignore"):
        if sources.profit == "cost":
            return table.numbers("price") - values
        if sources.margin_unit is None:
            return values
        # Dividing keeps 30% of 300 at exactly 90.
        values /= round(1 / sources.margin_unit)
        problem = "a margin of {:g}% is more than the price. Is it a markup?"
        table.refuse(values > 1, lambda row: problem.format(100 * values[row]), sources.profit)
        return table.numbers("price") * values


def weights_from_sales(
    table: Table, market_share: float, no_purchase: float, arcs: tuple[Ints, Ints, Floats] | None
) -> Floats:
    """The weights at which the whole table, boosts included, sells in these proportions."""
    units = table.numbers("units")
    table.refuse(units < 0, lambda row: f"{units[row]:g} units sold is below 0", "units")
    about_totals(table, units)
    if len(units) and not units.any():
        raise table.error("nothing was sold, so there are no weights to derive", column="units")
    units /= units.max(initial=0)
    whole: Floats = units / units.sum() * (no_purchase * market_share / (1 - market_share))
    if arcs is None:
        return whole
    _, target, boost = arcs
    lift, drain = (np.bincount(target, f(boost, 0), len(whole)) for f in (np.maximum, np.minimum))
    for row in np.flatnonzero(lift > whole * (1 + 1e-12)).tolist():
        raise table.error(
            f"these sales give a weight of {whole[row]:.4g}, boosts included, but the boosts into "
            f"the product add up to {lift[row]:.4g}. Lower them, or raise the market share",
            row,
            "units",
        )
    own: Floats = np.maximum(whole - lift, 0) - drain
    return own


def no_purchase_of(table: Table) -> float:
    is_listed = table.has("no_purchase") and len(table)
    values = table.numbers("no_purchase", blank=math.nan) if is_listed else np.empty(0)
    if not len(given := np.flatnonzero(~np.isnan(values))):
        return 1.0
    value = float(values[given[0]])
    if value <= 0:
        raise table.error(f"{value} is not above 0", given[0], "no_purchase")
    if len(others := given[values[given] != value]):
        problem = f"a model has one no-purchase weight, and row {table.rows[given[0]]} has {value}"
        raise table.error(problem, others[0], "no_purchase")
    return value


def exponentiated(table: Table, utility: Floats, no_purchase: float) -> tuple[Floats, float, float]:
    """Return the weights and the no-purchase weight, both divided by exp(shift), and the shift."""
    shift = max(0.0, utility.max(initial=0.0) - _LOG_RANGE)
    if shift and isinstance(no_purchase, int | float | np.number) and 0 < no_purchase < math.inf:
        outside = math.log(no_purchase) - shift
        if outside < -_LOG_RANGE:
            # Raising the no-purchase weight into range must change no probability.
            if utility.min() - shift < _NEGLIGIBLE - _LOG_RANGE:
                problem = f"{utility.max():g} is too far above {utility.min():g} to compute with"
                raise table.error(problem, int(utility.argmax()), "utility")
            outside = -_LOG_RANGE
        no_purchase = math.exp(outside)
    with np.errstate(under="ignore"):
        return np.exp(utility - shift), no_purchase, shift
