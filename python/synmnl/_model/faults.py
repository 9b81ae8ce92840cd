"""Finding and naming the product or synergy that makes a model's numbers invalid."""

from typing import Any

import numpy as np

from synmnl import _core
from synmnl._common import Floats, Ids, InputError, Ints, first_true

# Every sum that a solve forms stays a normal double between these.
LARGEST, SMALLEST = 1e290, 1e-290
# Cancelling terms this many times larger than their sum leave it too few digits to prove anything.
MAX_CANCELLATION = 1e5


def at_product(position: int, message: str) -> InputError:
    error = InputError(message)
    error.product = position
    return error


def at_synergy(row: int, message: str) -> InputError:
    error = InputError(message)
    error.synergy = row
    return error


def in_range(profit_size: Any, weight_size: Any, no_purchase: Any) -> Any:
    """Return whether sums of this size can neither overflow nor underflow. It also takes arrays."""
    scale, revenue = weight_size + no_purchase, profit_size * weight_size
    # An expected profit is a revenue over a weight, and can underflow where neither does.
    is_normal = (revenue > SMALLEST) & (revenue > SMALLEST * scale)
    return (
        (profit_size * scale < LARGEST)
        & (profit_size < LARGEST)
        & (scale < LARGEST)
        & (is_normal | (profit_size == 0) | (weight_size == 0))
    )


def most_turnover(profit_peak: Any, weight_size: Any, no_purchase: Any) -> Any:
    """Return a bound on any assortment's expected gains plus losses. It also takes arrays."""
    return profit_peak * (weight_size / (no_purchase + weight_size))


def drains(size: int, target: Ints, boost: Floats) -> Floats:
    """Return the sum of the negative boosts on each product."""
    return np.bincount(target, np.minimum(boost, 0), size).astype(np.float64)


def diagnose(
    ids: Ids,
    profit: Floats,
    weight: Floats,
    synergies: tuple[Ints, Ints, Floats],
    no_purchase: float,
) -> InputError:
    source, target, boost = synergies

    def synergy(row: int) -> str:
        return f"synergy {row}, from {ids.name(source[row])} to {ids.name(target[row])},"

    for name, values in ("profit", profit), ("weight", weight):
        if (i := first_true(~np.isfinite(values))) is not None:
            return at_product(i, f"{ids.name(i)} has {name} {values[i]}, which is not finite")
    if (i := first_true(weight < 0)) is not None:
        return at_product(i, f"{ids.name(i)} has weight {weight[i]}, which is negative")
    if (row := first_true(~np.isfinite(boost))) is not None:
        return at_synergy(row, f"{synergy(row)} has boost {boost[row]}, which is not finite")
    with np.errstate(all="ignore"):
        drain = drains(len(weight), target, boost)
        # Half the allowance, so that adding in another order cannot hide what the audit saw.
        if (i := first_true(weight * (1 + _core.OVERDRAFT / 2) + drain < 0)) is not None:
            return at_product(
                i,
                f"{ids.name(i)} has weight {weight[i]}, but its negative boosts add up to "
                f"{drain[i]}, which would push it below 0",
            )
    sizes = [float(np.abs(values).max(initial=0)) for values in (profit, weight, boost)]
    # Either a revenue or an expected profit may be what underflows.
    is_faint = sizes[0] * max(sizes[1:]) < 1e-200 * max(1, no_purchase, *sizes[1:])
    tiny = is_faint and max(*sizes, no_purchase) < 1e200
    advice = (
        f"so {'small that sums would underflow' if tiny else 'large that sums would overflow'}; "
        "rescale the profits, or the weights, boosts and no_purchase together"
    )
    if not tiny and no_purchase > max(sizes):
        return InputError(f"no_purchase is {no_purchase}, {advice}")
    if sizes[2] > max(sizes[:2]):
        row = int(np.abs(boost).argmax())
        return at_synergy(row, f"{synergy(row)} has boost {boost[row]}, {advice}")
    i = int(np.abs(profit if sizes[0] > sizes[1] else weight).argmax())
    return at_product(i, f"{ids.name(i)} has profit {profit[i]} and weight {weight[i]}, {advice}")
