"""The tables that a fit writes, as `synmnl solve` reads them."""

import numpy as np
import polars as pl

from synmnl._internal import Notice, compiled, warn
from synmnl_retail.cli.fit_files import Inputs
from synmnl_retail.common import Floats
from synmnl_retail.explain import CAUTION
from synmnl_retail.fit import Fit, coverage_of, demand_of, store_arrays, warn_of_unseen_prices
from synmnl_retail.io.catalogue import catalogue_columns
from synmnl_retail.io.table import Columns, heading_key, polars_frame

# The stores' synergies are written as about this many rows at most.
_MOST_ROWS = 2_000_000


def fitted_tables(inputs: Inputs, result: Fit) -> dict[str, Columns]:
    """Return the tables to write, by file name. The profit column is left out if unknown."""
    listed, limits, price = inputs.listed, coverage_of(result), inputs.price
    if price is not None and result.price is not None:
        price = np.where(result.estimated, result.price, price)  # new products keep theirs
    fitted = result.model(listed.profit, market_share=inputs.market_share, price=price)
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
    tables = {"products.csv": products, "synergies.csv": {**synergies, "stability": stable}}
    return tables | (_by_store(inputs, result, products, price) if len(result.stores) > 1 else {})


def _by_store(
    inputs: Inputs, result: Fit, products: Columns, price: Floats | None
) -> dict[str, Columns]:
    weight, (source, target, boost), customers = store_arrays(
        result, inputs.market_share, price, most_boosts=_MOST_ROWS
    )
    demand, names, frame = demand_of(result), pl.Series(result.stores), polars_frame(products)
    assert demand is not None
    store, product = np.divmod(np.arange(weight.size), len(frame))
    own = {
        "weight": weight.ravel(),
        "customers": customers[store],
        "today": demand.ranges.ravel().astype(np.int64),
    }
    columns = _replaced(frame[product].to_dict(), {"store": names[store], **own})
    store, pair = np.divmod(np.arange(boost.size), max(len(source), 1))
    ends = {"source": frame["product"][source[pair]], "target": frame["product"][target[pair]]}
    return {
        "store_products.csv": {"store": columns["store"], **columns},
        "store_synergies.csv": {"store": names[store], **ends, "boost": boost.ravel()},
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
