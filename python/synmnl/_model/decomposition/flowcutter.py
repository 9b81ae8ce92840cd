"""Orders from the FlowCutter separators of the goatd package, where it is installed."""

import contextlib
import threading

from synmnl import _core
from synmnl._common import Indices
from synmnl._model.decomposition import arrays


def flowcutter_order(graph: _core.Graph, steps: int, context: _core.Context) -> Indices | None:
    """A count of steps, unlike goatd's time budgets, gives the same order on every run."""
    try:
        import goatd
    except ImportError:
        return None
    edges = list(zip(graph.ends[::2].tolist(), graph.ends[1::2].tolist(), strict=True))
    found: list[goatd.TreeDecomposition] = []

    def search() -> None:
        with contextlib.suppress(goatd.Error):
            found.append(
                goatd.decompose(goatd.Graph(graph.size, edges), order="flowcutter", steps=steps)
            )

    # goatd cannot be interrupted, so it runs beside a thread that can.
    thread = threading.Thread(target=search, name="synmnl-goatd")
    thread.start()
    while thread.is_alive():
        thread.join(0.05)
        context.poll()
    if not found:
        return None
    fault, _, order = _core.check_bags(
        graph, *arrays.from_lists(found[0].bags, found[0].edges), context
    )
    return None if fault else order
