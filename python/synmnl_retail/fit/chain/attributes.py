"""The attributes of products: how alike two are, and what a new one is likely to sell."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from synmnl import InputError
from synmnl._internal import positive, warn
from synmnl_retail.common import Floats, Ints, Mask
from synmnl_retail.fit.chain.panel import Cells

# For each attribute, a value a product: a category number (-1 if unknown) or a measure (NaN).
Traits: TypeAlias = dict[str, NDArray[Any]]

_MOST_TRAITS, _MOST_TASTES = 8, 16
# Headings of what a shopper does not see, and of measures that may be whole numbers.
_UNSEEN = re.compile(
    r"(?i)cost|profit|margin|stock|space|facing|current|today|listed|sold|sales|sensitivity|"
    r"^(min|max)[ _]|^(weight|utility|no_purchase|units|quantity|like|fit_caution|id|ean|upc)$"
)
_MEASURE = re.compile(r"(?i)price|size|pack|volume|weight|gram|length|width|height|count\b")
_QUANTITY = re.compile(r"\s*(\d+(?:\.\d+)?)\s*([^\d\s.]*)\s*")
# Kriging's nugget: the variance of a product's log sales that its traits do not explain.
_OWN = 0.2


class ProductTraits(NamedTuple):
    """The products of a fit (the log's, then new ones), with what says which are alike."""

    products: Sequence[Any]
    traits: Traits
    like: dict[int, tuple[int, float]]  # a new product's position: a known one's, and a factor
    price: Floats  # NaN where the attributes have none


def product_traits(
    known: Sequence[Any], attributes: Any, like: Any, *, quiet: bool = False
) -> ProductTraits:
    """Return the products and traits that the log's ids, `attributes` and `like` describe.

    Ids match as text, since two files may type them differently. Unless `quiet`, it warns of
    products that `attributes` lacks.
    """
    ids, columns = _columns(attributes)
    if not (like is None or isinstance(like, Mapping)):
        raise InputError("like must map each new product to a known one, or to (known, times)")
    position = {str(each): at for at, each in enumerate(known)}
    products = list(known)
    for each in [*ids, *(like or ())]:
        if position.setdefault(str(each), len(products)) == len(products):
            products.append(str(each) if isinstance(known[0], str) else each)
    row = np.full(len(products), -1)
    row[[position[str(each)] for each in ids]] = np.arange(len(ids))
    if ids and row[: len(known)].max() < 0:
        raise InputError(f"attributes has none of the log's products, such as {known[0]!r}")
    if ids and not quiet and (lacking := np.count_nonzero(row[: len(known)] < 0)):
        first = known[int(row.argmin())]
        warn(f"attributes lacks {lacking:,} of the log's products, such as {first!r}")
    models = {}
    for new, given in (like or {}).items():
        model, times = given if isinstance(given, tuple | list) and len(given) == 2 else (given, 1)
        at, other = position[str(new)], position.get(str(model), len(known))
        if at < len(known):
            raise InputError(f"like is for new products, but the log has {new!r}")
        if other >= len(known):
            raise InputError(f"like compares {new!r} with {model!r}, which the log lacks")
        models[at] = other, positive(times, f"like's factor for {new!r}")
        row[at] = row[other] if row[at] < 0 else row[at]
    traits = {name: _trait(name, column, row) for name, column in columns.items()}
    usable = [(name, each) for name, each in traits.items() if each is not None]
    ids_in_order = known if len(products) == len(known) else tuple(products)
    prices = (each for name, each in columns.items() if name.casefold() == "price")
    price = next((each for each in prices if each.dtype.kind in "iuf"), np.full(len(ids), np.nan))
    return ProductTraits(
        ids_in_order, dict(usable[:_MOST_TRAITS]), models, np.append(price, np.nan)[row]
    )


def _columns(attributes: Any) -> tuple[list[Any], dict[str, NDArray[Any]]]:
    if attributes is None:
        return [], {}
    from synmnl_retail.io.table import ProductIndex, Table, guessing

    table = guessing(Table.from_frame(attributes, "attributes"), "product")
    ids = ProductIndex(table).ids.to_list()
    names = [each for each in table.cells.columns if each != table.find("product")]
    return ids, {name: table.attribute(name) for name in names if not _UNSEEN.search(name)}


def _trait(name: str, column: NDArray[Any], row: Ints) -> NDArray[Any] | None:
    """Encode an attribute as category numbers or as a standardised measure.

    Return None if it does not say that some products are more alike than others.
    """
    text = np.array([*(str(each).strip().casefold() for each in column.tolist()), ""])[row]
    is_known = ~np.isin(text, ["", "nan", "none"])
    labels, code = np.unique(text[is_known], return_inverse=True)
    if len(labels) < 2 or column.dtype.kind in "Mm":
        return None
    numbers: Floats | None = None
    if column.dtype.kind == "f" or (column.dtype.kind in "iu" and _MEASURE.search(name)):
        numbers = labels.astype(np.float64)
    elif _MEASURE.search(name):  # such as "16 OZ"
        found = [each.groups() for each in map(_QUANTITY.fullmatch, labels) if each]
        if len(found) == len(labels) and len({unit for _, unit in found}) == 1:
            numbers = np.array([float(number) for number, _ in found])
    if numbers is not None and np.isfinite(numbers).all() and np.ptp(numbers):
        values = (np.log(numbers) if numbers.min() > 0 else numbers)[code]
        measure: Floats = np.full(len(row), np.nan)
        measure[is_known] = (values - values.mean()) / values.std()
        return measure
    if len(labels) == len(code):
        return None
    category: Ints = np.full(len(row), -1)
    category[is_known] = code
    return category


def agreement(trait: NDArray[Any]) -> Cells:
    """Return how alike each two products are in one trait, from 0 to 1 for the same value."""
    if trait.dtype.kind == "f":
        values = trait.astype(np.float32)
        near: Cells = np.nan_to_num(np.exp(-np.abs(values[:, None] - values)), copy=False)
        return near
    same: Cells = (trait[:, None] == trait) & (trait >= 0)
    return same.astype(np.float32)


def likeness(agreements: Sequence[Cells], strength: Floats, products: int) -> Cells:
    """Return the similarity of each two products: exp of their weighted agreement in traits."""
    table = np.zeros((products, products), np.float32)
    for each, factor in zip(agreements, strength.tolist(), strict=True):
        table += factor * each
    np.exp(table, out=table)
    np.fill_diagonal(table, 0)
    return table


def tastes(traits: Traits, products: int) -> Floats:
    """Return the product features that stores may differ in liking: measures and big categories."""
    columns, sizes = [np.zeros(products)], [0.0]
    for trait in traits.values():
        if trait.dtype.kind == "f":
            columns.append(np.nan_to_num(trait))
            sizes.append(np.inf)
            continue
        counts = np.bincount(trait[trait >= 0], minlength=1)
        for category in np.argsort(-counts, kind="stable")[:_MOST_TASTES]:
            columns.append((trait == category) - counts[category] / products)
            sizes.append(counts[category] if 1 < counts[category] < products else 0)
    order = np.argsort(-np.array(sizes), kind="stable")[:_MOST_TASTES]
    return np.column_stack(columns)[:, order[np.array(sizes)[order] > 0]]


def analogues(catalogue: ProductTraits, known: int, usable: Mask) -> tuple[Floats, Floats, Floats]:
    """Estimate new products' log sales as weighted means of known products', by ordinary kriging.

    Return the weights (new x known), the logs of the factors that `like` gave, and a matrix that
    turns the usable products' log sales into their leave-one-out errors (Dubrule, 1983).
    """
    products, at = len(catalogue.products), np.flatnonzero(usable)
    shared = np.zeros((products, len(at)))
    for trait in catalogue.traits.values():
        shared += agreement(trait)[:, at] / len(catalogue.traits)
    system = np.pad(shared[at] + _OWN * np.eye(len(at)), (0, 1), constant_values=1)
    system[-1, -1] = 0
    inverse = np.linalg.inv(system)
    weights, factor = np.zeros((products - known, known)), np.zeros(products - known)
    weights[:, at] = (np.pad(shared[known:], ((0, 0), (0, 1)), constant_values=1) @ inverse)[:, :-1]
    for new, (model, times) in catalogue.like.items():
        weights[new - known], factor[new - known] = np.arange(known) == model, np.log(times)
    return weights, factor, inverse[:-1, :-1] / np.maximum(np.diag(inverse)[:-1, None], 1e-12)
