"""How long a fit takes, and how often the pairs that it finds are true."""

import time
import warnings

import numpy as np
import polars as pl
import pytest

import synmnl
from bench import grocer
from bench.harness import in_release, isolated, sized
from bench.logs import chain_log, shop_log
from bench.markdown import Section, at_least, at_most, duration, figure, memory, table, where
from synmnl.datasets import simulate, synthetic

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SHOPS = sized(20, 1)
NOISE = {
    "Four stores, ranges drawn anew each week": {"spell": 1},
    "Four stores, ranges that last months": {},
    "The same, with seasons": {"seasons": 0.5},
    "The same, with 5,000 visits and no seasons": {"visits": 5000},
    "Four stores that share their range and promotions": {"chain": True},
}
PRODUCTS, CANDIDATES, OFFERED = sized((1000, 5000, 20), (15, 25, 6))
VISITS = sized((250_000, 1_000_000), (4000,))
CHAINS = sized(40, 1)
KINDS = {
    "30 stores": {},
    "30 stores, a third of the sales, no zeros": {"sales": 3, "zeros": False},
    "30 stores, whose ranges change more": {"changes": 0.4},
    "100 stores": {"stores": 100},
}
SIZES = sized(((500, 200, 10), (4, 2000, 20)), ((6, 10, 10),))  # stores, products, seconds allowed


def prepare(visits):
    """One candidate in five is a true synergy, and every visit has an offer set of its own."""
    rng = np.random.default_rng(0)
    source, step = np.divmod(rng.choice(PRODUCTS * (PRODUCTS - 1), CANDIDATES, False), PRODUCTS - 1)
    target = (source + 1 + step) % PRODUCTS
    weight = rng.lognormal(0, 0.5, PRODUCTS) / OFFERED
    boost = weight[target] * rng.uniform(1, 3, CANDIDATES)
    true = slice(CANDIDATES // 5)
    truth = synmnl.Model(np.ones(PRODUCTS), weight, (source[true], target[true], boost[true]))
    log = simulate(truth, visits, offered=OFFERED / PRODUCTS, periods=visits)
    candidates = np.column_stack([source, target])

    def job():
        warnings.simplefilter("ignore")
        result = synmnl.fit(log, candidates=candidates)
        found = set(zip(*result.synergies[:2], strict=True))
        return {
            "gain": result.plain_cv_log_loss - result.cv_log_loss,
            "found": len(found),
            "true": len(found & set(zip(source[true], target[true], strict=True))),
            "log_bytes": sum(array.nbytes for array in log._offers if array is not None),
        }

    return job


def measured(visits):
    run = isolated(prepare, visits)
    return {"seconds": run.seconds, "peak": run.peak + run.value.pop("log_bytes"), **run.value}


@pytest.mark.parametrize("visits", VISITS)
def test_default_fit(visits, record):
    row = measured(visits)
    assert row["gain"] > 0
    assert row["true"] > 0.3 * CANDIDATES / 5
    if visits == VISITS[-1] and (release := in_release(measured, visits)):
        assert row["gain"] == pytest.approx(release["gain"], rel=0.05)
        row["release"] = release
    record(kind="large", visits=visits, **row)


def pairs(model):
    ids = model.products
    return {(ids[one], ids[other]) for one, other in zip(*model.synergies[:2], strict=True)}


@pytest.mark.parametrize("name", NOISE)
def test_noisy_logs(name, record):
    clean, found, true, present, earned = 0, 0, 0, 0, []
    for seed in range(SHOPS):
        tree = synthetic("tree", 30, seed=seed)
        plain, truth = (
            synmnl.Model(tree.profit, tree.weight),
            tree.replace(boost=4 * tree.synergies[2]),
        )
        frame = shop_log(plain, seed, **NOISE[name])
        clean += not pairs(synmnl.fit(synmnl.ChoiceLog.from_frame(frame), resamples=0))
        frame = shop_log(truth, seed, packs=False, **NOISE[name])
        result = synmnl.fit(synmnl.ChoiceLog.from_frame(frame), resamples=0)
        found, true = found + len(pairs(result)), true + len(pairs(result) & pairs(truth))
        present += len(pairs(truth))
        chosen = synmnl.solve(result.model(dict(enumerate(truth.profit)))).products
        earned.append(
            truth.expected_profit(truth.mask(chosen)) / synmnl.solve(truth).expected_profit
        )
    assert true >= 0.8 * found
    figures = {"clean": clean, "found": found, "true": true, "present": present}
    record(kind="noise", name=name, earned=float(np.mean(earned)), **figures)


def prepare_chain(stores, products):
    chain = chain_log(0, stores=stores, weeks=104, products=products)
    log = synmnl.ChoiceLog.from_frame(chain.sales, price="price")
    attributes, truth = chain.attributes, chain.transfer

    def job():
        warnings.simplefilter("ignore")
        result = synmnl.fit(log, attributes=attributes)
        size = sum(array.nbytes for array in log._offers if array is not None)
        return result.transfer - truth, len(result.stability), size

    return job


@pytest.mark.parametrize(("stores", "products", "allowed"), SIZES)
def test_large_chains(stores, products, allowed, record):
    run = isolated(prepare_chain, stores, products)
    missed, found, log_bytes = run.value
    assert abs(missed) < 0.3
    assert found <= 1
    sizes = {"stores": stores, "products": products, "allowed": allowed}
    record(kind="size", seconds=run.seconds, peak=run.peak + log_bytes, **sizes)


@pytest.mark.parametrize("name", KINDS)
def test_synthetic_chains(name, record):
    def fitted(chain, **options):
        log = synmnl.ChoiceLog.from_frame(chain.sales, price="price")
        return synmnl.fit(log, attributes=chain.attributes, **options)

    clean, held, found, true, widths = 0, 0, 0, 0, []
    for seed in range(CHAINS):
        options = {"rate": 0.1 + seed % 5 / 5, **KINDS[name]}
        result = fitted(chain := chain_log(seed, **options), cannibalisation=True)
        low, high = result.transfer_interval
        clean, held = clean + (not pairs(result)), held + bool(low <= chain.transfer <= high)
        widths.append(high - low)
        result = fitted(chain := chain_log(seed, lifts=5, **options))
        found, true = found + len(pairs(result)), true + len(pairs(result) & chain.lifts)
    assert true >= 0.8 * found
    figures = {"clean": clean, "held": held, "found": found, "true": true}
    record(kind="chain", name=name, width=float(np.median(widths)), **figures)


@pytest.mark.parametrize("name", sized(grocer.CATEGORIES, grocer.CATEGORIES[:1]))
def test_a_grocers_sales(name, data, record):
    sales, seeds = grocer.Category(data, name), range(sized(3, 1))
    ours, average = sales.next_quarter()
    assert ours < average
    record(
        kind="grocer",
        name=name,
        ours=ours,
        average=average,
        hidden=[sales.never_stocked(seed) for seed in seeds],
        new=sales.new_products(sized(None, 1)),
        placebo=[sales.planted(0, seed).transfer for seed in seeds],
        planted=[sales.planted(0.5, seed).transfer for seed in seeds],
    )


def test_yogurt_beside_xlogit(data, record):
    xlogit = pytest.importorskip("xlogit", reason="xlogit is under the GPL: install it to compare")
    frame = pl.read_csv(data / "priced/yogurt.csv").sort("visit", "product")
    log = synmnl.ChoiceLog.from_frame(frame, price="price", features=["feat"])
    x = np.c_[frame["price", "feat"].to_numpy(), frame["product"].to_dummies(drop_first=True)]
    columns = [frame[name].to_numpy() for name in ("chosen", "product", "visit")]

    def theirs():
        model = xlogit.MultinomialLogit()
        model.fit(x, columns[0], list("pfabc"), columns[1], columns[2], verbose=0)
        return -model.coeff_[0]

    times = {"ours": [], "theirs": []}
    for _ in range(sized(21, 1)):
        for name, job in (
            ("ours", lambda: synmnl.fit(log, synergy=False).sensitivity[0]),
            ("theirs", theirs),
        ):
            start = time.perf_counter()
            assert job() == pytest.approx(0.366584, abs=1e-4)
            times[name].append(time.perf_counter() - start)
    record(kind="yogurt", **{name: float(np.median(each)) for name, each in times.items()})


def test_till_lines(data, record):
    start = time.perf_counter()
    result = synmnl.fit(synmnl.read_choices(data / "till/lines.csv"))
    assert len(result.weight) == 30
    record(kind="till", seconds=time.perf_counter() - start, found=len(result.stability))


def report(rows):
    large = where(rows, kind="large")
    blocks = [
        f"`fit` with its defaults, on synthetic logs of {PRODUCTS:,} products and {CANDIDATES:,} "
        f"candidate pairs, {CANDIDATES // 5:,} of them true. Each visit has its own offer set of "
        f"about {OFFERED}, which is the worst case. Memory includes the log.",
        table(
            ["Visits", "Time", "Peak memory", "Synergies found", "True of those"],
            [
                (f"{row['visits']:,}", duration(row["seconds"]), memory(row["peak"]), *_found(row))
                for row in large
            ],
        ),
    ]
    targets = []
    if release := large[-1].get("release"):
        work = f"Fit of {large[-1]['visits']:,} visits against the last release"
        targets += [
            at_least(f"{work}: speed", release["seconds"] / large[-1]["seconds"], 10),
            at_most(f"{work}: memory", large[-1]["peak"] / release["peak"], 1),
        ]
    for row in where(rows, kind="till"):
        blocks.append(
            f"A retailer's 10,962 till lines are read and fitted in {duration(row['seconds'])}."
        )
    for row in where(rows, kind="yogurt"):
        blocks.append(
            "On 2,412 purchases of yogurt, with a price and a promotion, `fit(log, synergy=False)` "
            f"takes {duration(row['ours'])} with its standard errors and five folds. xlogit takes "
            f"{duration(row['theirs'])} for one maximisation with standard errors."
        )
        targets.append(at_least("Yogurt: speed against xlogit", row["theirs"] / row["ours"], 1))
    sizes = where(rows, kind="size")
    blocks += [
        "Synthetic chains with 104 weeks, prices and three attributes. Memory includes the log.",
        table(
            ["Stores", "Products", "Time", "Peak memory"],
            [
                (
                    row["stores"],
                    f"{row['products']:,}",
                    duration(row["seconds"]),
                    memory(row["peak"]),
                )
                for row in sizes
            ],
        ),
    ]
    for row in sizes:
        work = f"Fit of {row['stores']} stores and {row['products']:,} products"
        targets += [
            at_most(f"{work}: time", row["seconds"], row["allowed"], " s"),
            at_most(f"{work}: memory", row["peak"] / 1e9, 1.5, " GB"),
        ]
    blocks += [
        "### What a fit finds",
        f"Each row is {SHOPS} synthetic shops of 30 products, with 52 weeks and 250,000 visits. "
        "Weights swing by 20% from week to week, and double in a promotion, of which the fit is "
        "not told. Each shop is fitted once without synergy, where half the products sell in "
        "packs, and once with 58 strong synergies.",
        table(
            ["Log", "No synergy: none found", "Synergies found", "True of those", "Of the optimum"],
            [
                (
                    row["name"],
                    f"{row['clean']} of {SHOPS}",
                    f"{100 * row['true'] / row['present']:.0f}%",
                    _found(row)[1],
                    f"{figure(100 * row['earned'])}%",
                )
                for row in where(rows, kind="noise")
            ],
        ),
        "The last column is what the fitted model's best assortment really earns. A log that says "
        "little gives few synergies, not false ones, and an assortment near that of plain MNL.",
        f"Below, each row is {CHAINS} synthetic chains with 20 products and 52 weeks. Stores have "
        "their own tastes, only busy ones have the regional products, and sales swing, drift and "
        "have seasons. A product sells about 10 a week in a store, and 15% are off for some months "
        "(40% in the third row). Each chain is fitted without lifts, and with five of 30 to 80%.",
        table(
            [
                "Chain",
                "No lifts: none found",
                "Lifts found",
                "True of those",
                "Transfer in its 90% interval",
                "Median width",
            ],
            [
                (
                    row["name"],
                    f"{row['clean']} of {CHAINS}",
                    f"{row['true'] / (5 * CHAINS):.0%}",
                    _found(row)[1],
                    f"{row['held']} of {CHAINS}",
                    f"{row['width']:.2f}",
                )
                for row in where(rows, kind="chain")
            ],
        ),
        *_grocer(where(rows, kind="grocer")),
    ]
    return Section("Fitting", blocks, targets)


def _grocer(rows):
    def span(values, form):
        return " to ".join(
            dict.fromkeys(format(each, form) for each in (np.min(values), np.max(values)))
        )

    checks = [
        ("Error on weeks 144 to 156, after a fit to the year before", "ours", ".0%"),
        ("The same for that year's average", "average", ".0%"),
        ("Error on 15% of the pairs of store and product, hidden from the fit", "hidden", ".0%"),
        ("Error on each product left out in turn, and estimated from attributes", "new", ".0%"),
        ("Transfer found where three products are taken off, and 0 is planted", "placebo", ".2f"),
        ("The same where 0.5 is planted", "planted", ".2f"),
    ]
    cells = [(what, *(span(row[key], form) for row in rows)) for what, key, form in checks]
    return [
        "### A grocer's sales",
        'Real weekly sales in 77 stores, from dunnhumby\'s "Breakfast at the Frat", fitted with '
        "price, feature, display and attributes. An error is the sum of the absolute errors by "
        "store and product, over all units. "
        "A range is the lowest and highest of three random draws.",
        table(["Check", *(row["name"].capitalize() for row in rows)], cells),
    ] * bool(rows)


def _found(row):
    return f"{row['found']:,}", f"{figure(100 * row['true'] / max(row['found'], 1))}%"
