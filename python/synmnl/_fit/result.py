"""The result of a fit."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from synmnl import _arguments
from synmnl._errors import InputError, import_extra
from synmnl._fit.log import ChoiceLog
from synmnl._ids import Ids
from synmnl._model import Model
from synmnl._pickling import Versioned
from synmnl._types import Floats, Ints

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
        The L1 penalty, in standard errors; infinite for plain MNL.
    cv_log_loss, plain_cv_log_loss
        The cross-validated log loss a visit, of this fit and of plain MNL.
    warnings
        What the log could not tell.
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

    def log_loss(self, log: ChoiceLog) -> float:
        """The mean negative log-likelihood of a log's visits, with products matched by id.

        A conditional fit scores only the visits that bought.
        """
        import_extra("scipy", "fit")
        from synmnl._fit.likelihood import Likelihood

        require_log(log)
        visits = log.purchases if self.conditional else log.visits
        if not visits:
            raise InputError("the log has no purchases, and a conditional fit scores nothing else")
        known = Ids.checked(self.products, len(self.weight)).positions(log.products, "the log")
        place = np.full(len(self.weight), -1)
        place[known] = np.arange(len(known))
        source, target, boost = self.synergies
        present = (place[source] >= 0) & (place[target] >= 0)
        offers = log._offers.informative(conditional=self.conditional)
        likelihood = Likelihood(offers, len(known), conditional=self.conditional)
        likelihood.add_pairs(place[source[present]], place[target[present]])
        return float(likelihood.losses(self.weight[known], boost[present]).sum() / visits)

    def model(
        self, profit: ArrayLike | Mapping[Any, float], *, market_share: float | None = None
    ) -> Model:
        """The model to optimise, with a no-purchase weight of 1.

        Parameters
        ----------
        profit
            A mapping (or pandas series) from id to profit, or an array in the order of `products`.
        market_share
            The share of all visitors who bought, while the log was kept. A conditional fit needs
            it, and any other has measured it.
        """
        check_market_share(market_share, conditional=self.conditional)
        scale = 1.0 if market_share is None else market_share / (1 - market_share)
        source, target, boost = self.synergies
        synergies = source, target, boost * scale
        return Model(self._profits(profit), self.weight * scale, synergies, products=self.products)

    def _profits(self, profit: Any) -> Any:
        if not hasattr(profit, "items"):
            return profit
        known: dict[Hashable, float] = dict(profit.items())
        if len(known) < len(profit):
            raise InputError("profit names a product twice")
        try:
            return list(map(known.__getitem__, self.products))
        except KeyError as error:
            raise InputError(f"profit lacks product {error.args[0]!r}") from None

    def __repr__(self) -> str:
        return (
            f"<Fit: {len(self.weight):,} products, {len(self.stability):,} synergies, "
            f"cross-validated log loss {self.cv_log_loss:.4f}>"
        )

    def __str__(self) -> str:
        kind = ", conditional on purchase" if self.conditional else ""
        penalty = f" (penalty {self.penalty:g})" if np.isfinite(self.penalty) else ""
        lines = [
            f"Products: {len(self.weight):,}{kind}",
            f"Synergies: {len(self.stability):,}{penalty}",
            f"Cross-validated log loss: {self.cv_log_loss:.4f} "
            f"(plain MNL: {self.plain_cv_log_loss:.4f})",
        ]
        if len(self.stability):
            lines += ["", *self._strongest()]
        if self.warnings:
            lines += ["", *(f"Warning: {each}" for each in self.warnings)]
        return "\n".join(lines)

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


def require_log(log: object) -> None:
    if not isinstance(log, ChoiceLog):
        raise InputError(
            f"log must be a ChoiceLog, not {type(log).__name__}: "
            "see read_choices and ChoiceLog.from_frame"
        )


def check_market_share(share: object, *, conditional: bool, option: str = "market_share") -> None:
    if share is None:
        if conditional:
            raise InputError(
                "every visit in the log bought something, so it cannot tell how many leave when "
                f"less is offered: give {option}, the share of all visitors who bought"
            )
    elif not conditional:
        raise InputError(f"the log records no-purchases, which fix the share: leave out {option}")
    else:
        _arguments.share(share, option)
