"""Dense binary quadratic programs with published optima, against the clock."""

import time

import pytest

import synmnl
from bench.contest import HIGHS, run_peer, same
from bench.harness import sized
from bench.instances import expected, quadratic_program
from bench.markdown import Section, duration, holds

SECONDS = sized(5, 1)
OURS = "synmnl"


@pytest.mark.parametrize(("folder", "suffix"), [("biqmac", ""), ("biqmac/hard", ".xz")])
def test_biqmac(record, data, folder, suffix):
    for program in expected(data / folder)[: sized(None, 1)]:
        shop = quadratic_program(data / folder / f"{program['instance']}.sparse{suffix}")
        no_purchase = 1 - float(program["minimum"])
        start = time.perf_counter()
        model = synmnl.Model(
            shop.profit, shop.weight, shop.synergies(), no_purchase=no_purchase, copy=False
        )
        ours = synmnl.solve(model, time_limit=SECONDS)
        seconds = time.perf_counter() - start
        assert ours.expected_profit - 1e-9 <= 1 <= ours.upper_bound + 1e-9
        run = run_peer(HIGHS, shop, SECONDS + 1, no_purchase=no_purchase, time_limit=SECONDS)
        value, _, proven = (0.0, None, False) if run.capped else run.value
        outcomes = {
            OURS: outcome(ours.expected_profit, ours.status == "optimal", seconds),
            HIGHS: outcome(value, proven, run.seconds),
        }
        record(case=program["instance"], **outcomes)


def outcome(value, proven, seconds):
    reached = value == same(1)
    assert reached or not proven
    return {"reached": reached, "proven": proven, "seconds": seconds}


def report(rows):
    def count(who, what):
        return sum(row[who][what] for row in rows)

    def rank(result):
        return not result["reached"], result["seconds"] if result["proven"] else float("inf")

    reached, ours, theirs = count(OURS, "reached"), count(OURS, "proven"), count(HIGHS, "proven")
    work, total = f"Biq Mac, {SECONDS} s each", len(rows)
    targets = [
        holds(f"{work}: optima reached", f"{reached} of {total}", "all", reached == total),
        holds(f"{work}: optima proven", str(ours), f"more than HiGHS's {theirs}", ours > theirs),
        holds(f"{work}: programs left unproven", str(total - ours), "none", ours == total),
    ]
    lost = [row["case"] for row in rows if rank(row[HIGHS]) < rank(row[OURS])]
    blocks = [
        f"Of {total} binary quadratic programs of the Biq Mac library, each turned into a "
        f"catalogue and given {SECONDS} s, synmnl proves {ours} at their published optima, and its "
        f"longest run takes {duration(max(row[OURS]['seconds'] for row in rows))}. HiGHS proves "
        f"{theirs}, and wins on {', '.join(lost) or 'none'}."
    ]
    return Section("Hard quadratic programs", blocks, targets)
