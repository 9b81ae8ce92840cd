"""The default fit of a large synthetic log, and how its time grows with the log."""

import numpy as np
import pytest

import synmnl
from bench.harness import isolated, sized
from bench.markdown import Section, at_most, duration, figure, memory, table
from synmnl.datasets import simulate

PRODUCTS, CANDIDATES, OFFERED = sized((1000, 5000, 20), (15, 25, 6))
VISITS = sized((250_000, 500_000, 1_000_000), (4000,))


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
        result = synmnl.fit(log, candidates=candidates)
        found = set(zip(*result.synergies[:2], strict=True))
        return {
            "gain": result.plain_cv_log_loss - result.cv_log_loss,
            "found": len(found),
            "true": len(found & set(zip(source[true], target[true], strict=True))),
            "log_bytes": sum(array.nbytes for array in log._offers),
        }

    return job


@pytest.mark.parametrize("visits", VISITS)
def test_default_fit(visits, record):
    run = isolated(prepare, visits)
    assert run.value["gain"] > 0
    assert run.value["true"] > 0.7 * CANDIDATES / 5
    peak = run.peak + run.value.pop("log_bytes")
    record(visits=visits, seconds=run.seconds, peak=peak, **run.value)


def report(rows):
    first, last = rows[0], rows[-1]
    growth = (last["seconds"] / last["visits"]) / (first["seconds"] / first["visits"])
    text = (
        f"`fit` with its defaults (cross-validation, three starts, 20 resamples) on synthetic logs "
        f"of {PRODUCTS:,} products and {CANDIDATES:,} candidate pairs, {CANDIDATES // 5:,} of them "
        f"true. Each visit has its own offer set of about {OFFERED}, which is the worst case: the "
        "work follows the number of distinct sets. Memory includes the log."
    )
    body = [
        (
            f"{row['visits']:,}",
            duration(row["seconds"]),
            duration(row["seconds"] / row["visits"]),
            memory(row["peak"]),
            f"{row['found']:,}",
            f"{figure(100 * row['true'] / row['found'])}%",
        )
        for row in rows
    ]
    headings = ["Visits", "Time", "Time a visit", "Peak memory", "Synergies found", "True of those"]
    work = f"Fit of {last['visits']:,} visits"
    targets = [
        at_most(f"{work}: peak memory", last["peak"] / 1e9, 4, " GB"),
        at_most(f"{work}: time a visit, against {first['visits']:,} visits", growth, 1.25),
    ]
    return Section("Fitting", [text, table(headings, body)], targets)
