"""Paths, trees and k-trees of width 4, as they grow."""

import pytest

from bench import contest
from bench.contest import ALL, GENERAL, NUMBA, ONE, READ, faster_than, seconds_of, with_one_core
from bench.harness import sized
from bench.instances import REGIMES, Case
from bench.markdown import Section, at_most

SIZES = sized([10**2, 10**3, 10**4, 10**5, 10**6, 10**7], [100, 3_000, 30_000])
KTREE_SIZES = sized([10**3, 10**5, 10**6], [100, 300, 3_000])


def entries():
    for graph in ("path", "tree"):
        for regime in REGIMES:
            for n in SIZES:
                general = GENERAL if n in sized((10**2, 10**4), ()) else ()
                yield Case(graph, n, regime), (NUMBA, READ, *general)
    for n in KTREE_SIZES:
        for regime in REGIMES:
            yield Case("ktree", n, regime, 4), GENERAL if n in sized((10**3,), ()) else ()


@pytest.mark.parametrize(
    ("case", "who"),
    [(case, who) for case, peers in entries() for who in (ONE, ALL, *peers)],
    ids=str,
)
def test_thin_graph(timed, record, case, who):
    record(**contest.time_case(timed, case, who))


def report(rows):
    def multiple(work, case, other, theirs, target):
        """Our time on `case` over that of `theirs`, or else our own, on `other`."""
        return with_one_core(
            lambda who: at_most(
                f"{case}: time against {work}",
                seconds_of(rows, case, who) / seconds_of(rows, other, theirs or who),
                target,
            )
        )

    targets = []
    for regime in REGIMES:
        small, tenth, path = (Case("path", SIZES[i], regime) for i in (0, -2, -1))
        ktree_tenth, ktree = (Case("ktree", n, regime, 4) for n in KTREE_SIZES[-2:])
        targets += [
            faster_than(rows, path, NUMBA, 5),
            multiple("one read of the input (an aim)", path, path, READ, 4),
            faster_than(rows, path._replace(graph="tree"), NUMBA, 4),
            multiple("the Numba DP", small, small, NUMBA, 25),
            multiple("a tenth of the products", path, tenth, None, 15),
            multiple("a tenth of the products", ktree, ktree_tenth, None, 15),
        ]
    ktree, tree = Case("ktree", KTREE_SIZES[-1], "contested", 4), Case("tree", ktree.n, "contested")
    targets.append(multiple("the Numba DP on a tree of that size", ktree, tree, NUMBA, 5))
    blocks = [
        "In brackets is a peer's time as a multiple of synmnl's on all cores. An empty cell was "
        "not run.",
        contest.times_table(rows, (ONE, ALL, READ, NUMBA, *GENERAL)),
        *contest.peer_wins(rows),
    ]
    return Section("Thin graphs", blocks, targets)
