"""Hostile cases, judged by enumeration in exact arithmetic. Shares no code with the library.

`python tests/hostile.py 200000` is the long run; `test_hostile.py` takes a slice.
"""

import argparse
import itertools
import math
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from fractions import Fraction
from typing import NamedTuple

import numpy as np

import synmnl
from cases import SHAPES, STYLES, random_model
from forcing import SEARCHES, cut_short, forced, semidefinite, tuned
from synmnl import Conflicts, GroupLimit, Limit, Requires

# A limit holds if it is broken by 1e-12 of the offered usage, give or take a fiftieth. In 1e-14:.
STRICT, LENIENT = 98, 102
PROVEN, DIGITS = Fraction(1, 10**9), Fraction(1, 10**12)
# Boosts that cancel up to 10^5 times the denominator cost some digits, and get no allowance.
FEWER_DIGITS = Fraction(1, 10**10)
# The DP over counts goes first, and has to find the optimum as well as prove it.
COUNTING = SEARCHES["lagrange"] | {"heuristics": False, "line_steps": 0, "probes": 0}
HAIRS = (0, 0, 0, 1e-15, 1e-13, 1e-12, 3e-12, 1e-10, 1e-8, 1e-6)


def usages(rng, n):
    kind = rng.integers(8)
    if kind == 0:
        usage = np.round(10 ** rng.uniform(0, 12, n))
    elif kind == 1:
        usage = 10 ** rng.uniform(-6, 6, n)
    elif kind == 2:
        usage = 10.0 ** rng.integers(4, 13) * rng.integers(1, rng.integers(2, 5), n)
        usage += rng.integers(-2, 3, n)
    elif kind == 3:
        usage = np.float32(rng.integers(1, rng.integers(2, 9), n) / 10).astype(float)
    elif kind == 4:
        usage = np.round(rng.integers(1, 4, n) / rng.choice([3, 6, 7]), rng.integers(2, 10))
    elif kind == 5:
        usage = rng.integers(1, 10 ** rng.integers(2, 8), n) / 100
    elif kind == 6:
        usage = rng.integers(1, 10, n) * 10.0 ** rng.integers(0, 12, n)
    else:
        usage = rng.integers(1, 40, n).astype(float)
    if rng.random() < 0.15:
        usage *= rng.choice([-1, 1], n)
    if rng.random() < 0.3:
        usage *= rng.random(n) < 0.6
    return usage


def limit(rng, usage, chosen):
    """At, or a hair from, what the chosen products use."""
    total = math.fsum(usage[chosen])
    hair = rng.choice([-1, 1]) * rng.choice(HAIRS) * abs(total)
    near = total + (rng.integers(-1, 2) if rng.random() < 0.15 else hair)
    kind = rng.integers(5)
    if kind == 4:
        return near, near + rng.choice([1, 0.1 * abs(near)])
    exact = total if rng.random() < 0.6 else near
    return [(None, near), (None, near), (near, None), (exact, exact)][kind]


class Case(NamedTuple):
    model: synmnl.Model
    rules: dict
    rows: list  # the same rules, as (usage, at least, at most)
    is_forest: bool


def draw(rng):
    n, shape = int(rng.integers(2, 11)), rng.choice(SHAPES)
    model = random_model(rng, n, shape, rng.choice(STYLES))
    chosen, unit = rng.random(n) < rng.uniform(0.2, 0.8), np.eye(n)
    pins = rng.choice(3, n, p=[0.9, 0.04, 0.06])
    if rng.random() < 0.2:  # a huge product that cannot be offered
        profit, weight, huge = model.profit.copy(), model.weight.copy(), rng.integers(n)
        profit[huge] = abs(profit).max() * rng.choice([-1e20, 1, 1e9, 1e20])
        weight[huge] *= rng.choice([1, 1e9, 1e20])
        model, pins[huge] = model.replace(profit=profit, weight=weight), 2
    chosen = (chosen | (pins == 1)) & (pins != 2)
    rules = {"include": np.flatnonzero(pins == 1), "exclude": np.flatnonzero(pins == 2)}
    rows = [(unit[i], *[int(pins[i] == 1)] * 2) for i in np.flatnonzero(pins)]
    if rng.random() < 0.15:
        return Case(model, rules, rows, shape != "graph")
    constraints = rules["constraints"] = []
    for _ in range(rng.choice([1, 1, 2, 2, 3])):
        least, most = limit(rng, usage := usages(rng, n), chosen)
        constraints.append(Limit(usage, at_least=least, at_most=most))
        rows.append((usage, least, most))
    if rng.random() < 0.3:
        least, most = (
            int(max(chosen.sum() + k * rng.choice([-1, 0, 0, 1, 2]), 0)) for k in (-1, 1)
        )
        rules |= {"min_products": least, "max_products": most}
        rows.append((np.ones(n), least, most))
    if rng.random() < 0.3:
        groups, least, most = np.arange(n) // 3, int(rng.random() < 0.3), rng.integers(2, 4)
        constraints.append(GroupLimit(groups, at_least=least, at_most=most))
        rows += [(1.0 * (groups == group), least, most) for group in set(groups)]
    while rng.random() < 0.25:
        (a, b), requires = rng.choice(n, 2, replace=False), rng.random() < 0.5
        constraints.append((Requires if requires else Conflicts)(a, b))
        rows.append((unit[a] - unit[b], None, 0) if requires else (unit[a] + unit[b], None, 1))
    return Case(model, rules, rows, False)


def whole_numbers(values):
    """The numbers as integers over one denominator, and that denominator."""
    ratios = [float(value).as_integer_ratio() for value in values]
    denominator = max(below for _, below in ratios)
    return [above * (denominator // below) for above, below in ratios], denominator


def subset_sums(terms, pairs=None):
    """By the subset's bits. `pairs[i][j]`, for j < i, counts where both are in it."""
    sums = [0]
    for i, term in enumerate(terms):
        if pairs is None or not any(pairs[i]):
            sums += [each + term for each in sums]
        else:
            sums += [a + b + term for a, b in zip(sums, subset_sums(pairs[i][:i]), strict=True)]
    return sums


def feasible(rows, n):
    """The subsets that surely obey the rows, and those that may."""
    sure = may = range(2**n)
    for usage, least, most in rows:
        (*terms, low, high), _ = whole_numbers([*usage, least or 0, most or 0])
        used, size = subset_sums(terms), subset_sums([abs(term) for term in terms])
        low, high = -math.inf if least is None else low, math.inf if most is None else high
        sure, may = (
            [
                s
                for s in subsets
                if low <= used[s] <= high
                or (used[s] - high if used[s] > high else low - used[s]) * 10**14 <= size[s] * share
            ]
            for subsets, share in ((sure, STRICT), (may, LENIENT))
        )
    return sure, set(may)


class Truth:
    """Each subset's expected profit, and the best that surely obeys the rules."""

    def __init__(self, model, sure, may):
        n, (source, target, boost) = len(model), model.synergies
        self.model, self.may = model, may
        profit, self.money = whole_numbers(model.profit)
        (self.outside, *weights), _ = whole_numbers([model.no_purchase, *model.weight, *boost])
        lift, earn = ([[0] * n for _ in range(n)] for _ in range(2))
        for a, b, size in zip(source.tolist(), target.tolist(), weights[n:], strict=True):
            lift[max(a, b)][min(a, b)] += size
            earn[max(a, b)][min(a, b)] += size * profit[b]
        self.weight = subset_sums(weights[:n], lift)
        self.revenue = subset_sums([p * w for p, w in zip(profit, weights, strict=False)], earn)
        best = None
        for s in sure:
            total = self.outside + self.weight[s]
            if best is None or self.revenue[s] * best[1] > best[0] * total:
                best = self.revenue[s], total
        self.best = best and Fraction(best[0], best[1] * self.money)

    def exact(self, subset):
        return Fraction(self.revenue[subset], (self.outside + self.weight[subset]) * self.money)

    def turnover(self, offered):
        return Fraction(abs(self.model.profit) @ self.model.purchase_probabilities(offered))

    def judge(self, offered, profit, bound, status, digits=DIGITS):
        subset = sum(1 << i for i in np.flatnonzero(offered).tolist())
        assert subset in self.may, "it breaks the rules"
        exact, turnover = self.exact(subset), self.turnover(offered)
        assert abs(Fraction(profit) - exact) <= digits * turnover, "its profit is wrong"
        if self.best is not None:
            assert Fraction(bound) >= self.best - digits * abs(self.best), "its bound is false"
            if status == "optimal":
                assert self.best - exact <= PROVEN * abs(exact), "it is not optimal"
        # Only gains and losses that cancel excuse a gap.
        return status == "optimal" or turnover > 10**5 * abs(exact)


class MixedTruth(Truth):
    """The same for a mixture of segments of equal size."""

    def __init__(self, models, sure, may):
        self.parts, self.may = [Truth(each, [], may) for each in models], may
        self.best = max(map(self.exact, sure), default=None)

    def exact(self, subset):
        return sum(each.exact(subset) for each in self.parts) / len(self.parts)

    def turnover(self, offered):
        return sum(each.turnover(offered) for each in self.parts) / len(self.parts)


def in_units(model, money, size):
    numbers = {
        "weight": model.weight,
        "boost": model.synergies[2],
        "no_purchase": model.no_purchase,
    }
    return model.replace(profit=model.profit * money, **{k: v * size for k, v in numbers.items()})


def with_cancelling_boosts(rng, model, sure):
    """One product gets a huge weight that boosts can cancel, and earns a hair from the optimum."""
    n, (source, target, boost) = len(model), model.synergies
    heavy, *takers = rng.permutation(n)[: rng.integers(2, 4)].tolist()
    profit, weight, lift = model.profit.copy(), model.weight.copy(), np.zeros((n, n))
    lift[source, target] = boost
    # Mostly the optimum holds the takers, and the heavy product for its lift.
    profit[takers] = abs(profit).max() * rng.choice([1, 1, 1, 0.1], len(takers))
    lift[heavy, takers[0]] += model.no_purchase * rng.random()

    def built(weight, lift):
        synergies = *np.nonzero(lift), lift[lift != 0]
        return synmnl.Model(profit, weight, synergies, no_purchase=model.no_purchase)

    others = np.arange(n) != heavy
    best = Truth(built(weight * others, lift * others), sure, set()).best or 0
    profit[heavy] = float(best) * (1 + rng.choice([-1, -1, -1, 1]) * 10 ** rng.uniform(-12, -4))
    lift[takers, heavy] = -model.no_purchase * 10 ** rng.uniform(2, 17) * rng.random(len(takers))
    losses = -np.minimum(lift[:, heavy], 0)
    weight[heavy] = math.nextafter(math.fsum([*losses, model.no_purchase * rng.random()]), math.inf)
    return built(weight, lift)


def cancelled(model, rules):
    """The weight and the money that boosts can cancel, over the no-purchase weight."""
    source, target, boost = model.synergies
    counts = ~np.isin([source, target], rules.get("exclude", [])).any(axis=0)
    losses = -np.bincount(target, boost.clip(max=0) * counts, len(model))
    losses = losses * (losses >= 0.99 * model.weight) / model.no_purchase
    return losses.sum(), losses @ abs(model.profit)


def cancels_much(model, profit, rules):
    """Whether boosts cancel so much weight or money that docs/proof.md allows a gap."""
    weight, money = cancelled(model, rules)
    return weight > 1e5 or money > 1e5 * abs(profit) > 0


def has_allowed_gap(model, profit, bound, rules):
    """Whether the search closed, and only the allowance in docs/proof.md keeps the bound up."""
    weight, money = cancelled(model, rules)
    allowance = 5e-15 * (money + abs(profit) * weight)
    return cancels_much(model, profit, rules) and bound - profit <= 5e-10 * abs(profit) + allowance


def extreme_trial(seed):
    """Solve a case with boosts that cancel, or in extreme units, and return as `trial` does."""
    rng = np.random.default_rng([seed, 12])
    model, rules, rows, _ = draw(rng)
    if rng.random() < 0.5:
        most = int(rng.integers(1, len(model) + 3))
        rules, rows = {"max_products": most}, [(np.ones(len(model)), None, most)]
    sure, may = feasible(rows, len(model))
    cancels = rng.random() < 0.5
    model = with_cancelling_boosts(rng, model, sure) if cancels else model
    money = 0 if cancels and rng.random() < 0.7 else rng.uniform(-210, 210)
    sizes = rng.uniform(max(-210, -210 - money), min(210, 210 - money), 3)
    models = [in_units(model, 10.0**money, 10.0**size if money else 1) for size in sizes]
    way = str(rng.choice(["auto", "count", "batch", "prices", "planes", "planes", "quadratics"]))
    if way == "quadratics" and len(model) > 7:
        way = "planes"  # without them, boosts that cancel can leave every assortment to be tried
    if is_mixed := way in ("planes", "quadratics"):
        factors = rng.choice([1, 1, 0.3, 7], 3)
        pairs = zip(models, factors, strict=True)
        models = [each.replace(no_purchase=each.no_purchase * by) for each, by in pairs]
    changes = {"count": COUNTING, "quadratics": {"planes_work": 0}}.get(way)
    model, began = models[0], time.perf_counter()
    try:
        with tuned(**changes) if changes else nullcontext():
            if way == "batch":
                found = synmnl.solve_batch(model, profit=[model.profit], **rules)
            elif way == "prices":
                price = np.clip(abs(model.profit).max(), 1e-30, 1e30)
                terms = {"price": price, "ladder": [price], "sensitivity": 1 / price}
                found = synmnl.solve_prices(model, **terms, **rules)
            else:
                found = synmnl.solve(synmnl.Mixture(models) if is_mixed else model, **rules)
    except synmnl.InfeasibleError:
        assert not sure, "the rules can hold"
        return "infeasible", time.perf_counter() - began
    seconds = time.perf_counter() - began
    result = found.offered, found.expected_profit, found.upper_bound, found.status
    result = [each[0] for each in result] if way == "batch" else result
    truth = MixedTruth(models, sure, may) if is_mixed else Truth(model, sure, may)
    is_excused = any(
        cancels_much(each, result[1], rules) for each in models[: 3 if is_mixed else 1]
    )
    is_proven = truth.judge(*result, FEWER_DIGITS if cancels else DIGITS)
    assert is_proven or is_excused, "it is not proven"
    return f"{way}, {'cancelling' if cancels else 'units'}", seconds


def trial(seed):
    """Solve one case in one way. Returns that way, and the seconds that the solve took."""
    rng = np.random.default_rng([seed, 11])
    model, rules, rows, is_forest = draw(rng)
    sure, may = feasible(rows, len(model))
    ways = ["auto", "auto", "cut short", *SEARCHES, rng.choice(["milp", "batch", "stock"])]
    if "constraints" not in rules:
        ways = ["auto", "batch", "batch", "milp", "bags", *["lp"] * is_forest]
    way, models, began = str(rng.choice(ways)), [model], time.perf_counter()
    search = rng.choice(list(SEARCHES)) if way == "cut short" else way
    route = forced(search) if search in SEARCHES else nullcontext()
    if way in ("auto", "cut short", "bags") and rng.random() < 0.5:
        way, route = way if way == "cut short" else "sdp", semidefinite()
    try:
        with route:
            if way == "batch":
                profit = model.profit * 10.0 ** rng.integers(-12, 13, (3, 1))
                models = [model.replace(profit=row) for row in profit]
                batch = synmnl.solve_batch(model, profit=profit, **rules)
                fields = batch.offered, batch.expected_profit, batch.upper_bound, batch.status
                results = list(zip(*fields, strict=True))
            else:
                results = [_solved(way, model, rules, rng)]
    except synmnl.InfeasibleError:
        assert not sure, "the rules can hold"
        return "infeasible", time.perf_counter() - began
    seconds = time.perf_counter() - began
    for each, result in zip(models, results, strict=True):
        is_proven = Truth(each, sure, may).judge(*result) or way == "cut short"
        assert is_proven or has_allowed_gap(each, *result[1:3], rules), "it is not proven"
    return way, seconds


def _solved(way, model, rules, rng):
    if way == "stock":
        plan = synmnl.plan_stock(model, customers=1, stock={}, **rules)
        return plan.assortments[0], plan.expected_profit, plan.upper_bound, plan.status
    if way == "cut short":
        with cut_short(int(2 ** rng.uniform(0, 7))):
            found = synmnl.solve(model, time_limit=1000, **rules)
    else:
        found = synmnl.solve(model, method="auto" if way in (*SEARCHES, "sdp") else way, **rules)
    return found.offered, found.expected_profit, found.upper_bound, found.status


def _trials(seeds):
    ways, faults, slowest = Counter(), [], (0, 0)
    for seed in seeds:
        try:
            way, seconds = (extreme_trial if seed % 3 == 0 else trial)(seed)
        except Exception as error:
            faults.append(f"seed {seed}: {error!r}")
        else:
            ways[way] += 1
            slowest = max(slowest, (seconds, seed))
    return ways, faults, slowest


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--processes", type=int, help="by default one for each core")
    given = parser.parse_args()
    seeds = range(given.first, given.first + given.count)
    with ProcessPoolExecutor(given.processes) as pool:
        parts = pool.map(_trials, [seeds[at : at + 250] for at in range(0, len(seeds), 250)])
        ways, faults, slowest = zip(*parts, strict=True)
    faults, (seconds, seed) = list(itertools.chain(*faults)), max(slowest)
    print(*faults[:50], dict(sum(ways, Counter())), sep="\n")
    print(
        f"{len(faults)} faults in {len(seeds):,} cases; the slowest, {seed}, took {seconds:.2f} s"
    )
    return bool(faults) or seconds > 1


if __name__ == "__main__":
    sys.exit(main())
