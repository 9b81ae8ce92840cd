"""The exported integer program, solved by other solvers and compared with enumeration."""

import re
import shutil
import subprocess

import highspy
import numpy as np
import pytest

from cases import STYLES, enumerate_all, random_model, random_rules
from synmnl import InfeasibleError, InputError, Limit, Model, datasets, lp, solve


def by_highs(file):
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(file)) == highspy.HighsStatus.kOk
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.setOptionValue("mip_abs_gap", 0.0)
    highs.setOptionValue("threads", 1)
    highs.run()
    assert highs.getModelStatus().name == "kOptimal"
    return highs.getObjectiveValue()


def by_scip(file):
    scip = pytest.importorskip("pyscipopt").Model()
    scip.hideOutput()
    scip.readProblem(str(file))
    scip.optimize()
    assert scip.getStatus() == "optimal"
    return scip.getObjVal()


def by_command(solver, flags, pattern):
    def run(file):
        if shutil.which(solver) is None:
            pytest.skip(f"needs {solver}")
        answer = file.with_suffix(".answer")
        subprocess.run([solver, *flags(file), answer], check=True, capture_output=True)
        return float(re.search(pattern, answer.read_text())[1])

    return run


SOLVERS = {
    "highs": by_highs,
    "scip": by_scip,
    "cbc": by_command(
        "cbc",
        lambda file: [file, "increment", "0", "solve", "solu"],
        r"Optimal - objective value (\S+)",
    ),
    "glpk": by_command(
        "glpsol",
        lambda file: ["--lp" if file.suffix == ".lp" else "--freemps", file, "-o"],
        r"INTEGER OPTIMAL\s+Objective:.* = (\S+)",
    ),
}
each_reader = pytest.mark.parametrize(
    ("solver", "suffix"), [(name, suffix) for name in SOLVERS for suffix in ("lp", "mps")]
)


def optimum_from_file(program, solver, suffix, folder):
    program.write(file := folder / f"program.{suffix}")
    return SOLVERS[solver](file) * (-1 if suffix == "mps" else 1)


def near(value):
    return pytest.approx(value, rel=5e-6, abs=1e-8)


def ruled_cases(count):
    """Models that mostly have cycles, under rules that can hold, each with its optimum."""
    for seed in range(count):
        rng = np.random.default_rng([seed, 39])
        model = random_model(rng, int(rng.integers(4, 11)), "graph", STYLES[seed % 3])
        model = model.replace(no_purchase=[1, 1e-6, 300, 1e-3][seed % 4])
        table = enumerate_all(model)
        while True:
            rules, allowed = random_rules(rng, table.offered)
            if seed % 2:
                today = rng.random(len(model)) < 0.5
                rules |= {"current": np.flatnonzero(today), "max_changes": 2}
                allowed &= (table.offered != today).sum(axis=1) <= 2
            if allowed.any():
                break
        yield model, rules, table.profit[allowed].max()


@each_reader
@pytest.mark.filterwarnings("ignore:.*a solver's tolerances")
def test_other_solvers_reach_the_optimum_under_every_kind_of_rule(tmp_path, solver, suffix):
    seen = set()
    for model, rules, best in ruled_cases(24):
        program = lp.mixed_integer_program(model, **rules)
        assert optimum_from_file(program, solver, suffix, tmp_path) == near(best)
        seen |= {type(each).__name__ for each in rules["constraints"]}
        seen |= {name for name, given in rules.items() if np.size(given)}
    kinds = "Limit GroupLimit Requires Conflicts include exclude min_products max_products"
    assert seen >= {*kinds.split(), "max_changes"}


@each_reader
def test_odd_ids_and_a_mixture_are_read_too(tmp_path, solver, suffix):
    ids = ["a b", "a+b", "1e5 <= x\n", "茶", "", "\\ end: " + "x" * 300, 7, "bin", (1, 2.5)]
    grid = datasets.synthetic("grid", len(ids), width=3, regime="contested")
    model = Model(grid.profit, grid.weight, grid.synergies, products=ids)
    mixture, limits = datasets.stores(3, 10, rules="space", loss=0.6)
    for each, rules in (model, {"include": ["茶", ""]}), (mixture, {"constraints": limits}):
        program, best = lp.mixed_integer_program(each, **rules), solve(each, **rules)
        assert optimum_from_file(program, solver, suffix, tmp_path) == near(best.expected_profit)


@pytest.mark.filterwarnings("ignore:.*a solver's tolerances")
def test_the_program_solves_itself():
    for model, rules, best in ruled_cases(24):
        assert lp.mixed_integer_program(model, **rules).optimum() == near(best)
    assert lp.mixed_integer_program(Model([], [])).optimum() == 0


@pytest.mark.parametrize("no_purchase", [1e-12, 1e-9])
def test_a_tiny_no_purchase_weight_hides_no_offered_product(no_purchase):
    """The loss-maker must be sold, and offering nothing or the weightless product earns 0."""
    model = Model([10, -4, 99], [1, 1, 0], no_purchase=no_purchase)
    for rules, best in (
        ({"include": [1]}, 3),
        ({"exclude": [0]}, 0),
        ({}, 10),
        ({"include": [1], "exclude": [0]}, -4),
    ):
        assert lp.mixed_integer_program(model, **rules).optimum() == near(best)
    lifted = Model([10, -4], [0, 0], ([0, 1], [1, 0], [1.0, 1.0]), no_purchase=no_purchase)
    assert lp.mixed_integer_program(lifted).optimum() == near(3)


@pytest.mark.parametrize(
    "rules",
    [
        {"min_products": 3, "max_products": 2},
        {"constraints": [Limit(np.zeros(12), at_least=1e-20)]},
        {"constraints": [Limit(np.ones(12), at_least=np.inf)]},
    ],
)
def test_rules_that_clash_give_an_infeasible_program(rules):
    with pytest.raises(InfeasibleError):
        lp.mixed_integer_program(datasets.demo(), **rules).optimum()


@pytest.mark.parametrize(
    ("model", "rules", "cause"),
    [
        (Model([1, 2], [1, 1], no_purchase=1e9), {}, "smaller unit"),
        (Model([1, 2], [1e-9, 1], no_purchase=1e-9), {}, "weights"),
        (Model([29, 560], [5.3e-8, 0.24]), {}, "some weight is tiny"),
        (Model([1, 2], [1, 1]), {"constraints": [Limit([1e9, 1], at_most=0.5)]}, "usages"),
    ],
)
def test_numbers_beyond_a_solvers_tolerances_get_a_warning(model, rules, cause):
    with pytest.warns(UserWarning, match=cause):
        lp.mixed_integer_program(model, **rules)


@pytest.mark.parametrize(
    "model", [Model([1e25, 1], [1, 1]), Model([1, 2], [1e140, 1e140], no_purchase=1e-200)]
)
def test_numbers_that_a_solver_would_read_as_infinite_are_refused(model):
    with pytest.raises(InputError, match="too large"):
        lp.mixed_integer_program(model)


def test_large_losses_hide_no_small_gain():
    model = Model([6, -950, -620, 9.1], [5.7e-6, 1.9e-6, 15, 1.6e-6], {(0, 2): 30, (3, 2): 1.6})
    with pytest.warns(UserWarning, match="tolerances") as caught:
        program = lp.mixed_integer_program(model, max_products=1)
    assert "smaller unit" in str(caught[-1].message)
    assert program.optimum() == pytest.approx(6 * 5.7e-6 / (1 + 5.7e-6), rel=1e-5)


@each_reader
def test_a_program_with_no_profit_is_read(tmp_path, solver, suffix):
    program = lp.mixed_integer_program(Model([0, 0], [1, 1]))
    assert optimum_from_file(program, solver, suffix, tmp_path) == 0


def test_arguments_of_the_wrong_type_are_named():
    with pytest.raises(InputError, match="tuple"):
        lp.mixed_integer_program(datasets.shelves(2, 7))
    with pytest.raises(InputError, match="file must be a path"):
        lp.mixed_integer_program(datasets.demo()).write(None)
