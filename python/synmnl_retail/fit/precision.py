"""The standard errors of the effects of prices and features."""

from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from synmnl_retail.common import Floats, Mask
from synmnl_retail.fit.covariates import Covariates, independent_columns
from synmnl_retail.fit.likelihood import Coefficients, Likelihood
from synmnl_retail.io.logs import FEW_PERIODS

# With more parameters, shares are small, and each product's sales are taken as independent.
_MOST_DENSE = 4200
_BLOCK = 4_000_000
_ROUNDING = 1e-10


def identified(likelihood: Likelihood, estimate: Coefficients) -> Mask:
    """Return which price and feature columns are not collinear with products or earlier columns."""
    design = _Design(likelihood, estimate, own_price=False)
    return independent_columns(design.reduced, 1e-8 * design.sizes)


def standard_errors(
    likelihood: Likelihood, estimate: Coefficients, effects: Covariates
) -> list[Any]:
    """Return the standard error of each column's effect, as an array if it differs by product.

    They are sandwich estimates (Liang and Zeger, 1986), clustered by customer or by period,
    whichever gives more, or else by offer set. They are never below those of independent visits.
    """
    own = effects.shared_price is not None
    sales = likelihood.sales
    design = _Design(likelihood, estimate, own_price=own)
    free = np.concatenate([effects.moved[:, 0], effects.free[1:]]) if own else effects.free
    reduced = design.reduced[free][:, free] + _ROUNDING * np.diag(design.sizes[free] + 1)
    inverse = np.linalg.inv(reduced)
    direction, variance = design.directions[:, free] @ inverse, np.diag(inverse)
    ways = sales.offers.customer, sales.period if sales.periods >= FEW_PERIODS else None
    for cluster in [each for each in ways if each is not None] or [
        np.arange(len(sales.whole.visits))
    ]:
        clusters = len(np.unique(cluster[sales.whole.visits > 0]))
        scores = design.summed(sales.by_entry(sales.whole.units) - design.expected, cluster)
        scatter = sum(np.sum((part @ direction) ** 2, axis=0) for part in _blocks(scores))
        variance = np.maximum(scatter * clusters / max(clusters - 1, 1), variance)
    errors = np.full(len(free), np.inf)
    errors[free] = np.sqrt(variance)
    first = sales.products if own else 1
    parts = [errors[:first] if own else float(errors[0]), *errors[first:].tolist()]
    return [part / scale for part, scale in zip(parts, effects.scale.tolist(), strict=True)]


class _Design:
    """The derivatives of each offer's log weight, and the Fisher information on the effects.

    `reduced` is that information with the weights and boosts profiled out, and `directions` says
    how those move when an effect does.
    """

    def __init__(self, likelihood: Likelihood, estimate: Coefficients, *, own_price: bool) -> None:
        sales, x = likelihood.sales, likelihood.x
        offers, visits = sales.offers, sales.whole.visits
        self._set = offers.entry_set
        self.expected = likelihood.chances(estimate) * visits[self._set]
        entries = np.arange(len(self._set))
        entry, pair = likelihood.hits()
        entry, pair = entry[estimate.active[pair]], pair[estimate.active[pair]]
        base = estimate.weight[offers.product]
        part = base / (base + np.bincount(entry, estimate.boost[pair], len(entries)))
        others = sales.products + int(estimate.active.sum())
        columns = [
            (part, entries, offers.product),
            (part[entry], entry, sales.products + (np.cumsum(estimate.active) - 1)[pair]),
        ]
        width = others
        for k, column in enumerate(x.T):
            is_own = own_price and k == 0
            columns.append((column, entries, width + offers.product * is_own))
            width += sales.products if is_own else 1
        value, row, column = map(np.concatenate, zip(*columns, strict=True))
        self._slopes = sparse.csr_array((value, (row, column)), shape=(len(entries), width))

        information = self._slopes.T @ self._slopes.multiply(self.expected[:, None]).tocsr()
        sizes = information.diagonal()
        ridge = _ROUNDING * sizes[:others] + (sizes[:others] == 0)
        if width <= _MOST_DENSE:
            information = information.toarray()
            share = self.expected / np.sqrt(np.maximum(visits[self._set], 1e-300))
            for block in _blocks(self.summed(share, np.arange(len(visits)))):
                information -= _gram(block)
            link, own = information[:others, others:], information[others:, others:]
            factors = linalg.lu_factor(information[:others, :others] + np.diag(ridge))
            follow = linalg.lu_solve(factors, link)
        else:
            information = information.tocsc()
            link = information[:others, others:].toarray()
            own = information[others:, others:].toarray()
            inner = information[:others, :others] + sparse.diags_array(ridge)
            follow = splu(inner.tocsc()).solve(link)
        self.sizes: Floats = sizes[others:]
        self.reduced: Floats = own - link.T @ follow
        self.directions: Floats = np.vstack([-follow, np.eye(width - others)])

    def summed(self, by_entry: Floats, group: Any) -> Any:
        """Sum the derivatives, weighted by `by_entry`, within each group of offer sets."""
        at = group[self._set], np.arange(len(by_entry))
        return sparse.csr_array((by_entry, at)) @ self._slopes


def _blocks(matrix: Any) -> list[Any]:
    rows = max(_BLOCK // matrix.shape[1], 1)
    if matrix.shape[0] <= rows:
        return [matrix]
    return [matrix[first : first + rows] for first in range(0, matrix.shape[0], rows)]


def _gram(block: Any) -> Any:
    """Return block.T @ block, by dense arithmetic unless the block is sparse enough to gain."""
    if 10 * block.nnz < block.shape[0] * block.shape[1]:
        return (block.T @ block).toarray()
    dense = block.toarray()
    return dense.T @ dense
