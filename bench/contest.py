"""One catalogue, solved by synmnl and by its peers, and the tables that compare them."""

import importlib
from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext
from functools import cache

import pytest

import synmnl
from bench.harness import Job, Run, isolated, one_core
from bench.instances import Case
from bench.markdown import Row, Target, at_least, duration, figure, span, table, where
from bench.peers.newton import expected_profit
from synmnl.datasets._families import Instance

ONE, ALL = "synmnl, one core", "synmnl, all cores"
NUMBA, READ = "Numba DP", "one read"
DWAVE, HIGHS, TOULBAR2 = "dwave-samplers", "HiGHS", "toulbar2"
BTD, SCIP, SCIP_QUADRATIC = "toulbar2, BTD", "SCIP", "SCIP, quadratic"
GENERAL = DWAVE, HIGHS, TOULBAR2
_MODULES = {DWAVE: "dwave", HIGHS: "highs", TOULBAR2: "toulbar2", BTD: "toulbar2"}
_MODULES |= {SCIP: "scip", SCIP_QUADRATIC: "scip"}
PEERS = (NUMBA, *_MODULES)

# Seconds for a peer on which no target rests.
SHORT_CAP = 2


def same(value):
    return pytest.approx(value, rel=1e-9, abs=0)


def proven(solution: synmnl.Solution) -> float:
    assert solution.status == "optimal"
    return solution.expected_profit


def cores(who: str):
    return one_core() if who == ONE else nullcontext()


@cache
def optimum(case: Case) -> float:
    """What the assortment that synmnl proves optimal earns, priced without synmnl."""
    solution = synmnl.solve(case.builder()())
    value = expected_profit(case.shop(), solution.offered)
    assert proven(solution) == same(value)
    return value


def time_ours(timed, who: str, build: Callable[[], synmnl.Model], best: float, **options) -> Row:
    with cores(who):
        solution, seconds = timed(lambda: synmnl.solve(build(), **options))
    assert proven(solution) == same(best)
    return {"who": who, "seconds": seconds}


def time_peer(who: str, shop: Instance, best: float, cap: float, **options) -> Row:
    run = run_peer(who, shop, cap, **options)
    assert run.capped or run.value.proven
    assert run.capped or run.value.expected_profit == same(best)
    return {"who": who, "seconds": run.seconds, "capped": run.capped}


def run_peer(who: str, shop: Instance, cap: float, **options) -> Run:
    return isolated(_warmed_peer, _MODULES[who], shop, options, cap=cap)


def _warmed_peer(module: str, shop: Instance, options: dict) -> Job:
    solve = importlib.import_module(f"bench.peers.{module}").solve
    solve(Case("path", 10, "retail").shop())
    return lambda: solve(shop, **options)


def time_case(timed, case: Case, who: str, cap: float = SHORT_CAP) -> Row:
    if who in (ONE, ALL):
        row = time_ours(timed, who, case.builder(), optimum(case))
    elif who == BTD:
        row = time_peer(who, case.shop(), optimum(case), cap, tree_decomposition=True)
    else:
        row = time_peer(who, case.shop(), optimum(case), cap)
    return {"case": str(case), **case._asdict(), **row}


def numba_solver(graph: str) -> Callable:
    return getattr(importlib.import_module("bench.peers.numba_dp"), f"solve_{graph}")


def by_case(rows: Iterable[Row]) -> dict[str, dict[str, Row]]:
    cases: dict[str, dict[str, Row]] = {}
    for row in rows:
        cases.setdefault(row["case"], {})[row["who"]] = row
    return cases


def seconds_of(rows: Iterable[Row], case: object, who: str) -> float:
    (row,) = where(rows, case=str(case), who=who)
    return row["seconds"]


def times_table(rows: Sequence[Row], contenders: Sequence[str]) -> str:
    """A peer's cell also has its time as a multiple of ours on all cores."""

    def cell(entries: dict[str, Row], who: str) -> str:
        if who not in entries:
            return ""
        seconds, capped = entries[who]["seconds"], entries[who].get("capped", False)
        ratio = f" ({'>' if capped else ''}{figure(seconds / entries[ALL]['seconds'])}×)"
        return duration(seconds, capped) + (ratio if who in PEERS else "")

    body = [
        [case, *(cell(entries, who) for who in contenders)]
        for case, entries in by_case(rows).items()
    ]
    return table(["Catalogue", *contenders], body)


def peer_wins(rows: Sequence[Row]) -> list[str]:
    """Every case in which a peer beat synmnl on one core or on all, or may have."""
    body = []
    for case, entries in by_case(rows).items():
        ours = [entries[who]["seconds"] for who in (ONE, ALL)]
        for who, row in entries.items():
            if who in PEERS and row["seconds"] < max(ours):
                ratios = [f"{figure(each / row['seconds'])}×" for each in ours]
                body.append(
                    [case, who, *(["unknown: capped"] * 2 if row.get("capped") else ratios)]
                )
    if not body:
        return []
    return [
        "**Where a peer wins.** The time of synmnl as a multiple of the peer's:",
        table(["Catalogue", "Peer", "One core", "All cores"], body),
    ]


def times_as_long(rows: Sequence[Row], peer: str, who: str = ALL) -> str:
    """The range over the cases of a peer's time divided by ours."""
    cases = by_case(rows).values()
    ratios = span(each[peer]["seconds"] / each[who]["seconds"] for each in cases)
    return f"{'at least ' * any(each[peer].get('capped', False) for each in cases)}{ratios} times"


def with_one_core(target: Callable[[str], Target]) -> Target:
    """Judge on all cores, the default, and give the figure on one core beside it."""
    judged = target(ALL)
    return judged._replace(measured=f"{judged.measured} (one core: {target(ONE).measured})")


def faster_than(rows: Sequence[Row], case: object, peer: str, factor: float) -> Target:
    (theirs,) = where(rows, case=str(case), who=peer)
    return with_one_core(
        lambda who: at_least(
            f"{case}: speed against {peer}",
            theirs["seconds"] / seconds_of(rows, case, who),
            factor,
            capped=theirs.get("capped", False),
        )
    )
