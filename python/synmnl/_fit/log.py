"""A record of what was offered and what sold."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from synmnl._errors import InputError
from synmnl._fit.checks import MAX_COUNT, not_offered, outside, too_many_units
from synmnl._fit.offers import Offers, starts
from synmnl._ids import Ids
from synmnl._labels import Aligner
from synmnl._pickling import opened, stamped
from synmnl._types import FilePath, Ints


class ChoiceLog:
    """Visits, each with the products offered and the one chosen, if any.

    The log is kept sparse, with equal offer sets merged, so the order of visits is not kept.

    Parameters
    ----------
    offered
        A mask with a row a visit and a column a product, dense or ``scipy.sparse``.
    chosen
        For each visit, the position of the product chosen, or -1 for no purchase.
    count
        How many visits each row stands for. By default, one.
    products
        The products' ids. By default, their positions.
    """

    __module__ = "synmnl"  # for pickles to name

    _offers: Offers
    _ids: Ids

    def __init__(
        self,
        offered: Any,
        chosen: ArrayLike,
        *,
        count: ArrayLike | None = None,
        products: Iterable[Hashable] | None = None,
    ) -> None:
        ids, given = _in_order(products, {"offered": offered}, {"chosen": chosen, "count": count})
        offered, chosen, count = given
        start, product, (rows, width) = offer_sets(offered)
        ids = Ids.checked(ids, width)
        position = _whole_numbers(chosen, "chosen", "visit", (rows,), -1, width - 1)
        visits = np.ones(rows, np.int64)
        if count is not None:
            visits = _whole_numbers(count, "count", "visit", (rows,), 0, MAX_COUNT)
        sale = np.flatnonzero(position >= 0)
        offers = Offers(start, product, visits, sale, position[sale], visits[sale])
        _refuse_unoffered(offers, ids, "visit")
        self._store(offers, ids)

    @classmethod
    def from_totals(
        cls,
        offered: Any,
        units: ArrayLike,
        visitors: ArrayLike | None = None,
        *,
        products: Iterable[Hashable] | None = None,
    ) -> Self:
        """Make a log from totals, such as those of each store and week.

        Parameters
        ----------
        offered
            A mask with a row a period and a column a product, dense or ``scipy.sparse``.
        units
            The units sold, in the same shape. Each unit counts as one visitor's choice.
        visitors
            The visitors of each period, buyers included. Leave it out if they were not counted.
        products
            The products' ids. By default, their positions.
        """
        tables = {"offered": offered, "units": units}
        ids, (offered, units, visitors) = _in_order(products, tables, {"visitors": visitors})
        start, product, shape = offer_sets(offered)
        ids = Ids.checked(ids, shape[1])
        period, position, values, units_shape = _nonzero(units, "units")
        if units_shape != shape:
            raise InputError(f"units has shape {units_shape}, but offered has shape {shape}")
        bad = outside(values, 0, MAX_COUNT)
        if bad is not None:
            raise InputError(
                f"period {period[bad]}: units of {ids.name(position[bad])} must be a whole number "
                f"from 0 to {MAX_COUNT:,}, not {values[bad]}"
            )
        nobody = np.zeros(shape[0], np.int64)
        offers = Offers(start, product, nobody, period, position, values.astype(np.int64))
        _refuse_unoffered(offers, ids, "period")
        visits = sold = offers.purchases
        if visitors is not None:
            visits = _whole_numbers(visitors, "visitors", "period", shape[:1], 0, MAX_COUNT)
            for row in np.flatnonzero(sold > visits)[:1]:
                raise InputError(f"period {row} {too_many_units(sold[row], visits[row])}")
        return cls._from_offers(offers._replace(visits=visits), ids)

    @classmethod
    def from_frame(
        cls, frame: Any, *, columns: Mapping[str, str] | None = None, decimal: str | None = None
    ) -> Self:
        """Make a log from a pandas, Polars or Arrow frame, laid out as for `read_choices`."""
        from synmnl._fit.records import parse
        from synmnl._frames import Table

        return cls._from_offers(
            *parse(Table.from_frame(frame, "the log", columns=columns, decimal=decimal))
        )

    def to_frame(self, *, backend: str = "polars") -> Any:
        """The log as totals, ``period, product, units, visitors``, with a period an offer set.

        Visits that were offered nothing have no rows. `backend` is "polars", "pandas" or "pyarrow".
        """
        from synmnl._frames.convert import make_frame, to_series

        offers = self._offers
        period = np.repeat(np.arange(len(offers.visits)), offers.sizes)
        units = np.zeros(len(period), np.int64)
        units[offers.sale_entries(len(self._ids))] = offers.units
        columns = {
            "period": period,
            "product": to_series(self._ids).gather(offers.product),
            "units": units,
            "visitors": offers.visits[period],
        }
        return make_frame(columns, backend)

    @classmethod
    def _from_offers(cls, offers: Offers, ids: Ids) -> Self:
        log = cls.__new__(cls)
        log._store(offers, ids)
        return log

    def _store(self, offers: Offers, ids: Ids) -> None:
        if not offers.visits.any():
            raise InputError("the log has no visits")
        self._offers = offers.with_sales(offers.units > 0).merged(len(ids))
        self._ids = ids

    @property
    def products(self) -> Sequence[Any]:
        """The products' ids."""
        return self._ids.values

    @property
    def visits(self) -> int:
        """The number of visits, with or without a purchase."""
        return int(self._offers.visits.sum())

    @property
    def purchases(self) -> int:
        """The number of visits that chose a product."""
        return int(self._offers.units.sum())

    @property
    def _conditional(self) -> bool:
        """Whether no-purchases went unrecorded."""
        return self._offers.no_purchases == 0

    def __repr__(self) -> str:
        return (
            f"<ChoiceLog: {self.visits:,} visits, {self.purchases:,} purchases, "
            f"{len(self._ids):,} products, {len(self._offers.visits):,} offer sets>"
        )

    def __getstate__(self) -> dict[str, Any]:
        return stamped(products=self.products, **self._offers._asdict())

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = opened(state, "choice log")
        self._ids = Ids(state.pop("products"))
        self._offers = Offers(**state)


def read_choices(
    file: FilePath,
    *,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | Sequence[str] | None = None,
) -> ChoiceLog:
    """Read a log with a row for each product offered, from any kind of file that `read` takes.

    Single visits have the columns ``visit, product, chosen``; a visit with no 1 bought nothing.
    Totals have ``store, week`` (or ``period``), ``product, units`` and, if counted, ``visitors``.
    Either may have ``offered``, where 0 marks a row whose product was not on offer.

    Parameters
    ----------
    file
        The log.
    columns
        Our name for a column -> your heading, as in ``{"visit": "basket"}``.
    decimal, encoding, sheet
        As for `read`.
    """
    from synmnl._fit.records import COLUMNS, parse
    from synmnl._tables import read_table

    table = read_table(
        file, COLUMNS, columns=columns, decimal=decimal, encoding=encoding, sheet=sheet
    )
    return ChoiceLog._from_offers(*parse(table))


def _in_order(
    products: Any, tables: dict[str, Any], columns: dict[str, Any]
) -> tuple[Ids | None, list[Any]]:
    """The ids, and the arguments with their labels matched: a row a visit, a column a product."""
    ids = None if products is None else Ids.checked(products, None)
    across, down = Aligner() if ids is None else Aligner.building(ids, products), Aligner()
    return ids, [
        *(across.columns(down.rows(each, name), name) for name, each in tables.items()),
        *(down.entries(each, name) for name, each in columns.items()),
    ]


def offer_sets(offered: Any) -> tuple[Ints, NDArray[np.int32], tuple[int, int]]:
    """`start` and `product` of a dense or sparse mask, and its shape."""
    row, product, values, shape = _nonzero(offered, "offered")
    bad = outside(values, 1, 1)
    if bad is not None:
        raise InputError(
            f"offered must be a mask of 0 and 1, but row {row[bad]} holds {values[bad]}"
        )
    return starts(np.bincount(row, minlength=shape[0])), product.astype(np.int32), shape


def _nonzero(matrix: Any, argument: str) -> tuple[Ints, Ints, NDArray[Any], tuple[int, int]]:
    """Rows, columns and values of the entries other than 0, in order, and the shape."""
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


def _whole_numbers(
    values: ArrayLike, argument: str, noun: str, shape: tuple[int], lowest: int, highest: int
) -> Ints:
    array = _numbers(values, argument)
    if array.shape != shape or array.dtype.kind == "b":
        raise InputError(
            f"{argument} must hold one whole number for each of the {shape[0]} {noun}s, "
            f"but it has shape {array.shape} and type {array.dtype}"
        )
    bad = outside(array, lowest, highest)
    if bad is not None:
        raise InputError(
            f"{noun} {bad}: {argument} must be a whole number from {lowest} to {highest:,}, "
            f"not {array[bad]}"
        )
    return array.astype(np.int64)


def _refuse_unoffered(offers: Offers, ids: Ids, noun: str) -> None:
    for sale in np.flatnonzero(offers.sale_entries(len(ids)) < 0)[:1]:
        name = ids.name(offers.sale_product[sale])
        raise InputError(f"{noun} {offers.sale_set[sale]} {not_offered(name)}")


def log_of(offers: Offers, ids: Ids) -> ChoiceLog:
    """A log from offers that are known to be valid."""
    return ChoiceLog._from_offers(offers, ids)
