"""The best few products for each of many requests, beside what an engineer would write instead."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import synmnl
from bench import contest
from bench.contest import proven, same
from bench.harness import one_core, sized, taking_turns
from bench.instances import REGIMES, Case, retail_model
from bench.markdown import Section, at_least, at_most, duration, figure, span, table, where
from synmnl import Model, Solver

REQUESTS, ROUNDS = sized(1000, 5), sized(3, 1)
# The places, the multiplier of the boosts, the other options, and the target.
REAL = {
    "The best 10": (10, 1, {}, 2),
    "The best 20": (20, 1, {}, 2),
    "The best 10, at most 2 a category": (
        10, 1, {"constraints": [synmnl.GroupLimit("category", at_most=2)]}, 4,
    ),
    "10 slots": (10, 1, {"slots": 1 / np.log2(np.arange(10) + 2)}, 8),
    "The best 10, boosts × 10": (10, 10, {}, 10),
}  # fmt: skip
FOREST_TARGETS = {100: 6, 1000: 1, 10_000: 0.6}
FORESTS = [
    Case(graph, n, regime)
    for graph in ("path", "tree")
    for regime in REGIMES
    for n in sized(FOREST_TARGETS, [100])
]


def requests(products):
    """Each scales every product's weight, and has a tenth of the products out of stock."""
    rng, shape = np.random.default_rng(0), (REQUESTS, products)
    return rng.lognormal(0, 0.7, shape).astype(np.float32), rng.random(shape) > 0.1


def each_request(jobs):
    """Each job's answers, and its seconds for every call. The jobs take turns by blocks."""
    answers = {name: [job(row) for row in range(REQUESTS)] for name, job in jobs.items()}
    seconds = {name: [] for name in jobs}
    with one_core():
        for first in [*range(0, REQUESTS, 50)] * ROUNDS:
            for name, job in jobs.items():
                for row in range(first, min(first + 50, REQUESTS)):
                    start = time.perf_counter()
                    job(row)
                    seconds[name].append(time.perf_counter() - start)
    return answers, seconds


@pytest.mark.parametrize("case", REAL)
def test_real_catalogue(record, data, case):
    from bench.peers.serving import local_search, neighbours

    places, factor, options, _ = REAL[case]
    model, options = retail_model(data), options | {"max_products": places}
    model = model.replace(boost=model.synergies[2] * factor)
    (scale, available), solver = requests(len(model)), Solver(model, **options)
    numbers, graph = (model.profit, model.weight), neighbours(len(model), *model.synergies)

    def serve(row):
        return solver.solve(scale=scale[row], available=available[row])

    def search(row):
        return local_search(*numbers, scale[row], available[row], places, *graph)

    answers, seconds = each_request({"ours": serve, "peer": search})
    optima = np.array([proven(each) for each in answers["ours"]])
    shares = np.array(answers["peer"]) / optima
    is_same_problem = options.keys() == {"max_products"}
    assert not is_same_problem or shares.max() <= 1 + 1e-9

    def in_threads(count):
        with ThreadPoolExecutor(count) as pool:
            parts = [range(first, REQUESTS, count) for first in range(count)]
            list(pool.map(lambda rows: [serve(row).status for row in rows], parts))

    def in_batch():
        return synmnl.solve_batch(model, scale=scale, available=available, threads=1, **options)

    jobs = {"one": lambda: in_threads(1), "two": lambda: in_threads(2), "batch": in_batch}
    values, totals = taking_turns(jobs)
    assert values["batch"].expected_profit == same(optima)
    record(
        kind="real",
        case=case,
        median=np.median(seconds["ours"]),
        tail=np.percentile(seconds["ours"], 99),
        peer=np.median(seconds["peer"]),
        shares=[shares.mean(), shares.min()] if is_same_problem else None,
        **totals,
    )


def test_no_synergy(record):
    from bench.peers.serving import top_k

    profit, weight, *_ = Case("path", 1000, "retail").shop()
    weights = list(weight * requests(1000)[0])
    solver = Solver(Model(profit, weight), max_products=12)
    jobs = {
        "solve": lambda row: synmnl.solve(Model(profit, weights[row]), max_products=12),
        "solver": lambda row: solver.solve(weight=weights[row]),
        "peer": lambda row: top_k(profit, weights[row], 12),
    }
    answers, seconds = each_request(jobs)
    for name in "solve", "solver":
        assert [proven(each) for each in answers[name]] == same(answers["peer"])
    record(kind="plain", **{name: np.median(each) for name, each in seconds.items()})


@pytest.mark.parametrize("case", FORESTS, ids=str)
def test_forest(record, case):
    """Weights only grow, so that they still cover the negative boosts."""
    (profit, weight, *links), rng = case.arrays(), np.random.default_rng(0)
    profits = list(profit * rng.uniform(0.8, 1.2, (50, case.n)))
    weights = list(weight * rng.uniform(1, 1.2, (50, case.n)))
    solver, peer = Solver(case.builder()()), contest.numba_solver(case.graph)
    jobs = {
        "ours": lambda row: (
            solver.solve(profit=profits[row % 50], weight=weights[row % 50]).upper_bound
        ),
        "peer": lambda row: peer(profits[row % 50], weights[row % 50], *links)[0],
    }
    answers, seconds = each_request(jobs)
    assert answers["ours"] == same(answers["peer"])
    ours, peer = np.median(seconds["ours"]), np.median(seconds["peer"])
    record(kind="forest", case=str(case), n=case.n, ours=ours, peer=peer)


def report(rows):
    real, (plain,), forests = (where(rows, kind=each) for each in ("real", "plain", "forest"))
    targets = []
    for row in real:
        case, ratio = row["case"], row["median"] / row["peer"]
        targets += [
            at_most(f"{case}: time over the local search's", ratio, REAL[case][3]),
            at_most(f"{case}: a batch's row over a call", row["batch"] / row["one"], 1),
            at_least(f"{case}: requests on two threads", row["one"] / row["two"], 1.6),
        ]
        if REAL[case][3] == 2:
            targets.append(at_most(f"{case}: 99th percentile", row["tail"] / row["median"], 4))
    targets += [
        at_most("No synergy, solve: time over NumPy's", plain["solve"] / plain["peer"], 2.5),
        at_most("No synergy, Solver: time over NumPy's", plain["solver"] / plain["peer"], 1),
    ]
    for row in forests:
        work = f"{row['case']}: Solver's time over Numba's"
        targets.append(at_most(work, row["ours"] / row["peer"], FOREST_TARGETS[row["n"]]))

    def cells(row):
        earned = "{:.1%}, at worst {:.0%}".format(*row["shares"]) if row["shares"] else ""
        return row["case"], *(duration(row[each]) for each in ("median", "tail", "peer")), earned

    def ratios(n):
        return span((row["ours"] / row["peer"] for row in where(forests, n=n)), "{:.2g}".format)

    blocks = [
        f"One `Solver` answers {REQUESTS:,} synthetic requests on the Online Retail catalogue of "
        "3,680 products, on one core, timed from Python. Each request scales every weight, and has "
        "a tenth of the products out of stock. All are proven. The peer is a local search in "
        "Numba, which proves nothing and ignores categories and slots.",
        table(
            ["Request", "Median", "99th percentile", "Local search", "Its share of the optimum"],
            map(cells, real),
        ),
    ]
    if real:
        threads = span((row["one"] / row["two"] for row in real), "{:.2g}".format)
        batch = span((row["batch"] / row["one"] for row in real), "{:.2g}".format)
        blocks.append(
            f"Two threads serve {threads} times the requests of one, and a row of a batch takes "
            f"{batch} of a call's time."
        )
    sizes = sorted({row["n"] for row in forests})
    blocks.append(
        f"The best 12 of 1,000 products with no synergy take {duration(plain['solver'])} through a "
        f"`Solver`, and {duration(plain['solve'])} with a new `Model` and `solve`. NumPy takes "
        f"{duration(plain['peer'])}. On a path or tree with no rules, and new profits and weights "
        "in each request, a `Solver`'s time over the Numba DP's is "
        + ", ".join(f"{ratios(n)} at {figure(n)} products" for n in sizes)
        + "."
    )
    return Section("How long a request takes", blocks, targets)
