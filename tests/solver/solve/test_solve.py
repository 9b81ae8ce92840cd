"""The options of solve: stopping early, starting warm, verifying and reporting."""

import logging

import numpy as np
import pytest

import synmnl
from cases import assert_optimal, enumerate_all, family, random_models, random_rules, row_of
from forcing import NO_QUICK_DP, cut_short, tuned
from synmnl import InputError, Model, SynmnlError, TooWideError
from synmnl._model import Compiled
from synmnl._newton import driver
from synmnl._newton.methods import dp
from synmnl._newton.methods.terms import LevelTerms
from synmnl.datasets import _families as families


def assert_brackets(solution, table, allowed):
    best = table.profit[allowed].max()
    assert allowed[row_of(solution.offered)]
    assert solution.expected_profit <= best + 1e-11 * abs(best)
    assert solution.upper_bound >= best - 1e-11 * abs(best)
    if solution.status == "optimal":
        assert_optimal(solution, table, allowed)


@pytest.mark.parametrize("ruled", [False, True])
def test_a_solve_cut_short_anywhere_brackets_the_optimum(ruled, monkeypatch):
    """Time runs out at each call of a kernel in turn, as it could in a long solve."""
    monkeypatch.setattr(dp, "thin_plan", lambda *_: None)
    unproven = 0
    for rng, model in random_models(60, seed=7):
        table = enumerate_all(model)
        rules, allowed = random_rules(rng, table.offered) if ruled else ({}, table.weight > -1)
        for calls in (0, 1, 2, 3, 5, 8, 13, 21, 34, 55, 89) if allowed.any() else ():
            with tuned(**NO_QUICK_DP), cut_short(calls):
                solution = synmnl.solve(model, time_limit=1000, **rules)
            assert_brackets(solution, table, allowed)
            unproven += solution.status != "optimal"
    assert unproven > 50


@pytest.mark.parametrize("method", ["auto", "milp"])
def test_real_time_limits_and_gaps_bracket_the_optimum(method):
    statuses = set()
    for rng, model in random_models(60, seed=8):
        table = enumerate_all(model)
        rules, allowed = random_rules(rng, table.offered)
        if not allowed.any():
            continue
        for stop in {"time_limit": 0}, {"time_limit": 0.002}, {"gap": 0.3}:
            solution = synmnl.solve(model, method=method, **rules, **stop)
            assert_brackets(solution, table, allowed)
            assert solution.gap <= stop.get("gap", np.inf)
            statuses.add(solution.status)
    assert statuses == {"optimal", "gap", "time_limit"}


@pytest.mark.parametrize("rules", [{}, {"max_products": 100}, {"method": "milp"}])
def test_a_hard_graph_returns_at_its_time_limit(rules):
    model = family(families.sparse(600, 10), "contested")
    solution = synmnl.solve(model, time_limit=0.5, **rules)
    assert solution.status == "time_limit"
    assert solution.expected_profit == model.expected_profit(solution.offered)
    assert solution.expected_profit < solution.upper_bound < 11
    assert solution.offered.sum() <= rules.get("max_products", 600)


def test_any_start_gives_the_optimum():
    for rng, model in random_models(100, seed=9):
        table = enumerate_all(model)
        rules, allowed = random_rules(rng, table.offered)
        start = rng.random(len(model)) < 0.5
        assert_optimal(synmnl.solve(model, start=start), table)
        if allowed.any():
            assert_optimal(synmnl.solve(model, start=start, **rules), table, allowed)


def test_starting_from_the_optimum_takes_one_step():
    model = family(families.tree(1000), "retail")
    first = synmnl.solve(model)
    again = synmnl.solve(model, start=first)
    cold = synmnl.solve(model, start=np.zeros(len(model), bool))
    assert cold.iterations > again.iterations == 1
    assert np.array_equal(first.offered, again.offered)


def test_with_no_profitable_product_nothing_is_offered():
    # Rounding leaves product 0 a weight just under 0, which its loss must not turn into a gain.
    model = Model([-1, 0, 0], [0.3, 0, 0], ([1, 2], [0, 0], [-0.1, -0.2]))
    for method in "auto", "tree", "bags", "milp", "reference":
        solution = synmnl.solve(model, method=method)
        assert (solution.products, solution.expected_profit, solution.status) == ([], 0, "optimal")
    assert not synmnl.solve_batch(model, no_purchase=[1, 2]).offered.any()


@pytest.mark.parametrize("huge", [1e4, 1e8, 1e13, 1e17])
def test_a_huge_weight_that_cancels_is_not_called_optimal(huge):
    model = Model(
        [0.3, 0.1, 9.79, 1.73, 6.47],
        [huge, 0.8, 0.17, 0.87, 0.54],
        ([1, 0, 0], [0, 2, 3], [-huge, 2, 1]),
    )
    optimum = (0.08 + 9.79 * 2.17 + 6.47 * 0.54) / 4.51
    solution, batch = synmnl.solve(model), synmnl.solve_batch(model)
    assert solution.status == batch.status[0] == ("optimal" if huge < 1e5 else "gap")
    assert (
        solution.expected_profit == model.expected_profit(solution.offered) <= optimum * (1 + 1e-11)
    )
    assert min(solution.upper_bound, batch.upper_bound[0]) >= optimum * (1 - 1e-11)


def test_a_start_that_obeys_the_rules_is_kept_even_at_a_loss():
    rng = np.random.default_rng(0)
    start, usages = rng.random(60) < 0.5, rng.integers(1000, size=(4, 60))
    rules = [synmnl.Limit(usage, at_least=usage @ start, at_most=usage @ start) for usage in usages]
    solution = synmnl.solve(
        Model([-1] * 60, [1] * 60), constraints=rules, start=start, time_limit=0
    )
    assert np.array_equal(solution.offered, start)


def test_rescaling_changes_nothing():
    model = family(families.sparse(300, 4), "retail")
    plain = synmnl.solve(model, max_products=30)
    for money, size in (1e-9, 1e9), (1e9, 1e-9), (1e-100, 1e-100), (1e100, 1e100):
        scaled = model.replace(
            profit=model.profit * money,
            weight=model.weight * size,
            boost=model.synergies[2] * size,
            no_purchase=size,
        )
        assert synmnl.solve(scaled, max_products=30).products == plain.products


def test_verify_catches_a_wrong_kernel(monkeypatch):
    model = family(families.ktree(30, 3), "retail")
    honest = LevelTerms.at
    monkeypatch.setattr(LevelTerms, "at", lambda *given: honest(*given).shifted(-0.2))
    assert synmnl.solve(model).status == "optimal"
    with pytest.raises(SynmnlError, match="verification failed: the reference found"):
        synmnl.solve(model, verify=True)


def test_verify_catches_a_wrong_evaluation(monkeypatch):
    monkeypatch.setattr(Compiled, "sales", lambda *_: (9.0, 1.0))
    with pytest.raises(SynmnlError, match="verification failed: the assortment earns"):
        synmnl.solve(Model([1], [1]), method="bags", verify=True)


def test_verify_never_passes_unchecked():
    with pytest.raises(TooWideError, match="cannot confirm"):
        synmnl.solve(family(families.sparse(600, 10), "contested"), gap=1, verify=True)


def test_progress_goes_to_the_log_off_a_terminal(caplog):
    with caplog.at_level(logging.INFO, "synmnl"):
        solution = synmnl.solve(Model([3, 1], [1, 1]), progress=True)
    assert len(caplog.messages) == solution.iterations
    assert caplog.messages[-1].endswith("best 1.5, bound 1.5, gap 0.00%")


def test_an_interrupt_before_any_assortment_has_none(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(driver, "feasible_assortment", interrupt)
    with pytest.raises(KeyboardInterrupt) as stop:
        synmnl.solve(Model([1], [1]), include=[0])
    assert stop.value.solution is None


def test_the_solution_as_text_and_as_a_table():
    solution = synmnl.solve(
        Model([4, -1], [1, 0], ([1], [0], [2]), products=["a", "b"], attributes={"size": [7, 8]})
    )
    assert repr(solution) == "Solution(optimal: 2 of 2 products, expected profit 3, by path)"
    assert solution.to_frame().rows() == [("a", 4, 3, 0.75, 3, 7), ("b", -1, 0, 0, 0, 8)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "fast"}, "method must be one of"),
        ({"method": "tree", "max_products": 1}, "use 'auto' or 'milp'"),
        (
            {"method": "tree", "decomposition": synmnl.TreeDecomposition([[0, 1]], [])},
            "does not use",
        ),
        ({"decomposition": [[0, 1]]}, "must be a TreeDecomposition"),
        ({"include": [2]}, "include names unknown product 2"),
        ({"exclude": 1}, "exclude takes a list"),
        ({"max_products": -1}, "max_products must be a whole number"),
        ({"min_products": 1.5}, "min_products must be a whole number"),
        ({"threads": 0}, "threads must be"),
        ({"time_limit": -1}, "time_limit must be"),
        ({"gap": np.nan}, "gap must be"),
        ({"memory_limit": "1 GB"}, "memory_limit must be"),
        ({"start": [0, 1]}, "start must be a boolean mask"),
        ({"start": [True]}, "start has 1 entries"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(InputError, match=message):
        synmnl.solve(Model([1, 1], [1, 1]), **options)


@pytest.mark.parametrize("delta", [np.nan, np.inf, -1e308, "1"])
def test_a_bad_delta_is_named(delta):
    with pytest.raises(InputError, match="delta"):
        synmnl.solve_parametric(Model([1, 1], [1, 1]), delta)
