"""A products table and a synergies table, to and from the arrays of a model."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from synmnl._errors import InputError
from synmnl._frames.convert import Columns, to_series
from synmnl._frames.headings import distinct, heading_key
from synmnl._frames.lookup import Products
from synmnl._frames.table import Table
from synmnl._ids import Ids
from synmnl._types import Floats, Ints

Built = TypeVar("Built")

PRODUCT_COLUMNS = ("product", "profit", "price", "cost", "weight", "utility", "no_purchase")
SYNERGY_COLUMNS = ("source", "target", "boost")
# The headings under which a model is written, which no attribute may take.
_RESERVED = ("product", "profit", "weight", "no_purchase")

# Weights stay between exp(-_LOG_RANGE) and exp(_LOG_RANGE) where they matter.
_LOG_RANGE = 200.0
# exp(-_NEGLIGIBLE) of a weight is lost in its rounding.
_NEGLIGIBLE = 50.0


def catalogue(
    products: Any,
    synergies: Any = None,
    *,
    no_purchase: float | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    build: Callable[..., Built],
) -> Built:
    """Call `build`, a model's constructor, on the contents of two data frames."""
    products = Table.from_frame(products, "products", columns=columns, decimal=decimal)
    if synergies is not None:
        synergies = Table.from_frame(synergies, "synergies", columns=columns, decimal=decimal)
    return assemble(products, synergies, no_purchase=no_purchase, build=build)


def assemble(
    products: Table,
    synergies: Table | None,
    *,
    no_purchase: float | None,
    build: Callable[..., Built],
) -> Built:
    """Call `build` on the contents of two tables, and place its complaints in them."""
    profit_columns, weight_column = check_columns(products, synergies)
    known = Products(products)
    profit = products.numbers(profit_columns[0])
    if "cost" in profit_columns:
        with np.errstate(over="ignore"):
            profit -= products.numbers("cost")
    weight = products.numbers(weight_column)
    if no_purchase is None:
        no_purchase = _no_purchase(products)
    shift = 0.0
    if weight_column == "utility":
        weight, no_purchase, shift = _exponentiate(products, weight, no_purchase)
    arcs = None
    if synergies is not None:
        boost = synergies.numbers("boost")
        if shift:
            boost = boost * math.exp(-shift / 2) * math.exp(-shift / 2)
        arcs = known.positions(synergies, "source"), known.positions(synergies, "target"), boost
    used = ["product", weight_column, "no_purchase", *({"profit"} & set(profit_columns))]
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
        if synergies is not None and (row := getattr(error, "synergy", None)) is not None:
            raise synergies.error(str(error), row) from None
        if (row := getattr(error, "product", None)) is not None:
            raise products.error(str(error), row) from None
        raise


def check_columns(products: Table, synergies: Table | None) -> tuple[list[str], str]:
    """Refuse tables that lack a column. Return the columns that give profit, and weight."""
    for column in products.names:
        if column not in PRODUCT_COLUMNS + SYNERGY_COLUMNS:
            known = ", ".join(PRODUCT_COLUMNS + SYNERGY_COLUMNS)
            raise InputError(f"columns maps our names ({known}) to yours: {column!r} is not ours")
        if column in PRODUCT_COLUMNS:
            products.raw(column)
    products.raw("product")
    if synergies is not None:
        for column in SYNERGY_COLUMNS:
            synergies.raw(column)
    profit = _choose(products, "profit", ["price", "cost"])
    (weight,) = _choose(products, "weight", ["utility"])
    chosen = {"weight", "utility"} & products.names.keys()
    if weight == "weight" and not chosen and products.has("utility"):
        advice = "reading 'weight', not 'utility'; name one in the columns option to choose"
        warnings.warn(f"{products.name}: {advice}", stacklevel=1)
    return profit, weight


def catalogue_columns(
    ids: Ids,
    profit: Floats,
    weight: Floats,
    synergies: tuple[Ints, Ints, Floats],
    no_purchase: float,
    attributes: Columns,
) -> tuple[Columns, Columns]:
    """The two tables from which `assemble` builds the same model again."""
    names = to_series(ids)
    products = {"product": names, "profit": profit, "weight": weight}
    if no_purchase != 1:
        products["no_purchase"] = np.full(len(ids), no_purchase)
    products.update(zip(_unreserved(list(attributes)), attributes.values(), strict=True))
    source, target, boost = synergies
    return products, {
        "source": names.gather(source),
        "target": names.gather(target),
        "boost": boost,
    }


def _choose(table: Table, usual: str, others: list[str]) -> list[str]:
    """The usual column, or the others if it is absent or the user named only them."""
    complete = all(map(table.has, others))
    preferred = usual not in table.names and any(column in table.names for column in others)
    if table.has(usual) and not (complete and preferred):
        return [usual]
    if not complete:
        raise table.missing(usual, f" (or {' and '.join(map(repr, others))})")
    return others


def _no_purchase(table: Table) -> float:
    if not table.has("no_purchase") or not len(table):
        return 1.0
    values = table.numbers("no_purchase", blank=math.nan)
    given = np.flatnonzero(~np.isnan(values))
    if not len(given):
        return 1.0
    value = float(values[given[0]])
    if value <= 0:
        raise table.error(f"{value} is not above 0", given[0], "no_purchase")
    if len(others := given[values[given] != value]):
        problem = f"a model has one no-purchase weight, and row {table.rows[given[0]]} has {value}"
        raise table.error(problem, others[0], "no_purchase")
    return value


def _exponentiate(table: Table, utility: Floats, no_purchase: float) -> tuple[Floats, float, float]:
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


@dataclass(frozen=True)
class _Attribute:
    """A column that is converted only if something asks for it."""

    table: Table
    name: str

    def __len__(self) -> int:
        return len(self.table)

    def clone(self) -> Self:
        """The method by which a model knows that a column is immutable, and can wait."""
        return self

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
