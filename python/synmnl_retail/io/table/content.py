"""What a column holds, judged on some of its rows."""

import numpy as np
import polars as pl

from synmnl_retail.common import Floats, Ints
from synmnl_retail.io.table.numerals import Numerals
from synmnl_retail.io.table.table import Table

# Runs of rows keep the lines of a receipt together.
_RUNS, _RUN_ROWS = 20, 1000


class Sample:
    """Runs of rows from all over a table. Methods take the names of its `cells`."""

    def __init__(self, table: Table) -> None:
        if len(table) > _RUNS * _RUN_ROWS:
            first = np.linspace(0, len(table) - _RUN_ROWS, _RUNS, dtype=np.int64)
            table = table.take((first[:, None] + np.arange(_RUN_ROWS)).ravel())
        self.table = table
        self._texts: dict[str, pl.Series] = {}

    def text(self, name: str) -> pl.Series:
        """The cells, with null for a blank."""
        if name not in self._texts:
            cells = self.table.cells[name]
            if cells.dtype.is_nested() or cells.dtype in (pl.Object, pl.Binary, pl.Duration):
                cells = pl.Series(name, [None] * len(cells))
            self._texts[name] = cells.cast(pl.String).str.strip_chars().replace("", None)
        return self._texts[name]

    def labels(self, name: str) -> list[str]:
        """The distinct cells that are filled, the commonest first."""
        cells = self.text(name).drop_nulls()
        order = np.argsort(-cells.unique_counts().to_numpy().astype(np.int64), kind="stable")
        return cells.unique(maintain_order=True).gather(order).to_list()

    def numbers(self, name: str) -> Floats:
        """NaN where a cell is no number."""
        numerals = Numerals(self.text(name))
        return numerals.read(self.table.decimal or numerals.mark or ".").to_numpy()

    def is_numeric(self, name: str) -> bool:
        """Whether most filled cells are numbers, as rows of notes may stand among them."""
        return bool(2 * np.isfinite(self.numbers(name)).sum() > self.text(name).count())

    def whole_numbers(self, name: str) -> Floats:
        """The column's numbers if most are whole, and otherwise none."""
        numbers = self.numbers(name)
        numbers = numbers[np.isfinite(numbers)]
        is_whole = self.is_numeric(name) and np.mean(numbers % 1 == 0) > 0.6
        return numbers if is_whole else numbers[:0]

    def codes(self, *names: str) -> Ints:
        """A number from 0 for each combination of cells."""
        return np.unique(self._hashes(names).to_numpy(), return_inverse=True)[1]

    def count(self, *names: str) -> int:
        """How many combinations of cells there are."""
        return self._hashes(names).n_unique()

    def follows(self, name: str, *others: str) -> bool:
        """Whether rows that agree in the other columns agree in this one."""
        return self.count(name, *others) == self.count(*others)

    def _hashes(self, names: tuple[str, ...]) -> pl.Series:
        keys = {str(k): self.text(name) for k, name in enumerate(names)}
        return pl.DataFrame(keys).hash_rows() if keys else pl.zeros(len(self.table), eager=True)


def is_total(amounts: Floats, units: Floats, group: Ints) -> bool | None:
    """Whether amounts move in step with the units inside each group. None if that is unclear."""
    known = (amounts > 0) & (units > 0) & np.isfinite(amounts + units)
    _, group, size = np.unique(group[known], return_inverse=True, return_counts=True)

    def spread(values: Floats) -> float:
        return float(np.square(values - (np.bincount(group, values) / size)[group]).sum())

    as_they_are = spread(np.log(amounts[known])) + 1e-12
    ratio = (spread(np.log(amounts[known] / units[known])) + 1e-12) / as_they_are
    # One reading must halve the other's spread, and be a hundred times as likely.
    evidence = abs(np.log(ratio))
    if evidence < np.log(2) or evidence * (len(group) - len(size)) / 2 < np.log(100):
        return None
    return ratio < 1
