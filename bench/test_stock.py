"""Planning the real catalogue with limited stock."""

import numpy as np

import synmnl
from bench.harness import sized
from bench.instances import rebuilder, retail_model
from bench.markdown import Section, duration, holds

STOCKS = sized(50, 5)
CUSTOMERS = 100_000
GAP = 1e-6


def test_binding_stocks(timed, record, data):
    model = retail_model(data)
    sales = CUSTOMERS * model.purchase_probabilities(synmnl.solve(model).offered)
    short = np.argsort(-sales * model.profit)[:STOCKS]
    stock = np.full(len(model), np.inf)
    stock[short] = sales[short] / 2
    build = rebuilder(model)
    plan, seconds = timed(
        lambda: synmnl.plan_stock(build(), customers=CUSTOMERS, stock=stock, gap=GAP), once=True
    )
    sold = CUSTOMERS * plan.shares @ [model.purchase_probabilities(x) for x in plan.assortments]
    np.testing.assert_allclose(sold[short], stock[short], rtol=1e-6)
    gap = plan.upper_bound * CUSTOMERS / (sold @ model.profit) - 1
    record(seconds=seconds, gap=max(gap, 0.0), assortments=len(plan.shares))


def report(rows):
    (row,) = rows
    took, gap = duration(row["seconds"]), f"{row['gap']:.1e}"
    text = (
        f"On the Online Retail catalogue, with the {STOCKS} products that earn most stocked for "
        f"half of what they would sell, `plan_stock` takes {took} to reach a gap of {gap}. Every "
        f"stock binds, and the plan mixes {row['assortments']} assortments."
    )
    work = f"Online Retail with {STOCKS} binding stocks"
    target = holds(work, f"gap {gap} in {took}", f"gap at most {GAP:g}", row["gap"] <= GAP)
    return Section("Limited stock", [text], [target])
