"""What the draws and a backtest say of a change, whether it is one of ranges or of prices."""

from typing import Literal, TypeAlias

import numpy as np

from synmnl_retail.common import Floats

Standing: TypeAlias = Literal["gain", "loss", "unsure"]

_MOST_DRAWS = 2 / 3
# The best of several plain forecasts wins by a little through luck alone.
_CLEARLY_WORSE = 1.05
_SAYINGS = {
    "gain": "the log supports a gain",
    "loss": "the log says that these changes lose money",
    "unsure": "the log cannot tell whether these changes gain",
}


def mostly_gains(gains: Floats) -> bool:
    """Return whether a change gains under enough of the draws to be advised."""
    return bool(np.mean(gains > 0) >= _MOST_DRAWS)


def standing_of(interval: tuple[float, float], is_blind: bool) -> Standing:
    """Return what an interval shows. `is_blind` says that the log cannot compare such changes."""
    low, high = interval
    if is_blind or low <= 0 <= high:
        return "unsure"
    return "gain" if low > 0 else "loss"


def saying(standing: Standing) -> str:
    return _SAYINGS[standing]


def is_beaten(backtest: tuple[float, float] | None) -> bool:
    """Return whether a plain average forecast clearly better than the fit."""
    return backtest is not None and round(backtest[0], 3) > _CLEARLY_WORSE * round(backtest[1], 3)
