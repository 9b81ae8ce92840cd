import pytest
from hypothesis import settings

from synmnl import _core

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(params=_core.instruction_sets())
def isa(request, monkeypatch):
    """Runs a test once on each instruction set of this machine."""
    monkeypatch.setenv("SYNMNL_ISA", request.param)
    return request.param
