"""Time against the number of products, and against width, on logarithmic axes."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bench.contest import ALL, DWAVE, HIGHS, NUMBA, ONE, READ, TOULBAR2
from bench.instances import REGIMES
from bench.markdown import Row, where
from bench.test_wide import SWEEP_SIZE

_STYLES = {
    ALL: {"color": "#0072b2", "marker": "o", "linewidth": 2.2},
    ONE: {"color": "#56b4e9", "marker": ".", "linestyle": "--"},
    NUMBA: {"color": "#d55e00", "marker": "s"},
    DWAVE: {"color": "#009e73", "marker": "D"},
    HIGHS: {"color": "#cc79a7", "marker": "P"},
    TOULBAR2: {"color": "#e69f00", "marker": "X"},
    READ: {"color": "#777777", "linestyle": ":"},
}
_CAPPED = {"marker": "^", "markerfacecolor": "none", "linestyle": "none", "markersize": 8}


def draw(thin: list[Row], wide: list[Row], file: Path) -> None:
    figure = Figure(figsize=(11, 7), layout="constrained")
    panels = figure.subplots(len(REGIMES), 3, sharey=True)
    for regime, (*by_size, by_width) in zip(REGIMES, panels, strict=True):
        for graph, axes in zip(("path", "tree"), by_size, strict=True):
            _lines(axes, where(thin, graph=graph, regime=regime), "n")
            axes.set(title=f"{graph}, {regime}", xscale="log", xlabel="products")
        rows = where(wide, graph="ktree", n=SWEEP_SIZE, regime=regime)
        _lines(by_width, rows, "k")
        by_width.set(
            title=f"k-tree of {SWEEP_SIZE} products, {regime}",
            xlabel="width (log₂ of a table's states)",
            xticks=sorted({row["k"] for row in rows}),
        )
        by_size[0].set_ylabel("seconds, from arrays to proven answer")
    handles = [Line2D([], [], label=who, **style) for who, style in _STYLES.items()]
    handles.append(Line2D([], [], label="stopped at its cap", color="black", **_CAPPED))
    figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False)
    file.parent.mkdir(exist_ok=True)
    figure.savefig(file, dpi=110)


def _lines(axes: Axes, rows: list[Row], x: str) -> None:
    for who, style in _STYLES.items():
        for capped in (False, True):
            points = [row for row in where(rows, who=who) if row.get("capped", False) == capped]
            axes.plot(
                [row[x] for row in points],
                [row["seconds"] for row in points],
                **(style | _CAPPED if capped else style),
            )
    axes.set_yscale("log")
    axes.grid(alpha=0.25)
