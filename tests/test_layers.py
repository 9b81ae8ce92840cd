"""Imports point down the layers of docs/code.md, and private attributes stay private."""

import ast
import re
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import pytest

import synmnl
from synmnl import _common

PACKAGE = Path(synmnl.__file__).parent
LAYERS = [
    "_core",
    "_common",
    "_io _io.table",
    "_io.catalogue _io.formats",
    "_model",
    "_quadratic lp reference",
    "_solve",
    "_io.models _io.logs _fit datasets _explain plot",
    "_review",
    "_report",
    "_cli",
    "__init__ __main__",
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names.split()}
# Public despite their underscores, in the standard library.
NOT_OURS = {"_asdict", "_exit", "_make", "_replace"}


def imported_by(file):
    """The dotted names that a file imports, inside functions too."""
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{file} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def unit_of(parts):
    """What has a layer: a top-level module or package, or a subpackage of `_io`."""
    return next((name for n in (2, 1) if (name := ".".join(parts[:n])) in LEVEL), None)


@pytest.fixture(scope="module")
def imports():
    """For each unit, the others that it imports."""
    found = {}
    for file in PACKAGE.rglob("*.py"):
        parts = file.relative_to(PACKAGE).with_suffix("").parts
        owner = unit_of(parts) or parts[0]
        names = (name.split(".") for name in imported_by(file))
        ours = {unit_of(name[1:]) or "__init__" for name in names if name[0] == "synmnl"}
        found.setdefault(owner, set()).update(ours - {owner})
    return found


def test_every_module_has_a_layer(imports):
    assert {*imports, "_core"} == set(LEVEL)


def test_no_import_points_up(imports):
    assert [(a, b) for a in imports for b in imports[a] if LEVEL[b] > LEVEL[a]] == []


def test_no_imports_form_a_circle(imports):
    assert set(TopologicalSorter(imports).static_order()) == set(LEVEL)


def test_the_reference_shares_only_the_errors(imports):
    assert imports["reference"] == {"_common"}
    names = {name for file in (PACKAGE / "reference").glob("*.py") for name in imported_by(file)}
    shared = [getattr(_common, name.split(".")[-1]) for name in names if "._common." in name]
    assert shared
    assert all(issubclass(each, synmnl.SynmnlError) for each in shared)


def test_a_private_package_is_entered_through_its_init():
    """The `__init__` of a public package is its public face, and cannot serve."""
    strays = []
    for file in PACKAGE.rglob("*.py"):
        for name in imported_by(file):
            home, _, leaf = name.rpartition(".")
            if not home.startswith("synmnl._") or home in ("synmnl._core", "synmnl._cli"):
                continue
            place = PACKAGE.parent.joinpath(*home.split("."))
            is_own = file.is_relative_to(place if place.is_dir() else place.parent)
            if not (is_own or (place.is_dir() and leaf in import_module(home).__all__)):
                strays.append((str(file.relative_to(PACKAGE)), name))
    assert strays == []


def test_the_quadratic_solvers_know_no_model_and_no_level(imports):
    assert not imports["_quadratic"] & {"_solve", "lp"}
    for file in (PACKAGE / "_quadratic").rglob("*.py"):
        of_the_model = [name for name in imported_by(file) if name.startswith("synmnl._model")]
        assert all(name.startswith("synmnl._model.decomposition.") for name in of_the_model), file
        assert not re.search("δ|delta|no_purchase", file.read_text(encoding="utf-8")), file


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def private_names(tree):
    """What a file's classes define, and what it takes from objects that are not `self` or `cls`."""
    defined, taken = set(), set()
    for node in ast.walk(tree):
        if isinstance(node, ast.ClassDef):
            for member in node.body:
                targets = getattr(member, "targets", [getattr(member, "target", member)])
                defined |= {getattr(each, "id", getattr(each, "name", "")) for each in targets}
        elif isinstance(node, ast.Attribute):
            if getattr(node.value, "id", None) not in ("self", "cls"):
                taken.add(node.attr)
            elif isinstance(node.ctx, ast.Store):
                defined.add(node.attr)
        elif isinstance(node, ast.ImportFrom) and node.module.count(".") > 1:
            taken |= {alias.name for alias in node.names}
    return set(filter(is_private, defined)), set(filter(is_private, taken))


def trespasses(sources):
    """(file, name) for each private name that may be another package's.

    Types are unknown here, so a name that two packages define may be taken only in its own files.
    """
    names = {file: private_names(ast.parse(text)) for file, text in sources.items()}
    found = []
    for file, (defined, taken) in names.items():
        for name in sorted(taken - defined - NOT_OURS):
            owners = {Path(other).parts[0] for other in names if name in names[other][0]}
            if owners != {Path(file).parts[0]}:
                found.append((file, name))
    return found


def test_no_package_takes_a_private_name_of_another():
    files = PACKAGE.rglob("*.py")
    assert trespasses({str(f.relative_to(PACKAGE)): f.read_text("utf-8") for f in files}) == []


def test_a_private_read_across_packages_is_caught():
    owner = "class A:\n    _kept: int\n    def __init__(self): self._own = 1"
    sources = {
        "a/one.py": owner,
        "a/two.py": "print(a._own)",
        "b/three.py": "print(a.b._own, a._kept)\nfrom synmnl.a.one import _helper",
    }
    assert trespasses(sources) == [("b/three.py", name) for name in ("_helper", "_kept", "_own")]


def test_the_map_of_the_code_names_every_module():
    page = (Path(__file__).parents[1] / "docs" / "code.md").read_text(encoding="utf-8")
    assert [name for name in LEVEL if not name.startswith("__") and f"`{name}`" not in page] == []
