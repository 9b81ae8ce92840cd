"""Turning tables of products and synergies (a list or a matrix) to a model's arrays, and back."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import numpy as np
import polars as pl
from numpy.typing import DTypeLike, NDArray

from synmnl import InputError
from synmnl._internal import Ids, positive, warn
from synmnl_retail.common import Floats, Ints
from synmnl_retail.io.catalogue.sources import (
    PRODUCT_COLUMNS,
    SYNERGY_COLUMNS,
    Sources,
    about_totals,
    choose_sources,
)
from synmnl_retail.io.table import (
    Columns,
    Numerals,
    ProductIndex,
    Table,
    distinct,
    heading_key,
    names_for,
    recognised,
    to_series,
    with_index,
)

Built = TypeVar("Built")

ROLES = ("products", "synergies")
# The headings under which a model is written, which no attribute may take.
_RESERVED = ("product", "profit", "weight", "no_purchase")


def catalogue(
    products: Any,
    synergies: Any = None,
    *,
    no_purchase: float | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    market_share: float | None = None,
    build: Callable[..., Built],
) -> Built:
    """Read frames of products and synergies, and return the model that `build` makes of them."""

    def table(frame: Any, role: str, expect: tuple[str, ...]) -> Table:
        names = names_for(columns, role, ROLES)
        return recognised(Table.from_frame(frame, role, columns=names, decimal=decimal), expect)

    known, pairs = table(products, "products", PRODUCT_COLUMNS), None
    if synergies is not None:
        pairs = table(synergies, "synergies", SYNERGY_COLUMNS)
        if ids := matrix_headings(pairs, known):
            matrix = from_matrix(table(with_index(synergies, ids), "synergies", ()), ids)
            pairs = pairs if matrix is None else matrix
    known, sources = choose_sources(known, pairs, market_share)
    return assemble(known, pairs, sources, no_purchase=no_purchase, build=build)


def assemble(
    products: Table,
    synergies: Table | None,
    sources: Sources,
    *,
    no_purchase: float | None,
    build: Callable[..., Built],
) -> Built:
    """Pass two tables' arrays to `build`, a model's constructor, adding the row to its errors."""
    known = ProductIndex(products)
    if not len(known.ids):
        warn(f"{products.name} has no products")
    profit = profits(products, sources)
    if no_purchase is None:
        no_purchase = no_purchase_of(products)
    arcs = None
    if synergies is not None:
        boost = synergies.numbers("boost")
        arcs = known.positions(synergies, "source"), known.positions(synergies, "target"), boost
    if sources.market_share is not None:
        outside = positive(no_purchase, "no_purchase")
        weight = weights_from_sales(products, sources.market_share, outside, arcs)
    else:
        weight = products.numbers(sources.weight)
    if sources.weight == "utility":
        weight, no_purchase, shift = exponentiated(products, weight, no_purchase)
        if shift and arcs is not None:
            arcs = arcs[0], arcs[1], arcs[2] * math.exp(-shift / 2) * math.exp(-shift / 2)
    # A column from which a number is derived stays as an attribute.
    as_given = {sources.weight, "cost" if sources.margin_unit else sources.profit}
    used = ["product", "no_purchase", *as_given - {"cost", "units"}]
    try:
        return build(
            profit,
            weight,
            arcs,
            no_purchase=no_purchase,
            products=Ids(known.ids),
            attributes=_attributes(products, used),
            copy=False,
        )
    except InputError as error:
        for table, row in (synergies, error.synergy), (products, error.product):
            if table is not None and row is not None:
                raise table.error(str(error), row) from None
        raise


def catalogue_columns(
    ids: Ids,
    profit: Floats,
    weight: Floats,
    synergies: tuple[Ints, Ints, Floats],
    no_purchase: float,
    attributes: Columns,
) -> tuple[Columns, Columns]:
    """Return a model's arrays as the columns of a products table and a synergies table."""
    names = to_series(ids)
    products = {"product": names, "profit": profit, "weight": weight}
    if no_purchase != 1:
        products["no_purchase"] = np.full(len(ids), no_purchase)
    products.update(zip(_unreserved(list(attributes)), attributes.values(), strict=True))
    source, target, boost = synergies
    pairs = names.gather(source), names.gather(target), boost
    return products, dict(zip(SYNERGY_COLUMNS, pairs, strict=True))


@dataclass(frozen=True)
class _Attribute:
    """A product attribute that is converted to an array only when it is first used."""

    table: Table
    name: str

    def __len__(self) -> int:
        return len(self.table)

    def clone(self) -> Self:
        """Return itself. A model does not copy or convert a column that has this method."""
        return self

    def fault(self) -> InputError | None:
        """Return an error if some cells are blank only because they were unreadable, or None."""
        return self.table.unread_error(self.name)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.table.attribute(self.name), dtype, copy=copy or None)

    def __reduce__(self) -> tuple[Any, ...]:
        return np.asarray, (np.asarray(self),)


def _attributes(table: Table, used: list[str]) -> dict[str, _Attribute]:
    taken = {table.find(column) for column in used}
    names = [name for name in table.cells.columns if name not in taken]
    return {
        key: _Attribute(table, name) for key, name in zip(_unreserved(names), names, strict=True)
    }


def _unreserved(names: list[str]) -> list[str]:
    reserved = set(map(heading_key, _RESERVED))
    return distinct(names, [name for name in names if heading_key(name) in reserved])


# Weights stay between exp(-_LOG_RANGE) and exp(_LOG_RANGE) where they matter.
_LOG_RANGE = 200.0
# exp(-_NEGLIGIBLE) of a weight is lost in its rounding.
_NEGLIGIBLE = 50.0


def profits(table: Table, sources: Sources) -> Floats:
    values = table.numbers(sources.profit)
    with np.errstate(over="ignore"):
        if sources.profit == "cost":
            if (is_credit := values < 0).any():
                problem = "a cost below 0 adds to the profit. Write costs with no sign"
                table.warn(problem, int(is_credit.argmax()), "cost")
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
    """Return the weights that reproduce the units sold when all products are offered together."""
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
    if (is_over := lift > whole * (1 + 1e-12)).any():
        row = int(is_over.argmax())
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
    """Turn utilities into weights, dividing them by exp(shift) if they would overflow.

    Returns the weights, the no-purchase weight divided likewise, and the shift.
    """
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


# What people put where a product meets itself, or where there is nothing.
_NOTHING = r"^\s*[-–—xX]\s*$"
_PANDAS_INDEX = "__index_level_0__"


def matrix_headings(synergies: Table, products: Table) -> set[str]:
    """Return the product ids that could head a matrix, or none if the synergies are a list."""
    if sum(map(synergies.has, ("source", "target", "boost"))) > 1 or not products.has("product"):
        return set()
    return ids_in(products)


def ids_in(products: Table) -> set[str]:
    return set(products.filled("product").text("product"))


def from_matrix(table: Table, ids: set[str]) -> Table | None:
    """Turn a matrix into a table of source, target and boost, or return None if it is no matrix."""
    if table.headings[-1:] == [_PANDAS_INDEX]:
        order = [table.cells.width - 1, *range(table.cells.width - 1)]
        table = replace(table, headings=["", *table.headings[:-1]], cells=table.cells[:, order])
    corner, *names = table.cells.columns or [""]
    headings, keys = table.headings[1:], set(map(_key, ids))
    # With an id in the corner too, it is rather a list that lacks its header.
    if corner in ids or 2 * sum(_key(each) in keys for each in headings) <= len(headings):
        return None
    filled = table.cells.select(pl.any_horizontal(pl.all().cast(pl.String).str.strip_chars() != ""))
    table = table.take(np.flatnonzero(filled.to_series().fill_null(False).to_numpy()))
    table = _numeric(table, names)
    sides = table.text(corner)
    rows, columns, boosts = [], [], []
    for position, name in enumerate(names):
        values = table.numbers(name, blank=0.0)
        rows.append(found := np.flatnonzero(values))
        columns.append(np.full(len(found), position))
        boosts.append(values[found])
    row, column = np.concatenate(rows), np.concatenate(columns)
    ends = [sides.gather(row), pl.Series(headings, dtype=pl.String).gather(column)]
    way = "each row is a source, which lifts the targets in the columns"
    if re.match(r"\W*(targets?|to)(?![a-z])", table.headings[0], re.IGNORECASE):
        ends.reverse()
        way = "each row is a target, as its corner says, lifted by the sources in the columns"
    table.note(f"took it for a matrix in which {way}")
    cells = pl.DataFrame({"source": ends[0], "target": ends[1], "boost": np.concatenate(boosts)})
    return Table(table.name, cells.columns, cells, np.asarray(table.rows)[row], text_ids=True)


def _key(heading: str) -> str:
    return heading_key(heading.removesuffix(".0")).lstrip("0")


def _numeric(table: Table, names: list[str]) -> Table:
    """Return the matrix with its dashes made blank, and one decimal mark for all its columns."""
    table = replace(table, headings=table.cells.columns, names={}, guessed={}, whole=None)
    for name in names:
        table = table.blanked(name, _NOTHING)
    if table.decimal is not None or table.stored is not None:
        return table
    marks = (Numerals(text).mark for text in map(table.raw, names) if text.dtype == pl.String)
    return replace(table, decimal=next(filter(None, marks), None))
