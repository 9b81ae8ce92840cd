"""Check the arguments that say which prices are allowed, and how sales respond to them."""

from collections.abc import Callable, Iterator, Mapping, Sized
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from synmnl import _core
from synmnl._common import (
    ROW_TOLERANCE,
    Aligner,
    Budget,
    Floats,
    InputError,
    Ints,
    Labels,
    Mask,
    floats,
    is_series,
    numbers,
)
from synmnl._model import Compiled, at_product

# The entries of a block, which fit the cache and take a few milliseconds.
_BLOCK = 2**16
# A pass over more prices than this would overrun a time limit.
MANY_PRICES = 2**19


def blocks(size: int, width: int, context: _core.Context) -> Iterator[slice]:
    """Yield slices of a table's rows that fit the cache. A large table may raise Timeout."""
    step = max(_BLOCK // max(width, 1), 1)
    for first in range(0, size, step):
        if size * width > MANY_PRICES:
            context.poll()
        yield slice(first, min(first + step, size))


def rows_with(table: Floats, test: Callable[[Floats], Mask], context: _core.Context) -> Mask:
    """Return, for each row of the table, whether any of its entries passes the test."""
    found = np.empty(len(table), np.bool_)
    for block in blocks(len(table), table.shape[1], context):
        found[block] = test(table[block]).any(axis=1)
    return found


# No price, and no distance between prices that matters, is beyond this.
LARGEST = 1e60
MAX_RUNGS = 200_000_000
# A row in a list takes about as long to read as so many rungs of an array.
_ROW_COST = 100


class Endings(NamedTuple):
    """Allows only positive prices that are a multiple of a step plus its ending, such as 4.99."""

    endings: tuple[float, ...]
    steps: tuple[float, ...]


class PriceArguments(NamedTuple):
    """The arguments of `solve_prices` that describe prices, before they are checked."""

    price: Any
    sensitivity: Any = None
    min_price: Any = None
    max_price: Any = None
    ladder: Any = None
    response: Any = None
    keeps_today: bool = False  # whether today's price is added to each ladder


class PriceResponse(NamedTuple):
    """The checked prices that each product may have, and how its weight responds to them.

    Each array has an entry or a row per product, or one for all. With a ladder, the bounds are the
    lowest and highest rung allowed, or the price of a product that is held off the ladder.
    """

    price: Floats
    sensitivity: Floats
    lowest: Floats
    highest: Floats
    ladder: Floats | None = None  # NaN where there is no rung
    response: Floats | None = None
    endings: Endings | None = None

    def stored(self, today: Floats) -> tuple[Any, ...]:
        """Return a plain tuple with copied columns, which a solution can keep and pickle."""
        rest = (each.copy() for each in self[1:4])
        return today, *rest, self.ladder, self.response, self.endings and self.endings[:]

    def take(self, products: Ints | slice) -> "PriceResponse":
        return PriceResponse._make(
            each[products] if isinstance(each, np.ndarray) and len(each) > 1 else each
            for each in self
        )

    @property
    def rows(self) -> int:
        """The number of rows of the longest array, which is 1 if all products share their terms."""
        return max(len(each) for each in self[:6] if isinstance(each, np.ndarray))

    @property
    def width(self) -> int:
        """About how many prices are looked at for each product."""
        if self.ladder is None:
            return 1 if self.endings is None else 6 * len(self.endings.steps)
        return 3 if len(self.ladder) == 1 and self.response is None else self.ladder.shape[1] + 1

    @property
    def rungs(self) -> tuple[Floats, ...]:
        """The ladder, responses, endings and steps, as the arrays that the kernels take."""
        tables = (np.empty((1, 0)) if each is None else each for each in self[4:6])
        return *tables, *np.array(self.endings or ((), ()), np.float64)

    def parts(self, size: int, context: _core.Context) -> Iterator[tuple[slice, "PriceResponse"]]:
        """Split `size` products into blocks, and yield each block's slice and terms."""
        return ((block, self.take(block)) for block in blocks(size, self.width, context))

    def allowed(self) -> "PriceResponse":
        """Return a copy with NaN for rungs out of bounds, and an extra rung for a held price."""
        assert self.ladder is not None
        lowest, highest = self.lowest[:, None], self.highest[:, None]
        is_rung = (self.ladder >= lowest) & (self.ladder <= highest)
        held = np.where(is_rung.any(axis=1, keepdims=True), np.nan, lowest)
        rungs = _beside(np.where(is_rung, self.ladder, np.nan), held)
        if self.response is None:
            return self._replace(ladder=rungs)
        factors = _beside(np.where(is_rung, self.response, 1.0), np.ones((1, 1)))
        return self._replace(ladder=rungs, response=factors)

    def is_still(self, context: _core.Context) -> bool:
        """Return whether no price may change, so that the model's own weights apply."""
        bounds = self.lowest, self.highest
        held = all(
            np.all(each[:1] == self.price[:1]) and np.all(each == self.price) for each in bounds
        )
        if not held or self.response is None:
            return held
        parts = self.parts(self.rows, context)
        return all(np.all(each.allowed().response == 1) for _, each in parts)


def checked_response(model: Compiled, given: PriceArguments, budget: Budget) -> PriceResponse:
    """Check the price arguments and return them as arrays. A large ladder may raise Timeout."""
    check = _Checker(model, budget)
    price = check.column(given.price, "price")
    check.within(price, -LARGEST, LARGEST, "price")
    lowest = check.bound(given.min_price, "min_price", -np.inf)
    highest = check.bound(given.max_price, "max_price", np.inf)
    check.refuse(lowest > highest, "has min_price {} above its max_price {}", lowest, highest)
    ladder, response = given.ladder, given.response
    if response is not None and (ladder is None or given.sensitivity is not None):
        raise InputError("response goes with a ladder, in place of sensitivity")
    fall = check.column(given.sensitivity, "sensitivity")
    demand = PriceResponse(price, fall, lowest, highest)
    if response is not None:
        demand = demand._replace(sensitivity=np.zeros(1))
    elif not check.are_within(fall, 2 / LARGEST, LARGEST):
        has_rungs = ladder is not None and not isinstance(ladder, Endings)
        demand = _check_sensitivity(demand, check, has_rungs)
    if isinstance(ladder, Endings):
        return demand._replace(endings=ladder)
    return demand if ladder is None else _with_ladder(demand, check, given)


def todays_price(model: Compiled, given: PriceArguments, budget: Budget) -> Floats:
    price = _Checker(model, budget).column(given.price, "price")
    return np.array(np.broadcast_to(price, model.size))


def _check_sensitivity(demand: PriceResponse, check: "_Checker", has_rungs: bool) -> PriceResponse:
    price, fall, lowest, highest = demand[:4]
    fall = np.where((lowest == price) & (highest == price), 1.0, fall)
    check.refuse(
        np.isnan(fall),
        "has no sensitivity. Give it one, or hold its price still with equal min_price and "
        "max_price",
    )
    check.refuse(np.isinf(fall), "has sensitivity {}, which is not finite", fall)
    if not has_rungs:
        check.refuse(
            (fall <= 1 / LARGEST) & np.isinf(highest),
            "has sensitivity {}, so a higher price always earns more: give it a max_price",
            fall,
        )
        # Such a product would sell least, and so lose least, at a price of minus infinity.
        lowest = np.where((fall <= 0) & np.isinf(lowest), np.minimum(highest, 0), lowest)
    return PriceResponse(price, fall, lowest, highest)


def _with_ladder(
    demand: PriceResponse, check: "_Checker", arguments: PriceArguments
) -> PriceResponse:
    ladder, response = arguments.ladder, arguments.response
    if not check.size:
        return demand
    rungs = check.table(ladder, "ladder")
    factors = None if response is None else check.table(response, "response")
    if factors is not None and factors.shape[1] != rungs.shape[1]:
        raise InputError(
            f"response has {factors.shape[1]} entries a row, and the ladder {rungs.shape[1]}"
        )
    is_vast = rows_with(rungs, lambda each: np.abs(each) > LARGEST, check.clock)
    check.refuse(is_vast, "has a rung that is no finite price")
    if arguments.keeps_today:
        today = demand.price[:, None]
        has_today = np.isclose(rungs, today, ROW_TOLERANCE, 0).any(axis=1, keepdims=True)
        rungs = _beside(rungs, np.where(has_today, np.nan, today))
        factors = None if factors is None else _beside(factors, np.ones((1, 1)))
    given = demand._replace(ladder=rungs)
    is_shared = len(rungs) == len(given.lowest) == len(given.highest) == 1
    rows = slice(1 if is_shared else None)
    columns = check.model.profit[rows], *given.take(rows)[:4]
    is_mapping = isinstance(ladder, Mapping)  # then unnamed products keep their price
    lowest, highest = _core.rung_ends(columns, given.rungs, is_mapping, check.clock).reshape(2, -1)
    check.refuse(
        lowest > highest,
        "has no rung of the ladder from its min_price {} to its max_price {}",
        demand.lowest,
        demand.highest,
    )
    demand = given._replace(lowest=lowest, highest=highest, response=factors)
    if response is not None:
        _check_response(demand, check)
    return demand


def _check_response(demand: PriceResponse, check: "_Checker") -> None:
    assert demand.ladder is not None
    assert demand.response is not None
    is_repeated = rows_with(demand.ladder, lambda each: np.diff(np.sort(each)) == 0, check.clock)
    is_odd = rows_with(demand.response, lambda each: ~((each >= 0) & (each < np.inf)), check.clock)
    is_off = (demand.lowest == demand.highest) & (demand.lowest != demand.price)
    is_bad, is_held = np.zeros((2, demand.rows), np.bool_)
    doubted = demand.rows if is_odd.any() or is_off.any() else 0
    for block, part in demand.parts(doubted, check.clock):
        is_held[block] = ~np.any(part.ladder == part.lowest[:, None], axis=1)
        if (factors := part.allowed().response) is not None:
            is_bad[block] = ~np.all((factors >= 0) & (factors < np.inf), axis=1)
    check.refuse(is_bad, "needs a finite response of 0 or more for each rung")
    check.refuse(is_held & is_off, "is held at {}, with no response", demand.lowest)
    check.refuse(is_repeated, "has the same price on two rungs")


def _beside(table: Floats, column: Floats) -> Floats:
    rows = np.broadcast_shapes(table.shape[:1], column.shape[:1])
    return np.hstack([np.broadcast_to(each, rows + each.shape[1:]) for each in (table, column)])


class _Checker:
    def __init__(self, model: Compiled, budget: Budget) -> None:
        self._context, self.clock = budget.untimed, budget.context
        self.model, self._aligner, self.size = model, Aligner(model.ids), model.size

    def column(self, given: Any, name: str) -> Floats:
        """Return an argument as one number per product or one for all, with NaN where missing."""
        if isinstance(given, str):
            given = self.model.attribute_numbers(given, name, name)
        given = self._aligner.entries(np.nan if given is None else given, name, np.nan)
        if not hasattr(given, "__len__") or getattr(given, "ndim", 1) == 0:
            return floats([given], name, 1, False)
        return floats(given, name, self.size, False)

    def bound(self, given: Any, name: str, none: float) -> Floats:
        values = self.column(given, name)
        if not self.are_within(values, -LARGEST, LARGEST):
            is_none = np.isnan(values) | (values * np.sign(none) > LARGEST)
            self.within(np.where(is_none, 0, values), -LARGEST, LARGEST, name)
            values = np.where(is_none, none, values)
        return values

    def table(self, given: Any, name: str) -> Floats:
        """Return an argument as a new table padded with NaN, with one row or a row per product."""
        if isinstance(given, str):
            given = self.model.attributes.find(given, name)
            given = given[:, None] if given.ndim == 1 and given.dtype != object else given
        if hasattr(given, "to_list") and not hasattr(given, "iloc"):  # a Polars series
            parts = blocks(len(given), _ROW_COST, self.clock)
            given = [row for block in parts for row in given[block].to_list()]
        if is_series(given) and not _is_ragged(given) and self._are_ids(Labels.of(given.index)):
            given = self._aligner.rows(given, name).to_numpy()[:, None]
        elif isinstance(given, Mapping):  # a lone price is its product's whole ladder
            rows = self._aligner.entries(given, name, ())
            given = [(each,) if isinstance(each, Real) else each for each in rows]
        elif getattr(given, "ndim", 1) == 2 or _is_ragged(given):
            given = self._aligner.rows(given, name)
        shape: tuple[int, ...] = getattr(given, "shape", None) or (0,)
        if _is_ragged(given):
            values = self._padded(list(given), name)
        elif len(shape) == 2 and shape[0] == self.size:
            self._refuse_rungs(shape[1], name)
            values = np.empty(shape)
            for block in blocks(self.size, shape[1], self.clock):
                values[block] = numbers(getattr(given, "iloc", given)[block], name)
        else:
            self._refuse_rungs(shape[-1], name)
            values = numbers(given, name, True)
        if values.ndim > 2 or (values.ndim == 2 and len(values) not in (1, self.size)):
            raise InputError(
                f"{name} has shape {values.shape}, but needs one list for all, or a row for each "
                f"of the {self.size} products"
            )
        values = np.atleast_2d(values)
        self._refuse_rungs(values.shape[1], name)
        return values

    def _are_ids(self, labels: Labels | None) -> bool:
        return labels is not None and set(map(str, labels.values)) == set(
            map(str, self.model.ids.values)
        )

    def _padded(self, given: list[Any], name: str) -> Floats:
        rows = [
            numbers(np.ravel(() if each is None else each), name)
            for block in blocks(len(given), _ROW_COST, self.clock)
            for each in given[block]
        ]
        self._refuse_rungs(width := max(map(len, rows)), name)
        table = np.empty((len(rows), width))
        for block in blocks(len(rows), width + _ROW_COST, self.clock):
            table[block] = np.nan
            for padded, row in zip(table[block], rows[block], strict=True):
                padded[: len(row)] = row
        return table

    def _refuse_rungs(self, width: int, name: str) -> None:
        if width * self.size > MAX_RUNGS:
            raise InputError(f"the {name} has over {MAX_RUNGS:,} rungs in all, which is the limit")

    def are_within(self, values: Floats, least: float, most: float) -> bool:
        """Return whether all values are from `least` to `most`, and none is NaN."""
        low, high = _core.extremes(values, self._context)
        return low >= least and high <= most

    def within(self, values: Floats, least: float, most: float, name: str) -> None:
        if not self.are_within(values, least, most):
            self.refuse(np.isnan(values), f"has no {name}")
            is_outside = (values < least) | (values > most)
            self.refuse(is_outside, f"has {name} {{}}, out of range", values)

    def refuse(self, which: Mask, problem: str, *values: Floats) -> None:
        if self.size and which.any():
            at = int(which.argmax())
            shown = (f"{each[min(at, len(each) - 1)]:g}" for each in values)
            raise at_product(at, f"{self.model.ids.name(at)} {problem.format(*shown)}")


def _is_ragged(given: Any) -> bool:
    """Return whether the argument is a list of rows, which may differ in length."""
    is_series = getattr(given, "ndim", 0) == 1 and given.dtype.kind == "O"
    is_list = is_series or isinstance(given, list | tuple)
    return is_list and any(isinstance(each, Sized) and not isinstance(each, str) for each in given)
