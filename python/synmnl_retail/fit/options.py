"""The arguments of `fit`."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from synmnl import InputError
from synmnl._internal import real, whole
from synmnl_retail.fit.discovery import MAX_PRODUCTS_FOR_ALL_PAIRS
from synmnl_retail.io.logs import Records

# Is called with the name of a stage, how many of its steps are done, and how many it has.
OnProgress: TypeAlias = Callable[[str, int, int], None]
_MOST_SEGMENTS = 20


class Options(NamedTuple):
    """The arguments of `fit` other than the log, which `fit` documents."""

    synergy: bool = True
    sensitivity: str = "shared"
    candidates: Iterable[tuple[Hashable, Hashable]] | None = None
    max_partners: int | None = None
    cannibalisation: bool = False
    penalty: float | None = None
    folds: int = 5
    starts: int = 3
    resamples: int = 20
    seed: int = 0
    attributes: Any = None
    transfer: float | None = None
    like: Mapping[Hashable, Any] | None = None
    segments: int | str | None = None

    def checked(self, records: Records) -> "Options":
        """Return the options with plain numbers, or raise an error if one does not suit the log."""
        if not len(records.offers.units):
            raise InputError("the log has no purchases, so there is nothing to fit")
        if not isinstance(self.sensitivity, str) or self.sensitivity not in ("shared", "product"):
            raise InputError(f"sensitivity must be 'shared' or 'product', not {self.sensitivity!r}")
        if self.sensitivity == "product" and not records.facts.priced:
            raise InputError("a sensitivity for each product needs prices: name their column")
        if self.sensitivity == "product" and len(records.ids) > MAX_PRODUCTS_FOR_ALL_PAIRS:
            raise InputError(
                f"the log has {len(records.ids):,} products, and each may have its own sensitivity "
                f"for at most {MAX_PRODUCTS_FOR_ALL_PAIRS:,}"
            )
        transfer = None if self.transfer is None else real(self.transfer, "transfer")
        if transfer is not None and not 0 <= transfer <= 1:
            raise InputError(f"transfer must be a share from 0 to 1, not {transfer:g}")
        segments = self.segments
        if isinstance(segments, str) and segments != "auto":
            raise InputError(f"segments must be a number of classes or 'auto', not {segments!r}")
        if not (segments is None or isinstance(segments, str)):
            segments = whole(segments, "segments", 1)
            if segments > _MOST_SEGMENTS:
                raise InputError(f"segments may be at most {_MOST_SEGMENTS}, not {segments:,}")
        if segments not in (None, 1) and _weighs_visits_apart(records):
            raise InputError(
                "segments needs one sampling weight for all visits of a customer. To take the "
                "visits as independent, give columns={'customer': ''} (--column customer=)"
            )
        partners, penalty = self.max_partners, self.penalty
        return self._replace(
            max_partners=None if partners is None else whole(partners, "max_partners", 0),
            penalty=None if penalty is None else real(penalty, "penalty", least=0),
            folds=whole(self.folds, "folds", 2),
            starts=whole(self.starts, "starts", 1),
            resamples=whole(self.resamples, "resamples", 0),
            seed=whole(self.seed, "seed", 0),
            transfer=transfer,
            segments=segments,
        )


def _weighs_visits_apart(records: Records) -> bool:
    """Return whether two visits of one customer have different sampling weights."""
    customer, weight = records.offers.customer, records.offers.importance
    if customer is None or weight is None:
        return False
    one = np.zeros(customer.max() + 1)
    one[customer] = weight
    return not np.allclose(one[customer], weight, atol=0)
