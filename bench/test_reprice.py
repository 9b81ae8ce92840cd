"""Whether a review of prices finds planted answers, forecasts real ones, and holds the truth."""

import json
import subprocess
import sys
import time

import numpy as np
import polars as pl
import pytest

import synmnl
from bench.grocer import ALL_CATEGORIES, Category, logged
from bench.harness import sized
from bench.markdown import Section, at_least, at_most, holds, span, table, where
from bench.priced_chains import DEMANDS, priced_chain
from synmnl_retail.fit import forecast_of
from synmnl_retail.io.logs import records_of
from synmnl_retail.review.backtest import response_slope

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# The review's assumptions were chosen on lower seeds than these.
CHAINS = range(1000, 1000 + sized(100, 1))
REAL = sized(ALL_CATEGORIES, ["mouthwash"])


def chain_outcome(seed):
    """Gains as shares of today's profit. The rival prices each product as if it were alone."""
    chain = priced_chain(seed, demand=DEMANDS[seed % 3])
    seen = chain.sales.group_by("product").agg(low=pl.min("price"), high=pl.max("price"))
    low, high = seen.sort("product").select("low", "high").to_numpy().T
    ladder = (chain.price[:, None] * np.linspace(0.905, 1.095, 21)).round(2)
    limits = {"ladder": ladder, "min_price": low, "max_price": np.maximum(high, chain.price)}
    given = {"cost": chain.cost, "price": chain.price, **limits}
    review = synmnl.review_prices(chain.log, **{k: dict(enumerate(x)) for k, x in given.items()})
    rows = review.to_frame().sort("product")
    rise = ladder / chain.price[:, None] - 1
    alone = (ladder - chain.cost[:, None]) * np.exp(rows["elasticity"].to_numpy()[:, None] * rise)
    alone[(ladder < low[:, None]) | (ladder > limits["max_price"][:, None])] = 0
    lists = rows["price"].to_numpy(), ladder[np.arange(len(ladder)), alone.argmax(axis=1)]
    true, rival = (chain.profit(each) / chain.profit(chain.price) - 1 for each in lists)
    gain, low, high = np.array([review.gain, *review.gain_interval]) / review.current_profit
    assert low <= gain <= high
    return {
        "demand": chain.demand,
        "true": true,
        "rival": rival,
        "gain": gain,
        "low": low,
        "high": high,
    }


def test_chains(record):
    found = [chain_outcome(seed) for seed in CHAINS]
    for name, some in ({x: where(found, demand=x) for x in DEMANDS} | {"all": found}).items():
        if some:
            true, rival, gain, low, high = (
                np.array([each[x] for each in some])
                for x in ("true", "rival", "gain", "low", "high")
            )
            means = {"true": true, "rival": rival, "gain": gain, "width": high - low}
            counts = {"held": (low <= true) & (true <= high), "won": true > rival, "lost": true < 0}
            record(
                kind="chains",
                name=name,
                count=len(some),
                **{key: float(each.mean()) for key, each in means.items()},
                **{key: int(each.sum()) for key, each in counts.items()},
            )


@pytest.mark.parametrize("name", REAL)
def test_planted(name, data, record):
    category = Category(data, name)
    for transfer in 0, 0.4:
        for seed in range(sized(3, 1)):
            fit = synmnl.fit(logged(category.planted_prices(transfer, seed)), synergy=False)
            own = fit.elasticities().filter(pl.col("product") == pl.col("price_of"))["elasticity"]
            assert fit.price_transfer == pytest.approx(transfer, abs=0.2)
            record(
                kind="planted",
                name=name,
                planted=transfer,
                found=fit.price_transfer,
                own=own.mean(),
            )


def held_out(category, end):
    """For the fit and for the range's model: a window of `response_slope`, after a fit to `end`."""
    fit = category.fit(category.weeks(1, end), synergy=False)
    later = category.weeks(end + 1, end + 13).filter(pl.col("product").is_in(fit.products))
    later = later.filter(pl.col("store").is_in(fit.stores))
    usual = pl.col("product").replace_strict(dict(zip(fit.products, fit.price, strict=True)))
    steady = later.with_columns(price=usual)
    logs = list(map(logged, (later, steady, steady.with_columns(feature=0, display=0))))
    tables = [fit.predict(each, by_period=True) for each in logs]
    keys = [tables[0][x].rank("dense").to_numpy() - 1 for x in ("store", "period", "product")]

    def cube(values):
        dense = np.zeros([each.max() + 1 for each in keys])
        dense[*keys] = values
        return dense

    def window(real, steady, plain):
        responses = np.log(np.maximum([real / steady, steady / plain], 1e-9))
        return cube(tables[0]["units"]), cube(plain), np.array(list(map(cube, responses)))

    offers = records_of(logs[0]).offers
    order = np.lexsort(
        (offers.product, offers.time[offers.entry_set], offers.store[offers.entry_set])
    )
    shared = (forecast_of(fit, records_of(each))[order] for each in logs)
    return window(*(each["expected"].to_numpy() for each in tables)), window(*shared)


@pytest.mark.parametrize("name", REAL)
def test_held_out(name, data, record):
    category = Category(data, name)
    windows = [held_out(category, end) for end in sized((104, 117, 130, 143), (39,))]
    own, shared = map(response_slope, zip(*windows, strict=True))
    record(kind="slope", name=name, own=own, shared=shared)


@pytest.mark.parametrize("name", sized((*ALL_CATEGORIES, "soup", "yogurt"), REAL))
def test_command(name, data, record):
    folder, is_weekly = data / "chain", name in ALL_CATEGORIES
    log = folder / f"{name}{'' if is_weekly else '_till'}.parquet"
    flags = ["--products", folder / f"{name}_products.csv", "--json"]
    flags += ["--feature", "feature", "--feature", "display"] * is_weekly
    start, command = time.perf_counter(), [sys.executable, "-m", "synmnl", "reprice", log, *flags]
    found = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    seconds, rows = (
        time.perf_counter() - start,
        pl.DataFrame(found["prices"], infer_schema_length=None),
    )
    ratio = rows["price"] / rows["old_price"]
    assert (ratio - 1).abs().max() <= 0.1 + 1e-9
    record(
        kind="command",
        name=name,
        seconds=seconds,
        gains=[x / found["current_profit"] for x in (found["gain"], *found["gain_interval"])],
        transfer=[found["price_transfer"], *found["price_transfer_interval"]],
        elasticity=float(np.average(rows["elasticity"], weights=rows["old_units"])),
        moves=[int((ratio > 1).sum()), int((ratio < 1).sum()), len(rows)],
        is_blind="cannot tell" in found["verdict"],
    )


def report(rows):
    chains, planted, slopes, runs = (
        where(rows, kind=kind) for kind in ("chains", "planted", "slope", "command")
    )
    whole, money = chains[-1], ("gain", "true", "rival", "width")
    cells = [
        (x["name"].capitalize(), *(f"{x[k]:.1%}" for k in money), f"{x['held']} of {x['count']}")
        for x in chains
    ]
    blocks = [
        f"`review_prices` on {whole['count']} synthetic chains of 20 stores, 12 products and 78 "
        "weeks, with promotions, seasons and drift. Price transfers run from 10% to 60%. The fit "
        "assumes a logit, and the other demands favour the same brand. The rival uses the same "
        f"elasticities and no transfer, and earns less {whole['won']} times. Gains and the "
        "interval's width are mean shares of today's profit.",
        table(["Demand", "Estimated gain", "True", "Rival's", "Width", "Holds the truth"], cells),
    ]
    held = 100 * whole["held"] / whole["count"]
    targets = [
        holds("Intervals that hold the true gain", f"{held:.0f}%", "85 to 97%", 85 <= held <= 97),
        at_least(
            "True gain less the rival's", 100 * (whole["true"] - whole["rival"]), 0, " points"
        ),
    ]
    if not runs:
        return Section("How sure a review of prices is", blocks, targets)

    def found(name, transfer):
        some = where(planted, name=name, planted=transfer)
        return "; ".join(span((x[key] for x in some), "{:.2f}".format) for key in ("found", "own"))

    def advice(row):
        gain = "{:+.1%} ({:+.1%} to {:+.1%})".format(*row["gains"])
        transfer = "{:.0%} ({:.0%} to {:.0%})".format(*row["transfer"])
        return row["name"], f"{row['elasticity']:.1f}", transfer, gain

    def check(row):
        slope, shared = "{:.2f} ({:.2f})".format(*row["own"]), f"{row['shared'][0]:.2f}"
        return row["name"], found(row["name"], 0), found(row["name"], 0.4), slope, shared

    blind = [x["name"] for x in where(runs, is_blind=True)]
    blocks += [
        "We planted rises at an elasticity of -2.5 in dunnhumby's sales, and give the transfer and "
        "mean elasticity found in three draws. One modelling choice was made after seeing these. "
        "The slope of the real response to price on the forecast one, in four held-out quarters, "
        "should be 1. Most of those changes are promotions.",
        table(
            ["Category", "Planted 0", "Planted 0.4", "Slope (standard error)", "Plain logit's"],
            map(check, slopes),
        ),
        f"`synmnl reprice` takes at most {max(x['seconds'] for x in runs):.0f} s on these sales. "
        "The costs are assumed, and decide its direction. Nobody has tried it in a store."
        + (f" For {' and '.join(blind)} it cannot tell." if blind else ""),
        table(
            ["Category", "Elasticity", "Price transfer", "Gain"],
            map(advice, where(runs, is_blind=False)),
        ),
    ]
    targets += [
        at_most(
            "Error of a planted price transfer",
            max(abs(x["found"] - x["planted"]) for x in planted),
            0.15,
            "",
        ),
        at_most(
            "Error of a planted elasticity", max(abs(x["own"] + 2.5) for x in planted), 0.3, ""
        ),
        at_most("A real category's prices", max(x["seconds"] for x in runs), 30, " s"),
    ]
    return Section("How sure a review of prices is", blocks, targets)
