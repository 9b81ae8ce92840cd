"""Parquet files and frames, whose columns come in types that Polars may not take."""

import subprocess
import sys
import uuid
from decimal import Decimal

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from synmnl import InputError, Model, read, solve

pytestmark = pytest.mark.filterwarnings("error")

SHOP = {"product": ["a", "b"], "profit": [1.0, 2.0], "weight": [1.0, 1.0]}
ODD = {
    "offset": pa.array([0, 10**6], pa.timestamp("us", "+05:30")),
    "wide": pa.array([Decimal("1.5"), None], pa.decimal256(50, 2)),
    "json": pa.array(["{}", "[]"], pa.json_()),
    "bytes": pa.array([b"\xff", b"a"]),
}


def every_way(table, folder, synergies=None):
    pq.write_table(table, folder / "products.parquet")
    yield read(folder / "products.parquet", synergies)
    if synergies is None:
        yield Model.from_frames(table)
        yield Model.from_frames(table.to_pandas())
        yield Model.from_frames(table.to_pandas(types_mapper=pd.ArrowDtype))


@pytest.mark.parametrize("kind", ODD)
def test_an_odd_column_does_not_fail_the_table(kind, tmp_path, capfd):
    for model in every_way(pa.table(SHOP | {"odd": ODD[kind]}), tmp_path):
        assert solve(model).to_frame()["product"].to_list() == ["b"]
        assert len(model.attributes["odd"]) == 2
    assert "panicked" not in capfd.readouterr().err


def test_types_that_only_arrow_has():
    odd = {
        "span": pa.array([(1, 2, 3)] * 2, pa.month_day_nano_interval()),
        "runs": pa.RunEndEncodedArray.from_arrays([2], ["x"]),
    }
    assert Model.from_frames(pa.table(SHOP | odd)).attributes["runs"].tolist() == ["x", "x"]


def test_wide_decimals_are_numbers(tmp_path, monkeypatch):
    profit = pa.array([Decimal("1.25"), Decimal(3)], pa.decimal256(60, 4))
    for model in every_way(pa.table(SHOP | {"profit": profit}), tmp_path):
        assert model.profit.tolist() == [1.25, 3]
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(InputError, match="column 'profit': its type needs pyarrow"):
        read(tmp_path / "products.parquet")


def test_uuids_are_text(tmp_path, save):
    ids = [uuid.UUID(int=7), uuid.UUID(int=2**127 + 5)]
    table = pa.table(SHOP | {"product": pa.array([each.bytes for each in ids], pa.uuid())})
    frames = [kind(SHOP | {"product": ids}) for kind in (pd.DataFrame, pl.DataFrame, dict)]
    for model in [*every_way(table, tmp_path), *map(Model.from_frames, frames)]:
        assert model.products == tuple(map(str, ids))
    lifts = save(f"source,target,boost\n{ids[1]},{ids[0]},1\n")
    assert next(every_way(table, tmp_path, lifts)).synergies[0].tolist() == [1]


def test_periods_are_text(tmp_path):
    frame = pd.DataFrame(SHOP | {"month": pd.period_range("2026-01", periods=2, freq="M")})
    frames = frame, frame.astype({"month": "category"}), frame.set_index("month")
    for model in [*every_way(pa.table(frame), tmp_path), *map(Model.from_frames, frames)]:
        assert model.attributes["month"].tolist() == ["2026-01", "2026-02"]


def test_a_folder_of_parts_with_its_partitions(tmp_path):
    folder = tmp_path / "products.parquet"
    for name, product in ("bay=07/part-10", "c"), ("bay=07/part-9", "b"), ("bay=a%20b/part-0", "a"):
        (file := folder / "size=3" / f"{name}.parquet").parent.mkdir(parents=True, exist_ok=True)
        pl.DataFrame({"product": [product], "profit": [1], "weight": [1.0]}).write_parquet(file)
    for note in "_SUCCESS", ".part-0.parquet.crc", "README.md":
        (folder / note).write_text("x")
    file = file.rename(file.with_suffix(".parquet.gzip"))
    model = read(folder)
    assert model.products == ("b", "c", "a")
    assert model.attributes["bay"].tolist() == ["07", "07", "a b"]
    assert model.attributes["size"].tolist() == [3, 3, 3]
    pl.DataFrame({"product": ["d"], "profit": [1]}).write_parquet(file)
    with pytest.raises(InputError, match=r"only one of .* has the column 'weight'"):
        read(folder)
    (folder / "_delta_log").mkdir()
    with pytest.raises(InputError, match="may list parts as deleted"):
        read(folder)
    with pytest.raises(InputError, match="a folder with no Parquet parts"):
        read(folder / "_delta_log")


FORKING = """
import multiprocessing, sys
import polars as pl

def work(job):
    import synmnl
    try:
        return str(eval(job))
    except synmnl.SynmnlError as error:
        return str(error)

exec(sys.argv[1])
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(*pool.map_async(work, sys.argv[2:]).get(60), sep="\\n")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks by default")
def test_a_forked_child_works_or_says_what_to_do(save):
    folder = save("product,profit,weight,space\na,5,1,2\nb,4,1,1\n").parent

    def run(parent, *jobs):
        command = [sys.executable, "-c", FORKING, parent, *jobs]
        return subprocess.check_output(command, cwd=folder, text=True).splitlines()

    reading = "synmnl.read('products.csv').products"
    writing = "synmnl.write(synmnl.Model([1], [1]), 'p.csv', 's.csv')"
    assert run("pass", reading, writing) == ["('a', 'b')", "None"]
    named = "import os; os.environ['POLARS_THREAD_NAME'] = 'mine'"
    assert run(named, reading) == ["('a', 'b')"]
    pq.write_table(pa.table(SHOP), folder / "p.parquet")
    for use in "read_csv('products.csv')", "read_parquet_schema('p.parquet')", "thread_pool_size()":
        lines = run(f"pl.{use}", reading, writing)
        # Whether a call starts any threads depends on the version.
        is_refused = all("get_context('spawn')" in line for line in lines)
        assert is_refused or ("schema" in use and lines == ["('a', 'b')", "None"])
    solving = "synmnl.solve(model, constraints=[synmnl.Limit('space', at_most=1)]).products"
    assert run("import synmnl; model = synmnl.read('products.csv')", solving) == ["['b']"]
