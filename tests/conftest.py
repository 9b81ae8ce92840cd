import os
from pathlib import Path

import pytest
from hypothesis import settings

from synmnl import _core

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of outside data with known answers."""
    folder = os.environ.get("SYNMNL_DATA")
    if not folder:
        pytest.skip("set SYNMNL_DATA to the folder of outside data")
    return Path(folder)


@pytest.fixture(params=_core.instruction_sets())
def isa(request, monkeypatch):
    """Runs a test once on each instruction set of this machine."""
    monkeypatch.setenv("SYNMNL_ISA", request.param)
    return request.param
