"""Whether a review's interval holds the true gain, and how long a review and runners-up take."""

import json
import subprocess
import sys
import warnings

import numpy as np
import polars as pl
import pytest

import synmnl
from bench import instances
from bench.grocer import ALL_CATEGORIES, CATEGORIES, Category, logged
from bench.harness import isolated, sized, taking_turns
from bench.logs import chain_log, shop_log
from bench.markdown import Section, at_least, at_most, duration, figure, table, where
from synmnl.datasets import demo, synthetic
from synmnl_retail.review import findings_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# The review's assumptions were chosen on lower seeds than these.
CHAINS = range(1000, 1000 + sized(200, 2))
TASKS = "No limit", "Two ranges, each store at today's size", "Cut 10%", "A proposed swap"
CUT = "Cut 40%"
SHOPS = range(1000, 1000 + sized(40, 1))


def outcome(review, true, today):
    """As shares of today's profit."""
    solution = review.solution
    own = solution.expected_profit - solution.current_profit
    gain, low, high, own = (
        np.array([review.gain, *review.gain_interval, own]) / solution.current_profit
    )
    assert low <= gain <= min(high, own + 1e-12)
    return {"gain": gain, "low": low, "high": high, "own": own, "true": true / today - 1}


def chain_outcomes(seed):
    """Every chain is cut by 40%, and has one other task. Every third is a nested logit."""
    rng = np.random.default_rng([seed, 3])
    chain = chain_log(seed, rate=rng.uniform(0.1, 0.85), zeros=seed % 5 < 2, nested=seed % 3 == 2)
    profit = chain.attributes["price"].to_numpy() * rng.uniform(0.2, 0.45, 20)
    log = synmnl.ChoiceLog.from_frame(chain.sales)

    def earned(ranges):
        return chain.units(np.broadcast_to(ranges, chain.today.shape)).sum(axis=0) @ profit

    def reviewed(**task):
        profits = dict(enumerate(profit))
        review = synmnl.review(log, profits, attributes=chain.attributes, seed=seed, **task)
        found = findings_of(review)
        new = found.new[np.argsort(np.array(found.stores, int))][:, np.argsort(review.fit.products)]
        return outcome(review, earned(new), earned(chain.today))

    out, into = rng.choice(np.arange(4, 20)), rng.integers(4)
    swapped = {
        s: [*{*np.flatnonzero(x).tolist(), int(into)} - {out}] for s, x in enumerate(chain.today)
    }
    task = [{}, {"ranges": 2, "capacity": "today"}, {"max_products": 18}, {"proposal": swapped}]
    rates = chain.sales.filter(pl.col("week") >= 39).group_by("product").agg(pl.mean("units"))
    rate = np.bincount(rates["product"], rates["units"], 20)
    rivals = {
        name: earned(score >= np.sort(score)[-12]) / earned(chain.today) - 1
        for name, score in {"fastest": rate, "richest": rate * profit}.items()
    }
    shared = {"transfer": chain.transfer, "nested": seed % 3 == 2}
    return [
        {"task": CUT, **reviewed(max_products=12), **rivals, **shared},
        {"task": TASKS[seed % 4], **reviewed(**task[seed % 4]), **shared},
    ]


def tally(outcomes):
    low, high, true, gain = (
        np.array([each[name] for each in outcomes]) for name in ("low", "high", "true", "gain")
    )
    return {
        "count": len(true),
        "held": int(np.sum((low <= true + 1e-9) & (true <= high + 1e-9))),
        "width": float(np.median(high - low)),
        "true": float(np.median(true)),
        "bias": float(np.mean(gain - true)),
        "none": int(np.sum(true <= 0)),
        "false": int(np.sum((true <= 0) & (low > 0))),
        "shown": int(np.sum((true > 0) & (low > 0))),
    }


def test_chains(record):
    found = [each for seed in CHAINS for each in chain_outcomes(seed)]
    parts = {task: where(found, task=task) for task in (CUT, *TASKS)}
    parts |= {"All": found, "Of which nested logits": where(found, nested=True)}
    for name, some in parts.items():
        if some:
            record(kind="chains", name=name, **tally(some))
    cut = {
        name: 1 + np.array([each[name] for each in parts[CUT]])
        for name in ("true", "fastest", "richest")
    }
    transfers = [each["transfer"] for each in found]
    record(
        kind="cut",
        transfers=[min(transfers), max(transfers)],
        **{name: float(np.mean(cut["true"] / cut[name]) - 1) for name in ("fastest", "richest")},
    )


def shop(seed):
    """Strong lifts, weak lifts, close substitutes or no synergy, or else the demo."""
    tree = synthetic("tree", 20, seed=seed)
    return [
        tree.replace(boost=4 * tree.synergies[2]),
        synthetic("sparse", 30, degree=3, seed=seed),
        synthetic("sparse", 15, degree=3, regime="contested", seed=seed),
        synmnl.Model(tree.profit, tree.weight),
        demo(),
    ][seed % 5]


@pytest.mark.parametrize("stores", [1, 4])
def test_shops_with_many_lifts(stores, record):
    """Today's range is drawn at random, or is already the best."""
    found = []
    for seed in SHOPS:
        truth = shop(seed)
        random = np.random.default_rng([seed, 2]).random(len(truth)) < 0.7
        today = synmnl.solve(truth).offered if seed % 2 else random
        visits = 20_000 * 10 ** (seed % 4 // 2)
        frame = shop_log(truth, seed, visits=visits, stores=stores, packs=False, last=today)
        log = synmnl.ChoiceLog.from_frame(frame.sort("week", maintain_order=True))
        # A last week with a very small range would be passed over as incomplete.
        current = np.asarray(truth.products)[today].tolist()
        profit = dict(zip(truth.products, truth.profit, strict=True))
        review = synmnl.review(log, profit, current=current, seed=seed)
        true = truth.expected_profit(truth.mask(review.solution.products))
        found.append(outcome(review, true, truth.expected_profit(today)))
    record(kind="shops", name=f"Many lifts, {stores} store{'s' * (stores > 1)}", **tally(found))


def large_review(stores, weeks, products, options):
    chain = chain_log(0, stores=stores, weeks=weeks, products=products)
    profit = chain.attributes["price"].to_numpy() * np.random.default_rng(0).uniform(
        0.2, 0.45, products
    )

    def job():
        warnings.simplefilter("ignore")
        log, profits = synmnl.ChoiceLog.from_frame(chain.sales), dict(enumerate(profit))
        review = synmnl.review(log, profits, attributes=chain.attributes, progress=True, **options)
        return review.solution.gap

    return job


@pytest.mark.parametrize("size", sized([(77, 52, 15), (500, 104, 200)], [(8, 20, 10)]))
def test_speed(size, record):
    run = isolated(large_review, *size, {"ranges": 4, "capacity": "today"})
    assert 0 <= run.value < 0.5
    record(kind="speed", size=size, seconds=run.seconds, memory=run.peak, gap=run.value)


@pytest.mark.parametrize("name", sized([*ALL_CATEGORIES, "soup_till", "yogurt_till"], ["pizza"]))
def test_the_command_on_real_sales(name, data, record):
    files = data / f"chain/{name}.parquet", data / f"chain/{name.split('_')[0]}_products.csv"
    command = [sys.executable, "-m", "synmnl", "review", files[0], "--products", files[1], "--json"]
    result = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    gain = np.array([result["gain"], *result["gain_interval"]]) / result["current_profit"]
    assert gain[1] <= gain[0] <= gain[2]
    found = {each: result[each] for each in ("verdict", "backtest")}
    drops = sum(each["stores_losing"] for each in result["changes"])
    record(kind="real", name=name.split("_")[0], gain=gain.tolist(), drops=drops, **found)


@pytest.mark.parametrize("name", sized(ALL_CATEGORIES, CATEGORIES[:1]))
def test_real_new_listings(name, data, record):
    table = Category(data, name).new_listings(range(26, 144, 13) if sized(1, 0) else [104])
    sold, expected = table["units"].sum(), table["expected"]
    assert len(table)
    ratios = {"fit": sold / expected.sum(), "review": sold / (expected * table["share"]).sum()}
    record(kind="listings", name=name, count=len(table), **ratios)


@pytest.mark.parametrize("name", sized(CATEGORIES, CATEGORIES[:1]))
def test_cutting_three_real_products(name, data, record):
    """A year chooses the three, and the next quarter's sales say what they would have earned."""
    category = Category(data, name)
    listed = category.attributes.cast({"product": pl.String})
    costs = listed.select("product", profit=pl.col("price") - pl.col("cost"))
    for end in range(143, sized(65, 130), -13):
        year, quarter = category.weeks(end - 51, end), category.weeks(end + 1, end + 13)
        rates = category.weeks(end - 12, end).group_by("product").agg(pl.mean("units"))
        review = synmnl.review(
            logged(year),
            dict(costs.rows()),
            attributes=listed.join(rates, "product", "semi"),
            max_products=len(rates) - 3,
            max_changes=3,
        )
        ours, slowest = review.solution.dropped, rates.sort("units")["product"][:3].to_list()
        assert len(ours) == 3
        money = quarter.join(costs, "product").with_columns(pl.col("profit") * pl.col("units"))
        lost = {
            who: money.filter(pl.col("product").is_in(cut))["profit"].sum() / money["profit"].sum()
            for who, cut in {"ours": ours, "slowest": slowest}.items()
        }
        record(kind="three", **lost)


def test_ten_best(data, record):
    model = instances.retail_model(data)
    jobs = {"one": lambda: synmnl.solve(model), "ten": lambda: synmnl.best_assortments(model, 10)}
    values, seconds = taking_turns(jobs)
    assert values["ten"][0].expected_profit == values["one"].expected_profit
    assert {each.status for each in values["ten"]} == {"optimal"}
    record(kind="ten", **seconds)


def on_real_sales(real, three, listings):
    if not real:
        return []
    ours, slowest = (np.array([row[who] for row in three]) for who in ("ours", "slowest"))
    return [
        "These are `synmnl review` with no rules on dunnhumby's real sales, at assumed costs. "
        "Nobody has tried the advice in a store.",
        table(
            ["Category", "Verdict", "Gain", "Listings dropped", "Backtest (best average)"],
            [
                (
                    row["name"],
                    row["verdict"].split(",")[0].removeprefix("the log "),
                    "{:+.1%} ({:+.1%} to {:+.1%})".format(*row["gain"]),
                    row["drops"],
                    "{:.1%} ({:.1%})".format(*row["backtest"]),
                )
                for row in real
            ],
        ),
        "Below are the products that those stores really listed for the first time. Each is "
        "estimated from a fit that ends up to a quarter earlier, followed until half a year after "
        "it, and adjusted for the product's trend in other stores.",
        table(
            ["Category", "Listings", "Real over estimated sales", "After the review's discount"],
            [
                (row["name"], row["count"], f"{row['fit']:.2f}", f"{row['review']:.2f}")
                for row in listings
            ],
        ),
        f"Asked {len(three)} times to cut three pizzas or pretzels, it chose products that held "
        f"{ours.mean():.1%} of the next quarter's profit, against {slowest.mean():.1%} for the "
        f"slowest sellers. Its choice held less {np.sum(ours < slowest)} times, and more "
        f"{np.sum(ours > slowest)} times.",
    ]


def report(rows):
    (whole,), (cut,) = where(rows, kind="chains", name="All"), where(rows, kind="cut")
    blocks = [
        "`review` on 200 synthetic chains of 30 stores, 20 products and 52 weeks. The stores "
        "differ in size and taste, and a fifth of the products are regional. Sales have seasons, "
        "drift and promotions of which the fit is not told, and most logs omit their zeros. The "
        "transfers run from {:.0%} to {:.0%}, and a third of the chains follow a nested logit, "
        "which the fit does not assume. Each is cut by 40%, and given one other task. The last two "
        "rows are shops in which many products lift each other, often too weakly to prove. Money "
        "is a share of today's profit, and the gains and widths are medians. The review's "
        "assumptions were chosen on the same kinds of log, with other seeds.".format(
            *cut["transfers"]
        ),
        table(
            [
                *("Task", "True gain", "Mean error", "Interval's width", "Holds the truth"),
                *("True gains shown", "Gain claimed where there is none"),
            ],
            [
                (
                    row["name"],
                    *(f"{100 * row[each]:.1f}%" for each in ("true", "bias", "width")),
                    f"{row['held']} of {row['count']}",
                    f"{row['shown']} of {row['count'] - row['none']}",
                    f"{row['false']} of {row['none']}",
                )
                for row in [*where(rows, kind="chains"), *where(rows, kind="shops")]
            ],
        ),
        f"The cut of 40% truly earns {cut['fastest']:.1%} more on average than keeping the last "
        f"quarter's fastest sellers, and {cut['richest']:.1%} more than keeping its highest cash "
        "profits.",
    ]
    blocks += on_real_sales(*(where(rows, kind=each) for each in ("real", "three", "listings")))
    held, false = 100 * whole["held"] / whole["count"], 100 * whole["false"] / whole["none"]
    targets = [
        at_least("Intervals that hold the true gain", held, 85, "%"),
        at_most("Intervals that hold the true gain, so as not to be too wide", held, 97, "%"),
        at_most("Gains claimed where there is none", false, 5, "%"),
        at_most("Median width of the interval", 100 * whole["width"], 10, "%"),
        at_least("A cut of 40% over the highest cash profits", 100 * cut["richest"], 0, "%"),
    ]
    for row, limit in zip(where(rows, kind="speed"), (10, 120), strict=False):
        size = "{} stores × {} weeks × {} products".format(*row["size"])
        blocks.append(
            f"From a synthetic frame of {size} to four ranges at today's sizes takes "
            f"{duration(row['seconds'])} and {row['memory'] / 1e9:.2f} GB."
        )
        targets.append(at_most(f"Reviewing {size}", row["seconds"], limit, " s"))
    for row in where(rows, kind="ten"):
        ratio = row["ten"] / row["one"]
        blocks.append(
            f"The ten best assortments of the real catalogue take {duration(row['ten'])}, which is "
            f"{figure(ratio)} times one solve."
        )
        targets.append(at_most("Ten best against one solve", ratio, 30))
    return Section("How sure a review is", blocks, targets)
