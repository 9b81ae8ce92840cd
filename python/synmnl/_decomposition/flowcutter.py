"""Orders from the goatd package, where it is installed."""

from collections.abc import Callable, Iterator

from synmnl import _core
from synmnl._types import Indices


def flowcutter_orders(
    graph: _core.Graph, size: int, context: _core.Context
) -> Iterator[tuple[float, Callable[[], Indices]]]:
    yield from ()
