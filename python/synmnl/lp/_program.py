"""A linear program in bulk: assembling it, scaling it for HiGHS and writing it out."""

import math
import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from synmnl._common import (
    FilePath,
    Floats,
    InputError,
    Ints,
    Rows,
    SynmnlError,
    atomic_path,
    load_highs,
    solved_by_highs,
)

if TYPE_CHECKING:
    import highspy

_TOLERANCE = 1e-9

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
    """`count` rows with one entry from each term, and any `extra` (row, column, value) entries."""
    entries = [(np.arange(count), *term) for term in terms] + ([extra] if extra else [])
    row, column, value = map(
        np.concatenate, zip(*(np.broadcast_arrays(*each) for each in entries), strict=True)
    )
    return Block(row, column, value, np.full(count, lower, float), np.full(count, upper, float))


def stacked(blocks: Sequence[Block]) -> Block:
    """The blocks one below the other, in order of row and without zeros."""
    first = np.cumsum([0] + [len(each.lower) for each in blocks[:-1]])
    moved = (each._replace(row=each.row + at) for each, at in zip(blocks, first, strict=True))
    row, column, value, lower, upper = map(np.concatenate, zip(*moved, strict=True))
    kept = np.flatnonzero(value)
    order = kept[np.argsort(row[kept], kind="stable")]
    return Block(row[order], column[order], value[order], lower, upper)


def load(
    cost: Floats, lower: Floats, upper: Floats, rows: Block, *, maximise: bool
) -> "highspy.Highs":
    """Hand `stacked` rows to HiGHS, with tolerances far tighter than its own."""
    start = np.searchsorted(rows.row, np.arange(len(rows.lower) + 1))
    matrix = Rows(start, rows.column, rows.value, rows.lower, rows.upper)
    highs = load_highs(cost, lower, upper, matrix, maximise=maximise)
    highs.setOptionValue("primal_feasibility_tolerance", _TOLERANCE)
    highs.setOptionValue("dual_feasibility_tolerance", _TOLERANCE)
    return highs


def typical(values: Floats) -> float:
    """The mean size of the values that are not 0, or 1 if there are none."""
    return float(np.abs(values[values != 0]).mean()) if values.any() else 1.0


def labels(ids: Sequence[Hashable]) -> list[str]:
    """A name for each product that every LP reader accepts. The position keeps it distinct."""
    unsafe = re.compile("[^A-Za-z0-9]+")
    return [f"{i}_{unsafe.sub('_', str(each))[:40]}" for i, each in enumerate(ids)]


@dataclass(frozen=True, repr=False, eq=False)
class LinearProgram:
    """One of the paper's linear programs, as the functions of `synmnl.lp` return it."""

    _cost: Floats
    _lower: Floats
    _upper: Floats
    _rows: Block
    _maximise: bool
    # The expected size of each variable.
    _unit: Floats
    _names: Callable[[], list[str]]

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
        suffix = Path(file).suffix.lower()
        if suffix not in (".mps", ".lp"):
            raise InputError(f"cannot write {file}: the name must end in .mps or .lp")
        negated = self._maximise and suffix == ".mps"
        cost, maximise = (-self._cost, False) if negated else (self._cost, self._maximise)
        highs = load(cost, self._lower, self._upper, self._rows, maximise=maximise)
        if highs.getNumNz() != len(self._rows.value):
            raise InputError(f"cannot write {file}: some weights are too small beside no_purchase")
        program = highs.getLp()
        program.col_names_ = self._names()
        program.row_names_ = [f"row{k}" for k in range(len(self._rows.lower))]
        highs.passModel(program)
        with atomic_path(file) as scratch:
            if highs.writeModel(str(scratch)).name == "kError":
                raise InputError(f"cannot write {file}")

    def _extreme_point(self) -> Floats:
        point = self._try_extreme_point(math.inf)
        if point is None:
            raise SynmnlError("HiGHS cannot solve this program: its numbers are too far apart")
        return point

    def _try_extreme_point(self, deadline: float) -> Floats | None:
        """The tolerances of HiGHS are absolute, so it gets variables, rows and costs near 1."""
        rows, unit, count = self._rows, self._unit, len(self._rows.lower)
        value, cost = rows.value * unit[rows.column], self._cost * unit
        size = np.bincount(rows.row, np.abs(value), count) / np.bincount(rows.row, None, count)
        scaled = Block(
            rows.row, rows.column, value / size[rows.row], rows.lower / size, rows.upper / size
        )
        lower, upper = self._lower / unit, self._upper / unit
        highs = load(cost / typical(cost), lower, upper, scaled, maximise=self._maximise)
        return (
            np.array(highs.getSolution().col_value) * unit
            if solved_by_highs(highs, deadline)
            else None
        )
