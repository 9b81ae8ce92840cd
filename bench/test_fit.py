"""How well a fit predicts, how often the pairs that it finds are true, and how long it takes."""

import time
import warnings

import numpy as np
import polars as pl
import pytest

import synmnl
from bench import grocer
from bench.harness import in_release, isolated, sized
from bench.logs import chain_log, shop_log
from bench.markdown import Section, at_least, at_most, duration, figure, memory, span, table, where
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
VISITS = sized((1_000_000,), (4000,))
CHAINS = sized(40, 1)
KINDS = {
    "30 stores": {},
    "30 stores, a third of the sales, no zeros": {"sales": 3, "zeros": False},
    "30 stores, whose ranges change more": {"changes": 0.4},
    "100 stores": {"stores": 100},
}
SIZES = sized(((500, 200, 10), (4, 2000, 20)), ((6, 10, 10),))  # stores, products, seconds allowed
PUBLISHED = "sfwork", "hotel1", "hotel2"
WAYS = {
    "`synergy=False`": {"synergy": False},
    "Default": {},
    "`cannibalisation=True`": {"cannibalisation": True},
}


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

    clean, held, found, true = 0, 0, 0, 0
    for seed in range(CHAINS):
        options = {"rate": 0.1 + seed % 5 / 5, **KINDS[name]}
        result = fitted(chain := chain_log(seed, **options), cannibalisation=True)
        low, high = result.transfer_interval
        clean, held = clean + (not pairs(result)), held + bool(low <= chain.transfer <= high)
        result = fitted(chain := chain_log(seed, lifts=5, **options))
        found, true = found + len(pairs(result)), true + len(pairs(result) & chain.lifts)
    assert true >= 0.8 * found
    figures = {"clean": clean, "held": held, "found": found, "true": true}
    record(kind="chain", name=name, **figures)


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
        pairs=len(sales.fit(sales.sales, cannibalisation=True).stability),
        hidden=[sales.never_stocked(seed) for seed in seeds],
        new=sales.new_products(sized(None, 1)),
        placebo=[sales.planted(0, seed).transfer for seed in seeds],
        planted=[sales.planted(0.5, seed).transfer for seed in seeds],
    )


@pytest.mark.parametrize("name", sized(PUBLISHED, PUBLISHED[:1]))
def test_published_choices(name, data, record):
    train, test = (
        synmnl.read_choices(data / f"choices/{name}_{part}.csv.gz") for part in ("train", "test")
    )
    fits = {way: synmnl.fit(train, resamples=0, **options) for way, options in WAYS.items()}
    losses = {way: result.log_loss(test) for way, result in fits.items()}
    assert losses["Default"] <= 1.002 * losses["`synergy=False`"]
    record(kind="published", name=name, pairs=len(fits["Default"].stability), losses=losses)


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
    large, sizes = where(rows, kind="large"), where(rows, kind="size")
    blocks = [
        *_grocer(where(rows, kind="grocer")),
        *_published(where(rows, kind="published")),
        *_synthetic(where(rows, kind="noise"), where(rows, kind="chain")),
        *_times(large, sizes, where(rows, kind="till"), where(rows, kind="yogurt")),
    ]
    targets = []
    if release := large[-1].get("release"):
        work = f"Fit of {large[-1]['visits']:,} visits against the last release"
        targets += [
            at_least(f"{work}: speed", release["seconds"] / large[-1]["seconds"], 10),
            at_most(f"{work}: memory", large[-1]["peak"] / release["peak"], 1),
        ]
    for row in where(rows, kind="yogurt"):
        targets.append(at_least("Yogurt: speed against xlogit", row["theirs"] / row["ours"], 1))
    for row in sizes:
        work = f"Fit of {row['stores']} stores and {row['products']:,} products"
        targets += [
            at_most(f"{work}: time", row["seconds"], row["allowed"], " s"),
            at_most(f"{work}: memory", row["peak"] / 1e9, 1.5, " GB"),
        ]
    return Section("How well a fit predicts", blocks, targets)


def _grocer(rows):
    checks = [
        ("Error on the last 13 weeks, after a fit to the year before", "ours", ".0%"),
        ("The same error for that year's plain average", "average", ".0%"),
        ("Error on 15% of store-product pairs, hidden from the fit", "hidden", ".0%"),
        ("Error on a whole product, hidden and estimated from attributes", "new", ".0%"),
        (
            "Transfer found after we remove three products from the log for some weeks",
            "placebo",
            ".2f",
        ),
        ("The same if we also move half their sales to other products", "planted", ".2f"),
        ("Synergies found", "pairs", "d"),
    ]
    cells = [
        (what, *(span(np.ravel(row[key]), f"{{:{form}}}".format) for row in rows))
        for what, key, form in checks
        if all(key in row for row in rows)
    ]
    return [
        "### A real grocery chain",
        'These are weekly sales in 77 stores, from dunnhumby\'s "Breakfast at the Frat", fitted '
        "with prices, promotions and attributes. An error is the sum of absolute errors by store "
        "and product, as a share of all units. Where a cell has two figures, they span three "
        "random draws. Two modelling choices were made after seeing these data, so the errors are "
        "not wholly out of sample.",
        table(["Check", *(row["name"].capitalize() for row in rows)], cells),
    ] * bool(rows)


def _published(rows):
    body = [
        (f"`{row['name']}`", *(f"{row['losses'][way]:.4f}" for way in WAYS), row["pairs"])
        for row in rows
    ]
    return [
        "### Real single visits",
        "This is the mean negative log-likelihood of held-out visits, so lower is better.",
        table(["Log", *WAYS, "Default's synergies"], body),
        "`sfwork` has commuting choices (Koppelman and Bhat, published by Ragain and Ugander). "
        "Travellers' options are not random, so its synergies predict but are not causal. The "
        "hotels are room bookings (Bodea, Ferguson and Garrow, prepared by Berbeglia, Garassino "
        "and Vulcano). Exactly four visits in five buy nothing there, which looks constructed and "
        "may explain the gain from cannibalisation.",
    ] * bool(rows)


def _synthetic(shops, chains):
    found = ["None found where there are none", "Synergies found", "True of those"]
    return [
        "### Synthetic logs",
        f"Each row is {SHOPS} logs of 30 products, 52 weeks and 250,000 visits, with weekly swings "
        "of 20% and promotions that the fit is not told of. Each is drawn once without synergies "
        "and once with 58 strong ones. The last column is what the fitted model's best assortment "
        "truly earns.",
        table(
            ["Log", *found, "Of the optimum"],
            [
                (
                    row["name"],
                    f"{row['clean']} of {SHOPS}",
                    f"{row['true'] / row['present']:.0%}",
                    _true_share(row),
                    f"{figure(100 * row['earned'])}%",
                )
                for row in shops
            ],
        ),
        f"Below, each row is {CHAINS} chains of 20 products and 52 weeks, with local tastes, "
        "regional products, drift and seasons. A product sells about 10 a week in a store, and 15% "
        "are absent for some months (40% in the third row). Each is drawn once without synergies "
        "and once with five lifts of 30 to 80%.",
        table(
            ["Chain", *found, "Transfer within its 90% interval"],
            [
                (
                    row["name"],
                    f"{row['clean']} of {CHAINS}",
                    f"{row['true'] / (5 * CHAINS):.0%}",
                    _true_share(row),
                    f"{row['held']} of {CHAINS}",
                )
                for row in chains
            ],
        ),
    ]


def _times(large, sizes, till, yogurt):
    def cost(row):
        return f"{duration(row['seconds'])} and {memory(row['peak'])}"

    sentences = [
        *(
            f"A synthetic chain of {row['stores']} stores, {row['products']:,} products and 104 "
            f"weeks takes {cost(row)}."
            for row in sizes
        ),
        f"A synthetic log of {large[-1]['visits']:,} visits, each with its own offer of about "
        f"{OFFERED} of {PRODUCTS:,} products, takes {cost(large[-1])} with {CANDIDATES:,} "
        "candidate pairs.",
        *(f"A retailer's 10,962 till lines take {duration(row['seconds'])}." for row in till),
        *(
            f"Plain MNL on 2,412 yogurt purchases takes {duration(row['ours'])}, and "
            f"{duration(row['theirs'])} in xlogit."
            for row in yogurt
        ),
    ]
    return ["### Time and memory of a fit", " ".join(sentences)]


def _true_share(row):
    return f"{figure(100 * row['true'] / max(row['found'], 1))}%"
