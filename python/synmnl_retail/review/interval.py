"""The gain of the new ranges under each draw of the demand, and the interval that this gives."""

from typing import NamedTuple

import numpy as np

from synmnl._internal import Effort, optimise
from synmnl_retail.common import Floats
from synmnl_retail.fit import OnProgress
from synmnl_retail.review.estimates import CHANCES, DRAWS, Estimate, LogitEstimate
from synmnl_retail.review.search import ROUGH_GAP, RangeChooser
from synmnl_retail.review.side_effects import Residuals, side_effects

# Searches repeated on the draws: at most so many in all, but at least so many for each range.
_MOST_CHOICES, _FEWEST_TURNS = 200, 10
_SMALL = 100


class Certainty(NamedTuple):
    """The estimated gain a customer, its 90% interval, and how often each change recurs."""

    gain: float
    low: float
    high: float
    survival: Floats  # for each product, the share of draws that make the same change
    was_cut_short: bool = False


def certainty(
    estimate: Estimate, search: RangeChooser, effort: Effort, report: OnProgress
) -> Certainty:
    """Value the new ranges under many draws of the demand, and summarise the gains.

    For a logit, the bootstrap's estimate of optimism (Efron, 1983) is subtracted, since a search
    favours products whose sales were overestimated.
    """
    today, new, sales, solution = search.today, search.ranges, estimate.sales, search.solution
    if not (changed := today != new).any():
        return Certainty(0.0, 0.0, 0.0, np.ones(len(sales.profit)))
    corrects_bias = isinstance(estimate, LogitEstimate) and search.is_single
    turns = DRAWS if corrects_bias else max(_MOST_CHOICES // max(search.groups, 5), _FEWEST_TURNS)
    effort = effort._replace(
        gap=max(effort.gap or 0.0, ROUGH_GAP * (len(sales.profit) > _SMALL)),
        time_limit=None if effort.time_limit is None else effort.time_limit / turns,
    )
    gains, optimism, agreed, was_cut_short = [], [], np.zeros(len(sales.profit)), False
    now, rules = sales.earned(today), search.settled_rules()
    for done, (drawn, model) in enumerate(estimate.draws()):
        report("Valuing the changes", done, DRAWS)
        then = drawn.earned(today)
        gains.append(drawn.earned(new) - then)
        if corrects_bias and model is not None:
            found = optimise(model, rules, effort, solution.offered)
            best, was_cut_short = found.offered[None], was_cut_short or found.status == "time_limit"
            optimism.append(drawn.earned(best) - then - (sales.earned(best) - now))
        elif done < turns:
            best = search.best_by_score(drawn.worth(new), effort)
        else:
            continue
        agreed += np.sum((best == new) & changed, axis=0) / turns
    values, customers = np.array(gains), float(sales.customers.sum())
    if optimism:
        values += sales.earned(new) - now - np.mean(optimism) - values.mean()
    residuals = Residuals(estimate.fit, estimate.records, estimate.posterior is not None)
    beside = side_effects(estimate.fit, residuals, sales, estimate.open, today, new, CHANCES)
    # Side effects are linear, so they could take more than there is.
    values = np.maximum(values[:, None] + beside, sales.profit.min(initial=0) * customers - now)
    assert solution.current_profit is not None
    low, middle, high = (np.quantile(values, (0.05, 0.5, 0.95)) / customers).tolist()
    gain = min(middle, solution.expected_profit - solution.current_profit)
    survival = (agreed / np.maximum(changed.sum(axis=0), 1)).round(9)
    return Certainty(gain, min(low, gain), high, survival, was_cut_short)
