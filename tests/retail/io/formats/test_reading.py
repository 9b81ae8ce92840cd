"""What text files mean, and how their faults are reported."""

import gzip
import math
import random

import numpy as np
import polars as pl
import pytest

from synmnl import InputError, read
from synmnl_retail.io.formats import limits
from synmnl_retail.io.formats.reading import TableFile

HEADER = "product,profit,weight\n"
LINKS = "source,target,boost\n"


@pytest.mark.parametrize(
    "content",
    [HEADER + 'a,7,1\nb,"1,234",2\n', "product;profit;weight\na;7;1\nb;1.234;2\n"],
)
def test_a_lone_ambiguous_number_is_refused_until_decimal_settles_it(save, content):
    file = save(content)
    with pytest.raises(InputError, match=r"products\.csv, row 3, column 'profit'.*--decimal"):
        read(file)
    values = [read(file, decimal=mark).profit[1] for mark in ".,"]
    assert values == ([1234, 1.234] if "1,234" in content else [1.234, 1234])


@pytest.mark.parametrize(
    ("content", "profit"),
    [
        (HEADER + "a,1.234,1\n", 1.234),
        (HEADER + 'a,"1,234",0.5\n', 1234),
        ("product;profit;weight\na;1,234;0,5\n", 1.234),
        ("product;profit;weight\na;1.234;0,5\n", 1234),
        ("product\tprofit\tweight\na\t1.234\t1\nb\t2,5\t1\n", 1234),
        ("product;profit;weight\na;1.234;0.5\n", 1.234),
    ],
)
def test_other_numbers_of_the_file_settle_an_ambiguous_one(save, content, profit):
    assert read(save(content)).profit[0] == profit


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Title\n\n" + HEADER + "a,1.5,1\n\nb,n/a,1\n", "row 6, column 'profit': 'n/a' is not a"),
        ('Product,Profit,Weight,note\na,1,1,"x\ny"\nb,1.5,,\n', "row 3, column 'Weight'.*empty"),
        (HEADER + "a,1.5,1\nb,NaN,1\n", "row 3, column 'profit': nan is not a finite"),
        (HEADER + "a,1e999,1\n", "row 2, column 'profit': inf is not a finite"),
        (HEADER + "a,1,1\n\nb,1,-1\n", "row 4.*'b'"),
        (HEADER + "a,1,1\n a ,1,1\n", "row 3.*'a' is repeated from row 2"),
        (
            HEADER + 'a,1.5,1\nb,"2,5",1\n',
            "row 3.*'2,5' is not a number if the decimal mark is '.'",
        ),
        (HEADER + "a,$1,1\nb,€2,1\n", "row 3.*another currency"),
        (HEADER + "a,1,1\nb,1,234.5,1\n", "row 3: 4 cells under 3 headings"),
        (HEADER + "b,1,234.5,1\na,1,1\n", "row 2: 4 cells under 3 headings"),
        ("product,profit,weight,note\nb,1,234.5,1,\na,1,1,\n", "row 2: 5 cells under 4 headings"),
        ("product,profit,weight,note\na,1,1,\nb,1,234.5,1,", "row 3: 5 cells under 4 headings"),
        (
            'product,profit,weight,note\na,1,1,"x\nb,1,1,y\n',
            "row 2: a quotation mark is not closed",
        ),
        ('product,profit,weight,note\na,1,1,"x\nb,1,1,"y\n', "row 2: a quotation mark is not"),
        (HEADER + "a,1,1\nb,3,1\nTotal,2,2\n", "row 4: 'Total' looks like a row of totals"),
        ("product,profit,weight,weight\na,1,1,2\n", "columns 3 and 4 are both 'weight'"),
        ("product,profit,weight (kg)\na,1,1\n", r"no column 'weight'.*'weight \(kg\)'.*--column"),
        ("product;profit;weight;version\na;1,234;1;2,5\n", "row 2, column 'profit'.*--decimal"),
        ("", "the file is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", r"old \.xls"),
        (b"PAR1\0\0PAR1", "not a readable Parquet file"),
        (b"PK\x03\x04\0\0", "not a readable xlsx or ods workbook"),
        (gzip.compress(HEADER.encode(), mtime=0)[:-6], "ended before"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*not UTF-8")
def test_errors_name_the_file_and_the_place(save, content, message):
    with pytest.raises(InputError, match=rf"products\.csv.*{message}"):
        read(save(content))


def test_a_missing_file_or_a_folder(tmp_path):
    for path in tmp_path / "absent.csv", tmp_path:
        with pytest.raises(InputError, match="cannot read"):
            read(path)


def test_a_late_oddity_in_a_clean_file_is_still_read(save):
    rows = "".join(f"p{number},1.5,0.5\n" for number in range(500))
    assert read(save(HEADER + rows + 'last,"$1,234",0.5\n')).profit[-1] == 1234


def test_inch_marks_do_not_join_rows(save):
    model = read(save(HEADER + '5" nail,1,1\n6" nail,2,1\n'))
    assert model.products == ('5" nail', '6" nail')


def test_a_product_called_total_is_kept_with_a_warning(save):
    with pytest.warns(UserWarning, match="row 4: 'Total' is read as data"):
        assert len(read(save(HEADER + "a,1,1\nb,1,1\nTotal,5,1\n"))) == 3


def test_a_synergy_from_a_product_called_total_is_kept(save):
    links = save(LINKS + "a,b,1\nb,a,1\nTotal,a,2\n", "s.csv")
    assert len(read(save(HEADER + "Total,1,1\na,1,1\nb,1,1\n"), links).synergies[2]) == 3


def test_ids_are_text_even_where_they_look_like_numbers_or_nothing(save):
    ids = ("007", "7", "7.0", "1e3", "NA", "null", "nan", "#1", "True")
    links = save(LINKS + "7.0,007,1\n7,nan,1\n", "s.csv")
    model = read(save(HEADER + "".join(f"{each},1,1\n" for each in ids)), links)
    assert model.products == ids
    assert [part.tolist() for part in model.synergies[:2]] == [[2, 1], [0, 6]]


@pytest.mark.parametrize(("ours", "theirs"), [("12", "12.0"), ("é", "e\u0301"), ("a b", "a\xa0b")])
def test_an_id_respelt_by_a_program_still_matches(save, ours, theirs):
    model = read(save(f"{HEADER}x,1,1\n{ours},1,1\n"), save(f"{LINKS}{theirs},x,1\n", "s.csv"))
    assert model.synergies[0].tolist() == [1]


def test_text_without_its_zeros_is_another_id(save):
    with pytest.raises(InputError, match=r"s\.csv, row 2, column 'source'.*'7'.*has '007'"):
        read(save(HEADER + "007,1,1\nx,1,1\n"), save(LINKS + "7,x,1\n", "s.csv"))


def test_a_repeated_synergy_is_placed_in_its_file(save):
    with pytest.raises(InputError, match=r"s\.csv, row 4"):
        read(save(HEADER + "a,1,1\nb,1,1\n"), save(LINKS + "a,b,1\n\na,b,2\n", "s.csv"))


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["3", "12"], [3, 12]),
        (["1,5", ""], [1.5, math.nan]),
        (["1.200 €", "2,50 €"], [1200.0, 2.5]),
        (["1.200", "3"], [1200.0, 3.0]),
        (["007", "12"], ["007", "12"]),
        (["5012345678900", ""], ["5012345678900", ""]),
        (["3", "n/a"], ["3", "n/a"]),
        (["1.1", "1.10"], ["1.1", "1.10"]),
        (["1.25", "1.10"], [1.25, 1.1]),
        (["1.5", "2,5"], ["1.5", "2,5"]),
        (["", ""], ["", ""]),
    ],
)
def test_other_columns_are_numbers_only_if_plainly_so(save, cells, values):
    file = save("product;profit;weight;Other\na;1;0,5;{}\nb;1;1;{}\n".format(*cells))
    found = read(file).attributes["Other"].tolist()
    np.testing.assert_equal(found, values)
    assert list(map(type, found)) == list(map(type, values))


def test_the_no_purchase_column_yields_to_the_option(save):
    file = save("product,profit,weight,No purchase\na,1,1,2.5\nb,1,1,\n")
    assert (read(file).no_purchase, read(file, no_purchase=1).no_purchase) == (2.5, 1)


def test_parquet_ids_are_text_and_match_padded_ones(save, tmp_path):
    pl.DataFrame({"Product": [7, 8], "profit": [1, 2], "weight": [1, 1]}).write_parquet(
        tmp_path / "p"
    )
    model = read(tmp_path / "p", save(LINKS + "008,7,1\n", "s.csv"))
    assert (model.products, model.synergies[0].tolist()) == (("7", "8"), [1])


@pytest.mark.parametrize(
    ("codec", "names"),
    [
        ("cp1252", ["Käse", "Pão", "£5 m²"]),
        ("cp1250", ["Masło", "Żółty ser", "Mąka pszenna", "Jabłka"]),
        ("cp1251", ["Молоко", "Хлеб", "Сыр твёрдый"]),
        ("cp932", ["牛乳", "パン", "お茶"]),
    ],
)
def test_a_code_page_is_guessed_aloud_or_taken_from_the_option(save, recwarn, codec, names):
    file = save((HEADER + "".join(f"{name},1,1\n" for name in names)).encode(codec))
    assert list(read(file, encoding=codec).products) == names
    assert not recwarn
    with pytest.warns(UserWarning, match=f"read as {codec}.*--encoding"):
        assert list(read(file).products) == names


def test_a_stray_byte_in_utf8_is_not_taken_for_a_code_page(save):
    with pytest.raises(InputError, match="line 3: not valid utf-8"):
        read(save((HEADER + "brûlée,1,1\n").encode() + b"caf\xe9,1,1\n"))


def test_an_unknown_encoding(save):
    with pytest.raises(InputError, match="unknown encoding 'ansii'"):
        read(save(HEADER), encoding="ansii")


def test_both_parsers_agree_on_random_text(save):
    """A lone carriage return, here in a title, sends a file to the slower parser."""
    rng = random.Random(1)
    pieces = ["a", "1", ",", ",", "\n", "\n", "\r\n", " ", '""', '"x,y"', '"p\nq"', '"']

    def outcome(content):
        try:
            table = TableFile(save(content)).table(["h", "i"], {})
        except InputError as error:
            return str(error)
        return list(table.rows), [table.attribute(name).astype(str).tolist() for name in "hij"]

    for _ in range(100):
        body = "h,i,j\n" + "".join(rng.choices(pieces, k=rng.randrange(9)))
        assert outcome("title\n" + body) == outcome("title\r" + body), body


def test_files_past_the_limits_are_refused(save, monkeypatch):
    with pytest.raises(InputError, match="limit of 16,384 columns"):
        read(save(HEADER.strip() + ",x" * 20_000))
    with pytest.raises(InputError, match="limit of 1,000,000,000 cells"):
        read(save(HEADER.strip() + ",x" * 10_000 + "\n" * 200_000))
    with pytest.raises(InputError, match="bytes unpacked"):
        read(save(gzip.compress(bytes(1 << 20)) * 100))
    monkeypatch.setattr(limits, "MAX_BYTES", 10)
    with pytest.raises(InputError, match="limit of 10 bytes"):
        read(save(HEADER))


def test_the_retail_catalogue(data):
    model = read(data / "retail/products.csv", data / "retail/synergies.csv")
    assert (len(model), len(model.synergies[2])) == (3680, 14875)
    assert model.weight.sum() == pytest.approx(2)
    assert list(model.attributes) == ["name", "category"]


def test_many_quoted_cells_then_one_stray_mark(save):
    rows = "".join(f'"p, ""{number}""",1.5,1\n' for number in range(30_000))
    model = read(save(HEADER + rows + '5" x,1,1\n6" x,1,1\n'))
    assert model.products[-3:] == ('p, "29999"', '5" x', '6" x')
