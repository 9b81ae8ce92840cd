"""A products table and a synergies table, to and from the arrays of a model."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from synmnl import InputError
from synmnl._internal import Ids, positive, warn
from synmnl_retail.common import Floats, Ints
from synmnl_retail.io.catalogue import amounts
from synmnl_retail.io.catalogue.matrix import from_matrix, matrix_headings
from synmnl_retail.io.catalogue.sources import (
    PRODUCT_COLUMNS,
    SYNERGY_COLUMNS,
    Sources,
    choose_sources,
)
from synmnl_retail.io.table import (
    Columns,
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
    """Call `build`, a model's constructor, on the contents of two data frames."""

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
    """Call `build` on the contents of two tables, and place its complaints in them."""
    known = ProductIndex(products)
    if not len(known.ids):
        warn(f"{products.name} has no products")
    profit = amounts.profits(products, sources)
    if no_purchase is None:
        no_purchase = amounts.no_purchase_of(products)
    arcs = None
    if synergies is not None:
        boost = synergies.numbers("boost")
        arcs = known.positions(synergies, "source"), known.positions(synergies, "target"), boost
    if sources.market_share is not None:
        outside = positive(no_purchase, "no_purchase")
        weight = amounts.weights_from_sales(products, sources.market_share, outside, arcs)
    else:
        weight = products.numbers(sources.weight)
    if sources.weight == "utility":
        weight, no_purchase, shift = amounts.exponentiated(products, weight, no_purchase)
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
    """The two tables from which `assemble` builds the same model again."""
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
    """A column that is converted only if something asks for it."""

    table: Table
    name: str

    def __len__(self) -> int:
        return len(self.table)

    def clone(self) -> Self:
        """The method by which a model knows that a column is immutable, and can wait."""
        return self

    def fault(self) -> InputError | None:
        """Why some of its blanks are not true blanks."""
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
