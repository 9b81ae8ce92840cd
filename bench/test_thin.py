"""Paths, trees and other sparse graphs as they grow, beside a hand-written DP."""

from functools import partial

import numpy as np
import pytest

import synmnl
from bench import contest
from bench.contest import ALL, GENERAL, NUMBA, ONE, READ, optimum, proven, same
from bench.harness import one_core, sized, taking_turns
from bench.instances import REGIMES, Case
from bench.markdown import Section, at_least, at_most, duration, figure, span, table, where

SIZES = sized([10**2, 10**3, 10**4, 10**5, 10**6, 10**7], [100, 30_000])
CHAINS = [Case(graph, n, r) for graph in ("path", "tree") for r in REGIMES for n in SIZES]
OTHERS = [
    Case(graph, n, regime, k)
    for graph, regime, k in (
        ("ktree", "retail", 4),
        ("ktree", "contested", 4),
        ("sparse", "retail", 8),
    )
    for n in sized(SIZES[:-1], [100])
]
PEERED = sized([case for case in CHAINS + OTHERS if case.n == 1000 and case.graph != "sparse"], [])
COLUMNS, SHUFFLED = "three columns", "three columns, shuffled"


def solver(build):
    return lambda: synmnl.solve(build())


def keep(record, case, who, seconds, **more):
    record(case=str(case), **case._asdict(), who=who, seconds=seconds, **more)


@pytest.mark.parametrize("case", CHAINS, ids=str)
def test_chain(record, case):
    from bench.peers.numba_dp import read_once

    arrays, shop = case.arrays(), case.shop()
    jobs = {ONE: solver(case.builder()), NUMBA: partial(contest.numba_solver(case.graph), *arrays)}
    jobs[READ] = partial(read_once, *arrays)
    if case.n >= 10**4:
        columns = shop.synergies()
        order = np.random.default_rng(0).permutation(len(columns[0]))
        for name, given in (COLUMNS, columns), (SHUFFLED, [each[order] for each in columns]):
            jobs[name] = solver(partial(synmnl.Model, shop.profit, shop.weight, given, copy=False))
    with one_core():
        values, seconds = taking_turns(jobs)
    assert values[NUMBA][0] == same(optimum(case))
    for who in jobs:
        assert who in (NUMBA, READ) or proven(values[who]) == same(optimum(case))
        keep(record, case, who, seconds[who])
    values, seconds = taking_turns({ALL: jobs[ONE], NUMBA: jobs[NUMBA]}, 0.5)
    assert proven(values[ALL]) == same(optimum(case))
    keep(record, case, ALL, seconds[ALL], numba=seconds[NUMBA])


@pytest.mark.parametrize("kind", sorted({case._replace(n=0) for case in OTHERS}), ids=str)
def test_other_graphs(record, kind):
    cases = [case for case in OTHERS if case._replace(n=0) == kind]
    values, seconds = taking_turns({case: solver(case.builder()) for case in cases})
    for case in cases:
        assert proven(values[case]) == same(
            contest.expected_profit(case.shop(), values[case].offered)
        )
        keep(record, case, ALL, seconds[case])


@pytest.mark.parametrize("who", GENERAL)
@pytest.mark.parametrize("case", PEERED, ids=str)
def test_general_solvers(timed, record, case, who):
    record(**contest.time_case(timed, case, who))


def report(rows):
    def time(case, who):
        return contest.seconds_of(rows, case, who)

    def by_size(cases, cell):
        kinds = dict.fromkeys(case._replace(n=0) for case in cases)
        body = [
            [str(kind).replace(" n = 0,", "")]
            + [cell(case) if (case := kind._replace(n=n)) in cases else "" for n in SIZES]
            for kind in kinds
        ]
        return table(["Synergy graph", *(f"{n:,}" for n in SIZES)], body)

    def on_one(case):
        return time(case, ONE) / time(case, NUMBA)

    def on_all(case):
        return time(case, ALL) / where(rows, case=str(case), who=ALL)[0]["numba"]

    def against_numba(case):
        text = f"{on_one(case):.2g}" + (f" ({on_all(case):.2g})" if case.n >= 10**6 else "")
        return f"**{text}**" if on_one(case) > 1 else text

    def as_columns(who):
        ratios = (time(case, who) / time(case, ONE) for case in CHAINS if case.n >= 10**4)
        return span(ratios, "{:.2g}".format)

    def least_ratio(who):
        return figure(min(time(case, who) / time(case, ALL) for case in PEERED))

    largest = [case for case in CHAINS if case.n == SIZES[-1]]
    longest = Case("path", SIZES[-1], "contested")
    blocks = [
        "This is the time to the proven answer without rules, by the number of products.",
        by_size(CHAINS + OTHERS, lambda case: duration(time(case, ALL))),
        "The fastest peer is a Numba DP, which checks no input and gives no bound. Below is "
        "synmnl's time over Numba's on one core, and in brackets on all. **Numba wins where that "
        "is bold**, by a fixed cost in Python that [a batch](#batches-and-re-solves) avoids. "
        "A long path is read twice: to check and guess, and to solve. The longest "
        f"contested one takes {figure(time(longest, ONE) / time(longest, READ))} times one read.",
        by_size(CHAINS, against_numba),
        "These use `Model.path` and `Model.tree`. From 10,000 products up, giving the synergies as "
        f"three columns takes {as_columns(COLUMNS)} times as long in the order of "
        f"`model.synergies`, and {as_columns(SHUFFLED)} times when shuffled. On the paths, trees "
        "and k-trees of 1,000 products, synmnl is at least "
        + ", ".join(f"{least_ratio(who)}× as fast as {who}" for who in GENERAL[:-1])
        + f" and {least_ratio(GENERAL[-1])}× as fast as {GENERAL[-1]}.",
    ]
    targets = []
    for case in CHAINS:
        most = {100: 6, 1000: 1.2 if case.graph == "path" else 2}.get(case.n, 1)
        targets.append(at_most(f"{case}: time over Numba's", on_one(case), most))
        if case.n >= 10**4:
            ratio = time(case, COLUMNS) / time(case, ONE)
            targets.append(at_most(f"{case}: time from three columns", ratio, 1.5))
    for case in largest:
        targets.append(at_least(f"{case}: speed on one core", 1 / on_one(case), 5))
        targets.append(at_least(f"{case}: speed on all cores", 1 / on_all(case), 8))
    growth = time(OTHERS[-1], ALL) / time(OTHERS[-2], ALL)
    targets.append(at_most(f"{OTHERS[-1]}: time against a tenth of the products", growth, 13))
    return Section("Paths, trees and thin graphs", blocks, targets)
