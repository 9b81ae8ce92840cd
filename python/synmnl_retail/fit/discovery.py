"""How much evidence a pair needs, and which pairs a cap on partners leaves."""

from collections import defaultdict
from statistics import NormalDist

import numpy as np

from synmnl_retail.common import Floats, Ints, Mask

# The share of the pairs found that may be false, on average.
_FALSE_SHARE = 0.05


def level_for(found: int, tests: int) -> float:
    """The evidence that so many pairs need, in standard errors, after Benjamini and Hochberg.

    It is stricter for the first few, so that most logs without synergy give none at all.
    """
    return -NormalDist().inv_cdf(_FALSE_SHARE * (found - 0.75) / tests)


def allowed_level(evidence: Floats, tests: int) -> float:
    """The lowest level that as many pairs pass as it is meant for."""
    ranked = np.sort(evidence[evidence > 1.6])
    levels = (level_for(found, tests) for found in range(len(ranked), 0, -1))
    passed = (level for level, each in zip(levels, ranked, strict=True) if each >= level)
    return next(passed, level_for(1, tests))


def with_room(source: Ints, target: Ints, order: Ints, max_partners: int) -> Mask:
    """The pairs that are left when they are taken in this order, while both ends have room."""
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
