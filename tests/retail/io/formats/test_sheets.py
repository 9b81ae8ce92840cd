"""What a sheet holds beyond plain values: formulas, merged cells, errors and percentages."""

import warnings
import zipfile

import numpy as np
import openpyxl
import pytest
import xlsxwriter

from synmnl import GroupLimit, InputError, plan_stock, read, solve
from synmnl._common import Notice

pytestmark = pytest.mark.filterwarnings("error")

PRODUCTS = [["product", "profit", "weight"], ["tea", 10, 0.5], ["mug", -1, 0.1]]
LIFTS = [["source", "target", "boost"], ["mug", "tea", 1]]


@pytest.fixture
def written(tmp_path):
    """Write rows from cell C2 with XlsxWriter, and then let `more` change the sheet."""

    def written(rows, more=lambda book, sheet: None):
        with xlsxwriter.Workbook(tmp_path / "written.xlsx") as book:
            book.add_worksheet("Notes").write("A1", "=1+1")
            sheet = book.add_worksheet("Range")
            for number, row in enumerate(rows, 1):
                sheet.write_row(number, 2, row)
            more(book, sheet)
        return tmp_path / "written.xlsx"

    return written


@pytest.fixture
def save_ods(tmp_path):
    """A row is a list of cells, each text, a number or the attributes of its tag."""

    def cell(value):
        if isinstance(value, tuple):  # the attributes, and the text that is shown
            return cell(value[0]).replace("/>", f"><text:p>{value[1]}</text:p></table:table-cell>")
        if isinstance(value, dict):
            return "<table:table-cell {}/>".format(" ".join(f'{k}="{v}"' for k, v in value.items()))
        if isinstance(value, str):
            text = f"<text:p>{value}</text:p>"
            return f'<table:table-cell office:value-type="string">{text}</table:table-cell>'
        if value is None:
            return "<table:covered-table-cell/>"
        return cell({"office:value-type": "float", "office:value": value})

    def save_ods(repeat=1, **sheets):
        row = f'<table:table-row table:number-rows-repeated="{repeat}">{{}}</table:table-row>'
        tables = "".join(
            f'<table:table table:name="{title}">'
            + "".join(row.format("".join(map(cell, cells))) for cells in rows)
            + "</table:table>"
            for title, rows in sheets.items()
        )
        body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
        with zipfile.ZipFile(tmp_path / "shop.ods", "w") as archive:
            archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
            archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
            archive.writestr(
                "content.xml", f"<office:document-content>{body}</office:document-content>"
            )
        return tmp_path / "shop.ods"

    return save_ods


def test_a_workbook_alone_gives_its_synergies_and_says_so(save_workbook, save_ods):
    for save in save_workbook, save_ods:
        book = save(Read_me=[["Spring"]], Lifts=LIFTS, Products=PRODUCTS)
        with pytest.warns(UserWarning, match="sheet 'Lifts': took it for the synergies"):
            assert solve(read(book)).expected_profit == pytest.approx(14.9 / 2.6)
        assert solve(read(book, book)).expected_profit == pytest.approx(14.9 / 2.6)
    with pytest.raises(InputError, match="sheets 'May', 'June' all have"):
        read(save_workbook(Products=PRODUCTS, May=LIFTS, June=LIFTS))
    with pytest.warns(UserWarning, match="'Synergies' is not read, as it lacks the columns"):
        read(save_workbook(Products=PRODUCTS, Synergies=[["a", "b", "c"], ["mug", "tea", 1]]))
    sales = [["SKU", "Price", "Quantity"], ["tea", 5, 9]]
    assert len(read(save_workbook(Sales=sales, Products=PRODUCTS, Synergies=[]))) == 2


def test_formulas_that_were_never_calculated_are_named(written, save_workbook, save_ods):
    rows = [*PRODUCTS[:2], ["mug", "=3-4", 0.1]]
    for file, cell in [
        (lambda: written(rows), "D4"),
        (lambda: save_workbook(Range=rows), "B3"),
        (lambda: save_workbook(Range=[PRODUCTS[0], ["=X1", "=X2", "=X3"]]), "[AB]2"),
        (lambda: save_ods(Range=[*PRODUCTS[:2], ["mug", {"table:formula": "of:=3-4"}, 0.1]]), "B3"),
        (lambda: written([[*PRODUCTS[0], "no_purchase"], [*PRODUCTS[1], "=2"]]), "F3"),
    ]:
        with pytest.raises(
            InputError, match=f"cell {cell} holds a formula that was never calculated"
        ):
            read(file())


def test_formulas_with_results_are_read(written):
    def results(first, second):
        return lambda _, sheet: [
            sheet.write_formula(cell, "=X1", None, value)
            for cell, value in (("D3", first), ("D4", second))
        ]

    assert read(written(PRODUCTS, results(7, 2))).profit.tolist() == [7, 2]
    with pytest.warns(UserWarning, match="cell D4 shows 0, and may never have been calculated"):
        assert read(written(PRODUCTS, results(7, 0))).profit.tolist() == [7, 0]


def test_an_uncalculated_column_or_total_fails_only_what_needs_it(written):
    rows = [[*row, extra] for row, extra in zip(PRODUCTS, ["stock", 4, "=2+2"], strict=True)]
    model = read(written([*rows, ["Total", "=SUM(D3:D4)", "=SUM(E3:E4)"]]))
    assert solve(model).products == ["tea"]
    assert np.isnan(model.attributes["stock"]).tolist() == [False, True]
    with pytest.raises(InputError, match="cell F4 holds a formula"):
        plan_stock(model, customers=10, stock="stock")
    with pytest.raises(InputError, match="cell F4 holds a formula"):
        solve(model, constraints=[GroupLimit("stock", at_most=1)])


def test_a_merged_cell_holds_for_each_of_its_rows(written, save_ods):
    rows = [[*PRODUCTS[0], "bay"], ["a", 9, 1], ["b", 8], ["c", 7, 2, "back"]]

    def merge(_, sheet):
        sheet.merge_range("A1:F1", "Spring")
        sheet.merge_range("E3:E4", 1)
        sheet.merge_range("F3:F4", "front")

    spanned = {"table:number-rows-spanned": 2, "office:value-type": "string"}
    ods = [
        rows[0],
        ["a", 9, 1, spanned | {"office:string-value": "front"}],
        ["b", 8, 1, None],
        rows[3],
    ]
    for model in read(written(rows, merge)), read(save_ods(Range=ods)):
        assert model.weight.tolist() == [1, 1, 2]
        assert model.attributes["bay"].tolist() == ["front", "front", "back"]


@pytest.mark.parametrize("error", ["#SPILL!", "#CALC!", "#GETTING_DATA", "#N/A"])
def test_an_error_fails_only_a_column_that_is_used(tmp_path, error):
    book = openpyxl.Workbook()
    for row, note in zip(PRODUCTS, ["note", "#1 seller", error], strict=True):
        book.active.append([*row, note])
    book.active["D3"].data_type = "e"
    book.save(file := tmp_path / "errors.xlsx")
    assert read(file).attributes["note"].tolist() == ["#1 seller", ""]
    book.active["B3"], book.active["B3"].data_type = error, "e"
    book.save(file)
    with pytest.raises(InputError, match=r"row 3, column 'profit': .*holds an error"):
        read(file)


def test_a_margin_that_is_shown_in_percent_is_a_share(written, save_ods):
    head = ["product", "price", "margin", "weight"]
    share = {"office:value-type": "percentage", "office:value": 0.3}

    def shown(style):
        return written(
            [head, ["a", 300, None, 1]],
            lambda book, sheet: sheet.write("E3", 0.3, book.add_format({"num_format": style})),
        )

    for style in 9, "0.0%", None:
        file = shown(style) if style else save_ods(Range=[head, ["a", 300, share, 1]])
        with pytest.warns(UserWarning, match="'margin' as a share of the price"):
            assert read(file).profit.tolist() == [90]


def test_an_ods_file_that_repeats_its_cells_past_the_limit_is_refused(save_ods):
    wide = {"office:value-type": "float", "office:value": 1, "table:number-columns-repeated": 1000}
    with pytest.raises(InputError, match="too large"):
        read(save_ods(repeat=10**6, Range=[[wide]]))


def test_marks_outside_the_model_change_nothing(written):
    rows = [[*PRODUCTS[0], "Margin", "note"], [7, 10, 0.5, "=1"], [], ["mug", -1, 0.1, "=1"]]

    def more(book, sheet):
        sheet.merge_range("G3:G9", "Ask the supplier")
        sheet.write("F7", "=SUM(F3:F5)")
        sheet.write("C3", 7, book.add_format({"num_format": 9}))

    model = read(written(rows, more))
    assert (model.products, model.profit.tolist()) == (("7", "mug"), [10, -1])


def test_sheets_that_may_hold_synergies_are_pointed_out(save_workbook):
    products = [*PRODUCTS, ["pot", 3, 1]]
    for rows in [["source", "target", "lift"], LIFTS[1]], [[None, "tea", "mug", "pot"], ["mug", 1]]:
        with pytest.warns(UserWarning, match="sheet 'Pairs' is not read"):
            read(save_workbook(Products=products, Pairs=rows))
    book = openpyxl.load_workbook(file := save_workbook(Products=products, Old=LIFTS))
    book["Old"].sheet_state = "hidden"
    book.save(file)
    with pytest.warns(UserWarning, match="sheet 'Old' is not read"):
        assert not read(file).synergies[2].size


def test_an_error_in_ods_is_read_as_in_xlsx(save_ods):
    kinds = {
        "office:value-type": "string",
        "office:string-value": "",
        "calcext:value-type": "error",
    }
    error = kinds | {"table:formula": "of:=1/0"}, "#DIV/0!"
    rows = [[*row, space] for row, space in zip(PRODUCTS, ["space", error, 2], strict=True)]
    assert read(save_ods(Range=rows)).attributes["space"] == pytest.approx([np.nan, 2], nan_ok=True)
    with pytest.raises(InputError, match=r"row 4, column 'product': .*holds an error"):
        read(save_ods(Range=[*PRODUCTS, [error, 9, 1]]))


def test_a_formula_in_ods_may_give_empty_text(save_ods):
    blank = {"table:formula": "of:=T(0)"}, ""
    assert read(save_ods(Range=[*PRODUCTS, [blank] * 3])).profit.tolist() == [10, -1]


@pytest.mark.parametrize(
    ("code", "profit"), [("0.00_%", 0.5), ("0.00*%", 0.5), ("[$%-409]0.00", 0.5), ("0%_)", 2)]
)
def test_a_sign_that_only_pads_a_number_makes_no_percentage(written, code, profit):
    def formatted(book, sheet):
        sheet.write("E3", 0.5, book.add_format({"num_format": code}))

    file = written([["product", "price", "profit", "weight"], ["tea", 4, 0, 1]], formatted)
    with warnings.catch_warnings(action="ignore", category=Notice):
        assert read(file).profit.tolist() == [profit]
