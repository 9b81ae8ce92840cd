"""The inputs of a review of prices, and the prices that they allow."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from synmnl import InputError
from synmnl._internal import Endings, Ids, real, some, warn
from synmnl_retail.common import Floats, Ints, Mask
from synmnl_retail.fit.chain import PriceHistory, is_credible
from synmnl_retail.io.logs import Records
from synmnl_retail.rules import ladder_of, within_change

# The prices that a log has seen leave out this share at each end, which may be slips.
_RARE = 0.002
# Products are a line if their prices were this close in this share of the periods that had both.
_SAME_PRICE, _MOSTLY = 0.05, 0.8
_MOST_RUNGS = 40
# A cost of so many times its price is that of a case. Most at this share are in another money.
_CASE, _HUNDREDTHS = 3, 0.015


class PriceRequest(NamedTuple):
    """The arguments of `review_prices` that say what prices are allowed, and where."""

    cost: Any
    price: Any = None
    min_price: Any = None
    max_price: Any = None
    change: float = 0.1
    ladder: Any = None
    zones: Any = None

    def checked(self, records: Records, size: int) -> "PriceRequest":
        """Validate the arguments, and return them as arrays of `size` with NaN where not given."""
        ids, change = records.ids, real(self.change, "max_price_change", least=0)
        if change >= 1:
            raise InputError(f"max_price_change must be a share below 1, as 0.1, not {change:g}")
        given = [_amounts(x, name, ids) for name, x in zip(self._fields, self[:4], strict=False)]
        cost, _, lowest, highest = given
        if len(lacking := np.flatnonzero(np.isnan(cost))):
            raise InputError(f"cost lacks product {some(list(map(repr, ids.take(lacking))), 3)}")
        if len(crossed := np.flatnonzero(lowest > highest)):
            raise InputError(f"min_price is above max_price for {ids.name(crossed[0])}")
        padded = [np.pad(each, (0, size - len(ids)), constant_values=np.nan) for each in given]
        ladder = self.ladder
        if ladder is not None and not isinstance(ladder, Endings):
            ladder = _ladder_table(ladder, ids, size)
        return PriceRequest._make((*padded, change, ladder, _zones(self.zones, records)))

    def stores_by_zone(self, stores: Sequence[Any], trading: Ints) -> dict[Hashable, Ints]:
        """Return the positions in `stores` of each zone's `trading` ones."""
        if self.zones is None:
            return {"all": trading}
        found: dict[Hashable, list[int]] = {zone: [] for zone in self.zones.values()}
        if lacking := [stores[at] for at in trading if str(stores[at]) not in self.zones]:
            raise InputError(f"zones lacks store {some(list(map(repr, lacking)), 3)}")
        for at in trading.tolist():
            found[self.zones[str(stores[at])]].append(at)
        return {zone: np.array(own) for zone, own in found.items() if own}

    def bounds(self, ids: Ids, old: Floats, seen: Floats) -> tuple[Floats, Floats]:
        """Return each product's lowest and highest allowed price."""
        lowest = np.where(np.isnan(self.min_price), np.fmin(seen[0], old), self.min_price)
        highest = np.where(np.isnan(self.max_price), np.fmax(seen[1], old), self.max_price)
        # A bound of the user's overrules one of the log's.
        lowest, highest = np.fmin(lowest, self.max_price), np.fmax(highest, self.min_price)
        return within_change(ids, old, (lowest, highest), self.change)

    def rungs(self, ids: Ids, old: Floats, bounds: tuple[Floats, Floats], logged: Floats) -> Floats:
        """Return the allowed prices (products x rungs, with NaN), in the style of the `logged`."""
        if isinstance(self.ladder, Endings):
            return ladder_of(ids, old, bounds, self.ladder, True)
        rungs = _usual_rungs(old, bounds, logged) if self.ladder is None else self.ladder
        rungs, (lowest, highest) = np.c_[old, rungs], (each[:, None] for each in bounds)
        rungs[(rungs < lowest * (1 - 1e-9)) | (rungs > highest * (1 + 1e-9))] = np.nan
        if self.ladder is not None:
            is_stuck = np.isnan(rungs[:, 1:]).all(axis=1) & ~np.isnan(self.ladder).all(axis=1)
            if stuck := ids.take(np.flatnonzero(is_stuck)):
                warn(f"no price on the ladder is within the bounds of {some(stuck)}")
        nearest = np.where(np.isnan(rungs).all(axis=1), np.clip(old, *bounds), np.nan)
        return np.column_stack([rungs, nearest])


def check_costs(ids: Ids, cost: Floats, price: Floats, is_sold: Mask) -> None:
    """Refuse costs that seem to be for another amount, or in another money, than the prices."""
    share, half = np.where(is_sold, cost / price, np.nan), is_sold.sum() / 2
    is_tiny = (share > 0) & (share < _HUNDREDTHS)
    for problem, is_wrong, most in (
        ("most costs are above their prices", share > 1, max(half, 1)),
        (f"a cost is over {_CASE} times its price", share > _CASE, 0),
        ("most costs are tiny beside their prices", is_tiny, half),
    ):
        if np.count_nonzero(is_wrong) > most:
            at = int(np.argmax(is_wrong))
            raise InputError(
                f"{problem}, as {cost[at]:g} against {price[at]:g} for {ids.name(at)}. "
                "Give the cost of one unit, in the log's money"
            )


def seen_prices(records: Records, usual: Floats) -> Floats:
    """Return rows of each product's lowest and highest price in the log, or NaN if it has none."""
    offers, seen = records.offers, np.full((2, len(usual)), np.nan)
    assert offers.values is not None
    is_kept = is_credible(offers.values[:, 0], usual[offers.product])
    price, product = offers.values[is_kept, 0], offers.product[is_kept]
    counts, ranked = np.bincount(product, minlength=len(usual)), price[np.lexsort((price, product))]
    ends, rare, has = np.cumsum(counts), (_RARE * counts).astype(np.int64), counts > 0
    seen[:, has] = ranked[np.array([ends - counts + rare, ends - 1 - rare])[:, has]]
    return seen


def price_lines(history: PriceHistory, stores: Ints, old: Floats) -> Ints:
    """Number the products so that those which have had one price, and have it today, share one.

    The log cannot tell what pricing them apart would do.
    """
    logs = (history.regular + history.discount)[stores] + np.log(history.reference)
    offered, line = history.weight[stores] > 0, np.arange(len(old))
    for at in range(len(old)):
        for other in np.flatnonzero((old[:at] == old[at]) & (line[:at] == np.arange(at))):
            apart = (logs[..., at] - logs[..., other])[offered[..., at] & offered[..., other]]
            if len(apart) and np.mean(np.abs(apart) <= _SAME_PRICE) >= _MOSTLY:
                line[at] = other
                break
    return line


def resolution(prices: Floats) -> float:
    """Return the smallest coin that prices are given in: 1 or 0.01, or less for tiny prices."""
    if (usual := np.median(prices[prices > 0])) >= 50 and np.all(prices == prices.round()):
        return 1.0
    return 0.01 if usual >= 0.1 else float(10 ** (np.floor(np.log10(usual)) - 2))


def _usual_rungs(old: Floats, bounds: tuple[Floats, Floats], logged: Floats) -> Floats:
    """Return round prices between the bounds, which end in 9 if many of the log's do."""
    coin = resolution(logged)
    # Weekly averages blur the endings, and a tenth of all prices would end in 9 by chance.
    has_nines = np.mean(np.round(logged / coin) % 10 == 9) > 0.2
    steps = coin * np.outer(10.0 ** np.arange(15), [1, 5]).ravel()[2 * has_nines :]
    wanted = np.maximum(bounds[1] - bounds[0], 0.2 * old) / _MOST_RUNGS
    step = steps[np.searchsorted(steps, wanted).clip(max=len(steps) - 1)][:, None]
    rungs = (np.floor(bounds[0][:, None] / step) + np.arange(_MOST_RUNGS + 3)) * step
    return np.asarray((rungs - coin * has_nines).round(12))


def _in_order(given: Any, name: str, ids: Ids, missing: Any) -> Any:
    """Return a mapping's values in the products' order, matching ids as text. Others pass."""
    if not hasattr(given, "items"):
        return given
    known = {str(key): value for key, value in given.items()}
    if len(known) < len(given):
        raise InputError(f"{name} names a product twice")
    if known and not any(str(each) in known for each in ids.values):
        raise InputError(f"{name} names none of the log's products, such as {ids.values[0]!r}")
    # Costs and prices may come from a list of all categories, but a limit is meant to apply.
    if name not in ("cost", "price") and (unknown := known.keys() - set(map(str, ids.values))):
        warn(f"{name} names products that the log lacks: {some(sorted(unknown), 3)}")
    return [known.get(str(each), missing) for each in ids.values]


def _numbers(given: Any, name: str) -> Floats:
    try:
        return np.asarray(given, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers") from None


def _amounts(given: Any, name: str, ids: Ids) -> Floats:
    values = _numbers(_in_order(given, name, ids, None), name)
    if values.shape not in ((), (len(ids),)):
        raise InputError(f"{name} has shape {values.shape}, but the log has {len(ids):,} products")
    values = np.broadcast_to(values, len(ids))
    is_bad = np.isinf(values) | ((values <= 0) if name in ("price", "max_price") else (values < 0))
    if len(bad := np.flatnonzero(is_bad)):
        raise InputError(f"the {name} of {ids.name(bad[0])} cannot be {values[bad[0]]:g}")
    return values


def _ladder_table(given: Any, ids: Ids, size: int) -> Floats:
    rows = _in_order(given, "ladder", ids, ())
    if isinstance(rows, str) or not np.iterable(rows):
        raise InputError(f"ladder must be a list of prices, or one for each product, not {rows!r}")
    rows = [_numbers(each, "ladder") for each in rows]
    if not (hasattr(given, "items") or any(each.ndim for each in rows)):
        rows = [np.array(rows)] * len(ids)
    if len(rows) != len(ids):
        raise InputError(f"ladder has {len(rows):,} rows, but the log has {len(ids):,} products")
    if not any(each.size for each in rows):
        raise InputError("ladder has no prices")
    table = np.full((size, max(each.size for each in rows)), np.nan)
    for row, each in zip(table, rows, strict=False):
        row[: each.size] = each.ravel()
    return table


def _zones(given: Any, records: Records) -> dict[str, Hashable] | None:
    if given is None:
        return None
    if not hasattr(given, "items"):
        raise InputError(f"zones must map each store to its zone, and is a {type(given).__name__}")
    zones, stores = {str(store): zone for store, zone in given.items()}, records.facts.stores
    if unknown := sorted(zones.keys() - set(map(str, stores))):
        raise InputError(
            f"zones names store {some(list(map(repr, unknown)), 3)}, which the log lacks"
        )
    if not stores:
        raise InputError("zones needs a log with stores")
    if blank := [store for store, zone in zones.items() if zone is None or zone != zone]:
        raise InputError(f"zones gives store {blank[0]!r} no zone")
    is_mixed = len(set(map(type, zones.values()))) > 1
    return {store: str(zone) for store, zone in zones.items()} if is_mixed else zones
