"""Reasons to doubt a result: it goes beyond the sales log, or too many or too few buy."""

import numpy as np

from synmnl import Model
from synmnl._internal import compiled, some, warn
from synmnl_retail.common import Ints, Mask
from synmnl_retail.explain.words import labels, percent

# `synmnl fit` writes these words in this column of the products table.
CAUTION = "fit_caution"
HARDLY_SEEN, NEVER_DROPPED, SELDOM_DROPPED = "hardly seen", "never dropped", "seldom dropped"
ESTIMATED = "estimate"


def unsupported(model: Model, offered: Mask, today: Mask | None = None) -> str:
    """Return a warning on decisions that the sales log says little about, or "" if none.

    With `today`, only the products that are added or dropped are considered.
    """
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
    """Return for each product why the log says little on adding it (or dropping it), or ""."""
    if CAUTION not in model.attributes:
        return [""] * len(products)
    matter = (HARDLY_SEEN, ESTIMATED) if is_added else (HARDLY_SEEN, NEVER_DROPPED, SELDOM_DROPPED)
    return [each if each in matter else "" for each in model.attributes[CAUTION][products].tolist()]


_FEWEST, _MOST = 1e-4, 0.95


def buyers(model: Model, offered: Mask) -> float:
    """Return the share of customers who buy something from the assortment."""
    weight = float(compiled(model).weights(offered).sum())
    return weight / (model.no_purchase + weight)


def buying(share: float) -> str:
    return f"{percent(share)} of customers, under the model"


def implausible(model: Model, offered: Mask) -> str | None:
    """Return a warning if nearly all or nearly no customers buy, and otherwise None."""
    share = buyers(model, offered)
    # Rules may leave little on offer, so a low share must hold for the whole catalogue too.
    is_low = 0 < share < _FEWEST and compiled(model).weight_size < _FEWEST * model.no_purchase
    if not (is_low or share > _MOST):
        return None
    return (
        f"The model has {percent(share)} of customers buying, which is implausible in most shops. "
        f"Weights must be on the scale of the no-purchase weight, here {model.no_purchase:g}, so "
        "they are not units sold or kilograms. --market-share derives them from the units sold"
    )


def doubt_buyers(model: Model, offered: Mask) -> None:
    if (doubt := implausible(model, offered)) is not None:
        warn(doubt)
