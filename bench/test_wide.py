"""Wide k-trees, a shelf, random graphs and the real catalogue."""

import pytest

from bench import contest, instances
from bench.contest import ALL, BTD, DWAVE, GENERAL, HIGHS, ONE, SHORT_CAP, TOULBAR2, faster_than
from bench.harness import sized
from bench.instances import REGIMES, Case
from bench.markdown import Section, where

SWEEP_SIZE = sized(100, 20)
WIDTHS = sized([4, 8, 12, 16, 20], [4])
LONG_KTREE = Case("ktree", sized(300, 30), "contested", sized(16, 5))
WIDEST_KTREE = Case("ktree", SWEEP_SIZE, "contested", WIDTHS[-1])
SPARSE = Case("sparse", sized(20_000, 200), "retail", 8)
GRID = Case("grid", 3_200, "contested", 16)
REAL = "Online Retail, n = 3,680"
TOO_WIDE_FOR_DWAVE = HIGHS, TOULBAR2

CASES = [
    *(Case("ktree", SWEEP_SIZE, regime, width) for regime in REGIMES for width in WIDTHS),
    LONG_KTREE,
    *sized([GRID], []),
    SPARSE,
]
# The other widths are only in the plot.
TABLED = [*map(str, (WIDEST_KTREE, LONG_KTREE, GRID, SPARSE)), REAL]


def peers(case):
    if case.graph == "sparse":
        return TOO_WIDE_FOR_DWAVE
    return (*GENERAL, BTD) if (case.graph, case.regime) == ("ktree", "contested") else GENERAL


def cap(case, who):
    if who == DWAVE and case.graph == "ktree" and case.regime == "contested":
        return 60
    return 20 if (case, who) == (SPARSE, HIGHS) else SHORT_CAP


@pytest.mark.parametrize(
    ("case", "who"),
    [(case, who) for case in CASES for who in (ONE, ALL, *peers(case))],
    ids=str,
)
def test_wide_graph(timed, record, case, who):
    record(**contest.time_case(timed, case, who, cap(case, who)))


@pytest.mark.parametrize("who", [ONE, ALL, *TOO_WIDE_FOR_DWAVE])
def test_real_catalogue(timed, record, data, who):
    model, best = instances.retail_model(data), instances.RETAIL_OPTIMA[None]
    if who in GENERAL:
        row = contest.time_peer(who, instances.by_edges(model), best, 30)
    else:
        row = contest.time_ours(timed, who, instances.rebuilder(model), best)
    record(case=REAL, **row)


def report(rows):
    targets = [
        faster_than(rows, LONG_KTREE, DWAVE, 100),
        faster_than(rows, WIDEST_KTREE, DWAVE, 100),
        faster_than(rows, SPARSE, HIGHS, 100),
    ]
    if where(rows, case=REAL):
        targets.append(faster_than(rows, REAL, HIGHS, 100))
    shown = [row for row in rows if row["case"] in TABLED]
    # Of toulbar2's two modes, the quicker comes last and so is the one shown.
    shown = [row | {"who": TOULBAR2} if row["who"] == BTD else row for row in shown]
    shown.sort(key=lambda row: (TABLED.index(row["case"]), -row["seconds"]))
    blocks = [
        "Brackets give a peer's time divided by synmnl's on all cores. dwave-samplers cannot take "
        "the last two graphs, as it stops at width 25.",
        contest.times_table(shown, (ONE, ALL, *GENERAL)),
        *contest.peer_wins(rows),
    ]
    return Section("Wide graphs", blocks, targets)
