"""Prices under rules: a review beside HiGHS, and the time to come within 0.1% of the bound."""

import time

import pytest

import synmnl
from bench.contest import proven, same
from bench.harness import sized
from bench.markdown import Section, at_least, at_most, duration, span, table, where
from bench.peers import highs_prices
from bench.price_reviews import review, zone

SEEDS = range(sized(5, 1))
FAMILIES = sized((50, 170), (4,))
# The stores, whether the range is chosen too, and whether there are synergies.
ZONES = {
    "One store, range and synergies": (1, True, True),
    "77 stores": (sized(77, 3), False, False),
    "77 stores, range and synergies": (sized(77, 3), True, True),
}
GAP = 1e-3


def cpu_timed(job):
    start = time.process_time()
    return job(), time.process_time() - start


@pytest.mark.parametrize("families", FAMILIES)
@pytest.mark.parametrize("seed", SEEDS)
def test_review(families, seed, record):
    case = review(families, seed)
    ours, seconds = cpu_timed(lambda: synmnl.solve_prices(case.model(), **case.options()))
    theirs, highs = cpu_timed(lambda: highs_prices.solve(case))
    assert proven(ours) == same(theirs)
    record(kind="review", families=families, products=len(case.price), ours=seconds, highs=highs)


@pytest.mark.parametrize("name", ZONES)
@pytest.mark.parametrize("seed", SEEDS)
def test_zone(name, seed, record):
    model, options = zone(sized(17, 2), *ZONES[name], seed)
    ours, seconds = cpu_timed(
        lambda: synmnl.solve_prices(model, **options, gap=GAP, time_limit=120)
    )
    assert ours.gap <= GAP
    record(kind="zone", case=name, products=len(ours.price), ours=seconds)


def report(rows):
    lines, targets = [], []

    def add(work, own, peer=""):
        products = span((r["products"] for r in own), "{:,}".format)
        lines.append((work, products, span((r["ours"] for r in own), duration), peer))

    for families in sorted({r["families"] for r in where(rows, kind="review")}):
        own = where(rows, kind="review", families=families)
        ratios = [r["highs"] / r["ours"] for r in own]
        add("One store, proven", own, f"{span(ratios)}×")
        targets.append(at_least(f"{families} families: price rules against HiGHS", min(ratios), 10))
    for name in ZONES:
        add(f"{name}, to 0.1%", own := where(rows, kind="zone", case=name))
        targets.append(at_most(f"{name}: prices to 0.1%", max(r["ours"] for r in own), 10, " s"))
    blocks = [
        "Each synthetic review has 9 prices a product, lines, ratios, a price index, a limit on "
        "the prices that move, and a floor on revenue. Times are CPU times over five seeds.",
        table(["Case", "Products", "Time", "HiGHS takes"], lines),
    ]
    return Section("Prices under rules", blocks, targets)
