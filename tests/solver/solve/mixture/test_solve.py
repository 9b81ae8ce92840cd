"""One range for a mixture, against enumeration, the reference and published optima."""

import json
import lzma
import signal

import numpy as np
import pytest

import synmnl
from cases import Table, assert_optimal, enumerate_all, random_rules, row_of
from forcing import cut_short, tuned
from mixtures import random_mixtures
from synmnl import InfeasibleError, InputError, Mixture, SynmnlError, _core, solve
from synmnl._common import new_context
from synmnl._model import segments_of
from synmnl._newton.progress import Interrupted

# Without work for the planes, the solvers of quadratics have to give the proof.
SEARCHES = {"planes": {}, "quadratics": {"planes_work": 0}}


def chain(count, n, buying=0.6, spread=0.5, loss=0.0, seed=0):
    rng = np.random.default_rng(seed)
    weight = rng.lognormal(0, 0.8, n) * rng.lognormal(0, spread, (count, n))
    target = np.repeat(np.arange(n), 3 if loss else 0)
    source = (target + np.tile([1, 3, 7], n)[: len(target)]) % n
    outside = weight.sum(axis=1) * (1 - buying) / buying
    synergies = source, target, -loss / 3 * weight[:, target]
    return Mixture.from_arrays(rng.lognormal(0, 0.4, n), weight, synergies, no_purchase=outside)


@pytest.mark.parametrize(("search", "count"), [("planes", 2000), ("quadratics", 400)])
def test_small_mixtures_equal_enumeration_under_every_rule(search, count):
    methods = set()
    with tuned(**SEARCHES[search]):
        for rng, mixture, table in random_mixtures(count, len(search)):
            rules, allowed = random_rules(rng, table.offered) if rng.random() < 0.7 else ({}, True)
            if rng.random() < 0.2:
                today, most = table.offered[rng.integers(len(table.offered))], rng.integers(5)
                rules |= {"current": np.flatnonzero(today), "max_changes": most}
                allowed = allowed & ((table.offered != today).sum(axis=1) <= most)
            if not (allowed := np.broadcast_to(allowed, len(table.profit))).any():
                with pytest.raises(InfeasibleError):
                    solve(mixture, **rules)
                continue
            solution = solve(mixture, **rules)
            methods.add(solution.method)
            own = table.revenue[row_of(solution.offered)]
            if solution.status == "gap" and abs(solution.expected_profit) < 1e-12:
                assert table.profit[allowed].max() <= solution.upper_bound < 1e-12  # break-even
                continue
            assert_optimal(solution, table, allowed)
            assert solution.expected_profit == mixture.expected_profit(solution.offered)
            assert solution.by_segment == pytest.approx(own, rel=1e-7, abs=1e-14 * abs(own).max())
    assert ("planes+branch" in methods) == (search == "quadratics")


def test_an_overestimate_is_nowhere_below_and_touches_its_anchor(isa):
    context = new_context()
    for rng, mixture, table in random_mixtures(300, 1, most=8):
        inside, offered = segments_of(mixture), table.offered
        ends = inside.layout.wiring(context).graph.ends
        anchor, largest = rng.integers(len(offered)), abs(inside.numbers.profit).max()
        for point in offered[anchor] * 1.0, rng.random(inside.size):
            order = rng.permutation(inside.size).astype(np.int32)
            constant, linear, pair, _ = inside.kernel(context).overestimate(point, order, context)
            both = offered[:, ends[::2]] & offered[:, ends[1::2]]
            values = constant + offered @ linear + both @ pair
            sizes = abs(constant) + offered @ abs(linear) + both @ abs(pair)
            assert np.all(values >= table.profit - 1e-14 * sizes)
            if set(point) <= {0, 1}:
                assert (
                    values[anchor]
                    <= table.profit[anchor] + 1e-9 * (sizes[anchor] + largest) + 1e-100
                )


@pytest.mark.parametrize("search", SEARCHES)
def test_a_gap_or_a_lack_of_time_leaves_a_true_bound(search):
    with tuned(**SEARCHES[search]):
        for rng, mixture, table in random_mixtures(120, 2, most=12):
            most = int(rng.integers(13))
            best = table.profit[table.offered.sum(axis=1) <= most].max()
            with cut_short(int(rng.integers(4))):
                short = solve(mixture, max_products=most, time_limit=1000)
            near = solve(mixture, max_products=most, gap=0.2)
            assert near.gap <= 0.2 or best < 1e-12
            for each in short, near, solve(mixture, max_products=most, time_limit=0):
                assert each.expected_profit <= best + 1e-9 * abs(best)
                assert best <= each.upper_bound + 1e-13 * abs(best)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("buying", "loss"), [(0.5, 0), (0.5, 0.6), (0.9, 0.6)])
def test_both_searches_agree_past_enumeration(buying, loss, seed):
    mixture, space = chain(9, 45, buying, 1.0, loss, seed), np.linspace(1, 3, 45)
    rules = {"constraints": [synmnl.Limit(space, at_most=25)]}
    with tuned(planes_work=1e12):
        first = solve(mixture, **rules)
    with tuned(planes_work=0):
        second = solve(mixture, **rules)
    assert (first.status, second.status, first.method) == ("optimal", "optimal", "planes")
    assert first.expected_profit == pytest.approx(second.expected_profit, rel=1e-9)


@pytest.mark.parametrize("search", SEARCHES)
def test_units_do_not_matter(search):
    mixture = chain(5, 30, loss=0.5)
    best = solve(mixture, max_products=8)
    extremes = (1e-160, 1e160), (1e160, 1e-160), (1e-250, 1), (1e270, 1e-280), (1e-270, 1e270)
    for money, size in (1e-100, 1e-100), (1e100, 1e100), (1e-120, 1e120), (1e9, 1e-9), *extremes:
        models = [
            mixture[name].replace(
                profit=mixture[name].profit * money,
                weight=mixture[name].weight * own,
                boost=mixture[name].synergies[2] * own,
                no_purchase=mixture[name].no_purchase * own,
            )
            for name, own in zip(mixture, size * 1e3 ** np.arange(5), strict=True)
        ]
        with tuned(**SEARCHES[search]):
            scaled = solve(Mixture(models), max_products=8)
        assert (scaled.status, scaled.products) == ("optimal", best.products)


def test_profits_that_cancel_between_segments_are_not_called_optimal():
    profit = [[1e9 + 1, 1], [-1e9, 1]]
    solution = solve(Mixture.from_arrays(profit, np.ones((2, 2))), include=[0])
    assert (solution.status, solution.products) == ("gap", [0, 1])
    assert 0.5 < solution.upper_bound < 0.5 + 1e-5


def colours(rng, n, styles, count, own_boost):
    """Products of a style are identical, and have synergies with whole styles."""
    style = rng.integers(styles, size=n)
    weight = rng.lognormal(0, 0.7, (count, styles))[:, style] * 2 / n
    lift = rng.uniform(-1, 1, (styles, styles)) / n * (rng.random((styles, styles)) < 2 / styles)
    np.fill_diagonal(lift, own_boost)
    source, target = np.nonzero(lift[np.ix_(style, style)] * ~np.eye(n, dtype=bool))
    synergies = source, target, lift[style[source], style[target]] * weight[:, target]
    return rng.lognormal(0, 0.2, styles)[style], weight, synergies


def test_twins_with_synergies_and_near_twins_equal_enumeration():
    rng = np.random.default_rng(0)
    for _ in range(400):
        n, count = int(rng.integers(3, 11)), int(rng.integers(2, 6))
        own_boost = rng.choice([-0.95, -0.5, 0, 2], 3) / n
        profit, weight, (source, target, boost) = colours(rng, n, 3, count, own_boost)
        # One product may differ from its twins in a single number.
        for numbers in profit, weight[-1], boost[-1]:
            if len(numbers) and rng.random() < 0.25:
                numbers[rng.integers(len(numbers))] *= 1.05
        mixture = Mixture.from_arrays(profit, weight, (source, target, boost))
        tables = [enumerate_all(mixture[name]) for name in mixture]
        table = Table(tables[0].offered, None, None, np.mean([t.profit for t in tables], axis=0))
        rules, allowed = random_rules(rng, table.offered)
        if allowed.any():
            assert_optimal(solve(mixture, **rules), table, allowed)


@pytest.mark.parametrize(("n", "styles"), [(40, 8), (120, 12)])
def test_identical_products_that_compete_do_not_stall(n, styles):
    mixture = Mixture.from_arrays(*colours(np.random.default_rng(0), n, styles, 5, -0.03))
    # The limit turns a stall into a failure.
    assert solve(mixture, max_products=n // 3, time_limit=60).status == "optimal"


def test_an_assortment_has_the_same_profit_before_and_after_a_solve():
    mixture, offered = chain(7, 300, loss=0.5), np.arange(300) % 3 > 0
    before = mixture.expected_profit(offered)
    solve(mixture, max_products=2)
    assert mixture.expected_profit(offered) == before


def test_copies_of_one_model_have_its_optimum():
    model = synmnl.datasets.synthetic("sparse", 300, degree=3)
    copies = Mixture([model] * 3, customers=[1, 2, 5])
    best = solve(model, max_products=40).expected_profit
    assert solve(copies, max_products=40).expected_profit == pytest.approx(best, rel=1e-9)
    assert solve(model).by_segment is None


def test_the_published_hard_instances(data):
    for case in json.loads(lzma.decompress((data / "mixtures/hard.json.xz").read_bytes())):
        optimum, _ = case.pop("optimum"), case.pop("name")
        solution = solve(Mixture.from_arrays(**case))
        assert (solution.status, solution.expected_profit) == (
            "optimal",
            pytest.approx(optimum, abs=2e-9),
        )


def test_threads_and_instruction_sets_change_nothing(monkeypatch):
    found = set()
    for isa, threads in zip(_core.instruction_sets() * 3, (1, 2, 5), strict=False):
        monkeypatch.setenv("SYNMNL_ISA", isa)
        limit = synmnl.Limit(np.linspace(1, 3, 300), at_most=150.5)
        best = solve(chain(260, 300), constraints=[limit], threads=threads)
        found.add((best.offered.tobytes(), best.expected_profit, best.upper_bound, best.method))
    assert len(found) == 1


def test_products_that_add_nothing_are_left_out_unless_they_are_todays():
    mixture = Mixture.from_arrays([4, 9, 2], [[1, 0, 1], [1, 0, 3]])
    assert solve(mixture).products == [0]
    assert solve(mixture, start=[True, True, True]).products == [0]
    assert solve(mixture, current=[0, 1]).products == [0, 1]
    losses = solve(Mixture.from_arrays(-np.ones(500), np.ones((3, 500))))
    assert (losses.status, losses.products, losses.upper_bound) == ("optimal", [], 0)


def test_the_reference_confirms_results_and_catches_a_wrong_one(monkeypatch):
    for rng, mixture, table in random_mixtures(100, 3):
        rules, allowed = random_rules(rng, table.offered)
        if allowed.any():
            assert solve(mixture, **rules, verify=True).upper_bound < np.inf
    monkeypatch.setattr(_core.BranchAndCut, "search", lambda *_: 0.0)
    monkeypatch.setattr(_core.BranchAndCut, "bound", 0.0)
    with pytest.raises(SynmnlError, match="verification failed: the reference found"):
        solve(chain(3, 12), verify=True)


def test_ctrl_c_keeps_the_best_so_far(monkeypatch):
    search = _core.BranchAndCut.search

    def interrupted(*arguments):
        search(*arguments)
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(_core.BranchAndCut, "search", interrupted)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(Interrupted) as stop:
        solve(mixture := chain(30, 200, 0.95, 1.5, 0.9))
    signal.signal(signal.SIGINT, handler)
    left = stop.value.solution
    assert left.status == "interrupted"
    assert 0 < mixture.expected_profit(left.offered) == left.expected_profit < left.upper_bound


def test_runners_up_and_explanations_equal_enumeration():
    for _, mixture, table in random_mixtures(60, 4, most=7):
        found = synmnl.best_assortments(mixture, 4)
        best, size = np.sort(table.profit)[::-1][:4], abs(table.profit).max()
        assert [each.expected_profit for each in found] == pytest.approx(best, abs=1e-8 * size)
        why, row = synmnl.explain(mixture, found[0]), row_of(found[0].offered)
        flipped = table.profit[row ^ 2 ** np.arange(len(why.change))]
        assert why.change == pytest.approx(flipped - table.profit[row], abs=1e-8 * size)
        assert why.baseline_profit == mixture.expected_profit(why.baseline_offered)
        earned = found[0].to_frame()["expected_profit"].sum()
        assert earned == pytest.approx(found[0].expected_profit, abs=1e-8 * size)


@pytest.mark.parametrize(
    "call",
    [
        lambda mixture: synmnl.solve_batch(mixture),
        lambda mixture: synmnl.solve_parametric(mixture, 1.0),
        lambda mixture: synmnl.solve_many([mixture]),
        lambda mixture: synmnl.plan_stock(mixture, customers=1, stock=[1, 1]),
        lambda mixture: synmnl.decompose(mixture),
        lambda mixture: synmnl.write(mixture, "p.csv", "s.csv"),
        lambda mixture: synmnl.lp.solve_sales(mixture),
        lambda mixture: synmnl.plot.size_curve(mixture, solve(mixture)),
        lambda mixture: synmnl.datasets.simulate(mixture, 10),
    ],
)
def test_what_takes_no_mixture_says_so(call):
    with pytest.raises(InputError, match="not Mixture; mixture"):
        call(chain(2, 2))


def test_a_method_or_another_models_solution_is_refused():
    mixture = chain(2, 4)
    with pytest.raises(InputError, match="only method 'auto'"):
        solve(mixture, method="tree")
    for other in chain(2, 4, seed=1), mixture[0]:
        with pytest.raises(InputError, match="another model"):
            synmnl.explain(other, solve(mixture))
