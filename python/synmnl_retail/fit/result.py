"""The result of a fit."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from synmnl import InputError, Mixture, Model
from synmnl._internal import Aligner, Ids, Versioned, floats, warn
from synmnl_retail.common import Entries, Floats, Ints, Mask
from synmnl_retail.fit.chain import ChainDemand, PriceDemand, elasticity_table
from synmnl_retail.fit.classes import Segments
from synmnl_retail.fit.market_share import check_market_share, share_for
from synmnl_retail.fit.prediction import Predictor, expected_units, log_loss, predicted
from synmnl_retail.fit.profits import profits_in_order
from synmnl_retail.io.logs import ChoiceLog, Records, records_of

_SHOWN = 10


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Versioned):
    """Weights and synergies estimated by `fit`. Print it for a summary.

    Attributes
    ----------
    products
        The log's ids and then those of any new products, in the order that the arrays follow.
    weight
        The base weights, beside a no-purchase weight of 1. In a chain they are the average
        store's, at today's range, and with latent classes the average customer's. A conditional
        logit has those of a market share of one half.
    synergies
        ``(source, target, boost)`` as `Model` takes them, the best supported first. They are only
        what pairs do beyond the transfer.
    stability
        For each synergy, the share of resamples that found it too; NaN without resamples.
    conditional
        Whether the log had no no-purchases, so that the fit is conditional on purchase.
    penalty
        The evidence that a pair needed, in standard errors; infinite for plain MNL.
    cv_log_loss, plain_cv_log_loss
        The cross-validated log loss a visit, of this fit and of plain MNL.
    warnings
        What the log could not tell.
    price
        Each product's usual price, at which `weight` and `synergies` hold with every feature at 0.
        None without prices.
    sensitivity
        For each product: its weight falls by exp(-sensitivity * rise in price). None without
        prices.
    effects
        For each feature: a weight is multiplied by exp(effect * feature).
    standard_errors
        Of the sensitivity, under "price", and of each feature's effect. They are clustered by
        customer or period, and infinite where the log cannot tell.
    stores
        The stores' names; empty for a log without.
    transfer
        The share of a dropped product's sales that the others keep, at today's ranges. None for
        single visits that all bought.
    transfer_interval
        A 90% interval for it. None where it is only the logit's own substitution.
    """

    __module__ = "synmnl"  # for pickles to name

    products: Sequence[Any]
    weight: Floats
    synergies: tuple[Ints, Ints, Floats]
    stability: Floats
    conditional: bool
    penalty: float
    cv_log_loss: float
    plain_cv_log_loss: float
    warnings: tuple[str, ...]
    price: Floats | None = None
    sensitivity: Floats | None = None
    effects: dict[str, float] = field(default_factory=dict)
    standard_errors: dict[str, float | Floats] = field(default_factory=dict)
    stores: tuple[Any, ...] = ()
    transfer: float | None = None
    transfer_interval: tuple[float, float] | None = None
    _limits: dict[str, Any] = field(default_factory=dict)  # the fields of `LogCoverage`
    _demand: dict[str, Any] | None = None  # the fields of `ChainDemand`
    _pricing: Mapping[str, Any] | None = None  # the fields of `PriceDemand`
    _segments: dict[str, Floats] | None = None  # the fields of `Segments`
    _net_effect: Floats | None = None  # of each synergy, in a single logit

    @property
    def segments(self) -> int:
        """The number of latent classes of customers; 1 for a fit without, and for a chain."""
        return 1 if self._segments is None else len(self._segments["share"])

    @property
    def price_transfer(self) -> float | None:
        """The share of the sales lost to a rise in price that others gain. None without prices."""
        return self._price_transfers()[0]

    @property
    def price_transfer_interval(self) -> tuple[float, float] | None:
        """A 90% interval for `price_transfer`. None where it is only the logit's own."""
        return self._price_transfers()[1]

    @property
    def estimated(self) -> Mask:
        """Which products are new, so that their sales are estimated from others like them."""
        demand = demand_of(self)
        return (
            np.zeros(len(self.weight), np.bool_) if demand is None else np.isnan(demand.absent_for)
        )

    def log_loss(self, log: ChoiceLog) -> float:
        """Return the mean negative log-likelihood of a log's visits, matching products by id.

        A conditional fit scores only the visits that bought. The log needs the prices and features
        that the fit has.
        """
        records = records_of(log)
        known = self._ids().positions(log.products, "the log")
        return log_loss(self._predictor(), records, known)

    def predict(self, log: ChoiceLog, *, by_period: bool = False, backend: str = "polars") -> Any:
        """Return a table of the units sold and expected in a log, by store and product.

        The columns are store, product, units and expected, and with `by_period` also period. The
        log gives the ranges, prices, features and visitors, so it must hold each store's whole
        range, or else only products that the store never had, which are then added to today's.
        Seasons follow its dates. `backend` is "polars", "pandas" or "pyarrow".
        """
        from synmnl_retail.io.table import make_frame

        predictor = self._predictor()._replace(pricing=pricing_of(self))
        return make_frame(predicted(predictor, records_of(log), by_period), backend)

    def elasticities(self, *, store: Hashable | None = None, backend: str = "polars") -> Any:
        """Return a table of product, price_of and elasticity, for each two products on offer today.

        An elasticity is the percentage by which the product's units change when the regular price
        of the other rises by 1% from `price`, in one `store` or in all. For single visits that
        all bought, it is of shares.
        """
        from synmnl_retail.io.table import make_frame

        if self.price is None or self.sensitivity is None:
            raise InputError("the fit has no prices: read the log with price=")
        rows = slice(None) if store is None else [self._store_at(store)]
        terms: tuple[Floats, Floats, Floats | float]
        if (pricing := pricing_of(self)) and (demand := demand_of(self)):
            if pricing.doubt:
                warn(f"the elasticities are not to be relied on: {pricing.doubt}")
            demand = demand._replace(is_open=demand.is_open | (store is not None))
            terms = pricing.units(demand)[rows], pricing.elasticity[rows], pricing.share
        else:
            _, target, boost = self.synergies
            pooled = self.weight + np.bincount(target, boost, len(self.weight))
            shares, taste, _ = segments_of(self) or (np.ones(1), np.ones((1, 1)), None)
            total = np.sum(weight := pooled * taste, axis=1, keepdims=True)
            buying = total / (1 + total)
            if self.conditional and self._demand is None:
                buying[:] = 1.0 if self.transfer is None else share_for(pooled, self.transfer)
            units = shares[:, None] * buying * weight / total
            terms = units, np.tile(self.sensitivity * self.price, (len(units), 1)), buying
        sells, table = elasticity_table(*terms)
        product, other = (self._ids().take(sells[x].ravel()) for x in np.indices(table.shape))
        return make_frame(
            {"product": product, "price_of": other, "elasticity": table.ravel()}, backend
        )

    def model(
        self,
        profit: ArrayLike | Mapping[Any, float],
        *,
        store: Hashable | None = None,
        market_share: float | None = None,
        price: Entries | None = None,
    ) -> Model:
        """Return the `Model` to optimise for these profits, with a no-purchase weight of 1.

        Parameters
        ----------
        profit
            A mapping (or pandas series) from id to profit, or an array in the order of `products`.
        store
            One of `stores`. By default the average store, weighted by customers.
        market_share
            The share of all visitors who bought, while the log was kept. Single visits that all
            bought need it. A log that counts no-purchases takes it only if that count is in doubt.
        price
            The prices at which the weights are to hold, in place of `Fit.price`. A mapping may
            name only those that differ. `profit` must be the profit at these prices.
        """
        at = "average" if store is None else self._store_at(store)
        weight, (source, target, boost), _ = store_arrays(self, market_share, price, at)
        if self.segments > 1:
            warn(f"one model averages the fit's {self.segments} classes, which Fit.mixture keeps")
        profit = profits_in_order(profit, self.products)
        return Model(profit, weight[0], (source, target, boost[0]), products=self.products)

    def mixture(
        self,
        profit: ArrayLike | Mapping[Any, float],
        *,
        market_share: float | None = None,
        price: Entries | None = None,
    ) -> Mixture:
        """Return a `Mixture` with a segment for each store or latent class, by its visits.

        The arguments are those of `model`. A `market_share` holds within each class.
        """
        weight, synergies, customers = store_arrays(self, market_share, price)
        return Mixture.from_arrays(
            profits_in_order(profit, self.products),
            weight,
            synergies,
            customers=customers,
            names=(self.stores or None) if self.segments == 1 else None,
            products=self.products,
        )

    def _store_at(self, store: Hashable) -> int:
        if str(store) not in (names := list(map(str, self.stores))):
            known = f"its stores are such as {self.stores[0]!r}" if names else "it has none"
            raise InputError(f"the fit lacks store {store!r}: {known}")
        return names.index(str(store))

    def _price_transfers(self) -> tuple[float | None, tuple[float, float] | None]:
        if (pricing := pricing_of(self)) and (demand := demand_of(self)):
            middle, low, high = pricing.transfers(demand)
            return middle, (low, high)
        return self.transfer if self.price is not None and self._demand is None else None, None

    def _predictor(self) -> Predictor:
        logit = self.products, self.weight, self.synergies, self.conditional
        effects = self.price, self.sensitivity, self.effects
        return Predictor(*logit, *effects, self.stores, demand_of(self), segments_of(self))

    def _ids(self) -> Ids:
        return Ids.checked(self.products, len(self.weight))

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"effects": {}, "standard_errors": {}, "_limits": {}, **state})

    def __repr__(self) -> str:
        return (
            f"<Fit: {len(self.weight):,} products, {len(self.stability):,} synergies, "
            f"cross-validated log loss {self.cv_log_loss:.4f}>"
        )

    def __str__(self) -> str:
        kind = ", conditional on purchase" if self.conditional and self._demand is None else ""
        penalty = f" (penalty {self.penalty:.3g})" if np.isfinite(self.penalty) else ""
        lines = [
            f"Products: {len(self.weight):,}{kind}",
            f"Synergies: {len(self.stability):,}{penalty}",
            f"Cross-validated log loss: {self.cv_log_loss:.4f} "
            f"(plain MNL: {self.plain_cv_log_loss:.4f})",
        ]
        lines += [*self._chain_lines(), *self._effect_lines()]
        if len(self.stability):
            lines += ["", *self._strongest()]
        if self.warnings:
            lines += ["", *(f"Warning: {each}" for each in self.warnings)]
        return "\n".join(lines)

    def _chain_lines(self) -> list[str]:
        lines = [f"Stores: {len(self.stores):,}"] if self.stores else []
        if (segments := segments_of(self)) is not None:
            shares = ", ".join(f"{each:.0%}" for each in segments.share)
            lines.append(f"Classes of customers: {self.segments} ({shares} of the visits)")
        if self.transfer_interval is not None:
            low, high = self.transfer_interval
            doubt = f"90% interval {low:.0%} to {high:.0%}" if low < high else "as given"
            lines.append(
                f"Transfer: {self.transfer:.0%} of a dropped product's sales stay ({doubt})"
            )
        if (pricing := pricing_of(self)) and not pricing.doubt:
            lines.append(f"Price transfer: {price_transfer_words(self)}")
        if (demand := demand_of(self)) is not None and demand.traits:
            lines.append(f"Attributes used: {', '.join(demand.traits)}")
        return lines

    def _effect_lines(self) -> list[str]:
        errors, lines = self.standard_errors, []
        if self.sensitivity is not None and np.ndim(errors["price"]):
            low, high = self.sensitivity.min(), self.sensitivity.max()
            lines.append(f"Sensitivity to price: from {low:.4g} to {high:.4g}, by product")
        elif self.sensitivity is not None:
            lines.append(f"Sensitivity to price: {_estimate(self.sensitivity[0], errors['price'])}")
        lines += [
            f"Effect of {name}: {_estimate(effect, errors[name])}"
            for name, effect in self.effects.items()
        ]
        if self.sensitivity is not None:
            lines.append("Prices that were set in answer to demand bias the sensitivity.")
        return lines

    def _strongest(self) -> list[str]:
        rows: list[tuple[str, ...]] = [("source", "target", "boost", "base weight", "stability")]
        shown = (column[:_SHOWN] for column in (*self.synergies, self.stability))
        for source, target, boost, stability in zip(*shown, strict=True):
            names = str(self.products[source]), str(self.products[target])
            found = "-" if np.isnan(stability) else f"{stability:.0%}"
            rows.append((*names, f"{boost:+.3g}", f"{self.weight[target]:.3g}", found))
        if self._net_effect is not None:
            net = ["net effect", *(f"{each:+.0%}" for each in self._net_effect)]
            rows = [(*row, each) for row, each in zip(rows, net, strict=False)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        layout = "  ".join(f"{{:{side}{n}}}" for side, n in zip("<<>>>>", widths, strict=False))
        lines = [layout.format(*row) for row in rows]
        rest = len(self.stability) - _SHOWN
        return [*lines, f"and {rest:,} more"] if rest > 0 else lines


def expected_of(fit: Fit, records: Records) -> tuple[Floats, Floats]:
    """Return the expected units of each offer in the fitted log, and each offer set's visitors."""
    # Each period's own fitted level would absorb the residuals, so those levels are not used.
    timeless = records._replace(facts=records.facts._replace(times=()))
    return expected_units(fit._predictor(), timeless, np.arange(len(records.ids)))


def forecast_of(fit: Fit, records: Records) -> Floats:
    """Return the expected units of each offer in a later log, whose products the fit all has."""
    known = fit._ids().positions(records.ids.values, "the log")
    return expected_units(fit._predictor(), records, known)[0]


def demand_of(result: Fit) -> ChainDemand | None:
    """Return the chain model that a fit holds, or None if the fit is a single logit."""
    return None if result._demand is None else ChainDemand(**result._demand)


def pricing_of(result: Fit) -> PriceDemand | None:
    """Return a chain's response to price, or None if the fit has none."""
    return None if result._pricing is None else PriceDemand(**result._pricing)


def price_transfer_words(result: Fit) -> str:
    low, high = result.price_transfer_interval or (0, 0)
    return (
        f"{result.price_transfer:.0%} of the sales lost to a rise in price stay (90% interval "
        f"{low:.0%} to {high:.0%})"
    )


def segments_of(result: Fit) -> Segments | None:
    """Return the latent classes of a fit, or None if it has only one."""
    return None if result._segments is None else Segments(**result._segments)


def net_effect_of(result: Fit) -> Floats | None:
    """Return how each synergy's source changes its target's share, or None for a chain."""
    return result._net_effect


def price_response(result: Fit, price: Entries) -> Floats:
    """Return the factor on each product's weight if it has this price and not its usual one."""
    if result.price is None or result.sensitivity is None:
        raise InputError("the fit has no prices: read the log with price=, or leave out price")
    ids = result._ids()
    given = Aligner(ids).entries(price, "price", result.price)
    given = np.full(len(ids), given) if np.isscalar(given) else given
    given = floats(given, "price", len(ids), False)
    utility = result.sensitivity * (result.price - given)
    if not (is_reachable := np.isfinite(given) & (utility < 300)).all():
        bad = int(is_reachable.argmin())
        raise InputError(
            f"the price of {ids.name(bad)} is {given[bad]:g}, which the fit cannot reach from "
            f"its usual {result.price[bad]:g}"
        )
    return np.exp(utility)


def store_arrays(
    result: Fit,
    market_share: float | None,
    price: Entries | None,
    which: int | str = "all",
    most_boosts: int | None = None,
) -> tuple[Floats, tuple[Ints, Ints, Floats], Floats]:
    """Return a fit's weights, synergies and customers, with a row for each store or class.

    `which` is a store's position, "average" or "all".
    """
    even = 1.0 if result.conditional else coverage_of(result).even_scale
    needed = result.conditional and result.transfer is None
    check_market_share(market_share, needed=needed, allowed=even is not None)
    scale = np.ones(len(result.weight)) if price is None else price_response(result, price)
    if (demand := demand_of(result)) is None:
        if market_share is None and result.conditional:
            market_share = share_for(result.weight, result.transfer or 0.0)
        segments = segments_of(result) if which == "all" else None
        shares, taste, evens = segments or (np.ones(1), np.ones((1, 1)), np.array([even]))
        scale = scale * taste
        if market_share is not None and even is not None:
            scale *= evens[:, None] * market_share / (1 - market_share)
        source, target, boost = result.synergies
        return result.weight * scale, (source, target, boost * scale[:, target]), shares
    demand = demand if market_share is None else demand.at_share(market_share)
    flows = demand.average() if which == "average" else demand.flows(demand.links(most_boosts))
    if abs(flows.transfer - demand.transfer) > 0.05 and market_share is not None:
        warn(
            f"at a market share of {market_share:.0%} the model cannot hold a transfer of "
            f"{demand.transfer:.0%}, and has {flows.transfer:.0%}"
        )
    rows = [which] if isinstance(which, int) else slice(None)
    flows = flows._replace(baseline=flows.baseline[rows] * scale, outflow=flows.outflow[rows])
    return *flows.arrays(), demand.customers[rows]


def _estimate(value: float, error: float | Floats) -> str:
    return f"{value:.4g} (standard error {error:.2g})" if np.isfinite(error) else "unknown"


class LogCoverage(NamedTuple):
    """The range of prices in a fitted log, and where it is thin. Pickles hold these names."""

    min_price: Floats | None = None
    max_price: Floats | None = None
    cautions: tuple[str, ...] = ()  # one a product
    # If the no-purchases are in doubt: the factor on the weights for a market share of one half.
    even_scale: float | None = None


def coverage_of(result: Fit) -> LogCoverage:
    return LogCoverage(**result._limits)


def warn_of_unseen_prices(result: Fit, price: Floats) -> None:
    """Warn if a product's price is outside the range of its prices in the fitted log."""
    least, most, _, _ = coverage_of(result)
    assert least is not None
    assert most is not None
    if (is_outside := (price < least) | (price > most)).any():
        at = int(is_outside.argmax())
        warn(
            f"today's price of product {result.products[at]!r}, {price[at]:g}, is outside the "
            f"log's {least[at]:g} to {most[at]:g}, so its weight there is a guess"
        )
