"""One range for many stores, beside a MILP, and a few ranges for a chain."""

import json
import lzma
import time
from functools import partial
from typing import NamedTuple

import numpy as np
import pytest

import synmnl
from bench.harness import isolated, one_core, sized, taking_turns
from bench.markdown import Section, at_least, at_most, duration, figure, holds, memory, table, where
from bench.peers import highs_mixture
from bench.shelves import as_matrix


class Chain(NamedTuple):
    """A mixture and its rules as plain arrays, in the order that `highs_mixture.solve` takes."""

    profit: np.ndarray
    weight: np.ndarray  # segments x products
    no_purchase: np.ndarray
    share: np.ndarray
    synergies: tuple | None  # source, target, and boost as segments x synergies
    rows: tuple  # rows, lower, upper: lower <= rows @ offered <= upper

    def profits(self, offered):
        """Each segment's expected profit per customer, worked out without synmnl."""
        money = self.weight @ (self.profit * offered)
        total = self.no_purchase + self.weight @ offered
        if self.synergies is not None:
            source, target, boost = self.synergies
            both = offered[source] & offered[target]
            money, total = money + boost @ (self.profit[target] * both), total + boost @ both
        return money / total

    def value(self, offered):
        return float(self.share @ self.profits(offered))


def stores(count, n, rules="size", **options):
    mixture, constraints = synmnl.datasets.stores(count, n, rules=rules, **options)
    state, (matrix, lower, upper) = mixture.__getstate__(), as_matrix(constraints, n)
    numbers = (state[name] for name in ("profit", "weight", "no_purchase", "customers"))
    synergies = (*state["ends"], state["boost"]) if state["boost"].size else None
    return Chain(*numbers, synergies, (matrix.toarray(), lower, upper))


def sen(family, n, segments, no_purchase, most):
    return stores(segments, n, most, family=family, no_purchase=no_purchase)


# Each with its optimum, found by other means, and the seconds that it may take.
CASES = {
    "20 segments, 200 products, dense": (partial(sen, "dense", 200, 20, 5, 10), 1.484916970, 2),
    "50 segments, 500 products, dense": (partial(sen, "dense", 500, 50, 10, 20), 1.505120229, 2),
    "100 segments, 100 products, sparse": (partial(sen, "sparse", 100, 100, 1, 10), 1.006145997, 2),
}
RULES = {"size": "a size limit", "groups": "space and departments", "bays": "space by category"}


def chain_name(count, n, rules, loss):
    return f"{count} stores, {n:,} products, {RULES[rules]}" + ", synergies" * bool(loss)


CASES |= {
    chain_name(*shape): (partial(stores, *shape[:3], loss=shape[3]), optimum, seconds)
    for *shape, optimum, seconds in [
        (20, 100, "groups", 0, 0.979454000, 2),
        (100, 300, "groups", 0, 0.971197952, 2),
        (500, 1000, "groups", 0, 1.116796624, 2),
        (500, 1000, "bays", 0, 1.033898683, 15),
        (20, 100, "size", 0.6, 0.983125650, 2),
        (100, 300, "groups", 0.6, 0.880968352, 2),
        (500, 1000, "size", 0.6, 1.062634596, 2),
        (500, 1000, "groups", 0.6, 1.046770983, 15),
    ]
}
PEERED = chain_name(20, 100, "groups", 0)
CROWDED = sized([(20, 100, "size"), (100, 300, "groups"), (500, 1000, "size")], [(5, 30, "size")])


def mixture_of(chain):
    given = {"no_purchase": chain.no_purchase, "customers": chain.share}
    return synmnl.Mixture.from_arrays(chain.profit, chain.weight, chain.synergies, **given)


def limits_of(chain):
    return [
        synmnl.Limit(row, at_least=low, at_most=high)
        for row, low, high in zip(*chain.rows, strict=True)
    ]


def solved(chain, **effort):
    return synmnl.solve(mixture_of(chain), constraints=limits_of(chain), **effort)


@pytest.mark.parametrize("name", sized(list(CASES), [PEERED]))
def test_known_optima(timed, record, name):
    make, optimum, _ = CASES[name]
    best, seconds = timed(partial(solved, chain := make()))
    assert (best.status, chain.value(best.offered)) == ("optimal", pytest.approx(optimum, abs=1e-9))
    record(kind="known", case=name, seconds=seconds)


def test_beside_highs(record):
    """The peer gets the quicker of its two best formulations."""
    chain = sized(CASES[PEERED][0](), stores(4, 25, "groups"))
    with one_core():
        theirs = [highs_mixture.solve(*chain, 120, extras) for extras in (None, ["tangents"])]
        values, seconds = taking_turns({"ours": partial(solved, chain)})
    for value, bound, _ in theirs:
        assert (value, bound) == pytest.approx([values["ours"].expected_profit] * 2, rel=2e-6)
    record(kind="peer", ours=seconds["ours"], highs=min(each[2] for each in theirs))


def test_published_instances(data, record):
    cases, times = json.loads(lzma.decompress((data / "mixtures/hard.json.xz").read_bytes())), []
    for case in cases:
        optimum, _, start = case.pop("optimum"), case.pop("name"), time.perf_counter()
        best = synmnl.solve(synmnl.Mixture.from_arrays(**case))
        times.append(time.perf_counter() - start)
        assert (best.status, best.expected_profit) == ("optimal", pytest.approx(optimum, abs=2e-9))
    record(kind="published", count=len(cases), seconds=max(times))


@pytest.mark.parametrize("shape", CROWDED, ids=str)
def test_where_nine_in_ten_buy(timed, record, shape):
    chain = stores(*shape, loss=0.6, no_purchase=1 / 9)
    best, seconds = timed(partial(solved, chain, time_limit=10), once=True)
    assert chain.value(best.offered) == pytest.approx(best.expected_profit)
    gap = 0 if best.status == "optimal" else best.gap
    record(kind="crowded", case=chain_name(*shape, 0.6), seconds=seconds, gap=gap)


def planning(count, n, ranges):
    chain = stores(count, n)

    def job():
        plan = synmnl.plan_ranges(mixture_of(chain), ranges, max_products=int(chain.rows[2][0]))
        return plan.offered, plan.assignment, plan.upper_bound

    return job


@pytest.mark.parametrize(
    "shape",
    sized([(100, 300, k) for k in (1, 2, 8, 100)] + [(500, 1000, 8)], [(6, 30, 2)]),
    ids=str,
)
def test_a_few_ranges(record, shape):
    run, chain = isolated(planning, *shape), stores(*shape[:2])
    offered, assignment, bound = run.value
    own = np.array([chain.profits(each) for each in offered])[assignment, np.arange(shape[0])]
    assert offered.sum(axis=1).max() <= chain.rows[2][0]
    profit = float(chain.share @ own)
    assert profit <= bound * (1 + 1e-12)
    record(kind="plan", shape=shape, profit=profit, bound=bound, seconds=run.seconds, peak=run.peak)


def report(rows):
    known, plans, (peer,) = (where(rows, kind=kind) for kind in ("known", "plan", "peer"))
    ratio = peer["highs"] / peer["ours"]
    blocks = [
        "This is the time to prove [one range for all segments](planning.md#one-range-for-many-"
        "stores). The first three synthetic cases follow Sen, Atamtürk and Kaminsky (2018). In the "
        "synthetic chains, two visitors in three would buy from the whole catalogue, and the rules "
        "leave room for about 30% of it.",
        table(["Mixture", "Time"], [[row["case"], duration(row["seconds"])] for row in known]),
        f"On one core, the chain of 20 stores without synergies takes {duration(peer['ours'])}. "
        f"HiGHS takes {duration(peer['highs'])} with the best formulation that we found, or "
        f"{figure(ratio)} times as long.",
    ]
    targets = [at_least(f"{PEERED}: speed over HiGHS", ratio, 500)]
    targets += [at_most(row["case"], row["seconds"], CASES[row["case"]][2], " s") for row in known]
    for row in where(rows, kind="published"):
        blocks[-1] += (
            f" The slowest of {row['count']} hard instances of Guo and others (2025) is proven at "
            f"its published optimum in {duration(row['seconds'])}."
        )
        targets.append(at_most("The slowest published mixture", row["seconds"], 1, " s"))
    crowded = [
        [row["case"], f"gap of {row['gap']:.2%}" if row["gap"] else "proven"]
        for row in where(rows, kind="crowded")
    ]
    figures = [
        [
            *(f"{each:,}" for each in row["shape"]),
            f"{row['profit']:.5f}",
            duration(row["seconds"]),
            memory(row["peak"]),
        ]
        for row in plans
    ]
    blocks += [
        "Chains with synergies are harder if nine visitors in ten buy.",
        table(["Mixture", "After 10 s"], crowded),
        "`plan_ranges` gives these results under a size limit, without synergies.",
        table(["Stores", "Products", "Ranges", "Profit", "Time", "Memory"], figures),
    ]
    for row in where(plans, shape=[100, 300, 8]):
        targets.append(
            holds(
                "8 ranges for 100 stores",
                f"{row['profit']:.5f}",
                "at least 1.01680",
                row["profit"] >= 1.0168,
            )
        )
    for row in where(plans, shape=[500, 1000, 8]):
        targets.append(at_most("8 ranges for 500 stores", row["seconds"], 3, " s"))
        targets.append(at_most("8 ranges for 500 stores: memory", row["peak"] / 1e6, 500, " MB"))
    return Section("Mixtures", blocks, targets)
