"""What results, explanations and reports need of any kind of demand."""

from typing import NamedTuple, Protocol

from synmnl import _core
from synmnl._common import Entries, Floats, Ids, Mask
from synmnl._model.attributes import Attributes


class Effects(NamedTuple):
    """What each product does for an assortment. `Explanation` says what each array means."""

    probability: Floats
    profit_share: Floats
    boost_received: Floats
    boost_lent: Floats
    lent_profit: Floats
    change: Floats
    for_lift: Mask


class Demand(Protocol):
    """Figures are for one customer."""

    size: int
    ids: Ids
    attributes: Attributes

    def mask(self, offered: Entries, name: str = "offered") -> Mask: ...

    def expected_profit(self, offered: Mask, context: _core.Context) -> float: ...

    def probabilities(self, offered: Mask) -> Floats:
        """The chance that each product is bought."""

    def earnings(self, offered: Mask) -> Floats:
        """Each product's part of the expected profit."""

    def effects(self, offered: Mask) -> Effects:
        """Among them, the change in expected profit if each product alone were added or dropped."""
