"""The share of customers who buy, which shows weights that are on the wrong scale."""

from synmnl import Model
from synmnl._internal import compiled, warn
from synmnl_retail.common import Mask
from synmnl_retail.explain.words import percent

_FEWEST, _MOST = 1e-4, 0.95


def buyers(model: Model, offered: Mask) -> float:
    weight = float(compiled(model).weights(offered).sum())
    return weight / (model.no_purchase + weight)


def buying(share: float) -> str:
    return f"{percent(share)} of customers, under the model"


def implausible(model: Model, offered: Mask) -> str | None:
    """What to tell the user, if nearly everyone buys, or nearly no one would buy anything."""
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
