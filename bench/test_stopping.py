"""How soon each function that searches stops, at `time_limit` and on Ctrl-C."""

import os
import signal
import threading
import time
import warnings
from functools import partial

import numpy as np
import pytest

import synmnl
from bench.contest import same
from bench.harness import isolated, sized
from bench.instances import Case
from bench.markdown import Section, duration, holds, table, where
from bench.peers.newton import expected_profit

MOMENTS = sized([0.3, 1.5], [0.1])
PATIENCE = 10

SPARSE = Case("sparse", 2_000, "contested", 8)
_SPACE = np.random.default_rng(0).uniform(1, 5, SPARSE.n)
_SHELF = synmnl.Limit(_SPACE, at_most=900), synmnl.GroupLimit(np.arange(SPARSE.n) % 50, at_most=8)
_ALL_SOLVES = [
    (SPARSE, "no rules", {}),
    (SPARSE, "shelf space and group limits", {"constraints": _SHELF}),
    (SPARSE, "at most 200 products", {"max_products": 200}),
    (SPARSE, "`method='milp'`", {"method": "milp"}),
    (SPARSE._replace(n=30_000), "`method='milp'`", {"method": "milp"}),
    (SPARSE._replace(n=300_000), "`method='milp'`", {"method": "milp"}),
    (Case("tree", 10**6, "contested"), "`method='milp'`", {"method": "milp"}),
    (Case("ktree", 300, "contested", 16), "`method='reference'`", {"method": "reference"}),
    (Case("tree", 30_000, "contested"), "`method='lp'`", {"method": "lp"}),
    (SPARSE._replace(n=300_000), "no rules", {}),
    (Case("tree", 10**6, "contested"), "at most 100,000 products", {"max_products": 100_000}),
    (Case("ktree", 300, "contested", 26), "`method='bags'`", {"method": "bags"}),
]
SOLVES = sized(_ALL_SOLVES, _ALL_SOLVES[:2])

each_solve = pytest.mark.parametrize(
    ("case", "name", "options"), SOLVES, ids=[f"{case}, {name}" for case, name, _ in SOLVES]
)


def _store(n, graph="sparse"):
    return Case(graph, n, "contested", 8 if graph == "sparse" else 0).builder()()


def _chain(stores, n, graph="sparse"):
    model, rng = _store(n, graph), np.random.default_rng(0)
    source, target, boost = model.synergies
    taste = rng.lognormal(0, 0.5, (stores, n))
    synergies = source, target, boost * taste[:, target]
    return synmnl.Mixture.from_arrays(
        model.profit, model.weight * taste, synergies, no_purchase=model.no_purchase
    )


def _plain_chain(stores, n, is_dense=False):
    """With no synergy, or with one between every two products."""
    rng = np.random.default_rng(0)
    weight = rng.lognormal(0, 0.7, n) * rng.lognormal(0, 0.5, (stores, n)) / n
    source, target = np.nonzero(~np.eye(n * is_dense, dtype=bool))
    boost = rng.uniform(-1, 1, len(source)) * weight[:, target] / n
    return synmnl.Mixture.from_arrays(rng.lognormal(0, 0.3, n), weight, (source, target, boost))


def _ranked(n, graph, count):
    return partial(synmnl.best_assortments, _store(n, graph), count)


def _priced(n, graph, rungs=0, own=False, response=False, start=False):
    price, terms = 100.0 + np.arange(n) % 7, {"sensitivity": 0.05}
    if rungs:
        steps = np.linspace(0.8, 1.2, rungs)
        terms = {"response": steps**-5} if response else terms
        terms["ladder"] = steps * (price[:, None] if own else 100)
    if start:
        terms["start"] = np.ones(n, np.bool_)
    return partial(synmnl.solve_prices, _store(n, graph), price=price, **terms)


def _batch():
    model = _store(2_000)
    return partial(synmnl.solve_batch, model, profit=model.profit * [[1], [1.1]], threads=2)


def _many():
    return partial(synmnl.solve_many, [_store(2_000), _store(2_001)], threads=2)


def _stock(n, graph):
    model = _store(n, graph)
    sales = model.purchase_probabilities(np.ones(n, np.bool_))
    stock = np.where(np.arange(n) % (n // 200) == 0, 500 * sales, np.inf)
    return partial(synmnl.plan_stock, model, customers=1000, stock=stock)


def _about(name, n, graph):
    """Of a solution under 20 budgets at once, which are hard to meet even without synergy."""
    model, usage = _store(n, graph), np.random.default_rng(0).uniform(1, 5, (20, n))
    rules = [synmnl.Limit(each, at_most=n / 2) for each in usage] if n <= SPARSE.n else []
    solution = synmnl.solve(model, constraints=rules, time_limit=0.5)
    if name == "explain":
        return partial(synmnl.explain, model, solution)
    from matplotlib.figure import Figure

    draw, ax = getattr(synmnl.plot, name), Figure().subplots()
    return lambda time_limit: draw(model, solution, ax=ax, time_limit=time_limit or 1e6)


def _mixture(*shape, **rules):
    return partial(synmnl.solve, _chain(*shape), **rules)


def _ranges(*shape, **options):
    return partial(synmnl.plan_ranges, _chain(*shape), 4, **options)


def _plain(shape, count=None):
    """A solve, or a plan of `count` ranges, with 100 places."""
    call = synmnl.solve if count is None else partial(synmnl.plan_ranges, count=count)
    return partial(call, _plain_chain(*shape), max_products=100)


# Each gives a function of `time_limit`. Where that is for each solve, all run side by side.
_ALL_CALLS = {
    "`best_assortments`, 1,000 of a sparse 2,000": partial(_ranked, 2_000, "sparse", 1000),
    "`solve_batch`, 2 of a sparse 2,000": _batch,
    "`solve_many`, 2 of a sparse 2,000": _many,
    "`plan_stock`, a sparse 2,000": partial(_stock, 2_000, "sparse"),
    "`solve_prices`, a sparse 2,000, 10 rungs": partial(_priced, 2_000, "sparse", 10),
    "`solve`, 50 stores of a sparse 2,000": partial(_mixture, 50, 2_000),
    "`plan_ranges`, 50 stores of a sparse 2,000": partial(_ranges, 50, 2_000),
    "`explain`, a sparse 2,000, 20 limits": partial(_about, "explain", 2_000, "sparse"),
    "`size_curve`, the same": partial(_about, "size_curve", 2_000, "sparse"),
    "`newton_steps`, the same": partial(_about, "newton_steps", 2_000, "sparse"),
    "`size_curve`, a tree of 1,000,000": partial(_about, "size_curve", 10**6, "tree"),
    "`best_assortments`, 300 of a tree of 30,000": partial(_ranked, 30_000, "tree", 300),
    "`plan_stock`, a tree of 300,000": partial(_stock, 300_000, "tree"),
    "`solve_prices`, a tree of 2,000,000, 100 rungs": partial(_priced, 2 * 10**6, "tree", 100),
    "`solve_prices`, a tree of 2,000,000": partial(_priced, 2 * 10**6, "tree"),
    "`solve_prices`, a tree of 200,000, 100 rungs each": partial(
        _priced, 200_000, "tree", 100, own=True
    ),
    "`solve_prices`, a tree of 2,000,000, 100 rungs each": partial(
        _priced, 2 * 10**6, "tree", 100, own=True
    ),
    "`solve_prices`, the same, with a start": partial(
        _priced, 2 * 10**6, "tree", 100, own=True, start=True
    ),
    "`solve_prices`, a tree of 2,000,000, 100 responses, with a start": partial(
        _priced, 2 * 10**6, "tree", 100, response=True, start=True
    ),
    "`solve_prices`, a tree of 2,000,000, 100 responses": partial(
        _priced, 2 * 10**6, "tree", 100, response=True
    ),
    "`solve`, 500 stores of a tree of 5,000, at most 500": partial(
        _mixture, 500, 5_000, "tree", max_products=500
    ),
    "`plan_ranges`, the same, nested": partial(
        _ranges, 500, 5_000, "tree", max_products=500, nested=True
    ),
    "`plan_ranges`, 5,000 for 5,000 stores of 500": partial(_plain, (5_000, 500), 5_000),
    "`plan_ranges`, 2,000 for the same": partial(_plain, (5_000, 500), 2_000),
    "`solve`, 50 stores of a dense 1,000": partial(_plain, (50, 1_000, True)),
    "`plan_ranges`, 50 stores of a dense 1,000": partial(_plain, (50, 1_000, True), 4),
    "`solve`, 5,000 stores of 20,000": partial(_plain, (5_000, 20_000)),
    "`plan_ranges`, 5,000 stores of 20,000": partial(_plain, (5_000, 20_000), 4),
}
CALLS = dict(list(_ALL_CALLS.items())[: sized(None, 7)])

each_call = pytest.mark.parametrize("name", CALLS)
each_moment = pytest.mark.parametrize("moment", MOMENTS)


def limited_solve(build, options, seconds):
    model = build()

    def job():
        solution = synmnl.solve(model, time_limit=seconds, **options)
        return solution.offered, solution.expected_profit, solution.upper_bound, solution.status

    return job


def limited_call(name, seconds):
    warnings.simplefilter("ignore")
    call = CALLS[name]()
    return lambda: bool(call(time_limit=seconds))


def interrupted_solve(build, options, seconds):
    return _interrupted(partial(synmnl.solve, build(), **options), seconds)


def interrupted_call(name, seconds):
    return _interrupted(partial(CALLS[name](), time_limit=None), seconds)


def _interrupted(call, seconds):
    """The job returns the seconds from when the signal was due until all searching had stopped."""
    signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs ignore it

    def job():
        due = time.perf_counter() + seconds
        threading.Timer(seconds, os.kill, (os.getpid(), signal.SIGINT)).start()
        try:
            while True:
                call()
        except KeyboardInterrupt:
            for worker in (each for each in threading.enumerate() if "synmnl_" in each.name):
                worker.join()
            return time.perf_counter() - due

    return job


@each_moment
@each_solve
def test_time_limit(record, case, name, options, moment):
    run = isolated(limited_solve, case.builder(), options, moment, cap=moment + PATIENCE)
    late = PATIENCE
    if not run.capped:
        offered, value, bound, status = run.value
        assert value == same(expected_profit(case.shop(), offered))
        assert value <= bound
        late = None if status == "optimal" and run.seconds < moment else run.seconds - moment
    record(case=f"{case}, {name}", stop="limit", moment=moment, late=late)


@each_moment
@each_solve
def test_ctrl_c(record, case, name, options, moment):
    run = isolated(interrupted_solve, case.builder(), options, moment, cap=moment + PATIENCE)
    late = PATIENCE if run.capped else run.value
    assert late >= 0
    record(case=f"{case}, {name}", stop="signal", moment=moment, late=late)


@each_moment
@each_call
def test_time_limit_of_a_call(record, name, moment):
    run = isolated(limited_call, name, moment, cap=moment + PATIENCE)
    assert run.capped or run.value
    record(case=name, stop="limit", moment=moment, late=min(run.seconds - moment, PATIENCE))


@each_moment
@each_call
def test_ctrl_c_in_a_call(record, name, moment):
    run = isolated(interrupted_call, name, moment, cap=moment + PATIENCE)
    late = PATIENCE if run.capped else run.value
    assert late >= 0
    record(case=name, stop="signal", moment=moment, late=late)


def report(rows):
    def function(row):
        return row["case"].split(",")[0] if row["case"].startswith("`") else "`solve`"

    def longest(own, stop):
        late = max(row["late"] or 0.0 for row in where(own, stop=stop))
        return duration(late, capped=late == PATIENCE) if late > 0 else "none"

    def worst(stop):
        own = [(row["late"] or 0.0, row["moment"]) for row in where(rows, stop=stop)]
        is_met = all(each <= max(0.25, moment / 10) for each, moment in own)
        return longest(rows, stop), "at most 0.25 s or 10%", is_met

    body = [
        [name, len({row["case"] for row in own}), longest(own, "limit"), longest(own, "signal")]
        for name in dict.fromkeys(map(function, rows))
        for own in [[row for row in rows if function(row) == name]]
    ]
    blocks = [
        f"Each function is stopped after {' and after '.join(f'{m} s' for m in MOMENTS)}, on hard "
        "or very large synthetic cases. This is the longest that it then took to return.",
        table(["Function", "Cases", "After `time_limit`", "After Ctrl-C"], body),
    ]
    targets = [
        holds("Longest overrun of `time_limit`", *worst("limit")),
        holds("Longest wait after Ctrl-C", *worst("signal")),
    ]
    return Section("Stopping", blocks, targets)
