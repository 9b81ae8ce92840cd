"""What offering a pair's source does to its target's share, once the source's own sales count."""

import numpy as np

from synmnl_retail.common import Floats
from synmnl_retail.fit.likelihood import Coefficients, Likelihood


def net_effects(likelihood: Likelihood, estimate: Coefficients) -> Floats:
    """Return for each pair with a boost the relative change that its source makes to its target.

    The model's sales of the target, in the log's offer sets that have both, are compared with those
    in the same sets without the source.
    """
    sales, x, pairs = likelihood.sales, likelihood.x, len(likelihood.pairs)
    offers, (entry, pair) = sales.offers, likelihood.hits()
    entry, pair = entry[estimate.boost[pair] != 0], pair[estimate.boost[pair] != 0]
    sets = np.searchsorted(offers.start, entry, side="right") - 1
    source = offers._replace(sale_set=sets, sale_product=likelihood.source[pair])
    giver = source.sale_entries(sales.products)
    givers = np.unique(giver, return_inverse=True)[1]
    factor = np.exp(np.sum(x[entry] * estimate.effects[likelihood.target[pair]], axis=1))
    classes = likelihood.by_visits(estimate, sales.whole).classes
    shares = [1.0] if classes is None else classes.share
    beside, apart = np.zeros((2, pairs))
    for logit, share in zip(likelihood.by_class(estimate), shares, strict=True):
        total, weight = likelihood.kernel.weigh(logit.parameters, True, sales.context)
        total, boost = total[sets] + sales.no_purchase, logit.boost[pair] * factor
        rest = total - weight[giver] - np.bincount(givers, boost)[givers]
        visits = share * sales.whole.visits[sets]
        beside += np.bincount(pair, visits * weight[entry] / total, pairs)
        apart += np.bincount(
            pair, visits * (weight[entry] - boost) / np.maximum(rest, 1e-12 * total), pairs
        )
    ratio: Floats = np.divide(beside, apart, out=np.ones(pairs), where=apart > 0)
    return ratio - 1
