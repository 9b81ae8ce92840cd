"""Which pairs of products are tested for synergy, and how much evidence each needs."""

from collections import defaultdict
from statistics import NormalDist
from typing import Any

import numpy as np

from synmnl import InputError
from synmnl._internal import Ids
from synmnl_retail.common import Floats, Ints, Mask

# The share of the pairs found that may be false, on average.
_FALSE_SHARE = 0.05
MAX_PRODUCTS_FOR_ALL_PAIRS = 2000


def threshold_for(found: int, tests: int) -> float:
    """Return the z-score that a pair needs if `found` of `tests` pairs are to be accepted.

    It limits the false discovery rate (Benjamini and Hochberg, 1995). It is stricter for the first
    few, so that most logs without synergy give none at all.
    """
    return -NormalDist().inv_cdf(_FALSE_SHARE * (found - 0.75) / tests)


def fdr_threshold(evidence: Floats, tests: int) -> float:
    """Return the z-score threshold that Benjamini and Hochberg's step-up rule gives these pairs."""
    ranked = np.sort(evidence[evidence > 1.6])
    levels = (threshold_for(found, tests) for found in range(len(ranked), 0, -1))
    passed = (level for level, each in zip(levels, ranked, strict=True) if each >= level)
    return next(passed, threshold_for(1, tests))


def within_partner_limit(source: Ints, target: Ints, order: Ints, max_partners: int) -> Mask:
    """Return which pairs are kept, taking them in order unless a product gets too many partners."""
    kept = np.zeros(len(source), np.bool_)
    partners: defaultdict[int, set[int]] = defaultdict(set)
    for pair in order:
        one, other = source[pair], target[pair]
        room = max(len(partners[one]), len(partners[other])) < max_partners
        kept[pair] = room or other in partners[one]
        if kept[pair]:
            partners[one].add(other)
            partners[other].add(one)
    return kept


def listed_pairs(candidates: Any, ids: Ids) -> Ints | None:
    """Return the user's candidate pairs coded as target * products + source, or None for all."""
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
    if len(own := source[source == target]):
        raise InputError(f"candidates pairs {ids.name(own[0])} with itself")
    return np.unique(target * len(ids) + source)
