"""`save` and `load` keep a model whole, and refuse any other file with a clear error."""

import datetime
import io
import json
import math
import pickle
import uuid
import zipfile
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import synmnl
from synmnl import GroupLimit, InputError, Mixture, Model, _storage, datasets, load, save

IDS = [
    "7", 7, 7.5, 10**30, b"\0", "a\0", "\ud800茶", ("a", (1, None)), frozenset([2]), math.inf,
    Decimal("1.10"), uuid.UUID(int=5), datetime.date(2020, 1, 2), datetime.time(3),
    datetime.datetime(2020, 1, 2, tzinfo=datetime.UTC), datetime.timedelta(1, 2, 3), True,
]  # fmt: skip


def odd_model():
    n = len(IDS)
    attributes = {
        "cells": np.fromiter([None, math.nan, [1.5, 2], np.arange(2), {1: "a"}, *IDS[5:]], object),
        "ladder": np.ones((n, 3), np.float32),
        "day": np.arange(n).astype("datetime64[D]"),
        "text": np.array(["a"] * n, np.dtypes.StringDType()),
        "profit": ["x"] * n,
        ("not", "text"): np.arange(n) > 3,
    }
    grid = datasets.synthetic("sparse", n, degree=4, regime="contested")
    return Model(grid.profit, grid.weight, grid.synergies, products=IDS, attributes=attributes)


CASES = {
    "odd": odd_model,
    "demo": datasets.demo,
    "empty": lambda: Model([], []),
    "three": lambda: Model([1, 2, 3], [1, 1, 1], np.array([[0, 1, 2], [1, 2, 0], [1, 1, 1]])),
    "path": lambda: Model.path([1, 2], [1, 1], [0.5], [0], products=range(9, 5, -2)),
    "tree": lambda: Model.tree([1, 2], [1, 1], [1, -1], [0.5, 0], [0, 0], no_purchase=1e-7),
    "stores": lambda: datasets.stores(3, 10, loss=0.5)[0],
    "no synergy": lambda: datasets.stores(3, 10)[0],
    "named": lambda: Mixture(
        {("a", 1): datasets.demo(), 2: datasets.demo().replace(profit=np.arange(12))},
        customers=[0, 3],
    ),
}


def described(value):
    """A nest of values with their types, which is equal only if they all are."""
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, described(value.tolist())
    if isinstance(value, dict | list | tuple):
        return type(value), list(map(described, value.items() if type(value) is dict else value))
    return type(value), repr(value)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.filterwarnings("error")
def test_a_model_comes_back_whole(tmp_path, name):
    save(model := CASES[name](), file := tmp_path / "model")
    loaded = load(file)
    assert type(loaded) is type(model)
    assert described(loaded.__getstate__()) == described(model.__getstate__())
    assert synmnl.solve(loaded).products == synmnl.solve(model).products
    with np.load(file, allow_pickle=False) as plain:
        assert dict(plain)["version"] == 1
        assert np.array_equal(plain["weight"], model.__getstate__()["weight"])


def test_blanks_and_columns_that_rules_may_not_use_stay_so(tmp_path):
    def segment(kind):
        return Model([1, 2], [1, 1], attributes={"kind": kind})

    save(segment(pd.array(["a", None], "string")), file := tmp_path / "model.npz")
    assert load(file).attributes["kind"].tolist() == ["a", None]
    save(Mixture([segment([1, 2]), segment([1, 1])]), file)
    with pytest.raises(InputError, match="differs between segments"):
        synmnl.solve(load(file), constraints=[GroupLimit("kind", at_most=1)])


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def fill_the_disk(stream, **arrays):
        stream.write(b"half")
        raise OSError(28, "No space left on device")

    save(datasets.demo(), file := tmp_path / "model.npz")
    with pytest.raises(InputError, match="products, which holds a complex"):
        save(Model([1], [1], products=[1j]), file)
    cells = np.fromiter([pd.Series([1, 2])], object)
    with pytest.raises(InputError, match=r"attributes\['ladder'\], which holds a Series"):
        save(Model([1], [1], attributes={"ladder": cells}), file)
    with pytest.raises(InputError, match="must be a synmnl"):
        save(file, datasets.demo())
    monkeypatch.setattr(np, "savez", fill_the_disk)
    with pytest.raises(InputError, match="No space"):
        save(Model([1], [1]), file)
    assert (len(load(file)), list(tmp_path.iterdir())) == (12, [file])


@pytest.fixture
def file(tmp_path):
    save(datasets.demo(), tmp_path / "model.npz")
    return tmp_path / "model.npz"


def npy(array):
    np.save(stream := io.BytesIO(), array, allow_pickle=True)
    return stream.getvalue()


def claiming(shape, descr="<f8"):
    header = {"descr": descr, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(stream := io.BytesIO(), header)
    return stream.getvalue()


def rewrite(file, compression=zipfile.ZIP_STORED, **changes):
    with zipfile.ZipFile(file) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(file, "w", compression) as archive:
        for name, data in (members | {f"{k}.npy": v for k, v in changes.items()}).items():
            archive.writestr(name, data)


def test_a_cut_or_damaged_file_is_refused_or_reads_the_same(file):
    whole, expected = file.read_bytes(), described(datasets.demo().__getstate__())
    for at in range(0, len(whole), 7):
        file.write_bytes(whole[:at])
        with pytest.raises(InputError, match="cut or damaged"):
            load(file)
        file.write_bytes(whole[:at] + bytes([whole[at] ^ 1 << at % 8]) + whole[at + 1 :])
        try:
            found = described(load(file).__getstate__())
        except InputError:
            continue
        assert found == expected


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": npy(2), "header": b"another form"}, "later release"),
        ({"version": npy(0)}, "no version 0"),
        ({"profit": claiming((10**13,))}, "shape"),
        ({"profit": claiming((100,)) + bytes(96)}, "shape"),
        ({"profit": claiming((10**13, 0))}, "shape"),
        ({"profit": claiming((10**13,), "<U0")}, "shape"),
        ({"profit": npy(np.array([print] * 12))}, "damaged"),
        ({"weight": npy(-np.ones(12))}, "espresso-machine"),
        ({"header": npy(np.frombuffer(b"[" * 100_000, np.uint8))}, "damaged"),
        ({"compression": zipfile.ZIP_DEFLATED, "profit": npy(np.zeros(10**6))}, "would unpack"),
        ({"compression": zipfile.ZIP_BZIP2}, "compression"),
    ],
)
def test_a_file_that_save_did_not_write_is_refused(file, changes, message):
    rewrite(file, **changes)
    with pytest.raises(InputError, match=f"cannot load .*{message}"):
        load(file)


@pytest.mark.parametrize(
    "changes",
    [
        {"ranges": {"dict": [["products", [0, 10**12, 1]]]}},
        {"profit": {"objects": [[], [10**12, 0]]}},
        {"profit": {"array": "weight"}},
    ],
)
def test_a_few_bytes_cannot_stand_for_a_huge_array(file, changes):
    with np.load(file) as plain:
        header = dict(json.loads(plain["header"].tobytes())) | changes
    rewrite(file, header=npy(np.frombuffer(json.dumps([*header.items()]).encode(), np.uint8)))
    with pytest.raises(InputError, match="damaged"):
        load(file)


def test_other_files_and_too_little_memory_are_named(file, monkeypatch):
    rewrite(file, zipfile.ZIP_DEFLATED)
    assert len(load(file)) == 12
    with monkeypatch.context() as patch:
        patch.setattr(_storage, "memory", lambda: 1000)
        with pytest.raises(InputError, match="memory"):
            load(file)
    np.savez(file, profit=[1.0])
    with pytest.raises(InputError, match="no version"):
        load(file)
    file.write_bytes(pickle.dumps(datasets.demo()))
    with pytest.raises(InputError, match="did not write it"):
        load(file)
    with pytest.raises(InputError, match="cannot read"):
        load(file.with_name("missing.npz"))


def test_timestamps_of_pandas_come_back_equal(tmp_path):
    days = pytest.importorskip("pandas").date_range("2026-03-01", periods=2, tz="UTC")
    synmnl.save(synmnl.Model([1, 2], [1, 1], products=days), tmp_path / "days.npz")
    assert synmnl.load(tmp_path / "days.npz").products == tuple(days)


@pytest.mark.parametrize("blank", [None, math.nan, pd.NA])
def test_blanks_among_text_stay_in_no_group(blank, tmp_path):
    kind = np.array(["a", "a", blank, blank], np.dtypes.StringDType(na_object=blank))
    save(Model([5] * 4, [1] * 4, attributes={"kind": kind}), tmp_path / "m.npz")
    best = synmnl.solve(load(tmp_path / "m.npz"), constraints=[GroupLimit("kind", at_most=1)])
    assert best.expected_profit == pytest.approx(15 / 4)


def test_a_time_that_would_come_back_unequal_is_refused(tmp_path):
    class Repeated(datetime.tzinfo):
        def utcoffset(self, time):
            return datetime.timedelta(hours=1 - time.fold)

    model = Model([1], [1], products=[datetime.datetime(2020, 10, 25, 1, 30, tzinfo=Repeated())])
    with pytest.raises(InputError, match=r"cannot save products.*UTC"):
        save(model, tmp_path / "m.npz")
