"""Range reviews under many rules, beside Dinkelbach over HiGHS with the same time and cores."""

import math
from statistics import geometric_mean, median

import numpy as np
import pytest

import synmnl
from bench import instances
from bench.contest import proven, same
from bench.harness import isolated, sized
from bench.markdown import (
    Section,
    at_least,
    at_most,
    duration,
    figure,
    holds,
    memory,
    span,
    table,
    where,
)
from bench.peers import highs_ruled
from bench.peers.highs_ruled import Moment
from bench.peers.newton import expected_profit
from bench.shelves import Review, as_matrix

SMALL_STORES = [Review(10, 60, kind) for kind in ("bays", "review")]
LARGE_STORES = [Review(40, 100, kind) for kind in ("bays", "review")]
HALOS = [Review(1, size, "review") for size in (50, 100, 200)]
TO_PROVE = [*HALOS[:2], *SMALL_STORES]
MAIN = [*SMALL_STORES, *LARGE_STORES, *HALOS]
# Other sizes, and rules that cut across the categories.
OTHERS = [
    Review(20, 150, "review"),
    Review(1, 150, "review"),
    *(each._replace(kind="overlap") for each in (SMALL_STORES[0], LARGE_STORES[0])),
]
REVIEWS = sized(
    [each._replace(seed=seed) for each in MAIN for seed in range(5)]
    + [each._replace(seed=seed) for each in OTHERS for seed in (5, 6, 7)],
    [Review(3, 30, "review"), Review(3, 30, "overlap")],
)
HUGE = sized(Review(400, 100, "review"), Review(20, 30, "review"))
MOMENTS = 1, 2, 10, 30
LONG_RUN = 60
# The most products, and the most of a category.
RETAIL_LIMITS = sized([(200, 3), (150, 3), (250, 3), (200, 2), (200, 4)], [])


def our_job(review, options):
    """From the arrays and the rule objects to the answer."""
    model, constraints = review.drawn()
    arrays = model.profit, model.weight, model.synergies

    def job():
        found = synmnl.solve(synmnl.Model(*arrays), constraints=constraints, **options)
        return found.offered, found.expected_profit, found.upper_bound, found.status

    return job


def peer_job(shop, rules, cap):
    return lambda: highs_ruled.solve(shop, rules, cap)


def ours(review, shop, rules, **options):
    """The run, once its assortment has been evaluated and checked without synmnl."""
    run = isolated(our_job, review, options)
    offered, profit, _, _ = run.value
    matrix, lower, upper = rules
    assert np.all((matrix @ offered >= lower - 1e-9) & (matrix @ offered <= upper + 1e-9))
    assert profit == same(expected_profit(shop, offered))
    return run


def peer(shop, rules, cap, profit, bound):
    """Its moments, once they are seen to agree with our result."""
    moments = isolated(peer_job, shop, rules, cap).value
    assert moments[-1].profit <= bound * (1 + 1e-9)
    assert moments[-1].bound >= profit * (1 - 1e-9)
    return [moment for moment in moments if moment.seconds <= cap]


def seconds_to_prove(moment: Moment):
    return (
        moment.seconds if moment.bound - moment.profit <= 1e-9 * moment.bound < math.inf else None
    )


def figures(profit, bound):
    """None stands for no assortment, and for no bound."""
    return [each if math.isfinite(each) else None for each in (profit, bound)]


@pytest.mark.parametrize("review", REVIEWS, ids=lambda each: f"{each}, seed {each.seed}")
def test_review(record, review):
    model, constraints = review.drawn()
    shop, rules = instances.by_edges(model), as_matrix(constraints, len(model))
    long = ours(review, shop, rules, time_limit=LONG_RUN)
    _, best, bound, status = long.value
    mine, last = {}, None
    for moment in MOMENTS:
        if last is None or last[3] != "optimal":
            last = ours(review, shop, rules, time_limit=moment).value
        assert last[1] <= bound
        assert last[2] >= best
        mine[str(moment)] = figures(*last[1:3])
    cap = 30 if review.categories > 10 else 10
    moments = peer(shop, rules, cap, best, bound)
    theirs = {
        str(moment): figures(*[each for each in moments if each.seconds <= moment][-1][1:])
        for moment in MOMENTS
        if moment <= cap
    }
    record(
        case=str(review),
        seed=review.seed,
        best=max(best, moments[-1].profit),
        seconds=long.seconds if status == "optimal" else None,
        ours=mine,
        cap=cap,
        peer_seconds=seconds_to_prove(moments[-1]),
        peer=theirs,
    )


def test_huge_review(record):
    model, constraints = HUGE.drawn()
    shop, rules = instances.by_edges(model), as_matrix(constraints, len(model))
    for name, options in ("gap", {"gap": 0.01, "time_limit": 30}), ("time", {"time_limit": 30}):
        run = ours(HUGE, shop, rules, **options)
        record(huge=name, seconds=run.seconds, peak=run.peak, gap=run.value[2] / run.value[1] - 1)


@pytest.mark.parametrize(("most", "each"), RETAIL_LIMITS)
def test_retail_categories(timed, record, data, most, each):
    model = instances.retail_model(data)
    build, groups = (
        instances.rebuilder(model),
        synmnl.GroupLimit(model.attributes["category"], at_most=each),
    )
    found, seconds = timed(lambda: synmnl.solve(build(), max_products=most, constraints=[groups]))
    rules = as_matrix([synmnl.Limit(np.ones(len(model)), at_most=most), groups], len(model))
    last = peer(instances.by_edges(model), rules, 30, proven(found), found.upper_bound)[-1]
    name = f"at most {most}, and {each} a category"
    record(retail=name, seconds=seconds, cap=30, peer_seconds=seconds_to_prove(last))


@pytest.mark.parametrize("seed", sized(range(5), [0]))
@pytest.mark.parametrize("kind", ["count", "cents"])
def test_small_and_exact(timed, record, kind, seed):
    if kind == "count":
        name = "contested sparse of degree 5, n = 150, exactly 37 products"
        model = synmnl.datasets.synthetic("sparse", 150, degree=5, regime="contested", seed=seed)
        usage, total = np.ones(150), 37
    else:
        name = (
            "retail sparse of degree 4, n = 40, costs of 1.00 to 500.00 that meet a budget exactly"
        )
        model, rng = (
            synmnl.datasets.synthetic("sparse", 40, degree=4, seed=seed),
            np.random.default_rng(seed),
        )
        usage = rng.integers(100, 50_001, 40) / 100
        total = round(usage[rng.random(40) < 0.4].sum(), 2)
    rule, build = synmnl.Limit(usage, at_least=total, at_most=total), instances.rebuilder(model)
    found, seconds = timed(lambda: synmnl.solve(build(), constraints=[rule]))
    assert proven(found) == same(expected_profit(instances.by_edges(model), found.offered))
    assert usage @ found.offered == same(total)
    record(exact=name, seconds=seconds)


def behind(row, who, moment):
    profit = row[who][str(moment)][0]
    return math.inf if profit is None else max(1 - profit / row["best"], 0.0)


def gap(row, who, moment):
    profit, bound = row[who][str(moment)]
    return max(bound / profit - 1, 0.0) if profit and bound else math.inf


def percent(share):
    return "none" if share == math.inf else "0" if share <= 1e-9 else f"{100 * share:.2g}%"


def speed(rows):
    """Against HiGHS, as a geometric mean, and whether that is only a lower bound."""
    ratios = [(row["peer_seconds"] or row["cap"]) / (row["seconds"] or math.inf) for row in rows]
    return geometric_mean(ratios) if all(ratios) else 0.0, not all(
        row["peer_seconds"] for row in rows
    )


def proof_table(cases):
    def line(rows):
        times = sorted(row["seconds"] or math.inf for row in rows)
        done = sum(row["peer_seconds"] is not None for row in rows)
        return [
            *(
                duration(min(each, LONG_RUN), each == math.inf)
                for each in (median(times), times[-1])
            ),
            f"{done} of {len(rows)} in {rows[0]['cap']} s",
            " / ".join(worst_seed(rows, behind, 10, who) for who in ("ours", "peer")),
        ]

    headings = ["Catalogue", "synmnl, median", "synmnl, slowest", "HiGHS proves", "Short at 10 s"]
    return table(headings, ([case, *line(rows)] for case, rows in cases.items()))


def worst_seed(rows, measure, moment, who="ours"):
    return percent(max(measure(row, who, moment) for row in rows))


def peer_leads(rows):
    return sum(
        measure(row, "ours", moment) > measure(row, "peer", moment) + 1e-9
        for row in rows
        for measure in (behind, gap)
        for moment in row["peer"]
    )


def review_targets(rows):
    def among(reviews):
        return [row for row in rows if row["case"] in map(str, reviews)]

    def worst(work, some, measure, moment, most):
        value = max(measure(row, "ours", moment) for row in some)
        return holds(
            f"{work} at {moment} s", percent(value), f"at most {100 * most:g}%", value <= most
        )

    main, stores, others = among(MAIN), among([*SMALL_STORES, *LARGE_STORES]), among(OTHERS)
    losses = peer_leads(rows)
    ratio, capped = speed(among(TO_PROVE))
    return [
        worst("Range reviews: most short of the best known", main, behind, 1, 0.002),
        worst("Range reviews: most short of the best known", main, behind, 10, 0.0002),
        worst("Stores: widest gap", stores, gap, 2, 0.003),
        worst("Stores: widest gap", stores, gap, 30, 0.001),
        worst("Other sizes and overlapping rules: most short", others, behind, 10, 0.0002),
        holds(
            "Range reviews: times that HiGHS leads in profit or gap",
            str(losses),
            "never",
            not losses,
        ),
        at_least(
            "halo(50), halo(100) and store(10, 60): speed of proof against HiGHS, geometric mean",
            ratio,
            20,
            capped=capped,
        ),
    ]


def report(rows):
    reviews, retail, exact = (
        [row for row in rows if key in row] for key in ("case", "retail", "exact")
    )
    cases = {row["case"]: where(reviews, case=row["case"]) for row in reviews}
    (quick,), (timed,) = where(rows, huge="gap"), where(rows, huge="time")
    slowest = max(row["seconds"] for row in exact)
    sooner, _ = speed([row for row in reviews if row["case"] in map(str, TO_PROVE)])
    blocks = [
        "This is the time to a proof for [synthetic stores](#catalogues), over five seeds, or "
        "three for the last four rows. The last column gives, for synmnl and then HiGHS, the share "
        'of the best known profit that is missing on the worst seed. "None" means no assortment.',
        proof_table(cases),
        f"After 1 s, synmnl's worst shortfall is {worst_seed(reviews, behind, 1)}. Its widest "
        f"gap is {worst_seed(reviews, gap, 2)} at 2 s and {worst_seed(reviews, gap, 30)} at 30 s. "
        f"HiGHS has the better profit or gap in {peer_leads(reviews) or 'none'} of the "
        f"checkpoints, from {MOMENTS[0]} to {MOMENTS[-1]} s. "
        f"On store(10, 60), halo(50) and halo(100), its proofs take at least {figure(sooner)} "
        "times as long, as a geometric mean.",
        f"A store of {HUGE.categories * HUGE.size:,} products under the review rules reaches a gap "
        f"of 1% in {duration(quick['seconds'])}. With `time_limit=30` it ends after "
        f"{duration(timed['seconds'])} with a gap of {percent(timed['gap'])}, using "
        f"{memory(timed['peak'])}. Exact totals (37 of 150 contested products, or a budget in "
        f"cents over 40 products) take at most {duration(slowest)}.",
    ]
    met = quick["gap"] <= 0.01 and max(quick["peak"], timed["peak"]) <= 2e9
    targets = [
        *review_targets(reviews),
        holds(
            f"{HUGE}: a gap of 1%",
            f"{duration(quick['seconds'])}, {memory(quick['peak'])}",
            "within 30 s and 2 GB",
            met,
        ),
        at_most("Exact totals: the slowest", slowest, 1, " s"),
    ]
    if retail:
        ratio, capped = min(speed([row]) for row in retail)
        work = "Online Retail with category limits: least speed against HiGHS"
        targets.append(at_least(work, ratio, 50, capped=capped))
        blocks[-1] += (
            " With limits on its size and on each category, the Online Retail catalogue takes "
            f"{span((row['seconds'] for row in retail), duration)}, and HiGHS at least "
            f"{figure(ratio)} times as long."
        )
    return Section("Many shelf rules", blocks, targets)
