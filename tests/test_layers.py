"""Imports point down the layers of docs/code.md, and private attributes stay private."""

import ast
import re
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import pytest

import synmnl
from synmnl import _common, _internal

SOLVER = Path(synmnl.__file__).parent
TOOLKIT = SOLVER.with_name("synmnl_retail")
FILES = [*SOLVER.rglob("*.py"), *TOOLKIT.rglob("*.py")]
SOLVER_LAYERS = [
    "_core",
    "_common",
    "_model",
    "_quadratic lp reference",
    "_newton",
    "_variants _variants.mixture",
    "_solve",
    "_variants.batch _variants.prices _variants.ranked _variants.stock _storage",
    "_variants.baseline",
    "_internal datasets plot __init__ __main__",
]
TOOLKIT_LAYERS = [
    "__init__ _kernels common",
    "io io.table rules",
    "io.catalogue io.formats",
    "io.models io.logs fit datasets explain plot",
    "review",
    "report",
    "cli",
]
LAYERS = [[f"synmnl.{name}" for name in names.split()] for names in SOLVER_LAYERS]
LAYERS += [[f"synmnl_retail.{name}" for name in names.split()] for names in TOOLKIT_LAYERS]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}
# The solver's files that load a public name or method from the toolkit, when it is first used.
DOORS = {"__init__.py", "__main__.py", "datasets/__init__.py", "plot/__init__.py"}
DOORS |= {"_common/frames.py", "_model/model.py"}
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


def ours_imported_by(file):
    """Those of the two packages, but for what a door takes from the toolkit."""
    is_door = file in {SOLVER / each for each in DOORS}
    wanted = ("synmnl.",) if is_door else ("synmnl.", "synmnl_retail.")
    return [name for name in imported_by(file) if name.startswith(wanted)]


def name_of(file):
    return ".".join(file.relative_to(SOLVER.parent).with_suffix("").parts)


def unit_of(name):
    """What has a layer: a top-level module or package, or one of the listed subpackages."""
    parts = name.split(".")
    return next((unit for n in (3, 2) if (unit := ".".join(parts[:n])) in LEVEL), None)


@pytest.fixture(scope="module")
def imports():
    """For each unit, the others that it imports."""
    found = {}
    for file in FILES:
        owner = unit_of(name_of(file)) or name_of(file)
        units = {unit_of(name) or "synmnl.__init__" for name in ours_imported_by(file)}
        found.setdefault(owner, set()).update(units - {owner})
    return found


def test_every_module_has_a_layer(imports):
    assert {*imports, "synmnl._core", "synmnl_retail._kernels"} == set(LEVEL)


def test_no_import_points_up(imports):
    assert [(a, b) for a in imports for b in imports[a] if LEVEL[b] > LEVEL[a]] == []


def test_no_layers_form_a_circle(imports):
    assert set(TopologicalSorter(imports).static_order()) == set(LEVEL)


def test_no_files_form_a_circle():
    modules = {name_of(file).removesuffix(".__init__"): file for file in FILES}
    needs = {}
    for module, file in modules.items():
        names = [
            name for name in ours_imported_by(file) if not name.endswith(("_core", "_kernels"))
        ]
        needs[module] = {name if name in modules else name.rpartition(".")[0] for name in names}
    assert set(TopologicalSorter(needs).static_order()) == set(modules)


def test_the_toolkit_takes_only_public_names_and_those_of_the_seam():
    taken = {name for file in TOOLKIT.rglob("*.py") for name in imported_by(file)}
    private = {name for name in taken if re.match(r"synmnl\.(\w+\.)*_", name)}
    assert private == {f"synmnl._internal.{name}" for name in _internal.__all__}
    assert len(private) <= 30


def test_the_reference_shares_only_the_errors(imports):
    assert imports["synmnl.reference"] == {"synmnl._common"}
    names = {name for file in (SOLVER / "reference").glob("*.py") for name in imported_by(file)}
    shared = [getattr(_common, name.split(".")[-1]) for name in names if "._common." in name]
    assert shared
    assert all(issubclass(each, synmnl.SynmnlError) for each in shared)


def test_a_private_package_is_entered_through_its_init():
    """The `__init__` of a public package is its public face, and cannot serve."""
    strays = []
    for file in FILES:
        for name in ours_imported_by(file):
            home, _, leaf = name.rpartition(".")
            place = SOLVER.parent.joinpath(*home.split("."))
            is_lone_module = home in LEVEL and not place.is_dir()
            if is_lone_module or not home.startswith(("synmnl._", "synmnl_retail.")):
                continue
            is_own = file.is_relative_to(place if place.is_dir() else place.parent)
            if not (is_own or (place.is_dir() and leaf in import_module(home).__all__)):
                strays.append((name_of(file), name))
    assert strays == []


def test_the_quadratic_solvers_know_no_model_and_no_level(imports):
    assert not imports["synmnl._quadratic"] & {"synmnl._newton", "synmnl.lp"}
    for file in (SOLVER / "_quadratic").rglob("*.py"):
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
    # The first part of each key is the package within the solver or the toolkit.
    sources = {
        name_of(f).replace(".", ":", 1).replace(".", "/"): f.read_text("utf-8") for f in FILES
    }
    assert trespasses(sources) == []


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
    names = [name.partition(".")[2] for name in LEVEL]
    assert [name for name in names if not name.startswith("__") and f"`{name}`" not in page] == []
