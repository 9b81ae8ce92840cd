"""The tables that a fit writes, as `synmnl solve` reads them."""

import numpy as np
import polars as pl

from synmnl import Model
from synmnl._internal import Notice, compiled, warn
from synmnl_retail.cli.fit_files import Inputs
from synmnl_retail.common import Floats
from synmnl_retail.explain import CAUTION
from synmnl_retail.fit import (
    Fit,
    coverage_of,
    demand_of,
    net_effect_of,
    store_arrays,
    warn_of_unseen_prices,
)
from synmnl_retail.io.catalogue import catalogue_columns
from synmnl_retail.io.table import Columns, heading_key, polars_frame

# The stores' synergies are written as about this many rows at most.
_MOST_ROWS = 2_000_000


def fitted_tables(inputs: Inputs, result: Fit) -> dict[str, Columns]:
    """Return the tables to write, by file name. The profit column is left out if unknown."""
    listed, limits, price = inputs.listed, coverage_of(result), inputs.price
    if price is not None and result.price is not None:
        price = np.where(result.estimated, result.price, price)  # new products keep theirs
    weight, (source, target, boost), _ = store_arrays(result, inputs.market_share, price, "average")
    fitted = Model(listed.profit, weight[0], (source, target, boost[0]), products=result.products)
    products, synergies = catalogue_columns(
        compiled(listed).ids,
        listed.profit,
        fitted.weight,
        fitted.synergies,
        1.0,
        listed.attributes,
    )
    products = {k: v for k, v in products.items() if k != "profit" or inputs.has_profit}
    if result.price is not None:
        products = dict(_replaced(products, _price_columns(inputs, result, products)))
    if any(limits.cautions):
        products[CAUTION] = list(limits.cautions)
    # Synergies that come from the transfer were not resampled, so their stability stays NaN.
    stability = np.full(len(fitted.synergies[0]), np.nan)
    pairs, found = (
        each[0] * len(listed) + each[1] for each in (fitted.synergies, result.synergies)
    )
    order = np.argsort(pairs)
    stability[order[np.searchsorted(pairs, found, sorter=order)]] = result.stability
    stable = pl.Series(stability, nan_to_null=result.transfer_interval is not None)
    synergies = {**synergies, "stability": stable}
    if (net := net_effect_of(result)) is not None:  # a logit's synergies keep their order
        synergies = {**synergies, "net_effect": net}
    tables = {"products.csv": products, "synergies.csv": synergies}
    return tables | (_by_segment(inputs, result, products, price) if segment_kind(result) else {})


def segment_kind(result: Fit) -> str:
    """Return "segment" for a fit with classes, "store" for one of several stores, or else ""."""
    if result.segments > 1:
        return "segment"
    return "store" if len(result.stores) > 1 else ""


def _by_segment(
    inputs: Inputs, result: Fit, products: Columns, price: Floats | None
) -> dict[str, Columns]:
    weight, (source, target, boost), customers = store_arrays(
        result, inputs.market_share, price, most_boosts=_MOST_ROWS
    )
    demand, key, frame = demand_of(result), segment_kind(result), polars_frame(products)
    names = pl.Series(result.stores if key == "store" else range(result.segments))
    store, product = np.divmod(np.arange(weight.size), len(frame))
    own = {"weight": weight.ravel(), "customers": customers[store]}
    if demand is not None:
        own["today"] = demand.ranges.ravel().astype(np.int64)
    columns = _replaced(frame[product].to_dict(), {key: names[store], **own})
    store, pair = np.divmod(np.arange(boost.size), max(len(source), 1))
    ends = {"source": frame["product"][source[pair]], "target": frame["product"][target[pair]]}
    return {
        f"{key}_products.csv": {key: columns[key], **columns},
        f"{key}_synergies.csv": {key: names[store], **ends, "boost": boost.ravel()},
    }


def _price_columns(inputs: Inputs, result: Fit, products: Columns) -> Columns:
    assert result.price is not None
    price, limits = result.price if inputs.price is None else inputs.price, coverage_of(result)
    assert limits.min_price is not None
    assert limits.max_price is not None
    warn_of_unseen_prices(result, np.where(result.estimated, result.price, price))
    bounds = {
        "min_price": np.minimum(limits.min_price, price),
        "max_price": np.maximum(limits.max_price, price),
    }
    own = set(map(heading_key, products))
    for name in [name for name in bounds if heading_key(name) in own]:
        warn(f"kept your {name}, in place of the one seen in the log", Notice)
        del bounds[name]
    return {"price": price, "sensitivity": result.sensitivity, **bounds}


def _replaced(columns: Columns, new: Columns) -> Columns:
    keys = set(map(heading_key, new))
    return {name: each for name, each in columns.items() if heading_key(name) not in keys} | dict(
        new
    )
