"""Where, when and with what a run was made."""

import datetime
import os
import platform
import re
import tomllib
from importlib import metadata
from pathlib import Path

from synmnl import _core

_PACKAGES = (
    "numpy", "numba", "highspy", "dwave-samplers", "pytoulbar2", "pyscipopt", "polars", "scipy",
)  # fmt: skip


def describe() -> dict[str, str]:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    installed = {each.name: each.version for each in metadata.distributions()}
    versions = [f"{name} {installed[name]}" for name in _PACKAGES if name in installed]
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    return {
        "Date": datetime.date.today().isoformat(),
        "Hardware": (
            f"{model[1] if model else platform.machine()}, {len(os.sched_getaffinity(0))} cores, "
            f"{memory / 1e9:.0f} GB, {platform.system()}"
        ),
        "Instruction set": os.environ.get("SYNMNL_ISA") or _core.instruction_sets()[0],
        "Versions": ", ".join(
            [f"synmnl {project['version']}", f"Python {platform.python_version()}", *versions]
        ),
    }
