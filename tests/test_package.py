"""What the installed package holds, and what importing it costs."""

import subprocess
import sys
from importlib import resources

import pytest
from numpy._core._multiarray_umath import __cpu_features__

from synmnl import _core


def libraries_loaded_by(code):
    """The packages outside the standard library that `code` imports in a new interpreter."""
    script = f"import sys; before = set(sys.modules); {code}; print(*set(sys.modules) - before)"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    packages = {module.partition(".")[0] for module in run.stdout.splitlines()[-1].split()}
    return {name for name in packages - sys.stdlib_module_names if not name.startswith("_")}


def test_importing_and_solving_load_nothing_but_numpy():
    code = "import synmnl; synmnl.solve(synmnl.Model([3, 1], [1, 1], ([0], [1], [0.5])))"
    assert libraries_loaded_by(code) == {"synmnl", "numpy"}


def test_help_loads_nothing_but_numpy_and_click():
    code = "from synmnl_retail.cli import main; main(['--help'], standalone_mode=False)"
    assert libraries_loaded_by(code) == {"synmnl", "synmnl_retail", "numpy", "click"}


@pytest.mark.parametrize("name", ["py.typed", "_core.pyi"])
def test_type_checkers_find_what_they_need(name):
    assert resources.files("synmnl").joinpath(name).is_file()


def test_the_instruction_sets_are_those_that_numpy_finds():
    needs = {"avx512": "AVX512_SKX", "avx2": "AVX2"}
    if sys.platform == "darwin":  # it turns AVX-512 on only at its first use
        del needs["avx512"]
    found = [name for name, feature in needs.items() if __cpu_features__.get(feature)]
    assert _core.instruction_sets() == [*found, "baseline"]
