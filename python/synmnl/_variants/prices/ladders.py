"""Every allowed price of every product as a table, for the search under price rules."""

from typing import Any, NamedTuple

import numpy as np

from synmnl._common import (
    ROW_TOLERANCE,
    Aligner,
    Budget,
    Floats,
    InputError,
    Ints,
    Mask,
    by_product,
    is_labelled,
    numbers,
)
from synmnl._model import Mixture, Model, at_product, compiled, segments_of, typical
from synmnl._variants.prices.response import PriceArguments, PriceResponse, checked_response

# The search's tables take 8 bytes for each entry, and it holds a few copies of them.
MAX_ENTRIES = 100_000_000
_LARGEST_FACTOR = 1e60


class Ladders(NamedTuple):
    today: Floats
    price: Floats  # products × rungs, rising along each row, with 0 for no rung
    rank: Ints  # equal for prices that differ only by rounding, and -1 for no rung
    factor: Floats  # segments × products × rungs: what the price multiplies the weight by
    is_today: Mask  # products × rungs
    terms: PriceResponse

    def nearest(self, price: Floats, offered: Mask) -> Ints:
        """Return each offered product's rung that is nearest to its price, and -1 for others."""
        distance = np.where(self.rank >= 0, np.abs(self.price - price[:, None]), np.inf)
        return np.where(offered, distance.argmin(axis=1), -1)

    def at(self, rungs: Ints) -> tuple[Floats, Floats]:
        """Return the prices, and each segment's factors. A product at -1 keeps today's price."""
        cells, offered = (np.arange(len(rungs)), rungs), rungs >= 0
        price = np.where(offered, self.price[cells], self.today)
        return price, np.where(offered, self.factor[:, *cells], 1.0)


def refuse_entries(entries: int) -> None:
    if entries > MAX_ENTRIES:
        raise InputError(
            f"with these ladders and rules the search would need {entries:,} numbers, and the "
            f"limit is {MAX_ENTRIES:,}: use fewer rungs"
        )


def checked_ladders(catalogue: Model | Mixture, given: PriceArguments, budget: Budget) -> Ladders:
    """Check the price arguments, which must include a ladder, and return them as tables."""
    model = compiled(typical(catalogue))
    count = segments_of(catalogue).count if isinstance(catalogue, Mixture) else 1
    by_segment = _by_segment(catalogue, given.sensitivity)
    if by_segment is not None:  # a mean is not finite if any entry is not
        with np.errstate(invalid="ignore"):
            given = given._replace(sensitivity=by_segment.mean(axis=0))
    terms = checked_response(model, given, budget)
    if terms.ladder is None:  # there are no products
        terms = terms._replace(ladder=np.empty((1, 0)))
    refuse_entries(6 * count * model.size * terms.rungs[0].shape[1])
    today, allowed = np.array(np.broadcast_to(terms.price, model.size)), terms.allowed()
    if by_segment is not None:
        is_still = (terms.lowest == today) & (terms.highest == today)
        terms = terms._replace(sensitivity=np.where(is_still, 1.0, by_segment))

    assert allowed.ladder is not None
    shape = model.size, allowed.ladder.shape[1]
    order = np.argsort(np.broadcast_to(allowed.ladder, shape), axis=1, kind="stable")
    order = order[:, : np.count_nonzero(~np.isnan(allowed.ladder), axis=1).max(initial=1)]
    price = np.take_along_axis(np.broadcast_to(allowed.ladder, shape), order, axis=1)
    rank, is_today = _ranks(price, today)
    price = np.where(rank >= 0, price, 0.0)
    if allowed.response is not None:
        factor = np.take_along_axis(np.broadcast_to(allowed.response, shape), order, axis=1)
    else:
        with np.errstate(over="ignore"):
            factor = np.exp(terms.sensitivity[..., None] * (today[:, None] - price))
    factor = np.where(rank >= 0, np.broadcast_to(factor, (count, *price.shape)), 0.0)
    if len(extreme := np.flatnonzero((factor > _LARGEST_FACTOR).any(axis=(0, 2)))):
        raise at_product(
            int(extreme[0]),
            f"a rung of {model.ids.name(extreme[0])} multiplies its weight by over "
            f"{_LARGEST_FACTOR:g}, which is more than can be worked with",
        )
    tables: list[Any] = [np.ascontiguousarray(each) for each in (price, rank, factor, is_today)]
    return Ladders._make((today, *tables, terms))


def _ranks(price: Floats, today: Floats) -> tuple[Ints, Mask]:
    """Return each rung's rank, or -1 for a gap or a repeat, and which rungs are today's price."""
    values = np.unique(np.concatenate([price[~np.isnan(price)], today]))
    is_higher = np.diff(values) > ROW_TOLERANCE * np.abs(values[1:])
    ranks = np.concatenate([[0], np.cumsum(is_higher), [-1]])  # NaN is sorted last
    rank = ranks[np.searchsorted(values, price)]
    rank[:, 1:][rank[:, 1:] == rank[:, :-1]] = -1
    return rank, rank == ranks[np.searchsorted(values, today)][:, None]


def _by_segment(catalogue: Model | Mixture, given: Any) -> Floats | None:
    """Return the sensitivities as a table if they have a row for each segment, and else None."""
    if not isinstance(catalogue, Mixture):
        return None
    own = segments_of(catalogue)
    if getattr(given, "ndim", 1) == 2:
        given = Aligner(own.ids).columns(given, "sensitivity")
        given = Aligner(own.names).rows(given, "the rows of sensitivity")
    elif isinstance(given, list | tuple) and given and (is_labelled(given[0]) or np.ndim(given[0])):
        given = [by_product(row, own.ids, "sensitivity") for row in given]
    else:
        return None
    if (table := numbers(given, "sensitivity", True)).shape != (own.count, own.size):
        raise InputError(
            f"sensitivity has shape {table.shape}, but needs ({own.count}, {own.size})"
        )
    return table
