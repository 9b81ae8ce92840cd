"""A summary of how a file was read: what became of each column and row, and the totals."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypedDict

from synmnl._internal import some
from synmnl_retail.common import Ints
from synmnl_retail.io.table.table import Table


class LeftOut(TypedDict):
    reason: str
    rows: int  # how many
    first: list[int]  # the numbers of the first few


class Account(NamedTuple):
    """What `synmnl check --json` prints about a file. A total is None if the file lacks it."""

    file: str
    kind: str  # "log" or "catalogue"
    layout: str
    roles: dict[str, list[str]]  # the headings of the columns that have each role
    unused: list[str]
    rows: int  # below the header, counted or left out
    rows_left_out: int
    left_out: list[LeftOut]
    flags: list[str]
    products: int
    stores: int | None = None
    periods: int | None = None
    first_period: str | None = None
    last_period: str | None = None
    units: float | None = None
    revenue: float | None = None
    visitors: int | None = None

    def totals(self) -> dict[str, str]:
        names = "units", "revenue", "visitors", "products", "stores", "periods"
        known = {name: value for name in names if (value := getattr(self, name)) is not None}
        return {name: f"{value:,.2f}".removesuffix(".00") for name, value in known.items()}

    def brief(self) -> str:
        """Return a summary in two lines, for commands other than `synmnl check` to print."""
        totals = ", ".join(f"{name} {value}" for name, value in self.totals().items())
        span = f" ({self.first_period} to {self.last_period})" if self.first_period else ""
        return (
            f"read {self.file} as {self.layout}: {totals}{span}.\nRows left out: "
            f"{self.rows_left_out:,} of {self.rows:,}. Columns not used: "
            f"{some(list(map(repr, self.unused)), 5)}. `synmnl check` says more"
        )


def account_of(
    source: Table, left_out: Mapping[str, Ints], roles: Mapping[str, Sequence[str]], **fields: Any
) -> Account:
    """Build the `Account` of the table `source`, listing only columns that the file itself has."""
    own = set(source.cells.columns)
    roles = {
        role: kept for role, names in roles.items() if (kept := [n for n in names if n in own])
    }
    used = {name for names in roles.values() for name in names}
    return Account(
        file=source.name,
        roles=roles,
        unused=[name for name in source.cells.columns if name not in used],
        rows=len(source) + sum(map(len, source.left_out.values())),
        rows_left_out=len({row for rows in left_out.values() for row in rows.tolist()}),
        left_out=[
            {"reason": reason, "rows": len(rows), "first": rows[:5].tolist()}
            for reason, rows in left_out.items()
        ],
        **fields,
    )
