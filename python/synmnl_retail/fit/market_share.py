"""The share of visitors who buy, and the transfer that it implies in a plain logit."""

import numpy as np

from synmnl import InputError
from synmnl_retail.common import Floats, share

# Without a count of visitors, a chain's fit takes so many to have come that this share bought. It
# is small so that the logit adds next to nothing to the transfer.
NOMINAL_SHARE = 0.01


def logit_transfer(sales: Floats, market_share: float) -> float:
    """Return the mean share of a dropped product's sales that move to others in a plain logit."""
    share = sales / sales.sum()
    return float(share @ (market_share * (1 - share) / np.maximum(1 - market_share * share, 1e-12)))


def share_for(weight: Floats, transfer: float) -> float:
    """Return the market share at which a plain logit with these weights has this transfer."""
    shares = np.linspace(NOMINAL_SHARE, 0.95, 95)
    if len(weight) == 1:
        return 0.5
    return float(np.interp(transfer, [logit_transfer(weight, each) for each in shares], shares))


def check_market_share(
    given: object, *, needed: bool, allowed: bool, option: str = "market_share"
) -> None:
    """Raise an error if a market share is needed but missing, not allowed, or out of range."""
    if given is None:
        if needed:
            raise InputError(
                "every visit in the log bought something, so it cannot tell how many leave when "
                f"less is offered: give {option}, the share of all visitors who bought"
            )
    elif not allowed:
        raise InputError(f"the log records no-purchases, which fix the share: leave out {option}")
    else:
        share(given, option)
