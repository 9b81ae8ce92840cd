"""Places in a sheet, counted from 0, and what a workbook marks there."""

from dataclasses import dataclass, field
from typing import NamedTuple


class Cell(NamedTuple):
    row: int
    column: int


@dataclass
class Marks:
    uncalculated: list[Cell] = field(default_factory=list)
    doubtful: list[Cell] = field(default_factory=list)  # a formula whose 0 may be no result
    errors: list[Cell] = field(default_factory=list)  # where the reader gives them as text
    percent: list[Cell] = field(default_factory=list)
    merged: list[tuple[Cell, int]] = field(default_factory=list)  # the first cell, the last row


def column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(letters[::-1])) - 1


def column_letters(number: int) -> str:
    return (column_letters(number // 26 - 1) if number >= 26 else "") + chr(65 + number % 26)
