"""What the bag DP gains from more cores."""

import pytest

import synmnl
from bench.contest import proven
from bench.harness import sized, taking_turns
from bench.instances import Case
from bench.markdown import Section, at_least, figure

CASES = sized(
    [Case("ktree", 100, "contested", 20), Case("grid", 3_200, "contested", 16)],
    [Case("ktree", 30, "contested", 15)],
)


@pytest.mark.parametrize("case", CASES, ids=str)
def test_second_core(record, case):
    model = case.builder()()
    options = {"method": "bags", "decomposition": synmnl.decompose(model)}
    jobs = {
        "one": lambda: synmnl.solve(model, threads=1, **options),
        "two": lambda: synmnl.solve(model, threads=2, **options),
    }
    found, seconds = taking_turns(jobs)
    assert proven(found["one"]) == proven(found["two"])
    record(case=str(case), **seconds)


def report(rows):
    gains = {row["case"]: row["one"] / row["two"] for row in rows}
    each = " and ".join(f"{figure(gain)}× ({case})" for case, gain in gains.items())
    blocks = [
        f"A second thread speeds up the bag DP by {each}. "
        "The grid may gain nothing where the cores share no cache, as half of its table changes "
        "core every ten steps. On a virtual machine that varies from run to run."
    ]
    targets = [at_least(f"{case}: gain from a second core", gains[case], 1.5) for case in gains]
    return Section("A second core", blocks, targets)
