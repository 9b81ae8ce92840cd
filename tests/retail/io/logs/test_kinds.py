"""Exports as tills, ERPs and spreadsheets write them. All are synthetic."""

import datetime
import io
import warnings

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from running import runner
from synmnl import ChoiceLog, InputError, read_choices
from synmnl_retail.cli import main
from synmnl_retail.io.logs import records_of

pytestmark = pytest.mark.filterwarnings("error", "ignore::synmnl._common.Notice")

# receipt, day, store, product, units, price: 16 units and 45.00 in all.
LINES = [
    (1, 3, "Quay", "tea", 2, 3),
    (1, 3, "Quay", "bun", 1, 2),
    (2, 3, "Mill", "tea", 4, 3),
    (3, 3, "Mill", "jam", 1, 5),
    (4, 14, "Quay", "bun", 3, 2),
    (5, 14, "Mill", "tea", 1, 3),
    (5, 14, "Mill", "bun", 2, 2),
    (6, 14, "Quay", "jam", 1, 5),
    (7, 15, "Quay", "bun", 1, 2),
]
TRUE = {"units": 16, "products": 3, "first_period": "2025-03-03", "last_period": "2025-03-15"}
HEAD, ROW = "receipt,date,product,units", "{r},{date},{p},{u}"


def till(head=HEAD, row=ROW, *more):
    def line(r, d, s, p, u, price):
        date = datetime.date(2025, 3, d)
        first = (r, p) not in ((1, "bun"), (5, "bun"))
        fields = {"total": u * price, "sku": p.upper(), "k": 1 + (s == "Mill"), "first": first}
        return row.format(r=r, d=d, date=date, s=s, p=p, u=u, price=price, **fields)

    return "\n".join([head, *(line(*each) for each in LINES), *more]) + "\n"


def holds(account, said="", **fields):
    assert said in account["said"] if said else not account["said"]
    assert {name: account.get(name) for name in fields} == fields


@pytest.mark.parametrize(
    "head",
    [
        "transaction_id,transaction_date,store_location,product_id,transaction_qty,unit_price",
        "Order #,Business Date,Location,Menu Item,Qty Sold,Item Price",
        "Belegnummer,Belegdatum,Filiale,Artikelnummer,Menge,Einzelpreis",
        "N° ticket,Jour,Magasin,Code article,Quantité,Prix unitaire",
        "Factura,Fecha,Tienda,Producto,Cantidad,Precio",
        "TxnNo,PostingDate,SiteCode,ItemDescription,QuantityInvoiced,NetPrice",
        "BASKET_ID,SHOP_DT,OUTLET_NAME,PROD_CODE,NO_OF_ITEMS,SELL_PRICE",
        "订单编号,销售日期,门店,商品名称,销量,单价",
        "receipt,when,Venue,coffee_name,pcs,price",
    ],
)
def test_headings_are_judged_by_their_words(check, head):
    account = check(till(head, "{r},{date},{s},{p},{u},{price}"))
    holds(account, **TRUE, stores=2, revenue=45, unused=[], layout="till lines")


def test_usual_other_columns_raise_no_doubt(check):
    head = f"Time,Category,{HEAD},Tax,Payment Method,Cashier,Customer ID,Event Type,Stock qty,X"
    row = f"09:{{r}}0,food,{ROW},0.{{u}},card {{k}},{{s}},{{r}}7,Payment,9{{u}},{{sku}}"
    account = check(till(head, row))
    holds(account, **TRUE, stores=1)
    assert len(account["unused"]) == 9


@pytest.mark.parametrize(
    ("head", "row", "said", "flag"),
    [
        ("receipt,date,product,zq", ROW, "'zq' is not used as units", "units=zq"),
        ("receipt,date,product,Amount", ROW, "'Amount' is not used as units", "units=Amount"),
        (HEAD + ",zq", ROW + ",{s}", "'zq' is not used as store", "store=zq"),
        (HEAD + ",zq", ROW + ",{k}0", "'zq' is not used as store", "store=zq"),
        (HEAD + ",zq", ROW + ",{first}", "'zq' is not used as void", "void="),
        (HEAD + ",Status", ROW + ",S{k}", "'Status' is not used as void", "void="),
        (HEAD + ",Qty returned", ROW + ",{k}", "'Qty returned' is not used as void", "void="),
        (
            HEAD + ",Variation",
            ROW + ",v{k}",
            "'Variation' is not used as",
            "product=product+Variation",
        ),
    ],
)
def test_a_column_that_could_fill_a_role_is_named(check, head, row, said, flag):
    holds(check(till(head, row)), said)
    holds(check(till(head, row), "--column", flag), units=16)


def test_totals_name_what_could_be_their_visitors_or_their_shelf(check):
    text = "week,product,units,zq,zr\n1,a,3,90,1\n1,b,0,90,0\n2,a,4,80,1\n2,b,1,80,1\n"
    holds(check(text), "'zq' is not used as visitors", visitors=None)
    holds(check(text), "'zr' is not used as offered")
    holds(check(text.replace("zq,zr", "Door count,Listed")), visitors=170)


def test_units_of_any_heading_are_taken_if_the_money_follows_them(check):
    holds(check(till("receipt,date,product,zq,Total", ROW + ",{total}")), **TRUE, revenue=45)


def test_the_name_of_an_order_is_no_status(check):
    rows = (f"#{k},2025-03-03 9:0{k},{product},2" for k in range(3) for product in "ab")
    holds(check("\n".join(["Name,date,product,units", *rows])), units=12)


def test_units_may_be_a_unit_of_measure(check):
    holds(check(till("receipt,date,product,Qty,Units", ROW + ",each")), **TRUE)


def test_rivals_for_the_units_are_refused(check):
    text = till("receipt,date,product,Qty ordered,Qty invoiced", ROW + ",{k}")
    holds(check(text), "could be 'Qty ordered' or 'Qty invoiced'", units=None)


def test_the_id_of_an_order_or_a_line_is_no_product(check):
    text = till("Id,Created at,Lineitem name,Lineitem quantity", "{r},{date} 9:0{r},{p},{u}")
    holds(check(text), **TRUE)
    holds(check(text.replace("Lineitem name", "zq")), "no id in 'Id' comes back")


@pytest.mark.parametrize("heading", ["Price", "Total", "Net sales", "Line amount"])
def test_line_totals_give_the_price_of_one_unit(save, check, heading):
    text = till(f"{HEAD},{heading}", ROW + ",{total}")
    holds(check(text), "moves in step" * (heading == "Price"), revenue=45)
    with pytest.warns(UserWarning, match="moves in step with 'units'"):
        frame = read_choices(save(text), price=heading).to_frame()
    assert set(frame.select("product", "price").rows()) == {("tea", 3), ("bun", 2), ("jam", 5)}
    kept = read_choices(save(text), price=heading, columns={"revenue": ""})
    assert kept.to_frame()["price"].max() == 12


def test_an_amount_that_does_not_follow_the_units_is_a_price(check):
    holds(check(till(HEAD + ",Amount", ROW + ",{price}")), revenue=45)


@pytest.mark.parametrize(
    ("heading", "flags"),
    [
        ("Cost", []),
        ("COGS", []),
        ("zq", ["--column", "cost=zq"]),
        ("zq", ["--column", "total_cost=zq"]),
    ],
)
def test_a_fit_takes_the_cost_of_one_unit(save, tmp_path, heading, flags):
    log = save(till(f"{HEAD},shelf,{heading}", ROW + ",{price},{u}"), "log.csv")
    command = ["fit", str(log), "-o", str(tmp_path), "--no-synergy", "--column", "price=shelf"]
    with warnings.catch_warnings(action="always"):
        result = runner().invoke(main, command + flags)
    assert pl.read_csv(tmp_path / "products.csv")["profit"].to_list() == [2, 1, 4]
    assert "units 16, revenue 45, products 3" in result.stderr


@pytest.mark.parametrize(
    ("heading", "sale", "void"),
    [
        ("Void?", "false", "true"),
        ("is_cancelled", "0", "1"),
        ("Storno", "", "X"),
        ("Voided", "N", "Y"),
        ("Void reason", "", "Wrong item"),
        ("Status", "Completed", "Cancelled"),
        ("Financial Status", "paid", "refunded"),
        ("zq", "OK", "VOID"),
    ],
)
def test_voided_lines_are_left_out(check, heading, sale, void):
    text = till(f"{HEAD},{heading}", f"{ROW},{sale}", f"7,2025-03-15,tea,11,{void}")
    holds(check(text), **TRUE, rows=10, rows_left_out=1)
    holds(check(text, "--column", "void="), units=27)


def test_a_label_of_ones_own_marks_voids(check):
    text = till(HEAD + ",T", ROW + ",S", "8,2025-03-15,tea,11,V", "8,2025-03-15,bun,5,W")
    holds(check(text, "--column", "void=T=V,W"), **TRUE)


@pytest.mark.parametrize("line", ["-2,Void", "-2,Refund", "2,Refund", "2,Return"])
def test_lines_that_undo_others_are_taken_off(check, line):
    text = till(
        HEAD + ",Type", ROW + ",Sale", "8,2025-03-15,tea,2,Sale", f"9,2025-03-15,tea,{line}"
    )
    holds(check(text), **TRUE, rows_left_out=0)


@pytest.mark.parametrize(
    ("heading", "sale", "void"), [("Status", "paid", "voided"), ("Cancelled at", "", "2025-03-16")]
)
def test_an_order_may_have_its_status_on_its_first_line(check, heading, sale, void):
    rows = [
        f"1,2025-03-03,a,1,{sale}",
        "1,2025-03-03,b,2,",
        f"2,2025-03-04,a,4,{void}",
        "2,2025-03-04,b,8,",
    ]
    holds(check("\n".join([f"{HEAD},{heading}", *rows])), units=3)


@pytest.mark.parametrize(
    "row",
    [
        "7,2025-03-15,NONE,1",
        "7,2025-03-15,Shipping,1",
        "7,2025-03-15,Service charge,1",
        "7,2025-03-15,Total,",
        ",,Grand Total,16",
        "Total,,,16",
        ",,,16",
        "Printed on 16 March,,,",
        HEAD,
    ],
)
def test_other_rows_that_are_no_sales(check, row):
    holds(check(till(HEAD, ROW, row)), **TRUE, rows_left_out=1)


def test_rows_that_may_matter_are_left_out_with_a_warning(check):
    holds(check(till(HEAD, ROW, "7,2025-03-15,,1")), "row 11: lines with no product", **TRUE)
    text = till().replace("4,2025", "Store: Mill,,,\n4,2025")
    holds(check(text), "row 6: 'Store: Mill' stands alone", **TRUE)


WEEKS = [(1, 110, 53, 7), (2, 72, 31, 9), (3, 95, 64, 2)]


@pytest.mark.parametrize(
    "block",
    [
        "{w},a,{a}|{w},b,{b}|{w},c,{c}|{w},Result,{all}",
        "{w},a,{a}|{w},b,{b}|{w},c,{c}|{w} Total,,{all}",
        "{w},a,{a}|{w},b,{b}|{w},c,{c}|{w},,{all}",
        "{w},a,{a}|{w},b,{b}|{w},c,{c}|,Total week {w},{all}",
        "{w},ALL,{all}|{w},a,{a}|{w},b,{b}|{w},c,{c}",
        "{w},a,{a}|{w},b,{b}|{w},Dairy,{ab}|{w},c,{c}",
        "{w},a,{a}|{w},b,{b}|{w},Dairy Total,{ab}|{w},c,{c}|{w},Other Total,{c}|{w},Sum,{all}",
        "{w},a,{a}|{w},b,{b}|{w},Colgate Total,{c}|{w},Subtotal,{all}",
        "{w},a,{a}|{w},b,{b}|{w},Total Greek,{c}",
        "{w},a,{a}|,b,{b}|,c,{c}",
        "{w},a,{a}|,b,{b}|,c,{c}|,Ergebnis,{all}",
    ],
)
def test_subtotals_and_outlines(check, block):
    rows = [block.format(w=w, a=a, b=b, c=c, ab=a + b, all=a + b + c) for w, a, b, c in WEEKS]
    holds(
        check("|".join(["week,product,units", *rows]).replace("|", "\n")),
        units=443,
        products=3,
        periods=3,
    )


def test_a_store_that_adds_up_the_others(check):
    block = "N,{0},x,{1}\nS,{0},x,{2}\nChain,{0},x,{3}\n"
    text = "store,week,product,units\n" + "".join(
        block.format(w, a, b, a + b) for w, a, b, _ in WEEKS
    )
    holds(check(text), units=425, stores=2)


@pytest.mark.parametrize("cell", ["#N/A", "#REF!", "#BEZUG!", "Err:502", "#####", "NULL", "nan"])
@pytest.mark.parametrize("role", ["store", "week", "product"])
def test_an_error_is_no_label(check, cell, role):
    row = {"store": "N", "week": 1, "product": "b"} | {role: cell}
    text = "store,week,product,units\nN,1,a,3\n{store},{week},{product},4\nN,2,a,5\n".format(**row)
    holds(check(text), f"row 3, column '{role}': '{cell}'", units=None)


def test_an_odd_period_and_a_rounded_id_are_named(check):
    text = "week,product,units\n1,a,3\n2,a,4\n{},{},5\n"
    holds(check(text.format("TBD", "a")), "row 4, column 'week': 'TBD'")
    holds(check(text.format(3, "5.01E+12")), "a spreadsheet has rounded")


def test_two_spellings_of_a_label_are_named(check):
    text = till(HEAD + ",store", ROW + ",{s}")
    holds(check(text.replace("Quay", "Quay.", 1)), "'Quay.' and 'Quay' are read as two stores")
    holds(check(text.replace("tea", "Tea", 1)), "'Tea' and 'tea' are read as two products")


def spelling_warnings(*names):
    columns = {"week": [1] * len(names), "product": names, "units": [3] * len(names)}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert len(ChoiceLog.from_frame(columns).products) == len(names)
    return [str(each.message) for each in caught if "read as two" in str(each.message)]


@pytest.mark.parametrize(
    "odd",
    [
        *("green\ttea", "gre\ten tea", "green tea\tmore", "green tea\nnew line", "greentea"),
        *("<b>green tea</b>&nbsp;", "green<BR/>tea", "<a href='x'>green tea</a>", "green&#32;tea"),
        *("**green tea**", "`green tea`", "\x1b[1;32mgreen tea\x1b[0m", "ｇｒｅｅｎ tea"),
    ],
)
def test_a_name_with_markup_or_a_tab_is_named(odd):
    for names in (odd, "jam", "green tea"), ("green tea", "jam", odd):
        (message,) = spelling_warnings(*names)
        assert repr(odd) in message
        assert "'green tea'" in message


def test_names_that_differ_in_earnest_are_not_doubted():
    names = "shirt <S>", "shirt <M>", "tea\ngreen", "tea\nblack", "cola 1 5", "cola 15", "2*6", "26"
    assert spelling_warnings(*names, "a1", "A1") == []


def test_labels_that_only_hold_a_heading_or_the_word_total_stay(check):
    holds(check("receipt,week,product\nreceipt 1,week 1,product 1\n"), units=1)
    holds(check(till(HEAD, "TOTAL-" + ROW)), **TRUE)
    holds(check("period,product,units\nSpr 25,a,1\nSum 25,a,2\nAut 25,a,4\n"), units=7)


@pytest.mark.parametrize("kind", [object, "category", "string"])
def test_a_frame_is_tidied_as_a_file_is(kind):
    text = till(HEAD + ",Status", ROW + ",ok", "7,2025-03-15,tea,9,void", ",,Total,25,")
    frame = pd.read_csv(io.StringIO(text.replace("1,2025-03-03,bun", "1,,bun")))
    log = ChoiceLog.from_frame(frame.astype(dict.fromkeys(["date", "product", "Status"], kind)))
    assert (log.purchases, log.products) == (16, ("tea", "bun", "jam"))


def test_dates_across_the_top_of_a_sheet(save_workbook):
    days = [datetime.date(2025, 3, day) for day in (3, 4)]
    log = read_choices(save_workbook(Sales=[[None, *days], ["a", 1, 2], ["b", 4, 8.0]]))
    assert (log.purchases, records_of(log).facts.times) == (15, ("2025-03-03", "2025-03-04"))


def test_a_blank_id_is_told_by_the_name(save, check):
    text = till("receipt,date,SKU,units,Item", "{r},{date},{sku},{u},{p}")
    text = text.replace("JAM", "").replace("TEA", "#N/A", 1)
    holds(check(text), **TRUE)
    assert read_choices(save(text)).products == ("TEA", "BUN", "jam")


def test_keys_that_stand_once_for_a_receipt_or_a_period(check):
    text = till().replace("1,2025-03-03,bun", "1,,bun")
    holds(check(text), **TRUE)
    holds(check(text.replace("2,2025-03-03", "2,")), "row 4, column 'date': the cell is empty")
    holds(check("week,product,units,visitors\n1,a,3,90\n1,b,4,\n2,a,5,80\n"), visitors=170)


@pytest.mark.parametrize(
    "form",
    [
        "{date:%y/%m/%d}",
        "{date:%d.%m.%y}",
        "{date:%m/%d/%y} 9:0{r} PM",
        "{date:%Y%m%d}",
        "{date:%Y%m%d}09000{r}",
        "{date:%d%m%Y}",
        "{date}T23:59:0{r}-08:00",
        "{date:%d%b%Y}",
        "{date:%d-%b-%y}",
        "Mon Mar {d} 09:00:0{r} 2025",
        '"Monday, March {d}th, 2025"',
        "{d}. März 2025",
        "lun. {d} mars 2025 à 9h0{r}",
        "{d} de marzo de 2025",
        "{d} mrt. 2025",
        "{d} marca 2025",
        "{d} марта 2025 г.",
        "2025年3月{d}日",
        "2025. 3. {d}.",
        "{date} 星期一",
        "Week {d} ending {date:%d/%m/%Y}",
        "1 w/e {date:%m/%d/%y}",
        "{date:%d/%m/%Y} - {date:%d/%m/%Y}",
    ],
)
def test_forms_of_dates(check, form):
    holds(check(till(HEAD, ROW.replace("{date}", form))), **TRUE, periods=3)


def test_serial_numbers_and_dates_in_parts(check):
    text = till(HEAD, ROW.replace("{date}", "@{d}.{r}"))
    holds(
        check(text.replace("@3", "45719").replace("@14", "45730").replace("@15", "45731")), **TRUE
    )
    holds(check(till("receipt,Day,Month,Year,product,units", "{r},{d},Mar,2025,{p},{u}")), **TRUE)


@pytest.mark.parametrize(
    ("head", "labels", "last"),
    [
        ("date", ["25/01/04", "24/12/21", "24/12/28"], "2025-01-04"),
        ("week", ["1 w/e 01/04/25", "1 w/e 12/21/24", "1 w/e 12/28/24"], "1 w/e 01/04/25"),
        ("Month", ["Jan-25", "Nov-24", "Dec-24"], "2025-01-01"),
        ("Month", ["janv. 2025", "nov. 2024", "déc. 2024"], "2025-01-01"),
        ("Fiscal Year,Fiscal Week", ["2025,1", "2024,51", "2024,52"], "2025 1"),
        ("Year,Month", ["2025,January", "2024,November", "2024,December"], "January 2025"),
        ("DAY", ["10", "8", "9"], "10"),
    ],
)
def test_the_last_period(check, head, labels, last):
    text = "\n".join([f"{head},product,units", *(f"{each},a,5" for each in labels)])
    holds(check(text), last_period=last, periods=3)


def test_a_year_that_may_come_first_is_not_guessed_in_silence(check):
    months = (f"{year}/{month:02}/01,a,5" for year in (23, 24, 25) for month in range(1, 13))
    holds(check("\n".join(["date,product,units", *months])), "year first", last_period="2025-12-01")


@pytest.mark.parametrize("zone", ["Australia/Sydney", "America/Los_Angeles", "+09:30", "-03:30"])
def test_zoned_times_keep_the_shops_day(tmp_path, zone):
    clock = ["2026-03-02 00:30", "2026-03-02 23:30", "2026-03-03 00:10", "2026-03-03 23:50"]
    times = pd.to_datetime(clock).tz_localize(zone)
    columns = {"receipt": [1, 2, 3, 4], "product": ["a"] * 4, "units": [1, 2, 4, 8], "date": times}
    frame = pd.DataFrame(columns).assign(sent=times.tz_convert("+05:45"))
    (tmp_path / "parts").mkdir()
    frame.to_csv(tmp_path / "log.csv", index=False)
    frame.to_parquet(tmp_path / "parts/log.parquet")
    table, objects = pa.table(frame), columns | {"date": list(times.to_pydatetime())}
    frames = (
        frame,
        frame.astype({"date": object}),
        table,
        table.to_pandas(types_mapper=pd.ArrowDtype),
        objects,
    )
    logs = [read_choices(tmp_path / name) for name in ("log.csv", "parts", "parts/log.parquet")]
    for log in *logs, *map(ChoiceLog.from_frame, frames):
        assert records_of(log).offers.units.tolist() == [3, 12]


def test_a_row_a_sale(check):
    rows = [f"2025-03-{d:02},{p},0{r}:00" for r, d, _, p, u, _ in LINES for _ in range(u)]
    holds(check("\n".join(["date,product,Time", *rows])), **TRUE, layout="a row a sale")
    holds(check("date,product\n2025-03-03,a\n2025-03-04,a\n", "--period", "day"), units=2)
    holds(check(till("date,Time,product,units", "{date},0{r}:00,{p},{u}")), **TRUE)


@pytest.mark.parametrize(
    "head",
    [
        "Item,2025-03-03,2025-03-04,2025-03-15,Total",
        ",3/3/2025,3/4/2025,3/15/2025,Grand Total",
        "Row Labels,3 Mar 2025,4 Mar 2025,15 Mar 2025,Qty",
        "Store,North\nSKU,9,10,11,Total",
        "SKU,Week 9,Week 10,Week 11,Total",
        "item_id,d_1,d_2,d_3,sum",
        "product,Jan,Feb,Mar,YTD",
    ],
)
def test_periods_across_the_top(check, head):
    text = f'{head}\nbun,4,-,"1,200",1204\ntart,1,2,,3\nTotal,5,2,1200,1207\n'
    holds(check(text), units=1207, products=2, periods=3, rows=3, rows_left_out=1)


def test_periods_across_the_top_of_several_stores(check):
    text = "Branch,SKU,Price,2025-03-03,2025-03-10\nN,a,2,1,2\nS,a,2,4,8\n"
    holds(check(text), units=15, stores=2, revenue=30)
    holds(check(text.replace("Branch", "zq")), "'zq' tells them apart")


@pytest.mark.parametrize(
    ("head", "choices"),
    [
        ("price1,price2", "choice1 choice2"),
        ("price_1,price_2", "1 2"),
        ("alt1_price,alt2_price", "1 2"),
    ],
)
def test_numbered_columns(save, head, choices):
    one, two = choices.split()
    log = read_choices(save(f"choice,{head}\n{one},2,3\n{two},4,5\n"), price="price")
    rows = [(one, 1, 2), (two, 0, 3), (one, 0, 4), (two, 1, 5)]
    assert log.to_frame().select("product", "units", "price").rows() == rows


def test_a_key_of_several_columns(check):
    rows = (
        f"{who},{task},{x},{int(x == 'xy'[task])}" for who in "pq" for task in (0, 1) for x in "xy"
    )
    text = "\n".join(["who,task,alt,choice", *rows])
    for flags in [], ["--column", "visit=who+task"]:
        holds(check(text, *flags), visitors=4, units=4)
    holds(check(text, "--column", "visit=task"), "give --column visit=task+who")
    holds(check(till(HEAD + ",Size", ROW + ",{k}"), "--column", "product=product+Size"), products=6)


@pytest.mark.parametrize(
    ("text", "layout"),
    [
        ("Order ID,Date,Item1,Item2\n1,2025-03-03,a,b\n2,2025-03-04,b,\n", "baskets"),
        ("receipt,date,tea,bun\n1,2025-03-03,1,0\n2,2025-03-03,1,1\n", "baskets"),
        ('receipt,date,product\n1,2025-03-03,"a, b"\n2,2025-03-03,a\n3,2025-03-04,b\n', "a basket"),
        ("week,product,North,South\n1,a,3,4\n1,b,5,6\n", "a column for each store"),
        ("week,zq,tea,bun\n1,N,3,4\n1,S,5,6\n", "a column for each product"),
        ("product,units\na,3\nb,4\n", "a catalogue"),
        ("receipt,product\n1,a\n2,a\n", "till lines with no date"),
        ("source,target,boost\na,b,1\n", "synergies"),
        ("id,choice\n1,a\n2,b\n", "single visits"),
    ],
)
def test_an_unknown_layout_is_named(save, text, layout):
    with pytest.raises(InputError, match=f"seems to .*{layout}"):
        read_choices(save(text))


@pytest.mark.parametrize(
    ("rows", "visitors"),
    [
        ('1,a,30,"9,000"', 9000),
        ("1,a,30,9.000", 9000),
        ('1,a,30,"9,000"|2,a,30,950', 9950),
        ("1,a,3.000,9.000", 9),
    ],
)
def test_visitors_are_whole(check, rows, visitors):
    holds(check("week,product,units,visitors\n" + rows.replace("|", "\n")), visitors=visitors)


def test_an_id_keeps_no_invisible_space(save):
    text = "store,week,product,units\nN\u200b,1,tea\u00a0bag\u200b,3\nN,2,tea bag,4\n"
    log = read_choices(save(text))
    assert (log.products, records_of(log).facts.stores) == (("tea bag",), ("N",))


def test_check_accounts_for_a_catalogue(check):
    text = "SKU,Name,Price,Cost,Units sold\na,Tea,3,1,10\n,,,,\nb,Bun,2,1,5\nTotal,,,,15\n"
    account = check(text)
    holds(account, kind="catalogue", products=2, units=15, revenue=40, rows=4, rows_left_out=2)
    assert (account["roles"]["units"], account["unused"]) == (["Units sold"], ["Name"])
    holds(check("product,price,cost,Created at\na,3,1,2025-03-03\n"), kind="catalogue")
    stores = "store,product,profit,weight\nN,a,1,1\nS,a,1,2\n"
    holds(check(stores, "--by", "store"), stores=2, products=1)
    holds(check(stores), "row 3, column 'product': product 'a' is repeated")
