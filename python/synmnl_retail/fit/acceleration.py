"""Two ways to speed up a fixed-point iteration that lowers a loss."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from synmnl_retail.common import Floats

_MAX_ROUNDS = 1000
# Rounds without a lower loss or a shorter step, after which the iteration has stalled.
_PATIENCE = 50
_MEMORY = 8
_HALVINGS = 30
# After so many halvings, a step that raises the loss and lengthens the next one ends the iteration.
_UPHILL = 4
# A rise in the loss up to this is accepted: it is no larger than the penalties on the fit.
_SLACK = 1e-3
# The factor by which SQUAREM's longest stride grows after a success, or shrinks after a failure.
_STRIDE = 4.0

Ending = Literal["converged", "stalled", "limit"]


class Round(NamedTuple):
    """One evaluation of the iteration: a point, its loss, and the point that it maps to."""

    point: Floats
    loss: float  # at the point
    image: Floats  # where the iteration goes from there

    @property
    def step(self) -> Floats:
        return self.image - self.point


def fixed_point(
    advance: Callable[[Floats], Round], first: Round, tolerance: float
) -> tuple[Round, Ending]:
    """Iterate until a step is within the tolerance. Return the last round and why it is last.

    This is Anderson acceleration (Walker and Ni, 2011). `advance` may move its point to make it
    valid.
    """
    history, lowest, shortest, gained = [first], math.inf, math.inf, 0
    for count in range(_MAX_ROUNDS):
        last = history[-1]
        if (length := np.abs(last.step).max()) <= tolerance:
            return last, "converged"
        if last.loss < lowest - _SLACK / _PATIENCE or length < 0.99 * shortest:
            lowest, shortest, gained = min(lowest, last.loss), min(shortest, length), count
        elif count - gained >= _PATIENCE:
            return last, "stalled"
        if len(history) > 1 and _improves(trial := advance(_extrapolated(history)), last):
            history = [*history[-_MEMORY:], trial]
            continue
        if (shorter := _along_step(advance, last)) is None:
            return last, "stalled"
        history = [last, shorter]
    return history[-1], "limit"


def squarem(
    advance: Callable[[Floats], Round], first: Round, tolerance: float, most: float
) -> tuple[Round, Ending]:
    """Iterate as `fixed_point` does, by SQUAREM (Varadhan and Roland, 2008), for `most` rounds.

    Anderson's method is drawn to saddle points, such as that where all latent classes are alike.
    This one only ever goes further the way that the iteration is going.
    """
    last, longest = first, _STRIDE
    for _ in range(math.ceil(min(most, _MAX_ROUNDS) / 3)):
        if np.abs(last.step).max() <= tolerance:
            return last, "converged"
        plain = advance(last.image)
        bend = plain.step - last.step
        stride = np.clip(np.sqrt(np.sum(last.step**2) / np.sum(bend**2)), 1, longest)
        trial = advance(advance(last.point + 2 * stride * last.step + stride**2 * bend).image)
        if trial.loss <= plain.loss + _SLACK and np.isfinite(trial.image).all():
            last, longest = trial, max(longest, _STRIDE * stride)
        else:
            last, longest = plain, max(stride / _STRIDE, 1)
    return last, "limit"


def _along_step(advance: Callable[[Floats], Round], last: Round) -> Round | None:
    """Return the first acceptable round as the last step is halved, or None if there is none."""
    for halving in range(_HALVINGS):
        if _improves(trial := advance(last.point + last.step / 2**halving), last):
            is_worse = trial.loss > last.loss and trial.step @ trial.step >= last.step @ last.step
            return None if is_worse and halving >= _UPHILL else trial
    return None


def _extrapolated(history: list[Round]) -> Floats:
    """Return Anderson's next point: the mix of recent images whose steps cancel best."""
    images = np.array([each.image for each in history])
    steps = images - [each.point for each in history]
    changes = steps[:-1] - steps[-1]
    mix = np.linalg.lstsq(changes @ changes.T, changes @ steps[-1], rcond=1e-13)[0]
    point: Floats = images[-1] - mix @ (images[:-1] - images[-1])
    return point


def _improves(trial: Round, last: Round) -> bool:
    """Return whether to accept a trial: its loss is no higher, or little so with a shorter step."""
    if not (np.isfinite(trial.loss) and np.isfinite(trial.image).all()):
        return False
    rise = trial.loss - last.loss - 1e-12 * abs(last.loss)
    return rise <= _SLACK or bool(rise <= 1 and trial.step @ trial.step < last.step @ last.step)
