"""What the pictures draw, read back from their axes."""

import io
import itertools
import sys
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure

from synmnl import InputError, Model, SynmnlError, plot, reference, solve
from synmnl.datasets import demo, synthetic

PICTURES = [plot.synergy_graph, plot.newton_steps, plot.size_curve]


@pytest.fixture
def ax():
    return Figure(layout="constrained").subplots()


def drawn(ax):
    return {each.get_label(): each for each in [*ax.lines, *ax.collections]}


def assortments(model, obeyed):
    """Size, revenue and weight of every assortment that obeys."""
    masks = np.array(list(itertools.product([False, True], repeat=len(model))))
    masks = masks[obeyed(masks)]
    source, target, boost = model.synergies
    matrix = np.zeros((len(model), len(model)))
    matrix[source, target] = boost
    weights = masks * (model.weight + masks @ matrix)
    return masks.sum(axis=1), weights @ model.profit, weights.sum(axis=1)


def test_the_graph_marks_each_product_and_points_each_arrow(ax):
    model = demo()
    solution = solve(model)
    assert plot.synergy_graph(model, solution, ax=ax) is ax
    at = {text.xy: text.get_text() for text in ax.texts}
    marked = {
        each.get_label(): {at[tuple(place)] for place in each.get_offsets()}
        for each in ax.collections
    }
    lifters = {"milk-frother", "lever-machine"}
    assert marked == {
        "offered": set(solution.products) - lifters,
        "offered only for its lift": lifters,
        "left out": set(model.products) - set(solution.products),
    }
    source, target, _ = model.synergies
    assert {tuple(at[end] for end in arrow._posA_posB) for arrow in ax.patches} == {
        (model.products[s], model.products[t]) for s, t in zip(source, target, strict=True)
    }
    assert ax.get_title() == ""


def test_a_big_graph_is_cut_to_what_matters_and_says_so(ax):
    model = synthetic("tree", 3000)
    solution = solve(model)
    plot.synergy_graph(model, solution, ax=ax, limit=10)
    source, target, boost = model.synergies
    worth = boost * (model.profit[target] - solution.expected_profit)
    best = np.argmax(worth * (solution.offered[source] & solution.offered[target]))
    shown = {text.get_text() for text in ax.texts}
    assert len(shown) == 10
    assert {str(source[best]), str(target[best])} <= shown
    assert "10 of 3,000 products" in ax.get_title()


def test_labels_stay_text(ax):
    names = ["$5 or $6", r"$\frac$", '<b>&"', "bell\a"]
    model = Model([1] * 4, [1] * 4, attributes={"Name": names})
    plot.synergy_graph(model, solve(model), ax=ax)
    stream = io.StringIO()
    with mpl.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(stream, format="svg")
    texts = {each.text for each in ElementTree.fromstring(stream.getvalue()).findall(".//{*}text")}
    assert {*names[:3], "bell "} <= texts


@pytest.mark.parametrize("most", [12, 4])
def test_h_follows_enumeration_and_the_steps_end_at_the_optimum(ax, most):
    model = demo()
    solution = solve(model, max_products=most)
    lines = drawn(plot.newton_steps(model, solution, ax=ax, time_limit=60))
    _, revenue, weight = assortments(model, lambda masks: masks.sum(axis=1) <= most)
    delta, height = lines["h(δ)"].get_data()
    exact = (revenue[:, None] - weight[:, None] * delta).max(axis=0)
    assert np.all(height <= exact + 1e-9)
    assert height == pytest.approx(exact, abs=0.01 * exact.max())
    steps = lines[f"Newton steps ({solution.iterations})"]
    assert steps.get_xdata().max() == pytest.approx((revenue / (1 + weight)).max())


def test_without_time_h_is_called_a_lower_bound(ax):
    model = demo()
    lines = drawn(plot.newton_steps(model, solve(model), ax=ax, time_limit=0))
    assert "a lower bound on h(δ)" in lines


def test_the_size_curve_follows_enumeration_under_the_other_rules(ax):
    model = demo()
    solution = solve(model, include=["pod-machine"], max_products=4)
    lines = drawn(plot.size_curve(model, solution, ax=ax, time_limit=60))
    size, revenue, weight = assortments(model, lambda masks: masks[:, 3])
    profit = revenue / (1 + weight)
    limits, found = lines["best found within the limit"].get_data()
    assert limits.tolist() == list(range(1, size[profit.argmax()] + 1))
    assert found == pytest.approx([profit[size <= limit].max() for limit in limits])
    assert lines["this solution"].get_xydata().tolist() == [[4, solution.expected_profit]]


def test_the_size_curve_takes_given_sizes(ax):
    model = Model([4, 3, 1], [1, 1, 1])
    plot.size_curve(model, solve(model), ax=ax, sizes=np.array([3, 0, 1]), time_limit=60)
    best = reference.solve([4, 3, 1], [1, 1, 1], [])[0]
    assert ax.lines[0].get_xydata() == pytest.approx(np.array([[0, 0], [1, 2], [3, best]]))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("picture", PICTURES)
@pytest.mark.parametrize(
    ("model", "options"),
    [
        (Model([], []), {}),
        (Model([-1], [1]), {}),
        (Model([-1, -2], [1, 1], ([0], [1], [0])), {"min_products": 1}),
        (Model([2] * 30, [1] * 30), {"method": "lp"}),
    ],
    ids=["empty", "nothing pays", "forced loss", "no steps"],
)
def test_odd_solutions_are_drawn_without_a_warning(ax, picture, model, options):
    assert picture(model, solve(model, **options), ax=ax) is ax
    ax.figure.savefig(io.BytesIO(), format="svg")


@pytest.mark.parametrize("picture", PICTURES)
def test_another_models_solution_is_refused(ax, picture):
    with pytest.raises(InputError, match="another model"):
        picture(Model([1], [1]), solve(demo()), ax=ax)


def test_without_matplotlib_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    model = demo()
    with pytest.raises(SynmnlError, match=r"synmnl\[plot\]"):
        plot.synergy_graph(model, solve(model))
