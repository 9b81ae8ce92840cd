"""Splitting a long table by store."""

import pytest

from synmnl import InputError
from synmnl_retail.io.models.stores import read_stores

PRODUCTS = """Store,product,profit,weight
02,a,1,1
01,b,2,1
02,b,3,1
01,c,4,1
02,c,5,1
"""


def links(model):
    source, target, boost = model.synergies
    return [
        (model.products[s], model.products[t], b)
        for s, t, b in zip(source, target, boost, strict=True)
    ]


def test_a_store_has_the_shared_synergies_among_its_products(save):
    stores = read_stores(save(PRODUCTS), save("source,target,boost\na,b,1\nc,b,2\n", "s"), "store")
    assert len(stores) == 2
    assert [(name, model.profit.tolist(), links(model)) for name, model in stores] == [
        ("02", [1, 3, 5], [("a", "b", 1), ("c", "b", 2)]),
        ("01", [2, 4], [("c", "b", 2)]),
    ]


def test_a_shared_synergy_of_no_store_is_an_error(save):
    with pytest.raises(InputError, match="row 2, column 'target': unknown product 'x'"):
        read_stores(save(PRODUCTS), save("source,target,boost\na,x,1\n", "s"), "store")


def test_synergies_by_store(save):
    synergies = save("store,source,target,boost\n01,c,b,2\n03,a,b,1\n", "s")
    stores = dict(read_stores(save(PRODUCTS), synergies, "store"))
    assert (links(stores["01"]), links(stores["02"])) == ([("c", "b", 2)], [])
    assert "row 3" in str(stores["03"])
    assert "has no store '03'" in str(stores["03"])


@pytest.mark.parametrize("row", ["01,d,oops,1", "01,,1,1", "01,b,1,1", "01,d,1,-1"])
def test_a_bad_store_gives_its_error_and_spares_the_rest(save, row):
    synergies = save("source,target,boost\nc,b,2\n", "s")
    stores = dict(read_stores(save(f"{PRODUCTS}{row}\n03,a,7,1\n"), synergies, "store"))
    assert isinstance(stores["01"], InputError)
    assert "products.csv, row 7" in str(stores["01"])
    assert (len(stores["02"]), len(stores["03"])) == (3, 1)


def test_stores_share_the_decimal_mark_but_not_no_purchase_or_totals(save):
    rows = "x;a;1,234;1;2\nx;b;1;1;2\nx;Total;2,234;2;\ny;a;2,5;1;3\n"
    stores = read_stores(save("shop;product;profit;weight;no_purchase\n" + rows), None, "shop")
    assert [(m.profit.tolist(), m.no_purchase, dict(m.attributes)) for _, m in stores] == [
        ([1.234, 1], 2, {}),
        ([2.5], 3, {}),
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PRODUCTS.replace("Store", "shop"), "no column 'store'"),
        (PRODUCTS.replace("weight", "mass"), "no column 'weight'"),
        (PRODUCTS + ",d,1,1\n", "row 7, column 'Store': the cell is empty"),
    ],
)
def test_a_fault_of_the_whole_file_is_raised(save, content, message):
    with pytest.raises(InputError, match=message):
        read_stores(save(content), None, "store")


@pytest.mark.parametrize("gap", ["", "\n"])
def test_codes_are_text_in_every_store_but_a_typo_stays_in_its_own(save, gap):
    rows = f"x,a,1,1,007,oops,1\n{gap}y,a,1,1,12,5,2\nx,b,1,1,8,3,3\n"
    file = save("store,product,profit,weight,code,stock,space\n" + rows)
    found = [
        [c.tolist() for c in m.attributes.values()] for _, m in read_stores(file, None, "store")
    ]
    assert found == [[["007", "8"], ["oops", "3"], [1, 3]], [["12"], [5], [2]]]
