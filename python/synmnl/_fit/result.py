"""The result of a fit."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from synmnl._common import (
    Aligner,
    Entries,
    Floats,
    Ids,
    InputError,
    Ints,
    Versioned,
    floats,
    share,
    warn,
)
from synmnl._io.logs import ChoiceLog, Records, records_of
from synmnl._model import Model

_SHOWN = 10


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Versioned):
    """Weights and synergies estimated by `fit`. Print it for a summary.

    Attributes
    ----------
    products
        The log's ids, in the order that the arrays follow.
    weight
        The base weights, beside a no-purchase weight of 1. In a conditional fit they are those of
        a market share of one half.
    synergies
        ``(source, target, boost)`` as `Model` takes them, the best supported first.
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
        period, and infinite where the log cannot tell.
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
    standard_errors: dict[str, Any] = field(default_factory=dict)
    _limits: dict[str, Any] = field(default_factory=dict)  # the fields of `Limits`

    def log_loss(self, log: ChoiceLog) -> float:
        """The mean negative log-likelihood of a log's visits, with products matched by id.

        A conditional fit scores only the visits that bought. The log needs the prices and features
        that the fit has.
        """
        from synmnl._fit.likelihood import Coefficients, Likelihood
        from synmnl._fit.samples import Observations

        records = records_of(log)
        sales = Observations(records.offers, len(records.ids), conditional=self.conditional)
        if not sales.counted:
            raise InputError("the log has no purchases, and a conditional fit scores nothing else")
        known = self._ids().positions(log.products, "the log")
        place = np.full(len(self.weight), -1)
        place[known] = np.arange(len(known))
        source, target, boost = self.synergies
        pairs = place[target] * len(known) + place[source]
        present = np.flatnonzero((place[source] >= 0) & (place[target] >= 0))
        present = present[np.argsort(pairs[present])]
        x = self._utilities(records, known)
        effects = np.ones((len(known), x.shape[1]))
        estimate = Coefficients(self.weight[known], boost[present], effects, present >= 0)
        return Likelihood(sales, x, pairs[present]).loss(estimate, sales.whole) / sales.counted

    def model(
        self,
        profit: ArrayLike | Mapping[Any, float],
        *,
        market_share: float | None = None,
        price: Entries | None = None,
    ) -> Model:
        """The model to optimise, with a no-purchase weight of 1.

        Parameters
        ----------
        profit
            A mapping (or pandas series) from id to profit, or an array in the order of `products`.
        market_share
            The share of all visitors who bought, while the log was kept. A conditional fit needs
            it. Any other has measured it, and takes it only if its count is in doubt.
        price
            The prices at which the weights are to hold, in place of `Fit.price`. A mapping may
            name only those that differ. `profit` must be the profit at these prices.
        """
        even = 1.0 if self.conditional else limits_of(self).even_scale
        check_market_share(market_share, needed=self.conditional, allowed=even is not None)
        scale = np.ones(len(self.weight)) if price is None else self._response(price)
        if market_share is not None and even is not None:
            scale *= even * market_share / (1 - market_share)
        source, target, boost = self.synergies
        synergies = source, target, boost * scale[target]
        profit = _in_order(profit, self.products)
        return Model(profit, self.weight * scale, synergies, products=self.products)

    def _ids(self) -> Ids:
        return Ids.checked(self.products, len(self.weight))

    def _response(self, price: Entries) -> Floats:
        """The factor on each weight at these prices."""
        if self.price is None or self.sensitivity is None:
            raise InputError("the fit has no prices: read the log with price=, or leave out price")
        ids = self._ids()
        given = Aligner(ids).entries(price, "price", self.price)
        given = np.full(len(ids), given) if np.isscalar(given) else given
        given = floats(given, "price", len(ids), False)
        utility = self.sensitivity * (self.price - given)
        for bad in np.flatnonzero(~(np.isfinite(given) & (utility < 300)))[:1]:
            raise InputError(
                f"the price of {ids.name(bad)} is {given[bad]:g}, which the fit cannot reach from "
                f"its usual {self.price[bad]:g}"
            )
        return np.exp(utility)

    def _utilities(self, records: Records, known: Ints) -> Floats:
        """What each entry's price and features add to the log of its weight, as one column."""
        offers, _, facts = records
        lacking = ["price"] * (self.price is not None and not facts.priced)
        for name in lacking + [each for each in self.effects if each not in facts.features]:
            raise InputError(f"the fit uses {name!r}, so the log must be read with it too")
        if offers.values is None:
            return np.empty((len(offers.product), 0))
        utility, product = np.zeros(len(offers.product)), known[offers.product]
        if self.price is not None and self.sensitivity is not None:
            utility -= self.sensitivity[product] * (offers.values[:, 0] - self.price[product])
        for name, effect in self.effects.items():
            utility += effect * offers.values[:, facts.priced + facts.features.index(name)]
        return np.clip(utility, -300, 300)[:, None]

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"effects": {}, "standard_errors": {}, "_limits": {}, **state})

    def __repr__(self) -> str:
        return (
            f"<Fit: {len(self.weight):,} products, {len(self.stability):,} synergies, "
            f"cross-validated log loss {self.cv_log_loss:.4f}>"
        )

    def __str__(self) -> str:
        kind = ", conditional on purchase" if self.conditional else ""
        penalty = f" (penalty {self.penalty:.3g})" if np.isfinite(self.penalty) else ""
        lines = [
            f"Products: {len(self.weight):,}{kind}",
            f"Synergies: {len(self.stability):,}{penalty}",
            f"Cross-validated log loss: {self.cv_log_loss:.4f} "
            f"(plain MNL: {self.plain_cv_log_loss:.4f})",
        ]
        lines += self._effect_lines()
        if len(self.stability):
            lines += ["", *self._strongest()]
        if self.warnings:
            lines += ["", *(f"Warning: {each}" for each in self.warnings)]
        return "\n".join(lines)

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
        rows = [("source", "target", "boost", "base weight", "stability")]
        shown = (column[:_SHOWN] for column in (*self.synergies, self.stability))
        for source, target, boost, stability in zip(*shown, strict=True):
            names = str(self.products[source]), str(self.products[target])
            found = "-" if np.isnan(stability) else f"{stability:.0%}"
            rows.append((*names, f"{boost:+.3g}", f"{self.weight[target]:.3g}", found))
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        layout = "  ".join(f"{{:{side}{n}}}" for side, n in zip("<<>>>", widths, strict=True))
        lines = [layout.format(*row) for row in rows]
        rest = len(self.stability) - _SHOWN
        return [*lines, f"and {rest:,} more"] if rest > 0 else lines


def catalogue_of(log: ChoiceLog, profit: Any) -> Model:
    """The log's products with these profits, and no weight."""
    ids = records_of(log).ids
    return Model(_in_order(profit, ids.values), np.zeros(len(ids)), products=ids)


def _in_order(profit: Any, products: Sequence[Any]) -> Any:
    if not hasattr(profit, "items"):
        return profit
    known: dict[Hashable, float] = dict(profit.items())
    if len(known) < len(profit):
        raise InputError("profit names a product twice")
    try:
        return list(map(known.__getitem__, products))
    except KeyError as error:
        raise InputError(f"profit lacks product {error.args[0]!r}") from None


def _estimate(value: float, error: float) -> str:
    return f"{value:.4g} (standard error {error:.2g})" if np.isfinite(error) else "unknown"


class Limits(NamedTuple):
    """How far the log of a fit reaches. Pickles hold these names."""

    min_price: Floats | None = None
    max_price: Floats | None = None
    cautions: tuple[str, ...] = ()  # one a product
    # If the no-purchases are in doubt: the factor on the weights for a market share of one half.
    even_scale: float | None = None


def limits_of(result: Fit) -> Limits:
    return Limits(**result._limits)


def doubt_prices(result: Fit, price: Floats) -> None:
    """Warn of a price that the log has not seen."""
    least, most, _, _ = limits_of(result)
    assert least is not None
    assert most is not None
    for at in np.flatnonzero((price < least) | (price > most))[:1]:
        warn(
            f"today's price of product {result.products[at]!r}, {price[at]:g}, is outside the "
            f"log's {least[at]:g} to {most[at]:g}, so its weight there is a guess"
        )


def check_market_share(
    given: object, *, needed: bool, allowed: bool, option: str = "market_share"
) -> None:
    if given is None:
        if needed:
            raise InputError(
                "every visit in the log bought something, so it cannot tell how many leave when "
                f"less is offered: give {option}, the share of all visitors who bought"
            )
    elif not allowed:
        raise InputError(f"the log records no-purchases, which fix the share: leave out {option}")
    else:
        share(given, option)
