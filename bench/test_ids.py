"""What text ids and rows in any order cost."""

import numpy as np
import pytest

import synmnl
from bench.contest import proven, same
from bench.harness import sized, taking_turns
from bench.instances import Case
from bench.markdown import Section, at_most, duration, table

CASES = [Case(graph, sized(10**6, 2_000), "retail") for graph in ("path", "tree")]
PLAIN, POLARS = "In order, no ids", "Polars"


@pytest.mark.parametrize("case", CASES, ids=str)
def test_text_ids_and_shuffled_rows(record, case):
    import polars as pl

    shop, rng = case.shop(), np.random.default_rng(0)
    ordered = source, target, boost = shop.synergies()
    order, rows = rng.permutation(case.n), rng.permutation(len(boost))
    place, names = np.argsort(order), [f"SKU-{each:07d}" for each in order.tolist()]
    shuffled = place[source[rows]], place[target[rows]], boost[rows]
    arrays = shop.profit[order], shop.weight[order], shuffled

    def job(products):
        return lambda: synmnl.solve(synmnl.Model(*arrays, products=products))

    jobs = {
        PLAIN: lambda: synmnl.solve(synmnl.Model(shop.profit, shop.weight, ordered)),
        "Shuffled, no ids": job(None),
        POLARS: job(pl.Series(names)),
        "List": job(names),
    }
    found, seconds = taking_turns(jobs)
    assert all(proven(each) == same(proven(found[PLAIN])) for each in found.values())
    assert set(found[POLARS].products) == {f"SKU-{each:07d}" for each in found[PLAIN].products}
    record(case=str(case), seconds=seconds)


def report(rows):
    ways = list(rows[0]["seconds"])
    body = [[row["case"], *(duration(row["seconds"][way]) for way in ways)] for row in rows]
    blocks = [
        "The last two columns add text ids to the shuffled rows, as a Polars column or a list.",
        table(["Catalogue", *ways], body),
    ]
    targets = [
        at_most(f"{case}: shuffled, with text ids", seconds[POLARS] / seconds[PLAIN], 5)
        for case, seconds in ((row["case"], row["seconds"]) for row in rows)
    ]
    return Section("Text ids and shuffled rows", blocks, targets)
