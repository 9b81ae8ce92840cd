"""The default threads and memory follow the limits that the process is under."""

import os
import subprocess
import sys

import numpy as np
import pytest
from distributed import Client

from synmnl import InputError, Limit, Model
from synmnl._common import machine
from synmnl._common.budget import Budget, new_context
from synmnl._common.machine import cores

linux = pytest.mark.skipif(sys.platform != "linux", reason="these limits are Linux's")


@pytest.fixture
def container(tmp_path, monkeypatch):
    """Makes up the files of a process's control groups."""

    def make(own, files):
        for name, text in {"own": own, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        monkeypatch.setattr(machine, "_CGROUPS", str(tmp_path))
        monkeypatch.setattr(machine, "_OWN_CGROUPS", str(tmp_path / "own"))
        monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
        forget()

    def forget():
        machine.quota.cache_clear()
        machine._installed.cache_clear()

    yield make
    forget()


@pytest.mark.parametrize(
    ("own", "files", "threads"),
    [
        ("0::/\n", {"cpu.max": "250000 100000\n"}, 3),
        ("0::/a/b\n", {"a/b/cpu.max": "max 100000\n", "a/cpu.max": "50000 100000\n"}, 1),
        (
            "5:memory:/x\n4:cpu,cpuacct:/docker/abc\n",
            {"cpu/cpu.cfs_quota_us": "400000\n", "cpu/cpu.cfs_period_us": "100000\n"},
            4,
        ),
    ],
)
def test_threads_keep_to_a_cpu_quota(container, own, files, threads):
    container(own, files)
    assert cores() == new_context().threads == threads
    assert new_context(7).threads == 7


def test_no_quota_leaves_every_core(container):
    files = {"cpu.max": "max 100000", "cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "9"}
    container("0::/\n", files)
    assert cores() == 64


@pytest.mark.parametrize(
    ("own", "files"),
    [
        ("0::/a/b\n", {"a/b/memory.max": "max\n", "a/memory.max": "1000000\n"}),
        ("5:memory:/job\n", {"memory/job/memory.limit_in_bytes": "1000000\n"}),
    ],
)
def test_memory_keeps_to_a_container(container, own, files):
    container(own, files)
    assert Budget().memory == 500_000


@linux
def test_the_memory_is_known_without_sysconf(container, monkeypatch):
    container("0::/\n", {})
    installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    monkeypatch.delattr(os, "sysconf")
    assert Budget().memory == installed / 2


@linux
@pytest.mark.parametrize("kind", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_tables_past_ulimit_are_refused_before_they_are_allocated(kind):
    script = f"""
import resource, synmnl
model = synmnl.datasets.synthetic("ktree", 40, width=26, regime="contested")
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.{kind}, (used + 400_000_000, resource.RLIM_INFINITY))
try:
    synmnl.solve(model, method="bags")
except synmnl.TooWideError:
    print(synmnl.solve(model).status)
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.stdout == "optimal\n", run.stderr


def test_the_threads_of_a_dask_worker_share_its_limit():
    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with Client(memory_limit=1e9, **options) as client:
        assert 1e8 < client.submit(lambda: Budget().memory).result() <= 1e9 / 4


LONG = np.broadcast_to(1.0, 10**9 + 1)
# Copying this would take 8 TB.
VAST = np.broadcast_to(1.0, (10**6, 10**6))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Model(LONG, LONG), "profit has 1,000,000,001 entries, .* at most 1,000,000,000"),
        (lambda: Model(range(10**12), [1]), "at most 1,000,000,000"),
        (lambda: Model.path([1], LONG, [], []), "weight has 1,000,000,001"),
        (lambda: Model([1], [1], (range(10**12), [0], [1])), "source has"),
        (lambda: Model.from_matrix(LONG, LONG, None), "at most 1,000,000,000"),
        (lambda: Model([1], [1], products=LONG), "products has 1000000001 ids"),
        (lambda: Model([1], [1]).replace(profit=VAST), "one dimension"),
        (lambda: Limit(LONG, at_most=1), "usage has"),
    ],
)
def test_too_much_is_refused_before_it_is_copied(make, message, monkeypatch):
    copy = np.array
    monkeypatch.setattr(np, "array", lambda a, *b, **c: copy(a, *b, **c) if len(a) < 9 else 1 / 0)
    with pytest.raises(InputError, match=message):
        make()
