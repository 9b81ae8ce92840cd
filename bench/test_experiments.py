"""Fits of published experiments, in which the menus were varied on purpose."""

import warnings

import numpy as np
import polars as pl
import pytest

import synmnl
from bench.harness import isolated, sized
from bench.markdown import Section, at_most, duration, memory, table, where

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FOLDS = 5
QUICK = {"resamples": 0, "folds": 2}
WAYS = {"Plain MNL": {"synergy": False}, "One class": {}, '`segments="auto"`': {"segments": "auto"}}
AUTO = list(WAYS)[-1]
# The file, the domain or None for all, and the loss that the project aims at.
SETS = {
    "Attraction": ("three_effects", "attraction", 0.787),
    "Compromise": ("three_effects", "compromise", None),
    "Similarity": ("three_effects", "similarity", None),
    "Brands": ("brands", None, 0.851),
    "Outside option": ("outside_option", None, 1.177),
    "Decoy lotteries": ("decoy_lotteries", None, None),
}
PLACEBOS, PROFITS = sized((6, 20), (1, 2))
VISITS, PRODUCTS, OFFERED = sized((1_000_000, 1000, 20), (6000, 12, 4))
SHARES, VISITS_EACH = np.array([0.5, 0.3, 0.2]), 10


def domains(data, name, only=None):
    frame = pl.read_parquet(data / f"experiments/{name}.parquet")
    names = [only] if only else frame["domain"].unique().sort()[: sized(None, 1)]
    return [frame.filter(domain=each).drop("domain") for each in names]


def folds(frame):
    """Training and held-out frames, split by person where the data name one."""
    key = "subject" if "subject" in frame.columns else "visit"
    people = np.random.default_rng(0).permutation(frame[key].unique().sort().to_numpy())
    for fold in range(sized(FOLDS, 1)):
        is_held = frame[key].is_in(people[fold::FOLDS].tolist())
        yield frame.filter(~is_held), frame.filter(is_held)


def fitted(frame, **options):
    return synmnl.fit(synmnl.ChoiceLog.from_frame(frame), **options, **QUICK)


def lowering(frame, result):
    """How many of a fit's lifts go with a lower raw share of their target."""
    count = 0
    for source, target in zip(*result.synergies[:2], strict=True):
        rows = frame.filter(product=result.products[target])
        beside = rows["visit"].is_in(
            frame.filter(product=result.products[source])["visit"].implode()
        )
        count += rows.filter(beside)["chosen"].mean() < rows.filter(~beside)["chosen"].mean()
    return int(count)


@pytest.mark.parametrize("name", sized(list(SETS), list(SETS)[:1]))
def test_held_out_people(name, data, record):
    frames = domains(data, *SETS[name][:2])
    totals, visits = dict.fromkeys(WAYS, 0.0), 0
    for train, test in (each for frame in frames for each in folds(frame)):
        train, test = map(synmnl.ChoiceLog.from_frame, (train, test))
        visits += test.visits
        for way, options in WAYS.items():
            totals[way] += synmnl.fit(train, **options, **QUICK).log_loss(test) * test.visits
    assert totals[AUTO] <= 1.005 * totals["Plain MNL"]
    single, mixed = ([fitted(each, segments=k) for each in frames] for k in (1, "auto"))
    record(
        kind="loss",
        name=name,
        domains=len(frames),
        losses={way: total / visits for way, total in totals.items()},
        lifts=[sum(len(each.stability) for each in results) for results in (single, mixed)],
        lowering=sum(map(lowering, frames, mixed)),
    )


def test_placebo(data, record):
    """Half of the people who saw two options are said to have seen a decoy too."""
    rng, found = np.random.default_rng(0), []
    for frame in domains(data, "decoy_lotteries"):
        two = frame.filter(pl.len().over("visit") == 2)
        people = two["subject"].unique().sort().to_numpy()
        for _ in range(PLACEBOS):
            told = pl.col("subject").is_in(rng.permutation(people)[: len(people) // 2].tolist())
            decoys = two.filter(told, product="target")
            decoys = decoys.with_columns(product=pl.lit("decoy"), chosen=0 * pl.col("chosen"))
            placebo = pl.concat([two, decoys]).sort("visit")
            tried = (placebo.drop("subject"), 1), (placebo, 1), (placebo, "auto")
            found.append([len(fitted(each, segments=k).stability) > 0 for each, k in tried])
    counts = np.sum(found, axis=0).tolist()
    assert counts[1] <= counts[0]
    record(kind="placebo", fits=len(found), counts=counts)


@pytest.mark.parametrize("way", ["Plain MNL", AUTO])
def test_profit_on_held_out_choices(way, data, record):
    """Every menu was shown, so the profit of the chosen one can be measured."""
    rng, figures = np.random.default_rng(0), []
    for train, test in (x for frame in domains(data, "outside_option") for x in folds(frame)):
        result = fitted(train, **WAYS[way])
        menu = pl.col("product").sort().str.join(" ").over("visit")
        test, products = test.with_columns(menu=menu), sorted(result.products)
        for _ in range(PROFITS):
            profit = dict(zip(products, rng.uniform(1, 10, len(products)), strict=True))
            best = synmnl.solve(result.mixture(profit))
            assert best.status == "optimal"
            measured = []
            for offered in sorted(best.products), products:
                rows = test.filter(menu=" ".join(offered))
                earned = rows["chosen"] @ rows["product"].replace_strict(profit).to_numpy()
                measured.append(earned / rows["visit"].n_unique())
            figures.append([best.expected_profit, *measured])
    predicted, measured, everything = np.mean(figures, axis=0).tolist()
    record(kind="profit", way=way, predicted=predicted, measured=measured, everything=everything)


def prepare():
    """Each visit has an offer of its own, and every pair of products is a candidate."""
    rng, spacing = np.random.default_rng(0), PRODUCTS // OFFERED
    weight = rng.lognormal(0, 0.5, PRODUCTS) * rng.lognormal(0, 1, (3, PRODUCTS)) / OFFERED
    steps = np.cumsum(rng.integers(1, spacing + 1, (VISITS, OFFERED)), axis=1)
    offered = (rng.integers(PRODUCTS, size=(VISITS, 1)) + steps) % PRODUCTS
    kind = rng.choice(3, VISITS // VISITS_EACH, p=SHARES).repeat(VISITS_EACH)
    running = np.cumsum(weight[kind[:, None], offered], axis=1)
    place = np.sum(running < (rng.random(VISITS) * (1 + running[:, -1]))[:, None], axis=1)
    visit = np.arange(VISITS).repeat(OFFERED)
    columns = {"customer": visit // VISITS_EACH, "visit": visit, "product": offered.ravel()}
    columns["chosen"] = (place[:, None] == np.arange(OFFERED)).ravel()
    log = synmnl.ChoiceLog.from_frame(pl.DataFrame(columns))

    def job():
        warnings.simplefilter("ignore")
        return synmnl.fit(log, segments=3).mixture(np.ones(PRODUCTS)).customers

    return job


def test_a_million_visits(record):
    run = isolated(prepare)
    assert np.sort(run.value) == pytest.approx(np.sort(SHARES), abs=sized(0.01, 0.15))
    record(kind="large", seconds=run.seconds, peak=run.peak)


def report(rows):
    losses, (large,) = where(rows, kind="loss"), where(rows, kind="large")
    targets = [at_most("Three classes, a million visits", large["seconds"], 60, " s")]
    for row in losses:
        if (aim := SETS[row["name"]][2]) is not None:
            targets.append(at_most(f"{row['name']}: loss", row["losses"][AUTO], aim, ""))
    blocks = []
    if losses:
        blocks += [
            "People chose from menus that experimenters varied, so the effects are causal. The "
            "losses are on held-out people, in five folds, and the lifts are from all the data. "
            "The rules for classes were chosen after seeing these data.",
            table(
                ["Experiment", *WAYS, "Lifts with one class, and with `auto`"], map(_cells, losses)
            ),
            "The first three are from Noguchi and Stewart (2014), and then come McCausland and "
            "Gerringer (2019), Aguiar, Boccardi, Kashaev and Kim (2023), and Madar, Zemer, Tavor "
            "and Levy.",
        ]
    for row in where(losses, name="Brands"):
        blocks[-1] += f" Of the brands' lifts under `auto`, {row['lowering']} lower a raw share."
        targets.append(at_most("Brands: lifts that lower a share", row["lowering"], 3, ""))
    for row in where(rows, kind="placebo"):
        blind, single, mixed = row["counts"]
        blocks[-1] += (
            f" Told of a decoy that nobody saw, {single} of {row['fits']} fits find a synergy, "
            f"{mixed} with `auto`, and {blind} without the customer column."
        )
        targets.append(at_most("Placebo", 100 * max(single, mixed) / row["fits"], 5, "%"))
    if profits := where(rows, kind="profit"):
        cells = [(x["way"], f"{x['predicted']:.2f}", f"{x['measured']:.2f}") for x in profits]
        blocks += [
            "The outside option's data have every menu, so held-out choices measure the profit of "
            f"the one chosen. These are means over {PROFITS} lists of assumed profits from 1 to 10 "
            f"for each fit. Offering everything earns {profits[0]['everything']:.2f}.",
            table(["Fit", "Predicted profit", "Measured"], cells),
        ]
    blocks.append(
        f"Three classes take {duration(large['seconds'])} and {memory(large['peak'])} for "
        f"{VISITS:,} synthetic visits, {VISITS_EACH} a customer, each with its own offer of "
        f"{OFFERED} of {PRODUCTS:,} products."
    )
    return Section("Synergy in experiments", blocks, targets)


def _cells(row):
    name = row["name"] + (f", {row['domains']} sets" if row["domains"] > 1 else "")
    return name, *(f"{row['losses'][way]:.4f}" for way in WAYS), "{}, {}".format(*row["lifts"])
