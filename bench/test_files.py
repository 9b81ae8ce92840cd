"""From CSV files to the proven answer, or to a log, beside Polars only parsing them."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import synmnl
from bench.contest import optimum, proven, same
from bench.harness import isolated, sized
from bench.instances import Case
from bench.markdown import Section, at_most, duration, memory, table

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


def write_till(lines, folder):
    """Synthetic: a year of 300 products in 20 stores. Returns the file and its units."""
    rng = np.random.default_rng(0)
    receipt, product = np.sort(rng.integers(0, lines // 3, lines)), rng.integers(0, 300, lines)
    frame = pl.DataFrame(
        {
            "Receipt No": receipt,
            "Store": rng.integers(0, 20, lines)[receipt],
            "Date": (receipt * (365 * 86_400_000 // (lines // 3))).astype("datetime64[ms]"),
            "SKU": product,
            "Category": product % 9,
            "Qty": rng.integers(1, 5, lines),
            "Unit Price": 1 + product / 100,
        }
    )
    frame.write_csv(file := folder / f"till{lines}.csv", datetime_format="%F %T")
    return [file], frame["Qty"].sum()


def read_log(files):
    with warnings.catch_warnings(action="ignore"):
        return synmnl.read_choices(*files, period="week").purchases


@pytest.mark.parametrize("lines", sized([10**7], [3_000]))
def test_till(record, lines):
    with tempfile.TemporaryDirectory() as folder:
        small, (files, units) = write_till(300, Path(folder))[0], write_till(lines, Path(folder))
        row = {"case": f"{lines:,} till lines", "bytes": files[0].stat().st_size}
        for work, answer in (parse, lines), (read_log, units):
            run = isolated(warmed, work, small, files)
            assert run.value == answer
            row[work.__name__] = {"seconds": run.seconds, "peak": run.peak}
    record(**row)


def report(rows):
    def ours(row):
        return row.get("read_and_solve") or row["read_log"]

    def cell(result):
        return f"{duration(result['seconds'])}, {memory(result['peak'])}"

    def ratio(row):
        return ours(row)["seconds"] / row["parse"]["seconds"]

    body = [
        [row["case"], memory(row["bytes"]), cell(ours(row)), cell(row["parse"])] for row in rows
    ]
    blocks = [
        "This is the time and peak memory of `read` and `solve`, or of `read_choices` for "
        "synthetic till lines, from files in the page cache. Polars only parses them.",
        table(["Input", "Size", "synmnl", "`polars.read_csv`"], body),
    ]
    work = f"CSV of {rows[0]['case']}: time to read and solve against Polars parsing"
    return Section("CSV files", blocks, [at_most(work, ratio(rows[0]), 4)])
