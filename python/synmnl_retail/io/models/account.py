"""The account of how a catalogue is read."""

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from synmnl import InputError, Model
from synmnl_retail.io.catalogue import assemble, choose_sources
from synmnl_retail.io.models.stores import Stores
from synmnl_retail.io.table import Account, Table, account_of, guessing

# The totals do not depend on it.
_ANY_SHARE = 0.5


def catalogue_account(source: Table, market_share: float | None, by: str | None) -> Account:
    """Raises what `read` would, but that a table of profits alone, as a fit takes, is whole."""
    table, share = guessing(source, "units"), market_share
    if not (table.has("weight") or table.has("utility")):
        if table.is_guessed("units") or "units" in table.names:
            share = _ANY_SHARE if share is None else share
        else:
            table = table.with_column(pl.Series("weight", np.zeros(len(table))))
    table, sources = choose_sources(table, None, share)
    build = partial(assemble, sources=sources, no_purchase=None, build=Model)
    models = [build(table, None)] if by is None else [x for _, x in Stores(table, None, by, build)]
    for error in (each for each in models if isinstance(each, InputError)):
        raise error
    is_priced = sources.profit == "cost" or sources.margin_unit is not None
    used = ["product", *["price"] * is_priced, sources.profit, sources.weight, "no_purchase"]
    roles = {role: [str(table.find(role))] for role in used if table.has(role)}
    named = [f"{role}={name}" for role, (name,) in roles.items() if name in source.cells]
    flags = [part for each in named for part in ("--column", each)]
    flags += [] if market_share is None else ["--market-share", f"{market_share}"]
    totals: dict[str, Any] = {}
    if by is not None:
        roles["store"], totals["stores"] = [table.raw(by).name], len(models)
        flags += ["--by", by]
    if sources.weight == "units":
        totals["units"] = float((units := table.numbers("units")).sum())
        with suppress(InputError):  # there may be no price
            totals["revenue"] = round(float(units @ guessing(table, "price").numbers("price")), 6)
    layouts = {"units": "products with their sales", "utility": "products with utilities"}
    has_weights = sources.weight == "weight" and source.has("weight")
    return account_of(
        source,
        source.left_out,
        roles,
        kind="catalogue",
        layout=layouts.get(sources.weight, "products" + " with weights" * has_weights),
        flags=flags,
        products=table.ids("product").n_unique(),
        **totals,
    )
