"""Both files, saved in each usual way, give the model of the clean files."""

import csv
import gzip
import io
import math
import re

import numpy as np
import pytest

from synmnl import read

PRODUCTS = [
    ["product", "name", "profit", "weight", "space"],
    ["007", "Crème brûlée", 1234.5, 0.25, 2.5],
    ["NA", 'Tea, green; 5" tin', -0.5, 1.125, ""],
    ["Café", "Milk", 3.0, 2.0, 1.0],
]
SYNERGIES = [
    ["source", "target", "boost"],
    ["007", "NA", -0.125],
    ["Café", "007", 1250.0],
    ["NA", "Café", 0.5],
]


def text(rows, number=repr, **dialect):
    stream = io.StringIO()
    cells = [[number(cell) if isinstance(cell, float) else cell for cell in row] for row in rows]
    csv.writer(stream, **{"lineterminator": "\n", **dialect}).writerows(cells)
    return stream.getvalue()


def european(value, thousands="."):
    return f"{value:,.3f}".translate(str.maketrans({",": thousands, ".": ","}))


def totals(rows):
    sums = [
        sum(c for c in column if isinstance(c, float)) or "" for column in zip(*rows, strict=True)
    ]
    return ["Total", *sums[1:]]


def spaced(rows):
    return re.sub(r",(?! )", ", ", text(rows))


VARIANTS = {
    "clean": text,
    "byte-order mark": lambda rows: text(rows).encode("utf-8-sig"),
    "utf-16": lambda rows: text(rows).encode("utf-16"),
    "utf-16 unmarked": lambda rows: text(rows).encode("utf-16-be"),
    "utf-32": lambda rows: text(rows).encode("utf-32"),
    "Excel's Unicode text": lambda rows: text(rows, dialect="excel-tab").encode("utf-16"),
    "code page": lambda rows: text(rows).encode("cp1252"),
    "gzip": lambda rows: gzip.compress(text(rows).encode("utf-16")),
    "crlf": lambda rows: text(rows, lineterminator="\r\n"),
    "cr": lambda rows: text(rows, lineterminator="\r"),
    "mixed line ends": lambda rows: text(rows).replace("\n", "\r\n", 2),
    "no last line end": lambda rows: text(rows).rstrip(),
    "end-of-file mark": lambda rows: text(rows) + "\x1a",
    "tabs": lambda rows: text(rows, delimiter="\t"),
    "bars": lambda rows: text(rows, delimiter="|"),
    "semicolons": lambda rows: text(rows, delimiter=";"),
    "sep line": lambda rows: "sep=;\n" + text(rows, delimiter=";"),
    "all quoted": lambda rows: text(rows, quoting=csv.QUOTE_ALL),
    "space after separator": spaced,
    "padded": lambda rows: text([[f" {cell} " for cell in row] for row in rows]),
    "decimal commas": lambda rows: text(rows, european, delimiter=";"),
    "quoted decimal commas": lambda rows: text(rows, european),
    "euros": lambda rows: text(rows, lambda x: european(x, "\u202f") + "\u00a0€", delimiter=";"),
    "dollars": lambda rows: text(rows, lambda x: f"${x:,}" if x > 0 else f"(${-x:,})"),
    "exponents": lambda rows: text(rows, "{:E}".format),
    "headings in capitals": lambda rows: text([[f" {h.upper()} " for h in rows[0]], *rows[1:]]),
    "currency in heading": lambda rows: text(rows).replace("profit", "Profit (€)"),
    "title": lambda rows: text([["Spring; all\nshops"], ["Product", "all"], [], *rows]),
    "empty rows": lambda rows: text([[], *rows[:2], [], ["  "], *rows[2:], ["", "", ""], []]),
    "empty columns": lambda rows: text([["", *row, "", ""] for row in rows]),
    "trailing separators": lambda rows: text([rows[0], *([*row, ""] for row in rows[1:])]),
    "blank last cells left out": lambda rows: text(rows).replace(",\n", "\n"),
    "columns reversed": lambda rows: text([row[::-1] for row in [*rows, totals(rows)]]),
    "odd unused columns": lambda rows: text([[*row, "1,234", "1,234", ""] for row in rows]),
    "totals": lambda rows: text([*rows, [], totals(rows)]),
    "zeros kept by a formula": lambda rows: text(rows).replace("007", '="007"'),
    "Markdown fence": lambda rows: f"```csv\n{text(rows)}```\n",
}


def assert_is_the_shop(model):
    attributes = {name.lower(): values.tolist() for name, values in model.attributes.items()}
    assert model.products == ("007", "NA", "Café")
    assert model.profit.tolist() == [1234.5, -0.5, 3]
    assert model.weight.tolist() == [0.25, 1.125, 2]
    assert [part.tolist() for part in model.synergies] == [
        [0, 2, 1],
        [1, 0, 2],
        [-0.125, 1250, 0.5],
    ]
    assert attributes["name"] == [row[1] for row in PRODUCTS[1:]]
    np.testing.assert_equal(attributes["space"], [2.5, math.nan, 1])


@pytest.mark.filterwarnings("ignore:.*read as cp1252")
@pytest.mark.parametrize("variant", VARIANTS.values(), ids=VARIANTS)
def test_variant_of_either_file_gives_the_same_model(save, variant):
    assert_is_the_shop(read(save(variant(PRODUCTS)), save(text(SYNERGIES), "s.csv")))
    assert_is_the_shop(read(save(text(PRODUCTS)), save(variant(SYNERGIES), "s.csv")))


def test_one_workbook_with_titles_and_totals_gives_the_same_model(save_workbook):
    book = save_workbook(
        Notes=[["Read me"]],
        Lifts=[[None, *row] for row in SYNERGIES],
        Range=[[], ["Spring range"], [], *PRODUCTS, [], totals(PRODUCTS)],
    )
    assert_is_the_shop(read(book, book))
