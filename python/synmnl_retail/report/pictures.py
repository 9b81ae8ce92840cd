"""The report's pictures, as images that need no other file."""

import base64
import io
import warnings
from collections.abc import Callable
from functools import partial

from synmnl import Solution, plot
from synmnl._internal import Origin, import_extra
from synmnl_retail.plot import change_curve, graph_size

# Text stays text, for the browser to set in any script; the salt makes the file repeatable.
_SETTINGS = {"svg.fonttype": "none", "svg.hashsalt": "synmnl"}


def pictures(solution: Solution, customers: float | None, time_limit: float) -> dict[str, str]:
    """A data address for each picture."""
    model = Origin(solution).model
    graph = partial(plot.synergy_graph, model, solution)
    newton = partial(plot.newton_steps, model, solution, time_limit=time_limit)
    curve: Callable[..., object] = partial(plot.size_curve, model, solution)
    if solution.added is not None:
        curve = partial(change_curve, solution, customers=customers)
    return {
        "graph": chart(graph, graph_size(model)),
        "curve": chart(partial(curve, time_limit=time_limit)),
        "newton": chart(newton),
    }


def chart(draw: Callable[..., object], size: tuple[float, float] = (6.0, 3.4)) -> str:
    """The data address of what `draw` puts on an `ax`."""
    style = import_extra("matplotlib.style", "plot")
    figure = import_extra("matplotlib.figure", "plot").Figure
    stream = io.BytesIO()
    with style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        sheet = figure(figsize=size, layout="constrained")
        draw(ax=sheet.subplots())
        sheet.savefig(stream, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(stream.getvalue()).decode()
