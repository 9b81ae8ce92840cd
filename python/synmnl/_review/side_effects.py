"""What each product does to its store's profit beyond what a chain's fit says.

A fit has one transfer for the category, and only the lifts with clear evidence. So the profit that
it misses in each period is regressed on the products then on offer, within stores and times.
"""

import numpy as np
from scipy import sparse
from scipy.special import softmax

from synmnl._common import Floats, Ints, Mask
from synmnl._fit.chain import MAX_CELLS, Panel
from synmnl._io.logs import Records
from synmnl._review.sales import Sales

# An assumption: one product's transfer differs from the category's by about this much.
_OWN_TRANSFER = 0.15
# Unproven lifts are about so many average products' sales, with these chances before the log is
# seen. They are expected to be smaller in a chain's aisle, where few of the visitors buy,
# and wherever the visitors were not counted.
_SPREADS = 0.0, 0.25, 0.5, 1.0, 2.0
_IN_AN_AISLE, _IN_A_SHOP = (0.8, 0.05, 0.05, 0.05, 0.05), (0.01, 0.01, 0.08, 0.45, 0.45)
_FOOTFALL = 0.1
_MOST_TERMS = 1000
# Beyond so many units, a period's swings outweigh the noise of counting.
_ENOUGH = 200


def side_effect(
    records: Records, sales: Sales, stores: Ints, today: Mask, new: Mask, by_visit: bool
) -> tuple[float, float]:
    """What they add to the gain in a period, and its standard error.

    `stores` places those of `sales` in the log.
    """
    units = sales.units(today) + sales.units(new)
    turnover = sales.units(today) @ np.abs(sales.profit)
    change, sold = turnover @ (1.0 * new - today), units.sum(axis=0)
    own = (_OWN_TRANSFER * sold / max(sold.sum(), 1e-300)) ** 2
    if len(records.offers.visits) * len(sold) > MAX_CELLS:
        return 0.0, float(np.sqrt(own @ change**2))
    x, missed = _misses(records, sales, stores, by_visit)
    terms = np.argsort(-np.einsum("ri,ri->i", x, x), kind="stable")[:_MOST_TERMS]
    x, unit = x[:, terms], np.eye(len(terms))
    scatter, slope = x.T @ x, x.T @ missed
    left = missed - x @ np.linalg.solve(scatter + 1e-6 * unit * (1 + scatter.max()), slope)
    spare = len(left) - np.count_nonzero(np.diag(scatter) > 1e-9) - len(today)
    # Swings that last make the periods fewer than they look.
    lasting = np.clip(left[1:] @ left[:-1] / (left @ left + 1e-300), 0, 0.9)
    noise = (left @ left + 1e-9) / spare * (1 + lasting) / (1 - lasting) if spare > 2 else np.inf
    scatter, slope, found = scatter / noise, slope / noise, []
    is_varied, rest = np.diag(scatter) > 1e-9, np.delete(own * change**2, terms).sum()
    for spread in _SPREADS:
        shared = is_varied * spread / max(today.sum(axis=1).mean(), 2)
        prior = np.diag(own[terms] + shared**2) + np.outer(shared, shared)  # all may lean one way
        posterior = np.linalg.solve(system := unit + prior @ scatter, prior)
        support = (slope @ posterior @ slope - np.linalg.slogdet(system)[1]) / 2
        found.append(
            (support, *(change[terms] @ posterior @ each for each in (slope, change[terms])))
        )
    supports, means, variances = np.array(found).T
    is_aisle = not by_visit or sales.units(today).sum() < _FOOTFALL * sales.customers.sum()
    mean = (chance := softmax(supports + np.log(_IN_AN_AISLE if is_aisle else _IN_A_SHOP))) @ means
    return float(mean), float(np.sqrt(max(chance @ (variances + (means - mean) ** 2) + rest, 0)))


def _misses(records: Records, sales: Sales, stores: Ints, by_visit: bool) -> tuple[Floats, Floats]:
    """The listings and the missed shares of profit: a row a period, centred and weighted."""
    panel, size = Panel(records.offers, len(sales.profit)), np.abs(sales.profit)
    parts = []
    for at, rows in enumerate(panel.blocks[store] for store in stores):
        offered, sold = panel.offered[rows], panel.units[rows]
        weight = sales.flows.weights(offered, at) * offered
        expected = weight / (1 + weight.sum(axis=1, keepdims=True))
        expected *= panel.visitors[rows, None] if by_visit else 1.0
        expected *= np.sum(sold @ size) / (np.sum(expected @ size) + 1e-300)
        count = expected.sum(axis=1)
        missed = (sold - expected) @ sales.profit / (expected @ size + 1e-300) * (count > 0)
        table, trust = np.column_stack([offered, missed]), count / (1 + count / _ENOUGH) + 1e-300
        parts.append((table - np.average(table, 0, trust), trust, panel.time[rows]))
    table, trust, time = map(np.concatenate, zip(*parts, strict=True))
    if len(parts) > 1:
        at_time = sparse.csr_array((trust, (time, np.arange(len(time)))))
        table -= (at_time @ table / (np.bincount(time, trust) + 1e-300)[:, None])[time]
    table *= np.sqrt(trust)[:, None]
    return table[:, :-1], table[:, -1]
