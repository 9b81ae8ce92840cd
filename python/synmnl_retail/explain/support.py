"""Where an assortment goes beyond the log that its model was fitted to."""

import numpy as np

from synmnl import Model
from synmnl._internal import some
from synmnl_retail.common import Ints, Mask
from synmnl_retail.explain.words import labels

# `synmnl fit` writes these words in this column of the products table.
CAUTION = "fit_caution"
HARDLY_SEEN, NEVER_DROPPED, SELDOM_DROPPED = "hardly seen", "never dropped", "seldom dropped"
ESTIMATED = "estimate"


def unsupported(model: Model, offered: Mask, today: Mask | None = None) -> str:
    """What to say beside the answer, or an empty text. With `today`, it is about the changes."""
    if CAUTION not in model.attributes:
        return ""
    note = model.attributes[CAUTION].astype(str)
    changed = np.ones_like(offered) if today is None else offered != today
    doubts = {
        "the log never shows these products dropped, so the gain from dropping them is a guess": (
            (note == NEVER_DROPPED) & ~offered
        ),
        "the log seldom shows these dropped": (note == SELDOM_DROPPED) & ~offered,
        "the log has hardly seen these sell": (note == HARDLY_SEEN)
        & (offered | (today is not None)),
        "the log lacks these, so their sales are estimates": (note == ESTIMATED) & offered,
    }
    return "; ".join(
        f"{doubt}: {some(labels(model, np.flatnonzero(which & changed)), 3)}"
        for doubt, which in doubts.items()
        if np.any(which & changed)
    )


def cautions(model: Model, products: Ints, is_added: bool) -> list[str]:
    """For each product, why the log says little of adding it, or of dropping it."""
    if CAUTION not in model.attributes:
        return [""] * len(products)
    matter = (HARDLY_SEEN, ESTIMATED) if is_added else (HARDLY_SEEN, NEVER_DROPPED, SELDOM_DROPPED)
    return [each if each in matter else "" for each in model.attributes[CAUTION][products].tolist()]
