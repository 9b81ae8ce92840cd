"""Writing loses nothing, and gives a spreadsheet nothing to run."""

import csv
import sys

import numpy as np
import openpyxl
import pytest

from synmnl import InputError, Model, read, solve
from synmnl_retail.io.formats.writing import write_table
from synmnl_retail.io.models.files import write

KINDS = ["csv", "tsv", "csv.gz", "TSV.GZ", "parquet", "xlsx"]
FORMULAS = ["=1+1", "+44", "-5", "@a", "{=A1}"]
IDS = [
    *FORMULAS,
    "007",
    "7",
    "NA",
    "'=x",
    " a",
    "a ",
    "a",
    'x,"y"\nz',
    "é牛",
    '="1"',
    "_x0041_",
    "<r>a</r>",
]


@pytest.mark.parametrize("kind", KINDS)
def test_round_trip_is_exact(tmp_path, kind):
    rng, count = np.random.default_rng(0), len(IDS)
    profit = rng.normal(size=count) * 10.0 ** rng.integers(-30, 30, count)
    attributes = {
        "Name": ["", *IDS[1:]],
        "=space": np.append(rng.random(count - 1), np.nan),
        "stock": np.arange(count),
        "code": [f"{number:03}" for number in range(count)],
    }
    synergies = np.arange(1, count), np.arange(count - 1), rng.random(count - 1)
    model = Model(
        profit,
        rng.random(count),
        synergies,
        no_purchase=0.1 + 0.2,
        products=IDS,
        attributes=attributes,
    )
    files = tmp_path / f"p.{kind}", tmp_path / f"s.{kind}"
    write(model, *files)
    again = read(*files)
    assert (list(again.products), again.no_purchase) == (IDS, 0.1 + 0.2)
    np.testing.assert_equal((again.profit, again.weight), (model.profit, model.weight))
    np.testing.assert_equal(again.synergies, synergies)
    np.testing.assert_equal(dict(again.attributes), attributes)
    assert again.attributes["stock"].dtype == np.int64


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("count", [0, 1])
def test_round_trip_of_the_smallest_models(tmp_path, kind, count):
    files = tmp_path / f"p.{kind}", tmp_path / f"s.{kind}"
    write(Model([1.234] * count, [1.125] * count), *files)
    again = read(*files)
    assert (list(again.products), again.profit.tolist()) == (["0"] * count, [1.234] * count)
    assert (again.no_purchase, dict(again.attributes)) == (1, {})


def test_csv_marks_text_but_not_negative_numbers(tmp_path):
    write_table({"=a": FORMULAS[:4], "b": [-1.5] * 4}, tmp_path / "out.csv")
    rows = list(csv.reader((tmp_path / "out.csv").read_text().splitlines()))
    assert rows == [["'=a", "b"], *([f"'{text}", "-1.5"] for text in FORMULAS[:4])]


def test_xlsx_holds_text_as_text(tmp_path):
    write_table({"a": FORMULAS}, tmp_path / "out.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "out.xlsx").active["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(text, "s") for text in FORMULAS]


def test_only_text_beyond_ascii_gets_a_byte_order_mark(tmp_path):
    for text, expected in ("e", b"a\ne\n"), ("é", "\ufeffa\né\n".encode()):
        write_table({"a": [text]}, tmp_path / "out.csv")
        assert (tmp_path / "out.csv").read_bytes() == expected


@pytest.mark.parametrize(
    ("second", "message"),
    [("s.json", "end its name in"), ("absent/s.csv", "cannot write"), ("p.csv", "two files")],
)
def test_a_failure_leaves_both_files_as_they_were(save, tmp_path, second, message):
    first = save("old", "p.csv")
    with pytest.raises(InputError, match=message):
        write(Model([1], [1]), first, tmp_path / second)
    assert [(path, path.read_text()) for path in tmp_path.iterdir()] == [(first, "old")]


@pytest.mark.parametrize("column", [np.zeros(1 << 20), ["x" * 40_000]], ids=["rows", "text"])
def test_what_a_sheet_would_cut_short_is_refused(tmp_path, column):
    with pytest.raises(InputError, match="too large"):
        write_table({"a": column}, tmp_path / "out.xlsx")


def test_only_a_model_is_written(tmp_path):
    solution = solve(Model([1], [1]))
    with pytest.raises(InputError, match="not Solution"):
        write(solution, tmp_path / "products.csv", tmp_path / "synergies.csv")


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
@pytest.mark.parametrize("kind", ["csv", "csv.gz", "parquet", "xlsx"])
def test_a_full_disk_is_an_error_that_names_the_file(tmp_path, kind):
    (file := tmp_path / f"out.{kind}").symlink_to("/dev/full")
    with pytest.raises(InputError, match=f"cannot write .*out.{kind}: No space"):
        write_table({"number": range(10_000)}, file)
