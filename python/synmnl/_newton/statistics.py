"""How a solve went: its time by stage, its nodes and width, and its course."""

import math
from typing import Any, NamedTuple

# A time, with the best profit and the bound then.
Point = tuple[float, float, float]
# What a solve notes, which is little so as to cost little: the clock at its start and at its end,
# its points by that clock, and the kernels' counters or an object whose `counters()` returns it.
Record = tuple[float, float, list[Point], Any]

NO_RECORD: Record = math.nan, math.nan, [], ({}, 0, None)


class Statistics(NamedTuple):
    """How a solve went. If it was stored before synmnl kept these, `seconds` is NaN.

    Attributes
    ----------
    seconds
        The wall time of the solve, without building the model.
    stages
        Those seconds by stage, such as "bags" or "branch". What no stage took is under "other".
    nodes
        The nodes of all search trees, but for those within heuristics.
    width
        The largest width of a tree decomposition that a DP ran on, or None if none ran.
    trace
        (seconds, best profit, upper bound) whenever those changed, ending with the result. Changes
        within about 1% of the time so far are merged. Until there is a bound it is infinite.
    """

    seconds: float
    stages: dict[str, float]
    nodes: int
    width: int | None
    trace: list[Point]

    def __str__(self) -> str:
        stages = ", ".join(f"{name} {seconds:.3g}" for name, seconds in self.stages.items())
        return f"{self.seconds:.3g} s ({stages}), {self.nodes:,} nodes, width {self.width}"


def statistics_of(record: Record, profit: float, bound: float) -> Statistics:
    """Return the statistics of a solve that ended with this profit and bound."""
    began, ended, points, (stages, nodes, width) = settled(record)
    if math.isnan(seconds := ended - began):
        return Statistics(seconds, {}, nodes, width, [])
    trace: list[Point] = []
    for clock, best, most in points:
        # The result allows for rounding, and the points on the way did not.
        figures = float(min(best, profit)), float(max(most, bound))
        if not trace or figures != trace[-1][1:]:
            trace.append((clock - began, *figures))
    trace.append((seconds, float(profit), float(bound)))
    other = max(seconds - sum(stages.values()), 0.0)
    return Statistics(seconds, stages | {"other": other}, nodes, width, trace)


def settled(record: Record) -> Record:
    """Return a record in plain values, as a pickle needs them."""
    began, ended, points, counters = record
    return (
        began,
        ended,
        thinned(points, began),
        counters if type(counters) is tuple else counters.counters(),
    )


def thinned(points: list[Point], began: float) -> list[Point]:
    """Keep the last point in each span over which the time since `began` grows by 1%."""
    return list({int(100 * math.log(each[0] - began + 1e-9)): each for each in points}.values())
