from typing import TypeAlias

from synmnl._core import Context
from synmnl_retail.common import Floats, Indices, Ints, Mask

_Parameters: TypeAlias = tuple[Floats, Floats, Floats]
_Pairs: TypeAlias = tuple[Ints, Indices]
_Bound: TypeAlias = tuple[Floats, Floats, Floats, float, bool]
_Boosts: TypeAlias = tuple[Floats, Floats, Mask]

class Likelihood:
    def __init__(
        self,
        start: Ints,
        product: Indices,
        x: Floats,
        sale_set: Ints,
        sale_product: Ints,
        first: Ints,
        source: Indices,
        most: int,
        context: Context,
    ) -> None: ...
    def kinds(self) -> tuple[Ints, Ints]: ...
    def hits(self) -> tuple[Ints, Indices]: ...
    def sweep(
        self, at: _Parameters, no_purchase: float, visits: Floats, context: Context
    ) -> tuple[float, float, Floats, Floats, Floats]: ...
    def weigh(self, at: _Parameters, by_entry: bool, context: Context) -> tuple[Floats, Floats]: ...
    def pair_sums(
        self, at: _Parameters, by_set: Floats, wanted: _Pairs | None, context: Context
    ) -> Floats: ...
    def pair_sales(self, units: Floats, wanted: _Pairs | None, context: Context) -> Floats: ...

def fit_boosts(
    likelihood: Likelihood, bound: _Bound, start: _Boosts, context: Context
) -> tuple[float, Floats, Floats]: ...
def choose_boosts(
    likelihood: Likelihood, bound: _Bound, start: _Boosts, cost: Floats, context: Context
) -> _Boosts: ...
def value_boosts(
    likelihood: Likelihood, bound: _Bound, start: _Boosts, context: Context
) -> Floats: ...
def pair_noise(
    likelihood: Likelihood,
    entries: tuple[Ints, Ints, Floats, Floats, Floats],
    store: Ints,
    time: Ints,
    blocks: int,
    context: Context,
) -> Floats: ...
