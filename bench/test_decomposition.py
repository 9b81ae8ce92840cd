"""How narrow `decompose` gets, against known treewidths."""

import lzma
import time
from statistics import mean

import numpy as np

import synmnl
from bench.contest import optimum, proven, same
from bench.harness import sized
from bench.instances import Case, expected
from bench.markdown import Section, at_most, duration, holds, where

GRID = Case("grid", sized(3_200, 120), "contested", sized(16, 6))


def test_grid(timed, record):
    build = GRID.builder()
    found, seconds = timed(lambda: synmnl.decompose(build()), once=True)
    assert found.width >= GRID.k
    assert proven(synmnl.solve(build(), decomposition=found)) == same(optimum(GRID))
    record(set="grid", width=found.width, seconds=seconds)


def test_pace(record, data):
    for graph in expected(data / "pace")[: sized(None, 2)]:
        with lzma.open(data / "pace" / f"{graph['graph']}.gr.xz", "rt") as lines:
            source, target = np.loadtxt(lines, np.int64, comments=("c", "p")).T - 1
        ones = np.ones(int(graph["vertices"]))
        start = time.perf_counter()
        model = synmnl.Model(ones, ones, (source, target, np.ones(len(source))), copy=False)
        found = synmnl.decompose(model)
        seconds = time.perf_counter() - start
        # A solve refuses bags that are not a tree decomposition of its graph.
        assert synmnl.solve(model, decomposition=found).offered.all()
        excess = found.width - int(graph["treewidth"])
        assert excess >= 0
        record(set="pace", excess=excess, seconds=seconds)


def report(rows):
    (grid,), pace = where(rows, set="grid"), where(rows, set="pace")
    name = f"{GRID.k} by {GRID.n // GRID.k} grid"
    width, most = grid["width"], GRID.k + 1
    targets = [holds(f"{name}: width found", str(width), f"at most {most}", width <= most)]
    blocks = [
        f"On the {name}, whose treewidth is {GRID.k}, `decompose` finds width {width} in "
        f"{duration(grid['seconds'])}."
    ]
    if pace:
        excess, seconds = ([row[key] for row in pace] for key in ("excess", "seconds"))
        targets += [
            at_most("PACE graphs: mean width over the treewidth", mean(excess), 1, ""),
            at_most("PACE graphs: mean time of `decompose`", mean(seconds), 1, " s"),
        ]
        blocks[0] += (
            f" On {len(pace)} graphs of the PACE 2017 challenge it takes "
            f"{duration(mean(seconds))} on average, and its width exceeds the treewidth by "
            f"{mean(excess):.2f} on average and {max(excess)} at most."
        )
    return Section("Decompositions", blocks, targets)
