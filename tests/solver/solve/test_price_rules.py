"""Prices under rules, against an enumeration of ranges and prices that shares no code with them."""

import itertools
import os
import pickle

import numpy as np
import pandas as pd
import pytest
from bench.peers import highs_prices
from bench.price_reviews import review, zone

import synmnl
from synmnl import (
    Conflicts,
    GroupLimit,
    InfeasibleError,
    InputError,
    Limit,
    Mixture,
    Model,
    PriceIndex,
    PriceRatio,
    Requires,
    SamePrice,
    solve_prices,
)
from synmnl._variants.prices import problem
from synmnl._variants.prices.tied import TiedPrices

# The long run: SYNMNL_PRICE_CASES=5000 pytest tests/solver/solve/test_price_rules.py
CASES = int(os.environ.get("SYNMNL_PRICE_CASES", "150"))
SLACK = 1e-12


class Case:
    """A random problem with any mix of rules, and what every choice of rungs earns in it."""

    def __init__(self, seed, segments):
        rng = self.rng = np.random.default_rng([seed, segments])
        size = self.size = int(rng.integers(2, 8))
        money = 10.0 ** rng.choice([0, 0, -6, 6])
        grid = money * np.array([1.99, 2.19, 2.49, 2.79, 2.99])
        self.ladder = np.array([rng.permutation(grid)[: 4 if size < 6 else 3] for _ in range(size)])
        if rng.random() < 0.5:
            self.ladder[:] = self.ladder[0]
        self.ladder[:, 1:][rng.random(self.ladder[:, 1:].shape) < 0.1] = np.nan
        self.today = np.where(rng.random(size) < 0.8, self.ladder[:, 0], rng.choice(grid, size))
        self.profit = self.today * rng.uniform(rng.choice([0.2, -0.3]), 0.6, (segments, size))
        self.weight = rng.lognormal(0, 1, (segments, size)) * 10.0 ** rng.uniform(-3, 1.5)
        self.weight[rng.random(self.weight.shape) < 0.05] = 0
        self.fall = rng.uniform(-0.3, 2.5, (segments, size)) / money
        has_synergy = (rng.random((size, size)) < rng.choice([0, 0.2, 0.6])) & ~np.eye(
            size, dtype=bool
        )
        self.ends = np.nonzero(has_synergy)
        lift = rng.uniform(-1 / size, 0.8, (segments, len(self.ends[0])))
        self.boost = lift * self.weight[:, self.ends[1]]
        self.outside, self.customers = rng.uniform(0.5, 2, (2, segments))
        self.ounces = rng.choice([8.0, 10, 12], size)
        self.options = {"price": self.today, "ladder": self.ladder, "constraints": []}
        self.options["sensitivity"] = self.fall if segments > 1 else self.fall[0]
        self.current = np.ones(size, bool)
        if self.maybe(0.4):
            self.current = rng.random(size) < 0.7
            self.options["current"] = np.flatnonzero(self.current).tolist()
        if self.maybe(0.4):
            self.options["max_repriced"] = int(rng.integers(size))
        rungs = [
            [
                np.nan,
                *np.unique(
                    [*row[~np.isnan(row)], *([old] if "max_repriced" in self.options else [])]
                ),
            ]
            for row, old in zip(self.ladder, self.today, strict=True)
        ]
        table = np.array(list(itertools.product(*rungs)))
        self.offered = ~np.isnan(table)
        self.price = np.where(self.offered, table, self.today)
        self.bought, self.earned = self.sales(self.offered, self.price)
        self.allowed = np.ones(len(table), bool)
        self.add_shelf_rules()
        self.add_price_rules()

    def maybe(self, chance):
        return self.rng.random() < chance

    def sales(self, offered, price):
        bought, earned, rise = 0, 0, price - self.today
        for at, share in enumerate(self.customers / self.customers.sum()):
            boost = np.zeros((self.size, self.size))
            boost[self.ends] = self.boost[at]
            weight = (self.weight[at] + offered @ boost) * offered * np.exp(-self.fall[at] * rise)
            own = share * weight / (self.outside[at] + weight.sum(-1, keepdims=True))
            bought, earned = bought + own, earned + (own * (self.profit[at] + rise)).sum(-1)
        return bought, earned

    def add(self, rule, holds):
        if isinstance(rule, dict):
            self.options |= rule
        else:
            self.options["constraints"].append(rule)
        self.allowed &= holds

    def add_shelf_rules(self):
        rng, size, offered = self.rng, self.size, self.offered
        pins = rng.choice(3, size, p=[[1, 0, 0], [0, 1, 0], [0.5, 0.4, 0.1]][rng.integers(3)])
        self.add({"include": np.flatnonzero(pins == 1)}, offered[:, pins == 1].all(1))
        self.add({"exclude": np.flatnonzero(pins == 2)}, ~offered[:, pins == 2].any(1))
        if (pins == 1).all():
            return
        one, other = rng.permutation(size)[:2].tolist()
        count, space, group = (
            rng.integers(1, size),
            rng.uniform(1, 3, size),
            rng.integers(2, size=size),
        )
        changes = (offered != self.current).sum(1)
        for rule, holds in [
            ({"max_products": count}, offered.sum(1) <= count),
            ({"min_products": count}, offered.sum(1) >= count),
            (Limit(space, at_most=size), offered @ space <= size),
            (GroupLimit(group, at_most=2), (offered @ np.eye(2)[group] <= 2).all(1)),
            (Requires(one, other), offered[:, one] <= offered[:, other]),
            (Conflicts(one, other), ~(offered[:, one] & offered[:, other])),
            *([({"max_changes": 2}, changes <= 2)] if "current" in self.options else []),
        ]:
            if self.maybe(0.15):
                self.add(rule, holds)

    def add_price_rules(self):
        rng, size, offered, price = self.rng, self.size, self.offered, self.price
        for _ in range(rng.integers(3)):
            group = rng.integers(size, size=size)
            tied = (group[:, None] == group) & offered[:, :, None] & offered[:, None, :]
            differ = price[:, :, None] != price[:, None, :]
            self.add(SamePrice(group), ~(tied & differ).any((1, 2)))
        for _ in range(rng.integers(3)):
            one, other = rng.permutation(size)[:2].tolist()
            per = "ounces" if self.maybe(0.3) else None
            each = price / self.ounces if per else price
            ratio = each[:, one] / each[:, other]
            least, most = [(0, 0.9), (0, 1), (1, 9), (0.85, 1.15)][rng.integers(4)]
            rule = PriceRatio(one, other, at_least=least, at_most=most, per=per)
            is_within = (ratio >= least - SLACK) & (ratio <= most + SLACK)
            self.add(rule, is_within | ~offered[:, [one, other]].all(1))
        units = self.sales(self.current, self.today)[0]
        revenue = units @ self.today
        if revenue > 0 and self.maybe(0.4):
            least, most = [(0, 1), (0, 1.03), (1, 9), (0.97, 0.99)][rng.integers(4)]
            index = price @ units / revenue
            is_within = (index >= least - SLACK) & (index <= most + SLACK)
            self.add(PriceIndex(at_least=least, at_most=most), is_within)
        self.allowed &= (price != self.today).sum(1) <= self.options.get("max_repriced", size)
        for name, new, old in [
            ("min_revenue", (self.bought * price).sum(1), revenue),
            ("min_units", self.bought.sum(1), units.sum()),
        ]:
            if self.maybe(0.4):
                multiple = rng.choice([0.8, 0.95, 1, 1.03])
                self.add({name: multiple}, new >= multiple * old * (1 - SLACK))

    def catalogue(self):
        mixture = Mixture.from_arrays(
            self.profit,
            self.weight,
            (*self.ends, self.boost),
            no_purchase=self.outside,
            customers=self.customers,
            attributes={"ounces": self.ounces},
        )
        return mixture if len(self.outside) > 1 else mixture[0]

    def check(self, solution):
        """Check a solution's rules, figures and bound, and return the best profit."""
        (row,) = np.flatnonzero(
            (self.offered == solution.offered).all(1) & (self.price == solution.price).all(1)
        )
        assert self.allowed[row]
        figures = self.earned[row], self.bought[row] @ self.price[row], self.bought[row].sum()
        own = solution.expected_profit, solution.revenue, solution.units
        assert own == pytest.approx(figures, rel=1e-10, abs=0)
        best = self.earned[self.allowed].max()
        assert solution.upper_bound >= best - 1e-13 * abs(best)
        return best


@pytest.mark.filterwarnings("ignore:the ladders share no price")
@pytest.mark.filterwarnings("ignore:no prices on the ladders obey")
@pytest.mark.parametrize("segments", [1, 3])
def test_any_mix_of_rules_equals_enumeration(segments, monkeypatch):
    clashes = 0
    for seed in range(CASES):
        case = Case(seed, segments)
        monkeypatch.setattr(problem, "HAS_TRIALS", seed % 3 == 0)
        if not case.allowed.any():
            clashes += 1
            with pytest.raises(InfeasibleError):
                solve_prices(case.catalogue(), **case.options)
            continue
        if seed % 4 == 1:  # then the search goes depth first, and keeps no node
            case.options["memory_limit"] = 0
        solution = solve_prices(case.catalogue(), **case.options, verify=case.size < 5)
        best = case.check(solution)
        assert solution.status == "optimal", seed
        assert solution.expected_profit == pytest.approx(best, rel=1e-9, abs=0), seed
        if seed % 5 == 0:
            case.check(solve_prices(case.catalogue(), **case.options, time_limit=0))
            case.check(near := solve_prices(case.catalogue(), **case.options, gap=0.05))
            assert near.gap <= 0.05
    assert 0 < clashes < CASES / 2


SHOP = Model(
    [1.0, 1.2, 2.0],
    [0.3, 0.2, 0.1],
    products=[*"abc"],
    attributes={"line": ["x", "x", "y"], "price": [2.0, 2.0, 4.0], "ounces": [8, 8, 0]},
)
TERMS = {"price": "price", "sensitivity": 0.8, "ladder": [1.5, 2, 3, 4]}


def test_lines_and_ratios_of_a_larger_review_equal_highs():
    for seed in range(2):
        case = review(5, seed)
        solution = solve_prices(case.model(), **case.options())
        assert solution.status == "optimal"
        assert solution.expected_profit == pytest.approx(highs_prices.solve(case), rel=1e-9)


def test_the_proof_alone_finds_what_the_heuristic_does_for_a_zone(monkeypatch):
    for seed in range(3):
        mixture, options = zone(2, 6, True, True, seed)
        found = []
        for has_trials in True, False:
            monkeypatch.setattr(problem, "HAS_TRIALS", has_trials)
            found.append(solve_prices(mixture, **options))
        assert [each.status for each in found] == ["optimal"] * 2
        assert found[0].expected_profit == pytest.approx(found[1].expected_profit, rel=1e-9)


@pytest.mark.parametrize("stores", [1, 4])
def test_rules_that_never_bind_leave_the_optimum_of_the_other_search(stores):
    """Equal stores earn what one does, and Newton's iteration shares no code with this search."""
    for seed in range(3):
        model, options = zone(4, 1, True, True, seed)
        options = {
            name: options[name] for name in ("price", "sensitivity", "ladder", "max_products")
        }
        solution = solve_prices(Mixture([model] * stores), **options, min_revenue=0.01)
        assert solution.status == "optimal"
        best = solve_prices(model, **options).expected_profit
        assert solution.expected_profit == pytest.approx(best, rel=1e-9)


@pytest.mark.parametrize(
    ("rules", "named"),
    [
        (
            {
                "constraints": [
                    SamePrice("line"),
                    PriceIndex(at_most=2),
                    PriceRatio("a", "b", at_most=0.9),
                ]
            },
            r"hold: SamePrice\('line'\) for group 'x'; "
            r"PriceRatio\('a', 'b', at_most=0.9\); include 'a', 'b'$",
        ),
        ({"min_revenue": 5, "max_repriced": 2}, "obey min_revenue=5.0$"),
        (
            {"max_repriced": 0, "min_units": 0.1, "constraints": [PriceIndex(at_least=1.1)]},
            r"hold: max_repriced=0; PriceIndex\(at_least=1.1\)$",
        ),
        (
            {"constraints": [SamePrice("line")], "ladder": {"a": [1, 2], "b": [3]}},
            "group 'x' cannot hold: a, b must be offered, and their ladders share no price",
        ),
        ({"max_products": 2, "min_units": 0.5}, "max_products=2; include"),
    ],
)
def test_rules_that_clash_are_named_and_no_others(rules, named):
    with pytest.raises(InfeasibleError, match=named):
        solve_prices(SHOP, **TERMS | rules, include=[*"abc"])


def test_a_line_with_no_shared_price_warns_if_a_product_can_be_dropped():
    terms = TERMS | {"ladder": {"a": [1, 2], "b": [3]}}
    with pytest.warns(UserWarning, match="share no price.*group 'x'"):
        solution = solve_prices(SHOP, **terms, constraints=[SamePrice("line")])
    assert solution.offered[:2].sum() == 1


def test_a_ratio_that_forces_a_product_out_warns():
    terms = TERMS | {"ladder": {"a": [3, 4], "b": [1, 2]}}
    with pytest.warns(UserWarning, match=r"no prices .* PriceRatio\('a', 'b', at_most=1.4\)"):
        solution = solve_prices(SHOP, **terms, constraints=[PriceRatio("a", "b", at_most=1.4)])
    assert solution.offered[:2].sum() == 1


@pytest.mark.filterwarnings("error")
def test_only_a_large_ratio_that_cannot_bind_is_doubted_as_a_percentage():
    terms = TERMS | {"ladder": {"a": [3, 40], "b": [1, 2]}}
    with pytest.warns(UserWarning, match="at_most=80.*give 0.8"):
        solve_prices(SHOP, **terms, constraints=[PriceRatio("a", "b", at_most=80)])
    for most in 1.5, 20:
        solve_prices(SHOP, **terms, constraints=[PriceRatio("a", "b", at_most=most)])


def test_a_range_that_is_upside_down_is_refused():
    with pytest.raises(InputError, match="at_least above at_most"):
        PriceRatio("a", "b", at_least=0.8, at_most=0.7)
    with pytest.raises(InputError, match="at_least above at_most"):
        PriceIndex(at_least=1.02, at_most=0.98)


def test_prices_that_differ_only_by_rounding_are_the_same():
    terms = {"price": [0.3, 0.3, 4], "ladder": {"a": [0.1 + 0.2], "b": [0.3]}, "max_repriced": 0}
    rules = [SamePrice("line"), PriceRatio("a", "b", at_most=1), PriceIndex(at_most=1)]
    assert solve_prices(SHOP, **TERMS | terms, constraints=rules, include=[*"abc"]).offered.all()


def test_a_product_that_sells_nothing_keeps_its_price_unless_a_rule_moves_it():
    terms = {"price": 2, "sensitivity": 1, "ladder": [1, 2, 3], "include": range(3)}
    solution = solve_prices(Model([1] * 3, [1, 0, 0]), **terms, constraints=[SamePrice([0, 0, 1])])
    assert solution.price.tolist() == [3, 3, 2]


def test_todays_price_joins_a_ladder_of_responses_unless_it_is_out_of_bounds():
    terms = {"price": 2.5, "ladder": [2, 3], "response": [1.1, 0.01], "include": [*"abc"]}
    assert solve_prices(SHOP, **terms, max_repriced=3, verify=True).price.tolist() == [2.5] * 3
    bounded = solve_prices(SHOP, **terms, max_repriced=3, max_price=[2.4, 9, 9])
    assert bounded.price.tolist() == [2, 2.5, 2.5]


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (SHOP, {"ladder": None, "min_units": 1}, "min_units=1.0 needs a ladder"),
        (SHOP, {"ladder": None, "constraints": SamePrice("line")}, r"'line'\) needs a ladder"),
        (Mixture([SHOP]), {"ladder": None}, "a mixture needs a ladder"),
        (Mixture([SHOP]), {"sensitivity": np.ones((2, 3))}, r"needs \(1, 3\)"),
        (Mixture([SHOP] * 2), {"sensitivity": [[1, 1, 1], [1, np.nan, 1]]}, "'b' has no sens"),
        (SHOP, {"max_repriced": 1.5}, "max_repriced"),
        (SHOP, {"min_revenue": np.nan}, "min_revenue"),
        (SHOP, {"min_units": 1, "method": "milp"}, "only method 'auto'"),
        (SHOP, {"min_units": 1, "sensitivity": 500}, "multiplies its weight"),
        (SHOP, {"constraints": [PriceRatio("a", "z", at_most=1)]}, "'z'"),
        (SHOP, {"constraints": [PriceRatio("a", "a", at_most=1)]}, "two different"),
        (SHOP, {"constraints": [PriceRatio("a", "c", at_most=1, per="ounces")]}, "'c' has 0"),
        (SHOP, {"constraints": [PriceIndex(at_most=1)], "current": []}, "needs revenue today"),
        (SHOP, {"constraints": SamePrice("line"), "ladder": np.arange(1e4)}, "use fewer rungs"),
    ],
)
def test_bad_input_is_named(model, options, message):
    with pytest.raises(InputError, match=message):
        solve_prices(model, **TERMS | options)


@pytest.mark.parametrize(
    "rule", [SamePrice("line"), PriceRatio("a", "b", at_most=1), PriceIndex(at_most=1)]
)
def test_functions_that_set_no_prices_refuse_rules_on_prices(rule):
    for call in [
        lambda **rules: synmnl.solve(SHOP, **rules),
        lambda **rules: synmnl.solve(Mixture([SHOP]), **rules),
        lambda **rules: synmnl.Solver(SHOP, **rules),
        lambda **rules: synmnl.best_assortments(SHOP, 2, **rules),
        lambda **rules: synmnl.solve_batch(SHOP, no_purchase=[1, 2], **rules),
        lambda **rules: synmnl.plan_ranges(Mixture([SHOP]), 1, **rules),
        lambda **rules: synmnl.plan_stock(SHOP, customers=9, stock={"a": 1}, **rules),
    ]:
        with pytest.raises(InputError, match="only solve_prices"):
            call(constraints=[rule])


@pytest.mark.parametrize("price", ["price", [2, 2, 4]])
def test_a_limit_on_todays_prices_warns(price):
    with pytest.warns(UserWarning, match="today's prices.*PriceIndex"):
        solve_prices(SHOP, price=price, sensitivity=1, constraints=[Limit("price", at_most=8)])


def test_a_mixtures_solution_has_each_stores_profit_and_survives_pickling():
    mixture = Mixture({"north": SHOP, "south": SHOP.replace(no_purchase=3)}, customers=[1, 3])
    terms = TERMS | {"sensitivity": [[0.5] * 3, [1.5] * 3], "constraints": [SamePrice("line")]}
    solution = pickle.loads(pickle.dumps(solve_prices(mixture, **terms)))
    rise = solution.price - [2, 2, 4]
    for at, (fall, outside) in enumerate([(0.5, 1), (1.5, 3)]):
        weight = SHOP.weight * np.exp(-fall * rise) * solution.offered
        own = (SHOP.profit + rise) @ weight / (outside + weight.sum())
        assert solution.by_segment[at] == pytest.approx(own)
    assert solution.model.expected_profit(solution.offered) == solution.expected_profit
    assert solution.to_frame()["price"].to_list() == solution.price[solution.offered].tolist()
    again = solve_prices(mixture, **terms, start=solution, time_limit=0)
    assert again.expected_profit == solution.expected_profit


def test_ctrl_c_keeps_the_best_list_and_a_true_bound(monkeypatch):
    model, options = zone(4, 3, True, True)
    best = solve_prices(model, **options).expected_profit

    def interrupted(self):
        raise KeyboardInterrupt

    monkeypatch.setattr(TiedPrices, "search", interrupted)
    with pytest.raises(KeyboardInterrupt) as stop:
        solve_prices(model, **options)
    solution = stop.value.solution
    assert solution.status == "interrupted"
    assert solution.expected_profit <= best <= solution.upper_bound


def test_verify_catches_a_bound_that_is_too_low(monkeypatch):
    def gives_up(self):
        self.certificate.tighten(self.certificate.profit)
        yield 1

    monkeypatch.setattr(TiedPrices, "search", gives_up)
    with pytest.raises(synmnl.SynmnlError, match="the reference found prices that earn"):
        solve_prices(SHOP, **TERMS, max_repriced=2, verify=True)


@pytest.mark.parametrize("kind", [dict, pd.Series])
def test_one_price_for_each_id_is_no_shared_ladder(kind):
    model = synmnl.Model([1, 1.5, 0.7], [0.3, 0.2, 0.4], products=list("abc"))
    terms = {"price": [2, 3, 2.5], "sensitivity": [1, 0.5, 2], "include": list("abc")}
    best = synmnl.solve_prices(model, ladder=kind({"c": 2.6, "a": 2.1, "b": 3.2}), **terms)
    assert best.price.tolist() == [2.1, 3.2, 2.6]


@pytest.mark.parametrize("kind", [dict, pd.Series])
def test_each_row_of_sensitivities_is_matched_by_its_labels(kind):
    weight, rows = [[0.3, 0.2, 0.4], [2, 0.01, 0.1]], [[1, 0.5, 2], [3, 2, 0.2]]
    chain = synmnl.Mixture.from_arrays(
        [1, 1.5, 0.7], weight, products=list("abc"), customers=[1, 9]
    )
    labelled = [kind(dict(zip("cba", row[::-1], strict=True))) for row in rows]
    for given in rows, labelled:
        terms = {"price": [2, 3, 2.5], "sensitivity": given, "ladder": [2, 2.5, 3, 3.5, 4]}
        assert synmnl.solve_prices(chain, **terms).price.tolist() == [2, 3.5, 4]


def test_an_index_in_points_is_refused():
    with pytest.raises(synmnl.InputError, match=r"write 1\.02"):
        synmnl.PriceIndex(at_most=102)
