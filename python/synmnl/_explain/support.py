"""Where an assortment goes beyond the log that its model was fitted to."""

import numpy as np

from synmnl._explain.words import labels, some
from synmnl._model import Model
from synmnl._types import Mask

# `synmnl fit` writes these words in this column of the products table.
CAUTION = "fit_caution"
HARDLY_SEEN, NEVER_DROPPED, SELDOM_DROPPED = "hardly seen", "never dropped", "seldom dropped"


def unsupported(model: Model, offered: Mask) -> str:
    """What to say beside the answer, or an empty text."""
    if CAUTION not in model.attributes:
        return ""
    note = model.attributes[CAUTION].astype(str)
    doubts = {
        "the log never shows these products dropped, so the gain from dropping them is a guess": (
            (note == NEVER_DROPPED) & ~offered
        ),
        "the log seldom shows these dropped": (note == SELDOM_DROPPED) & ~offered,
        "the log has hardly seen these sell": (note == HARDLY_SEEN) & offered,
    }
    return "; ".join(
        f"{doubt}: {some(labels(model, np.flatnonzero(which)), 3)}"
        for doubt, which in doubts.items()
        if which.any()
    )
