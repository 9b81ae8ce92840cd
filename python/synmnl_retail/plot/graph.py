"""The picture of the synergy graph, cut down to the main products if the catalogue is large."""

from typing import TYPE_CHECKING, Any

import numpy as np

from synmnl import Model, Solution
from synmnl._internal import Origin, whole
from synmnl_retail.common import Floats, Ints
from synmnl_retail.explain import labels, largest
from synmnl_retail.plot.style import BLUE, GREY, INK, ORANGE, RED, axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LIMIT = 24
_LONGEST_LABEL = 36
_ARROWS_A_PRODUCT = 2
_KINDS: dict[str, dict[str, Any]] = {
    "offered": {"marker": "o", "facecolor": BLUE, "edgecolor": BLUE},
    "offered only for its lift": {"marker": "D", "facecolor": ORANGE, "edgecolor": ORANGE},
    "left out": {"marker": "o", "facecolor": "white", "edgecolor": GREY},
}


def synergy_graph(
    model: Model, solution: Solution, *, ax: "Axes | None" = None, limit: int = _LIMIT
) -> "Axes":
    """Draw the products, marking those offered, with an arrow for each synergy.

    An arrow points at the product whose weight changes, and its width shows the boost. It is pale
    unless both products are offered. Labels come from the attribute "name", or are the ids.

    Parameters
    ----------
    limit
        The most products to draw. A bigger catalogue is cut down to the synergies that move the
        expected profit most and the chief products carried for their lift, and the title says so.
    """
    origin = Origin(solution)
    model = origin.matching(model)
    limit = whole(limit, "limit", 2)
    offered, effects = solution.offered, origin.demand.effects(solution.offered)
    source, target, boost = model.synergies
    worth = np.abs(boost * (model.profit[target] - solution.expected_profit))
    # Synergies with both products offered rank first, and then those with one.
    rank = worth / (2 * worth.max(initial=0.0) or 1.0) + offered[source] + offered[target]
    products = _chosen(model, solution, rank, limit)
    shown = np.zeros(len(model), np.bool_)
    shown[products] = True
    among = shown[source] & shown[target] & (boost != 0)
    arrows = largest(rank, among, _ARROWS_A_PRODUCT * limit)
    products = _walk(products, source[arrows], target[arrows])
    places = _ring(len(products))

    ax = axes(ax, graph_size(model, limit))
    kind = np.where(offered[products], effects.for_lift[products].astype(int), 2)
    for number, (label, style) in enumerate(_KINDS.items()):
        if len(these := places[kind == number]):
            ax.scatter(
                these[:, 0], these[:, 1], s=70, linewidth=1.5, zorder=3, label=label, **style
            )
    for place, label, out in zip(places, labels(model, products), kind == 2, strict=True):
        _label(ax, place, label, "#6b7580" if out else INK)

    place_of = dict(zip(products.tolist(), places, strict=True))
    strongest = np.abs(boost[arrows]).max(initial=0.0)
    for row in arrows[::-1]:
        ends = place_of[source[row]], place_of[target[row]]
        _arrow(ax, *ends, boost[row] / strongest, offered[source[row]] & offered[target[row]])
    for label, colour, used in (
        ("lifts", BLUE, boost[arrows] > 0),
        ("lowers", RED, boost[arrows] < 0),
    ):
        if used.any():
            ax.plot([], [], color=colour, label=label)

    if len(products) < len(model) or len(arrows) < np.count_nonzero(among):
        ax.set_title(
            f"The {len(products):,} of {len(model):,} products and {len(arrows):,} of "
            f"{np.count_nonzero(boost):,} synergies that matter most",
            fontsize=10,
        )
    ax.set(xlim=(-1.08, 1.08), ylim=(-1.0, 1.0))
    ax.set_axis_off()
    if len(products):
        ax.legend(
            loc="upper center", bbox_to_anchor=(0.5, 0), ncols=5, frameon=False, fontsize=9,
            columnspacing=1.2, handletextpad=0.4,
        )  # fmt: skip
    return ax


def graph_size(model: Model, limit: int = _LIMIT) -> tuple[float, float]:
    """Return the width and height, in inches, that the synergy graph needs."""
    count = min(len(model), limit)
    roomy = len(model) > 12 or any(len(each) > 18 for each in labels(model, np.arange(count)))
    return 10.5 if roomy else 7.2, max(3.8, 1.2 + 0.19 * count)


def _chosen(model: Model, solution: Solution, rank: Floats, limit: int) -> Ints:
    if len(model) <= limit:
        return np.arange(len(model))
    source, target, boost = model.synergies
    effects = Origin(solution).demand.effects(solution.offered)
    impact, real = np.abs(effects.change), boost != 0
    lifters = largest(impact, effects.for_lift, limit // 6)
    rows = [largest(rank, source == product, 1) for product in lifters]
    rows.append(largest(rank, real, 20 * limit))
    chosen: dict[int, None] = {}
    for row in np.concatenate(rows):
        more = chosen | dict.fromkeys([int(source[row]), int(target[row])])
        if len(more) <= limit:
            chosen = more
    chosen |= dict.fromkeys(largest(impact, effects.probability > 0, limit).tolist())
    chosen |= dict.fromkeys(largest(model.weight, np.ones(len(model), np.bool_), limit).tolist())
    return np.array(list(chosen)[:limit], np.int64)


def _walk(products: Ints, source: Ints, target: Ints) -> Ints:
    """Order the products depth first along the arrows, so that partners are drawn close."""
    partners: dict[int, list[int]] = {product: [] for product in products.tolist()}
    for one, other in zip(source.tolist(), target.tolist(), strict=True):
        partners[one].append(other)
        partners[other].append(one)
    seen: dict[int, None] = {}
    stack = [*source.tolist(), *partners][::-1]
    while stack:
        if (product := stack.pop()) not in seen:
            seen[product] = None
            stack.extend(reversed(partners[product]))
    return np.array(list(seen), np.int64)


def _ring(count: int) -> Floats:
    """Return `count` points on a ring, evenly spaced in height so that labels cannot overlap."""
    left = (count + 1) // 2
    y = np.concatenate([1 - (2 * np.arange(n) + 1) / max(n, 1) for n in (left, count - left)])
    side = np.where(np.arange(count) < left, -1, 1)
    return np.column_stack([side * np.sqrt(1 - 0.9 * y**2), -side * y])


def _label(ax: "Axes", place: Floats, text: str, colour: str) -> None:
    text = "".join(each if each.isprintable() else " " for each in text)  # SVG forbids the rest
    ax.annotate(
        text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…",
        (place[0], place[1]),
        (10 * np.sign(place[0]), 0),
        textcoords="offset points",
        ha="left" if place[0] > 0 else "right",
        va="center",
        color=colour,
        fontsize=9,
        parse_math=False,
        usetex=False,
    )


def _arrow(ax: "Axes", start: Floats, end: Floats, strength: float, at_work: bool) -> None:
    from matplotlib.patches import FancyArrowPatch

    # Curve towards the centre, away from the labels. Opposite arrows curve by different amounts.
    inward = np.sign(start[1] * end[0] - start[0] * end[1]) or 1.0
    bow = (0.85 if inward > 0 else 0.5) * (1.05 - float(np.hypot(*(end - start))) / 2)
    ax.add_patch(
        FancyArrowPatch(
            (start[0], start[1]),
            (end[0], end[1]),
            arrowstyle="-|>",
            connectionstyle=f"arc3,rad={inward * bow}",
            mutation_scale=11,
            shrinkA=6,
            shrinkB=7,
            linewidth=0.7 + 2.3 * abs(strength),
            color=BLUE if strength > 0 else RED,
            alpha=0.85 if at_work else 0.28,
        )
    )
