"""Anderson's acceleration of an iteration that lowers a loss."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from synmnl._common import Floats

_MAX_ROUNDS = 1000
_MEMORY = 8
_HALVINGS = 30
# A rise in the loss up to this is accepted: it is no larger than the penalties on the fit.
_SLACK = 1e-3


class Round(NamedTuple):
    point: Floats
    loss: float  # at the point
    image: Floats  # where the iteration goes from there

    @property
    def step(self) -> Floats:
        return self.image - self.point


def fixed_point(
    advance: Callable[[Floats], Round], first: Round, tolerance: float
) -> tuple[Round, bool]:
    """Iterate until a step is within the tolerance. Returns the last round, and whether it was.

    `advance` may move its point to make it valid.
    """
    history = [first]
    for _ in range(_MAX_ROUNDS):
        last = history[-1]
        if np.abs(last.step).max() <= tolerance:
            return last, True
        if len(history) > 1 and _improves(trial := advance(_extrapolated(history)), last):
            history = [*history[-_MEMORY:], trial]
            continue
        for halving in range(_HALVINGS):
            if _improves(trial := advance(last.point + last.step / 2**halving), last):
                break
        else:
            break
        history = [last, trial]
    return history[-1], False


def _extrapolated(history: list[Round]) -> Floats:
    """The mix of the images whose steps cancel best."""
    images = np.array([each.image for each in history])
    steps = images - [each.point for each in history]
    changes = steps[:-1] - steps[-1]
    mix = np.linalg.lstsq(changes @ changes.T, changes @ steps[-1], rcond=1e-13)[0]
    point: Floats = images[-1] - mix @ (images[:-1] - images[-1])
    return point


def _improves(trial: Round, last: Round) -> bool:
    if not (np.isfinite(trial.loss) and np.isfinite(trial.image).all()):
        return False
    rise = trial.loss - last.loss - 1e-12 * abs(last.loss)
    return rise <= _SLACK or bool(rise <= 1 and trial.step @ trial.step < last.step @ last.step)
