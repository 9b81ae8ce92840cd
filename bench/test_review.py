"""Whether a review's interval holds the true gain, and how long a review and runners-up take."""

import subprocess
import sys
import time

import numpy as np
import pytest

import synmnl
from bench import instances
from bench.harness import sized, taking_turns
from bench.logs import shop_log
from bench.markdown import Section, at_least, at_most, duration, figure, table, where
from synmnl.datasets import demo, synthetic

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SHOPS = sized(25, 1)
VISITS = sized((2_000, 20_000, 200_000, 2_000_000), (20_000,))
LOGS = {
    "Four stores, ranges that last months": {},
    "The same, with seasons": {"seasons": 0.5},
    "Four stores that share their range and promotions": {"chain": True},
    "Purchases only, with the true market share": {"buyers": True},
}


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


def reviewed(truth, today, seed, visits, buyers=False, **noise):
    """The estimate, its interval, the truth and the model's own figure, as shares of today's."""
    frame = shop_log(truth, seed, visits=visits, packs=False, last=today, **noise)
    share = None
    if buyers:
        share = frame["units"].sum() / frame.unique(["store", "week"])["visitors"].sum()
        frame = frame.drop("visitors")
    log = synmnl.ChoiceLog.from_frame(frame.sort("week", maintain_order=True))
    profit = dict(zip(truth.products, truth.profit, strict=True))
    review = synmnl.review(log, profit, market_share=share, seed=seed)
    now, best = truth.expected_profit(today), review.solution
    true = truth.expected_profit(truth.mask(best.products)) - now
    own = best.expected_profit - best.current_profit
    return np.array([review.gain, *review.gain_interval, true, own]) / now


@pytest.mark.parametrize("visits", VISITS)
@pytest.mark.parametrize("name", sized(LOGS, [*LOGS][:1]))
def test_intervals(name, visits, record):
    random, best = [], []
    for seed in SHOPS * VISITS.index(visits) + np.arange(SHOPS):
        truth = shop(seed)
        today = np.random.default_rng([seed, 2]).random(len(truth)) < 0.7
        random.append(reviewed(truth, today, seed, visits, **LOGS[name]))
        best.append(reviewed(truth, synmnl.solve(truth).offered, seed, visits, **LOGS[name]))
    gain, low, high, true, own = np.array(random).T
    held = int(np.count_nonzero((low <= true + 1e-12) & (true <= high + 1e-12)))
    assert held >= SHOPS // 2
    record(
        kind="intervals",
        name=name,
        visits=visits,
        held=held,
        width=float(np.median(high - low)),
        true=float(np.median(true)),
        bias=float(np.mean(gain - true)),
        own_bias=float(np.mean(own - true)),
        shown=int(np.count_nonzero(low > 0)),
        false=int(np.count_nonzero(np.array(best)[:, 1] > 0)),
    )


def test_the_command_on_till_lines(data, record):
    start = time.perf_counter()
    command = [sys.executable, "-m", "synmnl", "review", data / "till/lines.csv"]
    subprocess.run(command, capture_output=True, check=True)
    record(kind="till", seconds=time.perf_counter() - start)


def test_ten_best(data, record):
    model = instances.retail_model(data)
    jobs = {"one": lambda: synmnl.solve(model), "ten": lambda: synmnl.best_assortments(model, 10)}
    values, seconds = taking_turns(jobs)
    assert values["ten"][0].expected_profit == values["one"].expected_profit
    assert {each.status for each in values["ten"]} == {"optimal"}
    record(kind="ten", **seconds)


def report(rows):
    def count(rows, field):
        return f"{sum(row[field] for row in rows)} of {SHOPS * len(rows)}"

    first, *others = (where(rows, kind="intervals", name=name) for name in LOGS)
    blocks = [
        f"`review` with its defaults, on {SHOPS * len(VISITS)} synthetic shops of 12 to 30 "
        "products: with strong lifts, weak lifts, close substitutes or no synergy. Each log has 52 "
        "weeks of four stores, whose ranges last months. Weights swing by 20% from week to week, "
        "and double in promotions of which the fit is not told. Each shop is reviewed twice: "
        "today's range is drawn at random, or is already the best. Money is a share of today's "
        "profit, and the gains and widths are medians.",
        table(
            [
                *("Visits", "True gain", "Interval's width", "Holds the truth", "Gain shown"),
                "Gain claimed where there is none",
            ],
            [
                (
                    f"{row['visits']:,}",
                    *(f"{100 * row[each]:.1f}%" for each in ("true", "width")),
                    *(count([row], each) for each in ("held", "shown", "false")),
                )
                for row in first
            ],
        ),
        f"On average the fitted model's own figure is {_points(first, 'own_bias')} points of "
        f"today's profit from the truth, and the review's estimate {_points(first, 'bias')}. The "
        "same shops with harder logs:",
        table(
            ["Log", "Holds the truth", "Gain claimed where there is none"],
            [(each[0]["name"], count(each, "held"), count(each, "false")) for each in others],
        ),
    ]
    held, false = (sum(row[each] for row in first) for each in ("held", "false"))
    targets = [
        at_least("Intervals that hold the true gain", held, 85, "%"),
        at_most("Gains claimed where there is none", false, 10, "%"),
    ]
    for row in where(rows, kind="till"):
        blocks.append(
            f"`synmnl review` takes {duration(row['seconds'])} on a retailer's 10,962 till lines."
        )
    for row in where(rows, kind="ten"):
        ratio = row["ten"] / row["one"]
        blocks.append(
            f"The ten best assortments of the real catalogue take {duration(row['ten'])}, which is "
            f"{figure(ratio)} times one solve."
        )
        targets.append(at_most("Ten best against one solve", ratio, 30))
    return Section("How sure a review is", blocks, targets)


def _points(rows, field):
    return f"{100 * np.mean([row[field] for row in rows]):+.1f}"
