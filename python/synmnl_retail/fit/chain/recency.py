"""How much more recent periods count than old ones."""

import numpy as np

from synmnl_retail.common import Floats
from synmnl_retail.fit.chain.panel import Cells
from synmnl_retail.fit.chain.regression import Regression

_BLOCKS = 26
_SHAPE = 10  # how many sales a prior is worth
# In weeks. Baselines take the one that best forecasts the log's own sales, and levels the first.
_HALF_LIVES = (13.0, 4.0, 8.0, 26.0, 52.0, np.inf)


def lately(times: int, period_days: float | None) -> Floats:
    """Each period's weight in a level. A log is too short to choose a half-life for seasons."""
    weeks = np.arange(times)[::-1] * (period_days or 7) / 7
    weight: Floats = 0.5 ** np.minimum(weeks / _HALF_LIVES[0], 200)
    return weight


class Recency:
    """Units and exposure in cubes of blocks of time x stores x products."""

    def __init__(self, regression: Regression, period_days: float | None) -> None:
        panel = regression.panel
        blocks = min(_BLOCKS, panel.times)
        self._length = panel.times / blocks
        block = panel.time * blocks // panel.times
        self._units, self._exposure = np.zeros((2, blocks, *regression.sold.shape), np.float32)
        for store, rows in enumerate(panel.blocks):
            member = (block[rows] == np.arange(blocks)[:, None]).astype(np.float32)
            self._units[:, store] = member @ panel.units[rows]
            self._exposure[:, store] = member @ regression.exposure[rows]
        self._dispersion = regression.dispersion
        week = 7 / (period_days or 7)
        self.half_life = min((each * week for each in _HALF_LIVES), key=self._loss)
        self.by_time = lately(panel.times, period_days)

    def sums(self) -> tuple[Floats, Floats]:
        """Units and exposure over the dispersion, discounted from each product's last block."""
        blocks = np.arange(len(self._units))[:, None]
        last = np.max(blocks * self._exposure.any(axis=1), axis=0)
        weight = self._decay(self.half_life) ** np.maximum(last - blocks, 0) / self._dispersion
        units, exposure = (
            np.einsum("bsn,bn->sn", each, weight) for each in (self._units, self._exposure)
        )
        return units, exposure

    def _decay(self, half_life: float) -> float:
        return float(0.5 ** (self._length / half_life))

    def _loss(self, half_life: float) -> float:
        """The Poisson loss in forecasting a sixth of the log ahead, from its later blocks."""
        blocks, decay, loss = len(self._units), self._decay(half_life), 0.0
        units, exposure = np.zeros((2, *self._units.shape[1:]), np.float32)
        for block in range(1, blocks):
            units = decay * units + self._units[block - 1]
            exposure = decay * exposure + self._exposure[block - 1]
            if 3 * block >= blocks and (blocks - block) % 2:
                later = slice(block, block + max(blocks // 6, 1))
                forecast = self._exposure[later].sum(axis=0) * self._shrunk(units, exposure)
                sold = self._units[later].sum(axis=0)
                loss += float(np.sum(forecast - sold * np.log(forecast + 1e-20), dtype=np.float64))
        return loss

    def _shrunk(self, units: Cells, exposure: Cells) -> Cells:
        """A quick stand-in for `Baselines`: rates drawn towards the product's times the store's."""
        rate = (units.sum() + 1) / (exposure.sum() + 1)
        prior = (units.sum(axis=0) + 1) / (exposure.sum(axis=0) + 1 / rate)
        prior = prior * ((units.sum(axis=1) + _SHAPE) / (exposure @ prior + _SHAPE))[:, None]
        shape = _SHAPE * self._dispersion.astype(np.float32)
        rates: Cells = (units + shape) / (exposure + shape / prior)
        return rates
