"""What a chain's prices do to its sales. Tables are stores x periods x products.

A product's weight has a constant elasticity to its regular price, and another to a promotion's
discount. Its sales then follow a logit whose share of buyers is fitted, and is not the share of the
visitors: about that share of what one product loses goes to the others.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from synmnl_retail.common import Floats, Ints, Mask
from synmnl_retail.fit.chain.demand import ChainDemand
from synmnl_retail.fit.chain.panel import Cells, Panel, periods_in
from synmnl_retail.io.logs import Records

# A cut in price is a promotion if it ends within so many days.
_PROMOTION_DAYS = 56
# A larger daily log is added up by week.
_MOST_CELLS = 4_000_000
# A price this many times above or below the product's usual one is taken for a slip.
_SLIP = 4
_LEAST_TOTAL, _MOST_UTILITY = 0.05, 20


class PriceHistory(NamedTuple):
    """A log's sales and prices. All are 0 where a product was not on offer at a credible price."""

    units: Cells
    weight: Cells  # in the range's model, at the usual prices and features of 0
    visitors: Cells  # stores x periods x 1
    regular: Cells  # the log of the regular price, less that of `reference`
    discount: Cells  # the log of the price over the regular one
    features: Cells  # a table for each, less its `centre`
    latest: Floats  # stores x products: the latest regular price
    reference: Floats  # each product's usual price
    centre: Floats
    step: int  # the log's periods in each of these
    days: float  # in each of these

    @property
    def usual(self) -> Cells:
        """The units that the range's model expects at the usual prices."""
        units: Cells = self.weight * (self.visitors / (1 + self.weight.sum(axis=2, keepdims=True)))
        return units

    def shared(self, sensitivity: Floats, effects: Floats) -> Cells:
        """Return the units that the range's model expects, with these effects for all stores."""
        price = np.exp(self.regular + self.discount) * self.reference
        utility = np.tensordot(effects, self.features, 1) + effects @ self.centre
        utility -= sensitivity * (price - self.reference)
        return self._replace(weight=self.weight * np.exp(np.clip(utility, -40, 40))).usual

    def of_stores(self, stores: slice) -> "PriceHistory":
        tables = (each[..., stores, :, :] for each in self[:6])
        return PriceHistory._make((*tables, self.latest[stores], *self[7:]))

    def during(self, times: slice) -> "PriceHistory":
        tables = (each[..., times, :] for each in self[:6])
        return PriceHistory._make((*tables, *self[6:]))


def price_history(
    records: Records, panel: Panel, demand: ChainDemand, usual_price: Floats
) -> PriceHistory:
    """Return the tables of a priced log, for all the products of `demand`."""
    values, days = records.offers.values, records.facts.period_days or 7
    assert values is not None
    stores, products = demand.weight.shape
    step = periods_in(7, days) if stores * panel.times * products > _MOST_CELLS else 1
    shape = stores, -(-panel.times // step), products
    row = panel.store * shape[1] + panel.time // step
    first = np.flatnonzero(np.diff(row, prepend=-1))

    def summed(table: Cells) -> Cells:
        cube = np.zeros((stores * shape[1], products), np.float32)
        table = table if step == 1 else np.add.reduceat(table, first, dtype=np.float32)
        cube[row[first], : panel.products] = table
        return cube.reshape(shape)

    is_priced = panel.dense(is_credible(values[:, 0], usual_price[records.offers.product]))
    count, centre = summed(is_priced), np.median(values[:, 1:], axis=0)
    price, *features = (
        summed(panel.dense(each.astype(np.float32)) * is_priced) / np.maximum(count, 1)
        for each in (values[:, 0], *(values[:, 1:] - centre).T)
    )
    periods, visitors = (
        np.bincount(row, each, stores * shape[1]).reshape(stores, -1, 1).astype(np.float32)
        for each in (None, panel.visitors)
    )
    offered, flows = count / np.maximum(periods, 1), demand.flows()
    weight = np.array([flows.weights(x, at) * x for at, x in enumerate(offered)], np.float32)
    regular = regular_prices(price, days * step)
    last = shape[1] - 1 - np.argmax(count[:, ::-1] > 0, axis=1)
    latest = np.take_along_axis(regular, last[:, None], 1)[:, 0]
    reference = np.where(usual_price > 0, usual_price, 1)
    return PriceHistory(
        summed(panel.units * is_priced),
        weight,
        visitors,
        *log_prices(price, regular, reference.astype(np.float32)),
        np.array(features, np.float32).reshape(-1, *shape),
        np.where(latest > 0, latest, reference),
        reference,
        centre,
        step,
        days * step,
    )


def is_credible(price: Floats, usual: Floats) -> Mask:
    """Return which prices are above 0, and near enough to the usual ones not to be slips."""
    return (price * _SLIP > usual) & (price < usual * _SLIP)


def regular_prices(price: Cells, period_days: float | None) -> Cells:
    """Return prices (... x periods x products) with each short dip filled in. 0 is no price.

    This is the closing of mathematical morphology (Serra, 1982), which keeps a lasting step.
    """
    from scipy.ndimage import maximum_filter1d, minimum_filter1d  # a stored fit opens without SciPy

    width = periods_in(_PROMOTION_DAYS, period_days) // 2 * 2 + 1
    closed = minimum_filter1d(maximum_filter1d(price, width, axis=-2), width, axis=-2)
    return np.where(price > 0, closed, 0)


def log_prices(price: Cells, regular: Cells, reference: Cells) -> tuple[Cells, Cells]:
    """Return the logs of the regular price over the reference, and of the price over the former."""
    regular = np.where(price > 0, regular, reference)
    paid = np.where(price > 0, np.maximum(price / regular, 1 / _SLIP), 1)
    return np.log(regular / reference), np.log(paid)


class Response(NamedTuple):
    """The parameters of the response to prices and features."""

    elasticity: Floats  # of each product's weight to its regular price, above 0 if it falls
    promoted: Floats  # the same for a discount
    store: Floats  # what each store adds to both
    effects: Floats  # of the features
    shares: Floats  # the logit's share of buyers: for regular prices, discounts and features

    def factors(
        self, base: Cells, regular: Cells, discount: Cells, features: Cells
    ) -> tuple[Cells, Cells]:
        """Return the factor on the `base` units, and its log's derivative in each of the shares."""
        store, kind = self.store[:, None, None], base.dtype
        parts = [
            -regular * (self.elasticity + store).astype(kind),
            -discount * (self.promoted + store).astype(kind),
            np.tensordot(self.effects.astype(kind), features, 1),
        ]
        share = base / np.maximum(base.sum(axis=2, keepdims=True), 1e-30)
        utility, index = np.zeros_like(base), [share.sum(axis=2)]
        # In a logit, the sales that dearer rivals hand on answer the taker's own price in full. If
        # they are simply passed along, they do not at all. The log can hardly tell, so take half.
        moved = np.einsum("stn,stn->st", share, np.exp(np.minimum(parts[0], _MOST_UTILITY)))
        kept = np.clip(1 + self.shares[0] * (moved - index[0]), _LEAST_TOTAL, 2)
        parts[0] *= np.sqrt(kept)[..., None].astype(kind)
        for part in parts:
            utility += part
            own = np.exp(np.clip(utility, -_MOST_UTILITY, _MOST_UTILITY))
            index.append(np.einsum("stn,stn->st", share, own))
        rises = np.diff(index, axis=0)[..., None]
        total = np.maximum(1 + np.tensordot(self.shares.astype(kind), rises, 1), _LEAST_TOTAL)
        return own / total, -rises / total


def calibration(
    history: PriceHistory, response: Response, chain: ChainDemand, shared: Sequence[Floats]
) -> tuple[Floats, Floats]:
    """Return the `scale` and `history` of a `PriceDemand`. `shared` is for `PriceHistory.shared`.

    The range's model knows best what sells lately, so the two are made to agree on that.
    """
    stores, times, products = history.units.shape
    recent = 0.5 ** np.minimum(np.arange(times)[::-1] * history.step / chain.half_life, 50)
    scale, by_time = np.ones((stores, products)), np.zeros((2, times, products))
    for store in range(stores):
        own = history.of_stores(slice(store, store + 1))
        factors = response._replace(store=response.store[[store]]).factors(own.usual, *own[3:6])
        before, after = own.shared(*shared)[0], (own.usual * factors[0])[0]
        np.divide(recent @ before, recent @ after, out=scale[store], where=after.any(axis=0))
        by_time += before, after * scale[store]
    ratio = np.divide(by_time[0], by_time[1], out=np.ones((times, products)), where=by_time[1] > 0)
    return scale, ratio.repeat(history.step, axis=0)[: len(chain.history)]


class PriceDemand(NamedTuple):
    """All that a fit has learnt of the response to price. Pickles hold these fields' names."""

    response: tuple[Floats, ...]  # the fields of `Response`
    # Draws from the uncertainty of the elasticities, the stores' parts and the regular share.
    draws: tuple[Floats, Floats, Floats]
    reference: Floats  # each product's usual price
    centre: Floats  # the usual value of each feature
    scale: Floats  # stores x products: units at those prices and features, over the range model's
    history: Floats  # times x products: a correction to `ChainDemand.history`
    doubt: str  # why the log cannot tell what a price does, or an empty text
    is_from_promotions: bool  # whether regular prices moved too little to measure the elasticity
    is_share_assumed: bool

    @property
    def share(self) -> float:
        return float(Response(*self.response).shares[0])

    @property
    def elasticity(self) -> Floats:
        """The elasticity of each store's weight for each product to its regular price."""
        response = Response(*self.response)
        return response.elasticity + response.store[:, None]

    def transfers(self, demand: ChainDemand) -> list[float]:
        """Return the price transfer, and the ends of its 90% interval."""
        shares = self.share, *np.quantile(self.draws[2], (0.05, 0.95))
        return [price_transfer(self.units(demand), each) for each in shares]

    def at_prices(
        self, usual: Floats, store: int, values: list[Floats], days: float | None
    ) -> Floats:
        """Return one store's units (periods x products), from those of the range's model.

        `values` has a table of prices and one for each feature.
        """
        response, price, base = Response(*self.response), values[0][None], usual * self.scale[store]
        response = response._replace(store=response.store[[store]])
        features = np.reshape(values[1:], (-1, *price.shape)) - self.centre[:, None, None, None]
        logs = log_prices(price, regular_prices(price, days), self.reference)
        units: Floats = base * response.factors(base[None], *logs, features)[0][0]
        return units

    def units(self, demand: ChainDemand) -> Floats:
        """Return a period's units in each open store, at the usual prices and today's range."""
        weight = demand.weight * demand.today * demand.is_open[:, None]
        reach = demand.customers / (1 + weight.sum(axis=1))
        units: Floats = weight * self.scale * reach[:, None]
        return units


def price_transfer(units: Floats, share: float) -> float:
    """Return the part of the units lost to a rise in price that other products gain, on average.

    `units` is stores x products, and `share` is the logit's share of buyers.
    """
    own = units / np.maximum(units.sum(axis=1, keepdims=True), 1e-300)
    kept = share * (1 - own) / (1 - share * own)
    return float(np.sum(units * kept) / max(units.sum(), 1e-300))


def units_at(units: Floats, utility: Floats, share: float) -> Floats:
    """Return the units (stores x products) after each weight is multiplied by exp(utility)."""
    moved = units * np.exp(np.clip(utility, -_MOST_UTILITY, _MOST_UTILITY))
    index = moved.sum(axis=1) / np.maximum(units.sum(axis=1), 1e-300)
    after: Floats = moved / (1 + share * (index - 1))[:, None]
    return after


def elasticity_table(
    units: Floats, elasticity: Floats, share: Floats | float
) -> tuple[Ints, Floats]:
    """Return the products that sell, and the elasticity of each one's units to each one's price."""
    sells = np.flatnonzero(units.sum(axis=0) > 0)
    units, elasticity = units[:, sells], elasticity[:, sells]
    chance = share * units / np.maximum(units.sum(axis=1, keepdims=True), 1e-300)
    moved = units.T @ (chance * elasticity) - np.diag(np.sum(units * elasticity, axis=0))
    return sells, moved / units.sum(axis=0)[:, None]
