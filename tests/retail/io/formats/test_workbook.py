"""Workbooks: typed cells and several sheets."""

import datetime

import openpyxl
import pytest

from synmnl import InputError, read

HEADER = ["product", "profit", "weight"]
LINKS = ["source", "target", "boost"]


def test_numbers_keep_their_digits_and_text_is_parsed(save_workbook):
    rows = [["a", 1.234, 1.25e-12], ["b", "2,5 €", 1], ["c", "1.234", 1]]
    model = read(save_workbook(Sheet=[HEADER, *rows]))
    assert (model.profit.tolist(), model.weight[0]) == ([1.234, 2.5, 1234], 1.25e-12)


def test_an_id_stored_as_a_number_matches(save, save_workbook):
    products = save("product,profit,weight\n007,1,1\n5012345678900,1,1\n85123A,1,1\n")
    links = save_workbook(Sheet=[LINKS, [7, 5012345678900.0, 1], ["85123A", "007", 1]])
    assert [part.tolist() for part in read(products, links).synergies[:2]] == [[0, 2], [1, 0]]


def test_a_number_that_could_be_two_ids_is_refused(save, save_workbook):
    products = save("product,profit,weight\n007,1,1\n07,1,1\na,1,1\n")
    with pytest.raises(InputError, match="row 2, column 'source': unknown product '7'"):
        read(products, save_workbook(Sheet=[LINKS, [7, "a", 1]]))


@pytest.mark.parametrize("cell", [datetime.date(2024, 5, 1), True, "#DIV/0!", "=1+1", None])
def test_what_is_no_number_is_placed_by_sheet_and_row(save_workbook, cell):
    book = save_workbook(Notes=[], Range=[[], HEADER, ["a", 1, 1], [], ["b", cell, 1]])
    with pytest.raises(InputError, match=r"shop\.xlsx, sheet 'Range', row 5, column 'profit'"):
        read(book)


def test_rival_sheets_need_the_option(save_workbook):
    book = save_workbook(
        May=[[*HEADER, "cost"], ["a", 1, 1, 1], ["b", 1, 1, 1]],
        June=[HEADER, ["a", 2, 1], ["b", 2, 1]],
        Lifts=[LINKS, ["a", "b", 1]],
    )
    with pytest.raises(InputError, match=r"sheets 'May', 'June'.*--sheet"):
        read(book)
    with pytest.raises(InputError, match="no sheet 'July'"):
        read(book, sheet="July")
    with pytest.warns(UserWarning, match="sheet 'Lifts' is not read"):
        assert read(book, sheet="June").profit[0] == 2
    assert read(book, book, sheet=["May", "Lifts"]).synergies[2].tolist() == [1]


def test_a_far_corner_is_refused_before_the_sheet_is_laid_out(save_workbook):
    path = save_workbook(Sheet=[HEADER])
    book = openpyxl.load_workbook(path)
    book.active["XFD1048576"] = 1
    book.save(path)
    with pytest.raises(InputError, match="too large"):
        read(path)
