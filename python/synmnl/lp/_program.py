"""`LinearProgram`, which HiGHS solves or writes out, and the paper's LPs (5) and (6)."""

import math
import os
import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from synmnl._common import (
    FilePath,
    Floats,
    InfeasibleError,
    InputError,
    Ints,
    Rows,
    SynmnlError,
    atomic_path,
    load_highs,
    real,
    solved_by_highs,
)
from synmnl._model import Model, compiled
from synmnl.lp._terms import PaperTerms, parents

if TYPE_CHECKING:
    import highspy

_TOLERANCE = 1e-9
# Any tighter, and HiGHS now and then cuts the optimum off.
_MIP_TOLERANCE = 1e-7

# Column and coefficient, for each row of a block or for all of them.
Term: TypeAlias = tuple[Ints | int, Floats | float]


class Block(NamedTuple):
    """Some rows of a program, as entries (row, column, value) and the bounds of each row."""

    row: Ints
    column: Ints
    value: Floats
    lower: Floats
    upper: Floats


def block(
    count: int,
    terms: Sequence[Term],
    lower: Floats | float,
    upper: Floats | float,
    extra: tuple[Ints, Ints, Floats] | None = None,
) -> Block:
    """Build `count` rows with an entry from each term, plus `extra` (row, column, value) ones."""
    entries = [(np.arange(count), *term) for term in terms] + ([extra] if extra else [])
    row, column, value = map(
        np.concatenate, zip(*(np.broadcast_arrays(*each) for each in entries), strict=True)
    )
    return Block(row, column, value, np.full(count, lower, float), np.full(count, upper, float))


def stacked(blocks: Sequence[Block]) -> Block:
    """Join blocks of rows into one, with its entries sorted by row and its zeros dropped."""
    first = np.cumsum([0] + [len(each.lower) for each in blocks[:-1]])
    moved = (each._replace(row=each.row + at) for each, at in zip(blocks, first, strict=True))
    row, column, value, lower, upper = map(np.concatenate, zip(*moved, strict=True))
    kept = np.flatnonzero(value)
    order = kept[np.argsort(row[kept], kind="stable")]
    return Block(row[order], column[order], value[order], lower, upper)


def load(
    cost: Floats, lower: Floats, upper: Floats, rows: Block, *, maximise: bool, binaries: int = 0
) -> "highspy.Highs":
    """Hand `stacked` rows to HiGHS, with tolerances far tighter than its own.

    The first `binaries` variables are integers.
    """
    start = np.searchsorted(rows.row, np.arange(len(rows.lower) + 1))
    matrix = Rows(start, rows.column, rows.value, rows.lower, rows.upper)
    integer = np.arange(len(cost)) < binaries
    highs = load_highs(cost, lower, upper, matrix, maximise=maximise, integer=integer)
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.setOptionValue("mip_abs_gap", 0.0)
    highs.setOptionValue("mip_feasibility_tolerance", _MIP_TOLERANCE)
    highs.setOptionValue("primal_feasibility_tolerance", _TOLERANCE)
    highs.setOptionValue("dual_feasibility_tolerance", _TOLERANCE)
    return highs


def typical(values: Floats) -> float:
    """Return the mean absolute value of the entries that are not 0, or 1 if there are none."""
    return float(np.abs(values[values != 0]).mean()) if values.any() else 1.0


def labels(ids: Sequence[Hashable]) -> list[str]:
    """Return a name for each product that every LP reader accepts. It starts with its position."""
    unsafe = re.compile("[^A-Za-z0-9]+")
    return [f"{i}_{unsafe.sub('_', str(each))[:40]}" for i, each in enumerate(ids)]


@dataclass(frozen=True, repr=False, eq=False)
class LinearProgram:
    """A linear or mixed-integer program, as the functions of `synmnl.lp` return it."""

    _cost: Floats
    _lower: Floats
    _upper: Floats
    _rows: Block
    _maximise: bool
    # The expected size of each variable.
    _unit: Floats
    _names: Callable[[], list[str]]
    _binaries: int = 0  # these come first

    def __repr__(self) -> str:
        return f"LinearProgram({len(self._cost):,} variables, {len(self._rows.lower):,} rows)"

    def optimum(self) -> float:
        """Solve the program with HiGHS and return its optimal value."""
        return float(self._cost @ self._extreme_point())

    def write(self, file: FilePath) -> None:
        """Write the program for another solver, as free MPS (``.mps``) or LP text (``.lp``).

        A variable's name holds its product's position and the letters and digits of its id. MPS
        has no way to say "maximise" that all readers take, so there the objective is negated.
        """
        if not isinstance(file, str | os.PathLike):
            raise InputError(f"file must be a path, not {type(file).__name__}")
        suffix = Path(file).suffix.lower()
        if suffix not in (".mps", ".lp"):
            raise InputError(f"cannot write {file}: the name must end in .mps or .lp")
        negated = self._maximise and suffix == ".mps"
        cost, maximise = (-self._cost, False) if negated else (self._cost, self._maximise)
        highs = load(
            cost, self._lower, self._upper, self._rows, maximise=maximise, binaries=self._binaries
        )
        if highs.getNumNz() != len(self._rows.value):
            raise InputError(f"cannot write {file}: some weights are too small beside no_purchase")
        program = highs.getLp()
        program.col_names_ = self._names()
        program.row_names_ = [f"row{k}" for k in range(len(self._rows.lower))]
        highs.passModel(program)
        # On Windows, HiGHS opens only paths in the local code page, which the target's may not be.
        with atomic_path(file) as scratch, TemporaryDirectory() as folder:
            draft = os.path.join(folder, f"program{suffix}")
            name = draft.encode("mbcs", "replace") if os.name == "nt" else os.fsencode(draft)
            if highs.writeModel(name).name == "kError":  # type: ignore[arg-type]
                raise InputError(f"cannot write {file}")
            with open(draft, encoding="ascii") as written:
                text = written.read()
            # GLPK needs a term in the objective.
            text = text.replace("\n obj: \n", f"\n obj: 0 {''.join(program.col_names_[:1])}\n")
            if suffix == ".lp" and self._binaries:
                text = _with_whole_headings(text)
            scratch.write_text(text, "ascii")

    def _extreme_point(self) -> Floats:
        point = self._try_extreme_point(math.inf)
        if point is None:
            raise SynmnlError("HiGHS cannot solve this program: its numbers are too far apart")
        return point

    def _try_extreme_point(self, deadline: float) -> Floats | None:
        """Solve the program, scaled for HiGHS's absolute tolerances. Returns None if that fails."""
        rows, unit, count = self._rows, self._unit, len(self._rows.lower)
        value, cost = rows.value * unit[rows.column], self._cost * unit
        size = np.bincount(rows.row, np.abs(value), count) / np.bincount(rows.row, None, count)
        if self._binaries:  # its rows are scaled already
            size = np.ones(count)
        scaled = Block(
            rows.row, rows.column, value / size[rows.row], rows.lower / size, rows.upper / size
        )
        lower, upper = self._lower / unit, self._upper / unit
        # Large losses must not push the gains under HiGHS's tolerances.
        gains = cost[cost > 0] if self._binaries and np.any(cost > 0) else cost
        highs = load(
            cost / max(typical(gains), _TOLERANCE * typical(cost)),
            lower,
            upper,
            scaled,
            maximise=self._maximise,
            binaries=self._binaries,
        )
        if self._binaries:
            # Presolve can lose the optimum beside a tiny no-purchase weight, so it goes second.
            highs.setOptionValue("presolve", "off")
            if not solved_by_highs(highs, deadline):
                highs.clearSolver()
                highs.setOptionValue("presolve", "on")
        if highs.getModelStatus().name != "kOptimal" and not solved_by_highs(highs, deadline):
            if self._binaries and highs.getModelStatus().name == "kInfeasible":
                raise InfeasibleError("these rules cannot all hold; solve names those that clash")
            return None
        return unit * np.array(highs.getSolution().col_value, np.float64)


def _with_whole_headings(text: str) -> str:
    """Spell out an LP file's last headings. CBC takes HiGHS's "bin" and "gen" for variables."""
    text = re.sub(r"^(bin|gen|semi)\n(?! )", "", text, flags=re.MULTILINE)  # empty sections
    return text.replace("\nbin\n", "\nbinaries\n").replace("\ngen\n", "\ngenerals\n")


def parametric_program(model: Model, delta: float) -> LinearProgram:
    """Return LP (5), whose optimum is h(δ), for a model whose synergy graph is a forest."""
    if math.isinf(delta := real(delta, "delta")):
        raise InputError(f"delta must be a finite number, not {delta!r}")
    return _value_program(model, delta)


def fixed_point_program(model: Model) -> LinearProgram:
    """Return LP (6), whose optimum is the best expected profit, for a forest."""
    return _value_program(model, None)


def _value_program(model: Model, delta: float | None) -> LinearProgram:
    """Build LP (5) at `delta`, or LP (6) if it is None. Its variables are the tree DP's values.

    The rows are V_i^x >= R_i(x) x_i + Σ V_c^{x_i} over i's children c, for each parent's x and own
    x_i. Column 1 + x n + i is V_i^x, and a root has V^1 = V^0. Column 0 is the objective, the sum
    over the roots, and in LP (6) it is also δ.
    """
    inside = compiled(model)
    terms, parent, n = PaperTerms.of(inside), parents(inside), inside.size
    # h(δ) is in the model's own weights; δ* is the same with the paper's no-purchase weight of 1.
    scale = 1.0 if delta is None else model.no_purchase
    below = np.where(parent[terms.a] == terms.b, terms.a, terms.b)
    weight, revenue = np.tile(terms.weight[:n], (2, 1)), np.tile(terms.revenue[:n], (2, 1))
    weight[1, below] += terms.weight[n:]
    revenue[1, below] += terms.revenue[n:]
    gain = scale * (revenue - (delta or 0.0) * weight)

    child, roots = np.flatnonzero(parent >= 0), np.flatnonzero(parent < 0)
    blocks = [block(1, [(0, 1.0)], 0, 0, (0 * roots, 1 + roots, -np.ones(len(roots))))]
    for x, own in ((0, 0), (0, 1), (1, 0), (1, 1)):
        value = (1 + x * n + np.arange(n), 1.0)
        charge = (0, weight[x] * own if delta is None else 0.0)
        children = (parent[child], 1 + own * n + child, -np.ones(len(child)))
        blocks.append(block(n, [value, charge], gain[x] * own, math.inf, children))

    cost, unit = np.zeros(1 + 2 * n), np.full(1 + 2 * n, typical(gain))
    cost[0] = 1.0
    if delta is None:
        unit[0] /= min(typical(weight), 1.0)

    def names() -> list[str]:
        products = labels(model.products)
        top = "delta" if delta is None else "h"
        return [top] + [f"V{x}_{each}" for x in (0, 1) for each in products]

    bounds = np.zeros(len(cost)), np.full(len(cost), math.inf)
    return LinearProgram(cost, *bounds, stacked(blocks), False, unit, names)
