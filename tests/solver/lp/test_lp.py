"""The linear programs, against the dynamic programs and enumeration."""

import itertools
import re
import shutil
import subprocess

import highspy
import numpy as np
import pytest

from synmnl import InputError, Model, SynmnlError, datasets, lp, reference, solve, solve_parametric
from synmnl.lp import _program


def forest(seed, *, money=1.0, scale=1.0, spread=0):
    """A path (even seeds) or a tree, cut in places, with zeros, ties and both signs."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 12))
    child = np.arange(1, n)
    parent = rng.integers(child) if seed % 2 else child - 1
    name = rng.permutation(n)
    kept = rng.random(2 * n - 2) < 0.75
    source, target = name[np.r_[parent, child]][kept], name[np.r_[child, parent]][kept]
    boost = rng.integers(-2, 4, len(source)) * 2.0 ** rng.integers(-spread, spread + 1, len(source))
    weight = rng.integers(0, 3, n) * 2.0 ** rng.integers(-spread, spread + 1, n)
    weight -= np.bincount(target, boost.clip(max=0), n)
    profit = rng.integers(-2, 7, n) * money
    return Model(profit, weight * scale, (source, target, boost * scale), no_purchase=2 * scale)


def plain(model):
    synergies = zip(*(each.tolist() for each in model.synergies), strict=True)
    return model.profit.tolist(), model.weight.tolist(), list(synergies)


SCALES = pytest.mark.parametrize(("money", "scale"), [(1, 1), (1e-9, 1e9), (1e9, 1e-9)])


@SCALES
def test_lp_5_equals_the_parametric_problem(money, scale):
    for seed in range(50):
        model, delta = forest(seed, money=money, scale=scale), money * (seed % 7 - 1) * 0.9
        expected = pytest.approx(solve_parametric(model, delta)[0], rel=1e-9, abs=1e-12)
        assert lp.parametric_program(model, delta).optimum() == expected


@SCALES
def test_lps_6_and_7_equal_the_optimum(money, scale):
    for seed in range(50):
        model = forest(seed, money=money, scale=scale)
        best = pytest.approx(solve(model).expected_profit, rel=1e-9, abs=1e-12 * money)
        assert lp.fixed_point_program(model).optimum() == best
        assert lp.sales_program(model).optimum() == best


def test_an_extreme_point_meets_condition_1_and_is_an_optimal_assortment():
    for seed in range(100):
        model = forest(seed)
        point, best = lp.solve_sales(model), pytest.approx(solve(model).expected_profit)
        assert point.meets_condition_1()
        assert model.expected_profit(point.to_assortment()) == best
        assert point.objective == best


def test_an_assortment_maps_to_a_point_and_back():
    model = forest(7)
    for flags in itertools.islice(itertools.product([True, False], repeat=len(model)), 0, None, 17):
        offered = np.array(flags)
        point = lp.SalesPoint.from_assortment(model, offered)
        assert point.objective == pytest.approx(model.expected_profit(offered))
        assert point.y0 == pytest.approx(1 - model.purchase_probabilities(offered).sum())
        assert point.y0 + point.y.sum() + point.w.sum() == pytest.approx(1)
        assert (point.w_over_v > 0).tolist() == offered[point.edges].all(axis=1).tolist()
        assert point.to_assortment().tolist() == list(flags)


@pytest.mark.parametrize(
    ("y", "w"), [([0.2, 0.2], [0.0]), ([0.2, 0.2], [0.1]), ([0.1, 0.0], [0.0]), ([0.2, 0], [0.2])]
)
def test_each_part_of_condition_1_is_checked(y, w):
    point = lp.SalesPoint(Model.path([1, 1], [1, 1], [1], [1]), 0.2, y, w)
    assert not point.meets_condition_1()
    with pytest.raises(InputError, match="Condition 1"):
        point.to_assortment()


@pytest.mark.parametrize("spread", [0, 30])
def test_the_lp_method_equals_enumeration_under_include_and_exclude(spread):
    for seed in range(100):
        model = forest(seed, spread=spread)
        role = np.random.default_rng(seed).integers(8, size=len(model))
        rules = {"include": np.flatnonzero(role == 0), "exclude": np.flatnonzero(role == 1)}
        best, _ = reference.solve(*plain(model), no_purchase=2, method="enumeration", **rules)
        solution = solve(model, method="lp", **rules)
        # Where huge weights cancel, no method claims a proof.
        assert (solution.method, solution.status) == ("lp", solve(model, **rules).status)
        assert spread or solution.status == "optimal"
        assert solution.expected_profit == pytest.approx(best, rel=1e-9, abs=0)
        assert solution.offered[role == 0].all()
        assert not solution.offered[role == 1].any()
        if not spread:
            assert lp.solve_sales(model, **rules).objective == pytest.approx(best)


def test_the_lp_method_refuses_what_it_cannot_prove(monkeypatch):
    # With this tolerance HiGHS calls any basis optimal, as it may when numbers lie far apart.
    def careless(*args, **options):
        highs = load(*args, **options)
        highs.setOptionValue("presolve", "off")
        return highs

    load = _program.load_highs
    monkeypatch.setattr(_program, "load_highs", careless)
    monkeypatch.setattr(_program, "_TOLERANCE", 1e9)
    with pytest.raises(SynmnlError, match="cannot prove"):
        solve(datasets.synthetic("path", 30), method="lp")


def test_the_lp_method_leaves_out_what_adds_nothing():
    model = Model([10, 5, 7, 0], [1, 1, 0, 0], ([2], [3], [0.0]))
    assert solve(model, method="lp").offered.tolist() == [True, False, False, False]


@pytest.mark.parametrize("graph", ["path", "tree"])
@pytest.mark.parametrize("regime", ["retail", "contested"])
def test_the_lp_method_agrees_with_the_dp_when_weights_are_small(graph, regime):
    model = datasets.synthetic(graph, 10_000, regime=regime)
    expected = solve(model, method=graph).expected_profit
    assert solve(model, method="lp").expected_profit == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("regime", ["retail", "contested"])
def test_the_programs_themselves_keep_their_accuracy_when_weights_are_small(regime):
    model = datasets.synthetic("tree", 500, regime=regime)
    model = model.replace(no_purchase=20.0)  # weights of 1e-4, as among 10^4 products
    best = pytest.approx(solve(model).expected_profit, rel=1e-9)
    assert lp.fixed_point_program(model).optimum() == best
    assert model.expected_profit(lp.solve_sales(model).to_assortment()) == best


def test_a_passed_deadline_gives_no_assortment():
    assert solve(datasets.synthetic("path", 100), method="lp", time_limit=0).status == "time_limit"


def test_no_products_give_zero():
    model = Model([], [])
    assert lp.parametric_program(model, 1).optimum() == 0
    assert lp.fixed_point_program(model).optimum() == 0
    assert lp.solve_sales(model).y0 == 1


@pytest.mark.parametrize(
    "use", [lp.sales_program, lp.fixed_point_program, lambda model: solve(model, method="lp")]
)
def test_a_cycle_is_refused_with_a_method_that_works(use):
    with pytest.raises(InputError, match=r"cycle.*bags"):
        use(datasets.synthetic("grid", 4, width=2))


def test_bad_arguments_are_named(tmp_path):
    model = forest(1)
    with pytest.raises(InputError, match="delta"):
        lp.parametric_program(model, float("nan"))
    with pytest.raises(InputError, match="y_over_u"):
        lp.SalesPoint(model, 1, [0] * 99, [])
    with pytest.raises(InputError, match=r"\.mps or \.lp"):
        lp.sales_program(model).write(tmp_path / "program.txt")
    with pytest.raises(InputError, match="cannot write"):
        lp.sales_program(model).write(tmp_path / "missing" / "program.lp")
    with pytest.raises(InputError, match="too small"):
        lp.sales_program(Model([1, 1], [1, 1e-20])).write(tmp_path / "program.lp")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("suffix", ["mps", "lp", "LP"])
@pytest.mark.parametrize(
    "build", [lp.sales_program, lp.fixed_point_program, lambda m: lp.parametric_program(m, 0.5)]
)
def test_a_written_program_reads_back_whatever_the_ids(tmp_path, suffix, build):
    ids = ["a b", "a+b", "1e5 <= x\n", "茶", "", "\\ end: " + "x" * 300]
    numbers = datasets.synthetic("tree", len(ids), regime="contested")
    program = build(Model(numbers.profit, numbers.weight, numbers.synergies, products=ids))
    (folder := tmp_path / "Jörg 茶").mkdir()
    program.write(written := folder / f"prógram one.{suffix}")
    file = written.rename(tmp_path / f"plain.{suffix}")  # a name that HiGHS can open on Windows
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(file)) == highspy.HighsStatus.kOk
    highs.run()
    sign = -1 if suffix == "mps" and build is lp.sales_program else 1
    assert sign * highs.getObjectiveValue() == pytest.approx(program.optimum(), rel=1e-9)
    assert "_1_a_b" in file.read_text("ascii")


@pytest.mark.parametrize("suffix", ["mps", "lp"])
@pytest.mark.parametrize("solver", ["glpsol", "cbc"])
@pytest.mark.parametrize("build", [lp.sales_program, lp.fixed_point_program])
def test_other_solvers_read_a_written_program_alike(tmp_path, suffix, solver, build):
    if shutil.which(solver) is None:
        pytest.skip(f"needs {solver}")
    numbers = datasets.synthetic("tree", 12, regime="contested")
    ids = ["", "a b", "x" * 300, *range(9)]
    model = Model(numbers.profit, numbers.weight, numbers.synergies, products=ids)
    build(model).write(file := tmp_path / f"program.{suffix}")
    answer, form = tmp_path / "answer", "--freemps" if suffix == "mps" else "--lp"
    flags = [form, file, "-o", answer] if solver == "glpsol" else [file, "solve", "solu", answer]
    subprocess.run([solver, *flags], check=True, capture_output=True)
    value = re.search(
        r"(?:OPTIMAL\s+Objective:.* =|Optimal - objective value) (\S+)", answer.read_text()
    )
    sign = -1 if suffix == "mps" and build is lp.sales_program else 1
    assert sign * float(value[1]) == pytest.approx(solve(model).expected_profit, rel=1e-6)
