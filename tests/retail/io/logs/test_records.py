"""Logs from files and frames."""

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from synmnl import ChoiceLog, InputError, read_choices

VISITS = "visit,product,chosen\n1,007,1\n1,NA,0\n2,NA,1\n3,NA,0\n3,007,0\n"
TOTALS = "store,week,product,units,visitors\nx,1,007,1,2\nx,1,NA,0,2\ny,1,NA,1,1\n"
ROWS = [(0, "007", 1, 2), (0, "NA", 0, 2), (1, "NA", 1, 1)]


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "log.csv").write_bytes(text.encode(encoding))
        return read_choices(tmp_path / "log.csv", **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        VISITS,
        TOTALS,
        TOTALS.replace("x,1,NA", "X,1,NA"),
        "visit,product,chosen\n1,007,1\n2,NA,1\n3,007,0\n1,NA,0\n3,NA,0\n",
        "Sales log\r\n\r\n" + VISITS.replace(",", ";").replace("\n", "\r\n").replace("v", "V"),
        VISITS.replace(",1\n", ",TRUE\n").replace(",0\n", ",FALSE\n"),
        VISITS.replace("1,007", "１,007"),
        VISITS.replace(",1\n", ",yes\n").replace(",0\n", ",\n"),
        VISITS.replace(",1\n", ",1.0\n").replace(",0\n", ",0.0\n"),
        "period,product,units,visitors,offered\n1,007,1,2,1\n1,NA,0,2,1\n2,007,0,1,0\n2,NA,1,1,1\n",
    ],
)
def test_every_layout_gives_the_same_log(read, text):
    assert read(text).to_frame().rows() == ROWS


def test_own_headings_and_utf16(read):
    text = VISITS.replace("visit,product,chosen", "case,alt,choice")
    columns = {"visit": "case", "product": "alt", "chosen": "choice"}
    assert read(text, "utf-16", columns=columns).to_frame().rows() == ROWS


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize("kind", [bool, int, float])
def test_frames(frame, kind):
    columns = {
        "visit": [1, 1, 2, 3, 3],
        "product": ["007", "NA", "NA", "NA", "007"],
        "chosen": [kind(each) for each in (1, 0, 1, 0, 0)],
    }
    assert ChoiceLog.from_frame(frame(columns)).to_frame().rows() == ROWS


def test_an_accent_composed_either_way_names_one_product(read):
    assert read("visit,product,chosen\n1,caf\u00e9,1\n2,cafe\u0301,0\n").products == ("café",)


def test_to_frame_reads_back(read):
    assert ChoiceLog.from_frame(read(VISITS).to_frame(backend="pandas")).to_frame().rows() == ROWS


def test_totals_without_visitors_count_only_buyers(read):
    log = read("week,product,units\n1,a,3\n1,b,4\n2,a,0\n")
    assert (log.visits, log.purchases) == (7, 7)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (VISITS + "1,c,1\n", "log.csv, row 2: visit 1 has 2 choices"),
        (VISITS + "3,NA,0\n", "row 7: visit 3 lists product 'NA' twice"),
        (VISITS + "4,a,2\n", "row 7, column 'chosen': expected 1 or 0"),
        (VISITS + "4,a,maybe\n", "row 7, column 'chosen'.*'maybe'"),
        (VISITS + ",a,0\n", "row 7, column 'visit': the cell is empty"),
        ("visit,product,chosen,offered\nv9,a,1,0\n", "visit v9 sells product 'a', which it does"),
        ("visit,product,chosen,offered\nv9,a,1,\n", "column 'offered'.*an empty cell"),
        ("visit,product,bought\n1,a,1\n", "no column 'chosen' .or 'units'"),
        ("product,units\na,1\n", "no column 'period'"),
        ("visit,product,chosen\n", "no rows"),
        (TOTALS + "y,1,c,1,1\n", "store y, week 1 sells 2 units to 1 visitors"),
        (TOTALS + "x,1,c,0,9\n", "row 5: store x, week 1 has 9 visitors here and 2 above"),
        (TOTALS + "z,1,c,1,-9\n", "row 5, column 'visitors': -9 is not a whole number"),
        (TOTALS + "z,1,c,1e13,9\n", "row 5, column 'units'"),
    ],
)
def test_bad_logs_name_the_row_and_the_visit(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_named_column_must_be_ours_and_must_exist(read):
    with pytest.raises(InputError, match="no column 'footfall'"):
        read(TOTALS, columns={"visitors": "footfall"})
    with pytest.raises(InputError, match="'shoppers' is not ours"):
        read(TOTALS, columns={"shoppers": "visitors"})
