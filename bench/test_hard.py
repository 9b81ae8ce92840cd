"""Close substitutes on random graphs, beside open solvers that are given the optimum to prove."""

from statistics import median

import pytest

import synmnl
from bench import contest, instances
from bench.contest import HIGHS, SCIP, SCIP_QUADRATIC, TOULBAR2, proven, same
from bench.harness import sized
from bench.markdown import Section, at_least, at_most, duration, holds, table, where
from bench.peers.newton import expected_profit

SEEDS = sized(range(5), [0])
PEER_SEEDS = [0]
PEERS = {HIGHS: {}, TOULBAR2: {}, SCIP: {}, SCIP_QUADRATIC: {"quadratic": True}}
CAP = 10
# Products and degree, with the target for the median time.
GRAPHS = sized({(150, 6): 5, (100, 12): 5, (200, 6): 12}, {(30, 8): 5})
# Products, degree and the most that may be offered.
LIMITED = sized([(100, 12, 30), (100, 60, 25)], [(30, 20, 8)])
LARGER = sized([(300, 6), (1000, 6)], [(50, 6)])
MOMENT = 3


def catalogue(n, degree, seed):
    return synmnl.datasets.synthetic("sparse", n, degree=degree, regime="contested", seed=seed)


def name(n, degree, most=None):
    return f"{n:,} products of degree {degree}" + (f", at most {most}" if most else "")


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("case", [*GRAPHS, *LIMITED], ids=str)
def test_proof(timed, record, case, seed):
    model, rules = catalogue(*case[:2], seed), dict(zip(["max_products"], case[2:], strict=False))
    build = instances.rebuilder(model)
    found, seconds = timed(lambda: synmnl.solve(build(), **rules), once=True)
    assert proven(found) == same(expected_profit(instances.by_edges(model), found.offered))
    record(kind="proof", case=name(*case), seed=seed, seconds=seconds)


@pytest.mark.parametrize("who", PEERS)
@pytest.mark.parametrize("seed", PEER_SEEDS)
@pytest.mark.parametrize("case", GRAPHS, ids=str)
def test_peer(record, case, seed, who):
    found = synmnl.solve(model := catalogue(*case, seed))
    shop, options = instances.by_edges(model), PEERS[who]
    row = contest.time_peer(who, shop, proven(found), CAP, start=found.offered, **options)
    record(kind="peer", case=name(*case), seed=seed, **row)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("case", LARGER, ids=str)
def test_gap(record, case, seed):
    found = synmnl.solve(model := catalogue(*case, seed), time_limit=MOMENT)
    assert found.expected_profit == same(expected_profit(instances.by_edges(model), found.offered))
    record(kind="gap", case=name(*case), gap=found.gap, proven=found.status == "optimal")


def report(rows):
    def times(case):
        return [row["seconds"] for row in where(rows, kind="proof", case=case)]

    def peer(case):
        found = where(rows, kind="peer", case=case)
        if not found:
            return "not run"
        best = min(found, key=lambda row: row["seconds"])
        return duration(best["seconds"], best["capped"]) + f" ({best['who']})" * (
            not best["capped"]
        )

    proofs = [
        [case, duration(median(times(case))), duration(max(times(case))), peer(case)]
        for case in (name(*each) for each in (*GRAPHS, *LIMITED))
    ]
    gaps, targets = {name(*each): where(rows, kind="gap", case=name(*each)) for each in LARGER}, []
    for graph, most in GRAPHS.items():
        case = name(*graph)
        best = min(where(rows, kind="peer", case=case), key=lambda row: row["seconds"])
        (ours,) = where(rows, kind="proof", case=case, seed=best["seed"])
        ratio = best["seconds"] / ours["seconds"]
        targets += [
            at_most(f"{case}: median time to a proof", median(times(case)), most, " s"),
            at_least(f"{case}: speed against the best peer", ratio, 10, capped=best["capped"]),
        ]
    case = name(*LARGER[0])
    widest = max(row["gap"] for row in gaps[case])
    met = widest <= 0.01
    targets.append(holds(f"{case}: widest gap at {MOMENT} s", f"{widest:.2%}", "at most 1%", met))
    blocks = [
        "These are contested sparse graphs, over five seeds. HiGHS, toulbar2 and SCIP run on the "
        "first seed, and start from the optimal assortment, so they only have to prove it.",
        table(["Catalogue", "synmnl, median", "synmnl, slowest", "Best peer"], proofs),
        " ".join(
            f"With {case}, {sum(row['proven'] for row in own)} of {len(own)} are proven in "
            f"{MOMENT} s" + (f", and the widest gap is {max(left):.2%}." if left else ".")
            for case, own in gaps.items()
            for left in [[row["gap"] for row in own if not row["proven"]]]
        ),
    ]
    return Section("Hard graphs", blocks, targets)
