"""Size limits on the real catalogue, beside HiGHS."""

from statistics import geometric_mean

import numpy as np
import pytest

import synmnl
from bench import contest, instances
from bench.contest import ALL, HIGHS, ONE
from bench.harness import sized, taking_turns
from bench.markdown import Section, at_least, at_most, duration, figure, span, where

LIMITS = sized([20, 50, 100, 200, 500], [20])
CAP = 15
LARGE = instances.Case("tree", sized(10**6, 12_000), "retail")


@pytest.mark.parametrize("who", sized([ONE, ALL, HIGHS], [ALL]))
@pytest.mark.parametrize("most", LIMITS)
def test_size_limit(timed, record, data, most, who):
    model, best = instances.retail_model(data), instances.RETAIL_OPTIMA[most]
    if who == HIGHS:
        row = contest.time_peer(who, instances.by_edges(model), best, CAP, max_products=most)
    else:
        row = contest.time_ours(timed, who, instances.rebuilder(model), best, max_products=most)
    record(case=f"at most {most} products", **row)


def test_highs_keeps_the_size_limit():
    """On a small catalogue too, since it may pass its cap on all the large ones."""
    case = instances.Case("sparse", 60, "retail", 8)
    best = contest.proven(synmnl.solve(case.builder()(), max_products=5))
    assert best < contest.optimum(case)
    assert not contest.time_peer(HIGHS, case.shop(), best, CAP, max_products=5)["capped"]


def test_few_places_in_a_large_tree(record):
    build, most = LARGE.builder(), LARGE.n // 1000
    jobs = {
        "free": lambda: synmnl.solve(build()),
        "limited": lambda: synmnl.solve(build(), max_products=most),
    }
    values, seconds = taking_turns(jobs)
    as_total = synmnl.solve(build(), constraints=[synmnl.Limit(np.ones(LARGE.n), at_most=most)])
    assert contest.proven(values["limited"]) == contest.same(contest.proven(as_total))
    record(kind="large", most=most, **seconds)


def report(rows):
    (large,), rows = where(rows, kind="large"), where(rows, kind=None)
    ratio = large["limited"] / large["free"]
    cases = contest.by_case(rows).values()
    target = contest.with_one_core(
        lambda who: at_least(
            "Online Retail under size limits: speed against HiGHS, geometric mean",
            geometric_mean(each[HIGHS]["seconds"] / each[who]["seconds"] for each in cases),
            20,
            capped=any(each[HIGHS]["capped"] for each in cases),
        )
    )
    ours = span((each[ALL]["seconds"] for each in cases), duration)
    blocks = [
        f"With a `max_products` of {span(LIMITS, str)}, the Online Retail catalogue takes {ours}, "
        f"and HiGHS takes {contest.times_as_long(rows, HIGHS)} as long. A retail tree of "
        f"{LARGE.n:,} products with at most {large['most']:,} offered takes "
        f"{duration(large['limited'])}, which is {figure(ratio)} times the solve with no limit.",
        *contest.peer_wins(rows),
    ]
    return Section(
        "Size limits", blocks, [target, at_most(f"{LARGE}: a size limit against none", ratio, 4)]
    )
