"""Checking the counts and the arrays from which a log is made."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from synmnl import InputError
from synmnl._internal import Aligner, Ids
from synmnl_retail.common import Ints
from synmnl_retail.io.logs.offers import Offers, starts

MAX_COUNT = 10**12
# Fewer periods than this say little of how sales vary from one to the next.
FEW_PERIODS = 8
# A run without sales in which so many were expected (a chance of 1 in 3,000) is not bad luck.
UNLIKELY_SALES = 8
# So many units in one period may all be one customer's.
BASKET = 3


def outside(values: NDArray[Any], lowest: int, highest: int) -> int | None:
    """Return the position of the first value that is not a whole number in the range, or None."""
    good = (values >= lowest) & (values <= highest)
    if values.dtype.kind == "f":
        good &= values == np.floor(values)
    return None if good.all() else int(good.argmin())


def not_offered(product: str) -> str:
    return f"sells {product}, which it does not offer"


def too_many_units(units: int, visitors: int) -> str:
    return f"sells {units:,} units to {visitors:,} visitors, but a visitor buys at most one"


def in_order(
    products: Any, tables: dict[str, Any], columns: dict[str, Any]
) -> tuple[Ids | None, list[Any]]:
    """Align labelled arguments by product and by visit. Return the ids and the aligned values."""
    ids = None if products is None else Ids.checked(products, None)
    across, down = Aligner() if ids is None else Aligner.building(ids, products), Aligner()
    return ids, [
        *(across.columns(down.rows(each, name), name) for name, each in tables.items()),
        *(down.entries(each, name) for name, each in columns.items()),
    ]


def offer_sets(offered: Any) -> tuple[Ints, NDArray[np.int32], tuple[int, int]]:
    """Return a mask of offered products in CSR form: row starts, product positions and shape."""
    row, product, values, shape = nonzero(offered, "offered")
    if (bad := outside(values, 1, 1)) is not None:
        raise InputError(
            f"offered must be a mask of 0 and 1, but row {row[bad]} holds {values[bad]}"
        )
    return starts(np.bincount(row, minlength=shape[0])), product.astype(np.int32), shape


def nonzero(matrix: Any, argument: str) -> tuple[Ints, Ints, NDArray[Any], tuple[int, int]]:
    """Return the rows, columns and values of a matrix's nonzero entries, and its shape."""
    is_sparse = hasattr(matrix, "tocsr")
    if not is_sparse:
        matrix = _numbers(matrix, argument)
    if matrix.ndim != 2:
        raise InputError(f"{argument} must have two dimensions, with a column a product")
    if not is_sparse:
        row, column = np.nonzero(matrix)
        return row, column, matrix[row, column], matrix.shape
    matrix = matrix.tocsr(copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    row = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    return row, matrix.indices.astype(np.int64), matrix.data, matrix.shape


def _numbers(values: Any, argument: str) -> NDArray[Any]:
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{argument} must be an array of numbers: {error}") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{argument} must be an array of numbers, not of {array.dtype}")
    return array


def whole_numbers(
    values: ArrayLike, argument: str, noun: str, shape: tuple[int], lowest: int, highest: int
) -> Ints:
    array = _numbers(values, argument)
    if array.shape != shape or array.dtype.kind == "b":
        raise InputError(
            f"{argument} must hold one whole number for each of the {shape[0]} {noun}s, "
            f"but it has shape {array.shape} and type {array.dtype}"
        )
    if (bad := outside(array, lowest, highest)) is not None:
        raise InputError(
            f"{noun} {bad}: {argument} must be a whole number from {lowest} to {highest:,}, "
            f"not {array[bad]}"
        )
    return array.astype(np.int64)


def refuse_unoffered(offers: Offers, ids: Ids, noun: str) -> None:
    if (is_unoffered := offers.sale_entries(len(ids)) < 0).any():
        name = ids.name(offers.sale_product[sale := is_unoffered.argmax()])
        raise InputError(f"{noun} {offers.sale_set[sale]} {not_offered(name)}")
