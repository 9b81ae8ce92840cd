"""Testing all pairs of one source together, since a decoy may lift several products a little.

Such products compete, so each lift alone hardly shows. The test compares the fits with and without
the pairs. Boosts of at least 0 make it one-sided, and it then has a degree of freedom for each
boost that is not 0 (Wollan and Dykstra, 1986).
"""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from synmnl_retail.common import Floats, Ints, Mask
from synmnl_retail.fit.estimator import ROUGH, Estimator
from synmnl_retail.fit.likelihood import Coefficients

# With more pairs than this, a few weak lifts are lost among the rest.
MOST_MEMBERS = 20
# The most false pairs, on average, that a source brings along once it has passed the test.
_FALSE_MEMBERS = 1 / 3


class Group(NamedTuple):
    """Some pairs of one source, with the noise of their joint evidence and the z-score it needs."""

    pairs: Ints  # coded as in a likelihood
    dispersion: float
    freedom: float
    threshold: float

    @property
    def member_threshold(self) -> float:
        """The z-score that each pair needs once the group has passed."""
        return -NormalDist().inv_cdf(_FALSE_MEMBERS / len(self.pairs))

    def members(self, estimator: Estimator) -> Mask:
        return np.isin(estimator.likelihood.pairs, self.pairs)

    def tried(self, estimator: Estimator, start: Coefficients) -> Coefficients | None:
        """Return the fit with the group's pairs if they have enough evidence, and None if not."""
        members = self.members(estimator)
        start = start._replace(boost=start.boost * ~members, active=start.active & ~members)
        without = estimator.maximise(start, ROUGH / 3)
        trial = estimator.maximise(without._replace(active=without.active | members), ROUGH / 3)
        statistic = 2 * (without.loss - trial.loss) / self.dispersion
        found = np.count_nonzero(trial.boost[members])
        return trial if z_score(statistic, found, self.freedom) >= self.threshold else None


def z_score(statistic: Floats | float, count: ArrayLike, freedom: float) -> Floats:
    """Return the z-score that is as rare as a chi-square statistic on `count` degrees of freedom.

    `freedom` is that of the variance by which it was divided. This is Paulson's (1942) normal
    approximation to the F distribution.
    """
    terms = np.maximum(count, 1)
    root, own, other = np.cbrt(np.maximum(statistic, 0) / terms), 2 / 9 / terms, 2 / 9 / freedom
    z: Floats = ((1 - other) * root - (1 - own)) / np.sqrt(own + other * root**2)
    return z
