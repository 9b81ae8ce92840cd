"""From two CSV files to the proven answer, beside Polars only parsing them."""

import tempfile
from pathlib import Path

import polars as pl
import pytest

import synmnl
from bench.contest import optimum, proven, same
from bench.harness import isolated, sized
from bench.instances import Case
from bench.markdown import Section, at_most, duration, figure, memory, table

# Products, and the runs of which the median counts.
SIZES = sized([(10**6, 3), (10**7, 1)], [(1_000, 1)])


def write_files(case, folder):
    shop = case.shop()
    source, target, boost = shop.synergies()
    ids = "SKU" + pl.int_range(case.n, eager=True).cast(pl.String).str.zfill(8)
    files = folder / f"products{case.n}.csv", folder / f"synergies{case.n}.csv"
    pl.DataFrame({"product": ids, "profit": shop.profit, "weight": shop.weight}).write_csv(files[0])
    pl.DataFrame({"source": ids[source], "target": ids[target], "boost": boost}).write_csv(files[1])
    return files


def parse(files):
    return sum(len(frame) for frame in [pl.read_csv(file) for file in files])


def read_and_solve(files):
    return proven(synmnl.solve(synmnl.read(*files)))


def warmed(work, small, files):
    work(small)
    return lambda: work(files)


@pytest.mark.parametrize(("n", "runs"), SIZES)
def test_csv(record, n, runs):
    case = Case("tree", n, "retail")
    with tempfile.TemporaryDirectory() as folder:
        small, files = (write_files(each, Path(folder)) for each in (case._replace(n=100), case))
        row = {"case": str(case), "bytes": sum(file.stat().st_size for file in files)}
        for work, answer in ((parse, 3 * n - 2), (read_and_solve, same(optimum(case)))):
            results = [isolated(warmed, work, small, files) for _ in range(runs)]
            assert [run.value for run in results] == [answer] * runs
            median = sorted(results, key=lambda run: run.seconds)[runs // 2]
            row[work.__name__] = {"seconds": median.seconds, "peak": median.peak}
    record(**row)


def report(rows):
    def cell(result):
        return f"{duration(result['seconds'])}, {memory(result['peak'])}"

    def ratio(row):
        return row["read_and_solve"]["seconds"] / row["parse"]["seconds"]

    body = [
        [
            row["case"],
            memory(row["bytes"]),
            cell(row["parse"]),
            cell(row["read_and_solve"]),
            f"{figure(ratio(row))}×",
        ]
        for row in rows
    ]
    blocks = [
        "Time and peak memory in a new process, on all cores, with text ids and the files in the "
        "page cache.",
        table(["Catalogue", "Files", "`polars.read_csv`", "`read` and `solve`", "Ratio"], body),
    ]
    work = f"CSV of {rows[0]['case']}: time to read and solve against Polars parsing"
    return Section("CSV files", blocks, [at_most(work, ratio(rows[0]), 4)])
