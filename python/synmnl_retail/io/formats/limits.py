"""Limits on the size of a table that is read or written."""

from synmnl import InputError

# Of a file, before and after it is unpacked.
MAX_BYTES = 4 << 30
# A packed file may grow by this factor, or to MAX_SMALL_BYTES if that is more.
MAX_GROWTH = 200
MAX_SMALL_BYTES = 64 << 20
MAX_COLUMNS = 16_384
MAX_CELLS = 1_000_000_000
# A sheet is held whole, empty cells included.
MAX_SHEET_CELLS = 100_000_000


def check(name: str, size: int, limit: int, unit: str) -> None:
    if size > limit:
        raise InputError(f"{name}: too large: over the limit of {limit:,} {unit}")


def unpacked_limit(packed_bytes: int) -> int:
    return min(MAX_BYTES, max(MAX_SMALL_BYTES, MAX_GROWTH * packed_bytes))


def check_shape(name: str, rows: int, columns: int) -> None:
    check(name, columns, MAX_COLUMNS, "columns")
    check(name, rows * columns, MAX_CELLS, "cells")
