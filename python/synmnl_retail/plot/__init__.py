"""The pictures of `synmnl.plot` and of the reports."""

from synmnl_retail.plot.curves import change_curve, range_curve, size_curve, trade_off_curve
from synmnl_retail.plot.graph import graph_size, synergy_graph
from synmnl_retail.plot.newton import newton_steps
from synmnl_retail.plot.review import elasticity_ranges, range_map, transfer_bars

__all__ = [
    "change_curve", "elasticity_ranges", "graph_size", "newton_steps", "range_curve", "range_map",
    "size_curve", "synergy_graph", "trade_off_curve", "transfer_bars",
]  # fmt: skip
