"""The pairs that may have a boost, and a quick look at all of them."""

from functools import cached_property
from typing import Any

import numpy as np

from synmnl import InputError
from synmnl._internal import Ids
from synmnl_retail.common import Floats, Ints, Mask
from synmnl_retail.fit.likelihood import Coefficients, Likelihood, by_target
from synmnl_retail.fit.mnl import MnlFit

MAX_PRODUCTS_FOR_ALL_PAIRS = 2000


def listed_pairs(candidates: Any, ids: Ids) -> Ints | None:
    """The distinct candidates as `Likelihood` numbers them, or None for all pairs."""
    if candidates is None:
        if len(ids) > MAX_PRODUCTS_FOR_ALL_PAIRS:
            raise InputError(
                f"the log has {len(ids):,} products, and all pairs are tried for at most "
                f"{MAX_PRODUCTS_FOR_ALL_PAIRS:,}: give the candidates"
            )
        return None
    wrong = InputError("candidates must be a list of (source, target) pairs of product ids")
    try:
        pairs = list(candidates)
        ends = [end for source, target in pairs for end in (source, target)]
    except (TypeError, ValueError):
        raise wrong from None
    if any(isinstance(pair, str) for pair in pairs):
        raise wrong
    source, target = ids.positions(ends, "candidates").reshape(-1, 2).T
    for own in source[source == target][:1]:
        raise InputError(f"candidates pairs {ids.name(own)} with itself")
    return np.unique(target * len(ids) + source)


class Candidates:
    """`pairs` are those of the listed ones that the log shows both together and apart."""

    def __init__(self, plain: MnlFit, listed: Ints | None) -> None:
        self._sales = sales = plain.sales
        self._wanted = None if listed is None else by_target(listed, sales.products)
        listed = np.arange(sales.products**2) if listed is None else listed
        target, source = np.divmod(listed, sales.products)
        visited = (sales.whole.visits > 0).astype(np.float64)
        together = self._sums(plain.likelihood, plain.even, visited) if len(listed) else listed
        always = together == plain.offered_to(visited).round()[target]
        self.never: Ints = listed[(together == 0) & (source != target)]
        self.always: Ints = listed[always & (together > 0) & (source != target)]
        self._usable: Mask = (together > 0) & ~always
        self.pairs: Ints = listed[self._usable]
        self.target: Ints = target[self._usable]
        # Whether the likelihood can hold them all for less than a search would cost.
        self.are_few = together[self._usable].sum() < len(sales.offers.product) / 8 + 20_000
        self._kernel = plain.likelihood.kernel

    @cached_property
    def _sold(self) -> Floats:
        sales = self._sales
        return self._kernel.pair_sales(sales.whole.units, self._wanted, sales.context)[self._usable]

    def surprise(self, likelihood: Likelihood, estimate: Coefficients) -> Floats:
        """How many standard errors more each target sold with its source than is expected.

        It is the signed root of the deviance of that two-by-two table, for independent sales.
        """
        sales = self._sales
        shares = likelihood.shares(estimate, sales.whole.visits)
        inside = self._sums(likelihood, estimate, shares)[self._usable]
        sold = sales.sold[self.target]  # as many as a fit expects
        expected = np.clip(inside, 1e-12 * sold, (1 - 1e-12) * sold)
        deviance = _term(self._sold, expected) + _term(sold - self._sold, sold - expected)
        errors: Floats = np.copysign(np.sqrt(2 * np.maximum(deviance, 0)), self._sold - expected)
        return errors

    def _sums(self, likelihood: Likelihood, estimate: Coefficients, by_set: Floats) -> Floats:
        context = self._sales.context
        return likelihood.kernel.pair_sums(estimate.parameters, by_set, self._wanted, context)


def _term(seen: Floats, expected: Floats) -> Floats:
    ratio = np.divide(seen, expected, out=np.ones(len(seen)), where=(seen > 0) & (expected > 0))
    term: Floats = seen * np.log(ratio)
    return term
