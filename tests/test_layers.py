"""Imports point down the layers of docs/code.md."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import synmnl

PACKAGE = Path(synmnl.__file__).parent
LAYERS = [
    "_core",
    "_errors _types _arguments _ids _rows _atomic _pickling _context",
    "_model _decomposition _rules _frames",
    "_methods lp _highs reference",
    "_solve",
    "_tables _fit datasets _baseline _explain plot _report _many _stock",
    "_cli",
    "__init__ __main__",
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names.split()}


def imported_by(file):
    """The dotted names that a file imports, inside functions too."""
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{file} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.fixture(scope="module")
def imports():
    """For each top-level module or package, the others that it imports."""
    found = {}
    for file in PACKAGE.rglob("*.py"):
        owner = file.relative_to(PACKAGE).parts[0].removesuffix(".py")
        names = (f"{name}.__init__".split(".") for name in imported_by(file))
        ours = {
            name[1] if name[1] in LEVEL else "__init__" for name in names if name[0] == "synmnl"
        }
        found.setdefault(owner, set()).update(ours - {owner})
    return found


def test_every_module_has_a_layer(imports):
    assert {*imports, "_core"} == set(LEVEL)


def test_no_import_points_up(imports):
    assert [(a, b) for a in imports for b in imports[a] if LEVEL[b] > LEVEL[a]] == []


def test_no_imports_form_a_circle(imports):
    assert set(TopologicalSorter(imports).static_order()) == set(LEVEL)


def test_the_reference_shares_only_the_errors(imports):
    assert imports["reference"] == {"_errors"}


def test_the_map_of_the_code_names_every_module():
    page = (Path(__file__).parents[1] / "docs" / "code.md").read_text(encoding="utf-8")
    assert [name for name in LEVEL if not name.startswith("__") and f"`{name}`" not in page] == []
