"""What the tests and the benchmarks share."""

import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of outside data with known answers."""
    folder = os.environ.get("SYNMNL_DATA")
    if not folder:
        pytest.skip("set SYNMNL_DATA to the folder of outside data")
    return Path(folder)
