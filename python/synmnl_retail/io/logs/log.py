"""`ChoiceLog`, the record of what was offered and what sold, and `read_choices`."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from synmnl import InputError
from synmnl._internal import Ids, Versioned
from synmnl_retail.common import FilePath
from synmnl_retail.io.logs.checks import (
    FEW_PERIODS,
    MAX_COUNT,
    in_order,
    nonzero,
    offer_sets,
    outside,
    refuse_unoffered,
    too_many_units,
    whole_numbers,
)
from synmnl_retail.io.logs.offers import Facts, Offers, Records


class ChoiceLog(Versioned):
    """Visits, each with the products offered and the one chosen, if any.

    The log is kept sparse, and does not keep the order of single visits.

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

    __module__ = "synmnl"  # the module that pickles record

    _offers: Offers
    _ids: Ids
    _facts: Facts

    def __init__(
        self,
        offered: Any,
        chosen: ArrayLike,
        *,
        count: ArrayLike | None = None,
        products: Iterable[Hashable] | None = None,
    ) -> None:
        ids, given = in_order(products, {"offered": offered}, {"chosen": chosen, "count": count})
        offered, chosen, count = given
        start, product, (rows, width) = offer_sets(offered)
        ids = Ids.checked(ids, width)
        position = whole_numbers(chosen, "chosen", "visit", (rows,), -1, width - 1)
        visits = np.ones(rows, np.int64)
        if count is not None:
            visits = whole_numbers(count, "count", "visit", (rows,), 0, MAX_COUNT)
        sale = np.flatnonzero(position >= 0)
        offers = Offers(start, product, visits, sale, position[sale], visits[sale])
        refuse_unoffered(offers, ids, "visit")
        self._store(Records(offers, ids, Facts(latest=offers.last_range(width))))

    @classmethod
    def from_totals(
        cls,
        offered: Any,
        units: ArrayLike,
        visitors: ArrayLike | None = None,
        *,
        products: Iterable[Hashable] | None = None,
    ) -> Self:
        """Make a log from totals, with the periods in order of time.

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
        ids, (offered, units, visitors) = in_order(products, tables, {"visitors": visitors})
        start, product, shape = offer_sets(offered)
        ids = Ids.checked(ids, shape[1])
        period, position, values, units_shape = nonzero(units, "units")
        if units_shape != shape:
            raise InputError(f"units has shape {units_shape}, but offered has shape {shape}")
        if (bad := outside(values, 0, MAX_COUNT)) is not None:
            raise InputError(
                f"period {period[bad]}: units of {ids.name(position[bad])} must be a whole number "
                f"from 0 to {MAX_COUNT:,}, not {values[bad]}"
            )
        nobody = np.zeros(shape[0], np.int64)
        offers = Offers(start, product, nobody, period, position, values.astype(np.int64))
        refuse_unoffered(offers, ids, "period")
        visits = sold = offers.purchases
        if visitors is not None:
            visits = whole_numbers(visitors, "visitors", "period", shape[:1], 0, MAX_COUNT)
            if np.any(sold > visits):
                row = np.argmax(sold > visits)
                raise InputError(f"period {row} {too_many_units(sold[row], visits[row])}")
        offers = offers._replace(visits=visits, store=nobody, time=np.arange(shape[0]))
        log = cls.__new__(cls)
        facts = Facts(latest=offers.last_range(shape[1]), summed=True, stated=True)
        log._store(Records(offers, ids, facts))
        return log

    @classmethod
    def from_frame(
        cls,
        frame: Any,
        *,
        price: str | None = None,
        features: Sequence[str] = (),
        period: str | None = None,
        shelf: str | None = None,
        columns: Mapping[str, str] | None = None,
        decimal: str | None = None,
    ) -> Self:
        """Make a log from a pandas, Polars or Arrow frame, with the options of `read_choices`."""
        from synmnl_retail.io.logs.reading import parse, request
        from synmnl_retail.io.table import Table

        asked = request(price, features, period, shelf)
        table = Table.from_frame(frame, "the log", columns=columns, decimal=decimal)
        log = cls.__new__(cls)
        log._store(parse(table, asked).records)
        return log

    def to_frame(self, *, backend: str = "polars") -> Any:
        """Return the log as ``period, product, units, visitors``, with a period per offer set.

        A log with prices, features or sampling weights has those columns too, and keeps equal sets
        apart. Stores and customers are left out, and visits that were offered nothing have no rows.
        `backend` is "polars", "pandas" or "pyarrow".
        """
        from synmnl_retail.io.table import distinct, make_frame, to_series

        offers = self._distinct()
        period = offers.entry_set
        units = np.zeros(len(period), np.int64)
        units[offers.sale_entries(len(self._ids))] = offers.units
        columns = {
            "period": period,
            "product": to_series(self._ids).gather(offers.product),
            "units": units,
            "visitors": offers.visits[period],
        }
        if offers.importance is not None:
            columns["sampling_weight"] = offers.importance[period]
        if offers.values is not None:
            names = ["price", *self._facts.features] if self._facts.priced else self._facts.features
            columns.update(zip(distinct(names, columns), offers.values.T, strict=True))
        return make_frame(columns, backend)

    def _store(self, records: Records) -> None:
        offers, self._ids, self._facts = records
        if not offers.visits.any():
            raise InputError("the log has no visits")
        offers, products = offers.with_sales(offers.units > 0), len(self._ids)
        can_merge = offers.values is None and offers.importance is None
        self._offers = offers.merged(products) if can_merge else offers.in_order(products)

    def _distinct(self) -> Offers:
        offers = self._offers
        is_merged = offers.time is None and offers.customer is None
        if is_merged or offers.values is not None or offers.importance is not None:
            return offers
        return offers.bare().merged(len(self._ids))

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

    def __repr__(self) -> str:
        return (
            f"<ChoiceLog: {self.visits:,} visits, {self.purchases:,} purchases, "
            f"{len(self._ids):,} products, {len(self._distinct().visits):,} offer sets>"
        )

    def __getstate__(self) -> dict[str, object]:
        facts, offers = self._facts._asdict(), self._offers._asdict()
        return self._stamped(products=self.products, facts=facts, **offers)

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = self._opened(state, "choice log")
        self._ids = Ids(state.pop("products"))
        facts = state.pop("facts", {})
        # Before version 4 the stores had no names. Visits seldom come with stores, so such a log
        # is taken for totals.
        if "summed" not in facts and state.get("store") is not None:
            stores = int(state["store"].max()) + 1
            names = tuple(range(stores)) if stores > 1 else ()
            facts = {**facts, "summed": stores > 1 or facts["till"], "stores": names}
        self._facts = Facts(**facts)
        # Before version 3 a log kept its offer sets alone. They are the nearest thing to periods.
        if "time" not in state and (sets := len(state["visits"])) >= FEW_PERIODS:
            state["store"], state["time"] = np.zeros(sets, np.int64), np.arange(sets)
        self._offers = Offers(**state)


def read_choices(
    file: FilePath,
    *,
    price: str | None = None,
    features: Sequence[str] = (),
    period: str | None = None,
    shelf: str | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | Sequence[str] | None = None,
) -> ChoiceLog:
    """Read a sales log from any kind of file that `read` takes.

    Single visits have the columns ``visit, product, chosen`` and, if people came more than once,
    ``customer``. Totals have ``product, units``, any of ``store, week, period, date`` and, if
    counted, ``visitors``. Till lines have ``receipt, product, units, date``. Visits and totals may
    also be wide, with columns for each product.

    Parameters
    ----------
    file
        The log.
    price
        The column of prices, if the fit is to use them.
    features
        Other columns that move a product's weight, such as a flag for a promotion.
    period
        "day" or "week": add the rows up by their dates. Till lines go by day unless told.
    shelf
        What was on offer where a product has no row. "inferred": each product, but for runs
        without a sale that its rate makes unlikely. "listed": only the products with a row.
        "between": each product from its first to its last sale in that store. "always": each
        product in all periods of a store that has it. The default is "listed" for a log with
        zeros or an ``offered`` column, and otherwise "inferred".
    columns
        Our name for a column -> your heading, as in ``{"visit": "basket"}``.
    decimal, encoding, sheet
        As for `read`.
    """
    from synmnl_retail.io.formats import TableFile
    from synmnl_retail.io.logs.reading import log_table, parse, request
    from synmnl_retail.io.table import checked_names

    asked = request(price, features, period, shelf)
    source = TableFile(file, decimal=decimal, encoding=encoding, sheet=sheet)
    return log_of(parse(log_table(source, checked_names(columns)), asked).records)


def log_of(records: Records) -> ChoiceLog:
    """Wrap records that are known to be valid in a `ChoiceLog`, without checking them again."""
    log = ChoiceLog.__new__(ChoiceLog)
    log._store(records)
    return log


def records_of(log: object) -> Records:
    if not isinstance(log, ChoiceLog):
        raise InputError(
            f"log must be a ChoiceLog, not {type(log).__name__}: "
            "see read_choices and ChoiceLog.from_frame"
        )
    return Records(log._offers, log._ids, log._facts)
