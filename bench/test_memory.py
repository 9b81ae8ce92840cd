"""Peak memory, and the largest catalogues, each solved once in a new process."""

import numpy as np
import pytest

import synmnl
from bench.contest import numba_solver, proven, same
from bench.harness import isolated, sized
from bench.instances import REGIMES, Case
from bench.markdown import Section, at_most, duration, holds, memory, table, where
from bench.peers.newton import expected_profit

CAP = 60
MILLION = sized(10**6, 2_000)
WIDTH = sized(20, 8)
# A bag hangs from one of the 8 before it, so 8 tables wait while one more is written.
LIVE_TABLES = 9

LONGEST = Case("path", sized(10**8, 10**5), "retail")
CHAINS = [
    *(
        Case(graph, n * MILLION, regime)
        for graph, n in (("path", 1), ("path", 10), ("tree", 10))
        for regime in REGIMES
    ),
    LONGEST,
]
BAGS = Case("ktree", 300, "contested", WIDTH), {"method": "bags"}
LARGEST = [
    (Case("ktree", 100, "contested", WIDTH + 6), {}),
    (Case("tree", MILLION, "retail"), {"max_products": MILLION // 1_000}),
    (Case("sparse", MILLION, "retail", 8), {}),
]
GRAPHS = [
    *((Case("ktree", n, regime, 4), {}) for n in (MILLION // 10, MILLION) for regime in REGIMES),
    BAGS,
    *LARGEST,
]

# At the stated limit of rungs.
PRICED = Case("tree", 2 * MILLION, "retail")
LADDERS = {"one ladder of 100 rungs": False, "100 rungs for each product": True}


def ladder_solve(own):
    model, price = PRICED.builder()(), 100.0 + np.arange(PRICED.n) % 7
    ladder = np.linspace(0.8, 1.2, 100) * (price[:, None] if own else 100)

    def job():
        solution = synmnl.solve_prices(model, price=price, sensitivity=0.05, ladder=ladder)
        return proven(solution), None, solution.method

    return job


def label(case, options):
    return ", ".join([str(case), *(f"`{name}={value!r}`" for name, value in options.items())])


def warmed_solve(build, options):
    synmnl.solve(Case("sparse", 50, "retail", 8).builder()())

    def job():
        solution = synmnl.solve(build(), **options)
        return proven(solution), solution.offered, solution.method

    return job


def chain_solve(case):
    """Drawn in the child, where the input need not be held twice."""
    build = case.builder()
    best, _ = numba_solver(case.graph)(*build.args)
    solve = warmed_solve(build, {})

    def job():
        value, _, method = solve()
        assert value == same(best)
        return value, None, method

    return job


def row_of(case, options, run):
    method = "" if run.capped else run.value[2]
    figures = {"seconds": run.seconds, "peak": run.peak, "capped": run.capped}
    return {"case": label(case, options), "n": case.n, "method": method, **figures}


@pytest.mark.parametrize("case", sized(CHAINS, CHAINS[-2:]), ids=str)
def test_chain(record, case):
    run = isolated(chain_solve, case)
    assert run.value[2] == case.graph
    record(**row_of(case, {}, run))


@pytest.mark.parametrize(("case", "options"), sized(GRAPHS, [BAGS, *LARGEST]), ids=str)
def test_graph(record, case, options):
    run = isolated(warmed_solve, case.builder(), options, cap=CAP)
    if not run.capped:
        value, offered, _ = run.value
        assert value == same(expected_profit(case.shop(), offered))
        assert offered.sum() <= options.get("max_products", case.n)
    record(**row_of(case, options, run))


@pytest.mark.parametrize("name", LADDERS)
def test_ladder(record, name):
    run = isolated(ladder_solve, LADDERS[name])
    record(**row_of(PRICED, {}, run) | {"case": f"{PRICED}, prices from {name}"})


def report(rows):
    def peak(case, options=None):
        return where(rows, case=label(case, options or {}))[0]["peak"]

    targets = []
    for regime in REGIMES:
        path, tree = (Case(graph, 10 * MILLION, regime) for graph in ("path", "tree"))
        for case, most in ((path, 4), (tree, 64)):
            targets.append(
                at_most(f"{case}: memory a product", peak(case) / case.n, most, " bytes")
            )
        for case in (path, Case("ktree", MILLION, regime, 4)):
            growth = peak(case) / peak(case._replace(n=case.n // 10))
            targets.append(at_most(f"{case}: memory against a tenth of the products", growth, 11))
    states = (BAGS[0].n - WIDTH + 1) * 2**WIDTH
    tables = (peak(*BAGS) - states / 8) / (8 * 2**WIDTH)
    targets.append(at_most(f"{BAGS[0]}: memory past 1 bit a state", tables, LIVE_TABLES, " tables"))
    for name, own in LADDERS.items():
        for row in where(rows, case=f"{PRICED}, prices from {name}"):
            extra = row["peak"] / PRICED.n - 800 * own
            targets.append(at_most(f"{row['case']}: memory past the ladder", extra, 250, " bytes"))
    for work in (label(*each) for each in [(LONGEST, {}), *LARGEST]):
        (row,) = where(rows, case=work)
        took = duration(row["seconds"], row["capped"])
        measured = took if row["capped"] else f"{took}, {memory(row['peak'])}"
        targets.append(holds(work, measured, "proven optimal", not row["capped"]))
    shown = [*(c for c in CHAINS if c.regime == "retail"), Case("ktree", MILLION, "retail", 4)]
    shown = [*map(str, shown), *(label(*each) for each in (BAGS, *LARGEST))]
    body = [
        [
            row["case"],
            duration(row["seconds"], row["capped"]),
            "" if row["capped"] else memory(row["peak"]),
        ]
        for row in rows
        if row["case"] in shown or "prices" in row["case"]
    ]
    blocks = [
        "Each is one solve in a new process. Memory is the peak beyond the input.",
        table(["Catalogue", "Time", "Memory"], body),
    ]
    return Section("Memory and the largest catalogues", blocks, targets)
