"""One graph with new numbers: batches of scenarios, and re-solves."""

from functools import lru_cache, partial

import numpy as np
import pytest

import synmnl
from bench import contest
from bench.contest import ALL, NUMBA, ONE, optimum, proven, same, seconds_of
from bench.harness import sized, taking_turns
from bench.instances import REGIMES, Case, retail_model
from bench.markdown import Section, at_least, at_most, duration, span, where

SCENARIOS = sized(10_000, 100)
SPREAD = 0.2
BATCHES = [Case(graph, 1_000, regime) for graph in ("path", "tree") for regime in REGIMES]
RESOLVES = [Case("ktree", sized(10**6, 2_000), regime, 4) for regime in REGIMES]
FIRST, AGAIN = "first solve", "re-solve"


@lru_cache(1)
def scenarios(case):
    """Weights only grow, so that they still cover the negative boosts."""
    rng, shape = np.random.default_rng(0), (SCENARIOS, case.n)
    profit = case.shop().profit * rng.uniform(1 - SPREAD, 1 + SPREAD, shape)
    return profit, case.shop().weight * rng.uniform(1, 1 + SPREAD, shape)


def by_loop(case):
    solve, links = contest.numba_solver(case.graph), case.arrays()[2:]
    values, offered = np.empty(SCENARIOS), np.empty((SCENARIOS, case.n), np.bool_)
    for row, (profit, weight) in enumerate(zip(*scenarios(case), strict=True)):
        values[row], offered[row] = solve(profit, weight, *links)
    return values, offered


def in_lanes(case):
    profit, weight = scenarios(case)
    batch = synmnl.solve_batch(case.builder()(), profit=profit, weight=weight)
    assert (batch.status == "optimal").all()
    return batch.expected_profit, batch.offered


def batch_name(case):
    return f"{SCENARIOS:,} scenarios of {case}"


@pytest.mark.parametrize("case", BATCHES, ids=str)
def test_batch(record, case):
    def on_one():
        with contest.cores(ONE):
            return in_lanes(case)

    jobs = {ONE: on_one, ALL: partial(in_lanes, case), NUMBA: partial(by_loop, case)}
    values, seconds = taking_turns(jobs, 4)
    best, assortments = values[NUMBA]
    for who, (profits, offered) in values.items():
        np.testing.assert_allclose(profits, best, rtol=1e-9)
        np.testing.assert_array_equal(offered, assortments)
        record(kind="batch", case=batch_name(case), who=who, seconds=seconds[who])


@pytest.mark.parametrize("who", [FIRST, AGAIN])
@pytest.mark.parametrize("case", RESOLVES, ids=str)
def test_resolve(timed, record, case, who):
    build = case.builder()
    if who == FIRST:
        seconds = contest.time_ours(timed, ALL, build, optimum(case))["seconds"]
    else:
        model = build()
        first = synmnl.solve(model)
        profit = model.profit * np.random.default_rng(0).choice([0.99, 1.01], case.n)
        again, seconds = timed(lambda: synmnl.solve(model.replace(profit=profit), start=first))
        assert proven(again) == same(proven(synmnl.solve(synmnl.Model(profit, *build.args[1:]))))
    record(kind="resolve", case=str(case), who=who, seconds=seconds)


@pytest.mark.parametrize("most", sized([None, 200, 20], [20]))
def test_real_catalogue(record, data, most):
    model, count = retail_model(data), sized(1000 if most is None else 200, 3)
    profit = model.profit * np.random.default_rng(0).uniform(
        1 - SPREAD, 1 + SPREAD, (count, len(model))
    )
    lone = [model.replace(profit=row) for row in profit[:20]]
    batch = partial(synmnl.solve_batch, model, profit=profit, max_products=most)
    jobs = {
        "lone": lambda: [proven(synmnl.solve(each, max_products=most)) for each in lone],
        "all": batch,
    }
    values, seconds = taking_turns(jobs)
    assert (values["all"].status == "optimal").all()
    assert values["all"].expected_profit[: len(lone)] == same(values["lone"])
    each = {name: seconds[name] / (len(lone) if name == "lone" else count) for name in jobs}
    record(kind="real", most=most, **each)


def report(rows):
    batches, gains = where(rows, kind="batch"), []
    targets = [contest.faster_than(batches, batch_name(case), NUMBA, 8) for case in BATCHES]
    for case in RESOLVES:
        first, again = (seconds_of(rows, case, who) for who in (FIRST, AGAIN))
        gains.append(first / again)
        targets.append(at_least(f"{case}: speed of a re-solve against the first", first / again, 3))
    real = [
        (f"At most {row['most']} products" if row["most"] else "None", row)
        for row in where(rows, kind="real")
    ]
    for rule, row in real:
        work = f"Real catalogue, rules: {rule.lower()}: a scenario against a lone solve"
        targets.append(at_most(work, row["all"] / row["lone"], 0.25))
    ours = span((row["seconds"] for row in where(batches, who=ALL)), duration)
    blocks = [
        f"`solve_batch` takes {ours} for {SCENARIOS:,} scenarios of a path or tree of 1,000 "
        f"products, whose profits and weights move by up to {SPREAD:.0%}. A Python loop over the "
        f"Numba DP takes {contest.times_as_long(batches, NUMBA)} as long, or "
        f"{contest.times_as_long(batches, NUMBA, ONE)} if synmnl has one core.",
        *contest.peer_wins(batches),
        "After every profit of a k-tree of a million products has moved by 1%, `replace` and "
        f"`solve(start=...)` are {span(gains)} times as fast as the first solve.",
    ]
    if real:
        blocks[-1] += (
            " On the Online Retail catalogue, with or without a size limit, a scenario in a batch "
            f"is {span(row['lone'] / row['all'] for _, row in real)} times as fast as a lone solve."
        )
    return Section("Batches and re-solves", blocks, targets)
