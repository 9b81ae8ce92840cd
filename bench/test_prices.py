"""What choosing prices adds to a solve, and a ladder beside a MILP."""

import numpy as np
import pytest

import synmnl
from bench.contest import proven, same
from bench.harness import sized, taking_turns
from bench.instances import REGIMES, Case, rebuilder, retail_model
from bench.markdown import Section, at_least, at_most, duration, figure, span, table, where
from bench.peers import highs_ladder

PATHS = [Case("path", sized(10**6, 3000), regime) for regime in REGIMES]
LADDERS = [
    Case(graph, sized(200, 12), "retail", degree) for graph, degree in (("tree", 0), ("sparse", 4))
]
STEPS = np.linspace(0.8, 1.25, 10)


def demand(model):
    """Today's price is 2 to 3 times the margin's size, and the elasticity there is 1.5 to 3."""
    rng = np.random.default_rng(0)
    price = (np.abs(model.profit) + 0.5) * rng.uniform(2, 3, len(model))
    return {"price": price, "sensitivity": rng.uniform(1.5, 3, len(model)) / price}


def beside_a_solve(name, build, record):
    model = build()
    given = demand(model)
    jobs = {
        "solve": lambda: synmnl.solve(build()),
        "priced": lambda: synmnl.solve_prices(build(), **given),
        "solve_built": lambda: synmnl.solve(model),
        "priced_built": lambda: synmnl.solve_prices(model, **given),
    }
    values, seconds = taking_turns(jobs, 4)
    best = values["priced"]
    assert proven(best) > proven(values["solve"])
    assert proven(synmnl.solve(best.model)) == same(best.expected_profit)
    record(kind="continuous", case=name, **seconds)


@pytest.mark.parametrize("case", PATHS, ids=str)
def test_path(case, record):
    beside_a_solve(str(case), case.builder(), record)


def test_real_catalogue(data, record):
    beside_a_solve("real catalogue", rebuilder(retail_model(data)), record)


@pytest.mark.parametrize("case", LADDERS, ids=str)
def test_ladder(case, record):
    build = case.builder()
    model = build()
    given = demand(model)
    rise = given["price"][:, None] * (STEPS - 1)
    ladder, factor = given["price"][:, None] * STEPS, np.exp(-given["sensitivity"][:, None] * rise)
    jobs = {
        "ours": lambda: proven(synmnl.solve_prices(build(), **given, ladder=ladder)),
        "highs": lambda: highs_ladder.solve(model, model.profit[:, None] + rise, factor),
    }
    values, seconds = taking_turns(jobs)
    assert values["ours"] == same(values["highs"])
    record(kind="ladder", case=str(case), **seconds)


def report(rows):
    continuous, ladders = where(rows, kind="continuous"), where(rows, kind="ladder")
    ratios = [(r["case"], f"{figure(r['priced'] / r['solve'])}×") for r in continuous]
    blocks = [
        "This is the time of `solve_prices` divided by that of `solve`, with continuous prices and "
        "synthetic elasticities of 1.5 to 3.",
        table(["Catalogue", "Ratio"], ratios),
        f"With a ladder of {len(STEPS)} prices, a "
        f"retail tree and a sparse graph of {LADDERS[0].n} products take "
        f"{span((r['ours'] for r in ladders), duration)}, and HiGHS takes "
        f"{span(r['highs'] / r['ours'] for r in ladders)} times as long.",
    ]
    targets = [
        *(
            at_most(f"{r['case']}: prices against solve{how}", r["priced" + k] / r["solve" + k], 3)
            for r in continuous
            for k, how in (("", ""), ("_built", ", once built"))
        ),
        *(
            at_least(f"{r['case']}: ladder against HiGHS", r["highs"] / r["ours"], 100)
            for r in ladders
        ),
    ]
    return Section("Prices", blocks, targets)
