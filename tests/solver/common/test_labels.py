"""Mappings, series and frames are matched by label, so their order never moves an answer."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

import synmnl
from synmnl import ChoiceLog, GroupLimit, InputError, Limit, Model, lp, reference, solve

pytestmark = pytest.mark.filterwarnings("error")

N = 7
IDS = {
    "text": list("qwertyu"),
    "numbers": [40, 7, 19, 3, 88, 21, 5],
    "mixed up": [3, 0, 6, 1, 5, 2, 4],
}


class Forms:
    """Gives an argument as plain arrays, or else labelled and in a new order each time."""

    def __init__(self, form, ids, seed):
        self.form, self.ids, self.rng = form, ids, np.random.default_rng(seed)

    def vector(self, values, labels=None):
        if self.form == "plain":
            return values
        index = pd.Index(self.ids if labels is None else labels, name="label")
        series = pd.Series(values, index).iloc[self.rng.permutation(len(values))]
        return series.to_dict() if self.form == "mapping" and labels is None else series

    def table(self, values, rows=None, first=False):
        """The first argument of a call decides the order of the rows that are no products."""
        if self.form == "plain":
            return values
        frame = pd.DataFrame(
            values, rows and pd.Index(rows, name="row"), pd.Index(self.ids, name="id")
        )
        frame = frame.iloc[:, self.rng.permutation(N)]
        return frame if first or not rows else frame.iloc[self.rng.permutation(len(frame))]

    def pairs(self, source, target, boost):
        if self.form == "plain":
            return source, target, boost
        keys = [(self.ids[a], self.ids[b]) for a, b in zip(source, target, strict=True)]
        series = pd.Series(boost, pd.MultiIndex.from_tuples(keys)).iloc[
            self.rng.permutation(len(keys))
        ]
        return series.to_dict() if self.form == "mapping" else series


def answers(forms, seed):
    """What every public function that takes an entry a product makes of them."""
    rng, ids, v = np.random.default_rng(seed), forms.ids, forms.vector
    profit, weight, usage, up, down = rng.uniform(0.1, 1, (5, N))
    parent, group = np.array([-1, 0, 0, 1, 1, 2, 5]), rng.integers(3, size=N)
    mask, masks = np.arange(N) % 3 > 0, rng.random((4, N)) < 0.6
    masks[:, 0] = True
    arcs = np.arange(1, N), parent[1:], up[1:]
    matrix, many, weeks = np.zeros((N, N)), rng.uniform(0.1, 1, (2, 4, N)), list("dcba")
    matrix[arcs[:2]] = up[1:]
    model = Model(profit, weight, arcs, products=ids)

    def whole(built):
        best = solve(built)
        return [*built.profit, *built.weight, best.expected_profit, *best.offered]

    built = Model(
        v(profit), v(weight), forms.pairs(*arcs), products=ids, attributes={"a": v(usage)}
    )
    yield "Model", [*whole(built), *built.attributes["a"]]
    yield "path", whole(Model.path(v(profit), v(weight), up[1:], down[1:], products=ids))
    yield "tree", whole(Model.tree(*map(v, (profit, weight, parent, up, down)), products=ids))
    yield (
        "matrix",
        whole(Model.from_matrix(v(profit), v(weight), forms.table(matrix, ids), products=ids)),
    )
    boost = down[1:] if forms.form == "plain" else forms.pairs(*arcs[:2], down[1:])
    yield "replace", whole(model.replace(profit=v(usage), weight=v(up), boost=boost))
    yield "masks", [model.expected_profit(v(mask)), *model.purchase_probabilities(v(mask))]
    yield "start", solve(model, start=v(mask), gap=1e6, time_limit=0).offered
    rules = [Limit(v(usage), at_most=1.2), GroupLimit(v(group), at_most=1)]
    for rule in rules:
        yield repr(type(rule)), solve(model, constraints=[rule]).offered
    stored = [dataclasses.replace(each, at_least=0) for each in pickle.loads(pickle.dumps(rules))]
    yield "many", synmnl.solve_many([model], constraints=stored)[0].offered
    yield "stock", synmnl.plan_stock(model, customers=10, stock=v(usage)).expected_sales
    outside = usage[:4] if forms.form == "plain" else v(usage[:4], weeks)
    tables = forms.table(many[0], weeks, first=True), forms.table(many[1], weeks)
    yield (
        "batch",
        synmnl.solve_batch(
            model, profit=tables[0], weight=tables[1], no_purchase=outside
        ).expected_profit,
    )
    yield (
        "rows",
        synmnl.solve_batch(model, profit=list(map(v, many[0])), weight=v(up)).offered.ravel(),
    )
    yield "point", lp.SalesPoint.from_assortment(model, v(mask)).y
    yield "given point", lp.SalesPoint(model, 1, v(usage), up[1:]).y
    offered, units = forms.table(masks, weeks, first=True), forms.table(masks * (group + 1), weeks)
    logs = [
        ChoiceLog.from_totals(offered, units, v(np.arange(30, 34), weeks), products=ids),
        ChoiceLog(
            offered,
            v(np.array([0, -1, 0, -1]), weeks),
            count=v(np.arange(1, 5), weeks),
            products=ids,
        ),
        synmnl.datasets.simulate(model, 200, offered=forms.table(masks)),
    ]
    for number, log in enumerate(logs):
        frame = log.to_frame()
        yield (
            f"log {number}",
            [*map(ids.index, frame["product"]), *frame["units"], *frame["visitors"]],
        )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", IDS)
@pytest.mark.parametrize("form", ["series", "mapping"])
def test_shuffling_every_labelled_argument_moves_no_answer(form, kind, seed):
    plain, labelled = (
        dict(answers(Forms(each, IDS[kind], seed), seed)) for each in ("plain", form)
    )
    for name, values in plain.items():
        assert np.array(labelled[name], float) == pytest.approx(np.array(values, float)), name


def test_a_fit_takes_profits_in_any_order():
    log = ChoiceLog.from_totals([[1, 1]], [[30, 10]], [100], products=["a", "b"])
    result = synmnl.fit(log, synergy=False)
    assert result.model(pd.Series({"b": 2, "a": 1})).profit.tolist() == [1, 2]


def test_series_given_together_align_with_each_other():
    profit, weight = pd.Series({"a": 1, "b": 2, "c": 3}), pd.Series({"c": 0.3, "a": 0.1, "b": 0.2})
    model = Model(profit, weight, attributes={"x": weight})
    assert list(model.products) == [0, 1, 2]
    assert model.weight.tolist() == model.attributes["x"].tolist() == [0.1, 0.2, 0.3]
    assert model.replace(profit=profit, weight=weight).weight.tolist() == [0.1, 0.2, 0.3]
    assert reference.solve(profit, weight, []) == reference.solve([1, 2, 3], [0.1, 0.2, 0.3], [])
    named = Model(profit, weight, products=pd.Series({"b": "B", "c": "C", "a": "A"}))
    assert (named.products, named.profit.tolist()) == (("B", "C", "A"), [2, 3, 1])
    matrix = pd.DataFrame([[0, 5, 0], [0, 0, 0], [0, 0, 0]], list("cab"), list("abc"))
    assert [each.tolist() for each in Model.from_matrix(profit, weight, matrix).synergies] == [
        [2],
        [1],
        [5],
    ]
    links = pd.Series({"x": 1, "y": 2}), pd.Series({"y": 4, "x": 3})
    assert Model.path(profit, weight, *links).synergies[2].tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize("ids", [[2, 0, 1], ["c", "a", "b"], None])
def test_a_default_index_and_labels_that_are_no_ids_stay_positional(ids):
    for index in None, [0, 1, 2], ["x", "y", "z"], [10, 30, 20]:
        values = pd.Series([1.0, 2, 3], index)
        model = Model(values, values, products=ids)
        assert model.profit.tolist() == model.replace(weight=values).weight.tolist() == [1, 2, 3]
        assert solve(model, constraints=[Limit(values, at_most=1)]).offered.tolist() == [1, 0, 0]


def test_the_columns_of_a_sorted_frame_stay_together():
    frame = pd.DataFrame({"id": [1, 2, 0], "profit": [5.0, 9, 7]}).sort_values("profit")
    assert Model(frame.profit, frame.profit, products=frame.id).profit.tolist() == [5, 7, 9]
    model = Model(frame.profit, frame.profit)
    assert model.profit.tolist() == [5, 7, 9]
    assert model.replace(profit=frame.profit).profit.tolist() == [5, 7, 9]
    with pytest.warns(UserWarning, match="in another order than when the model was built"):
        assert model.replace(profit=frame.profit[::-1]).profit.tolist() == [9, 7, 5]
    with pytest.warns(UserWarning, match="row numbers in another order"):
        assert Model([1] * 3, [1] * 3).replace(profit=frame.profit).profit.tolist() == [5, 7, 9]
    with pytest.warns(UserWarning, match="taken for the products' ids, but could be row numbers"):
        Model(frame.profit, [1] * 3, products=frame.id.tolist())
    with pytest.warns(UserWarning, match="labels of profit are row numbers"):
        Model(frame.profit, frame.profit.sort_index())


def test_labels_that_partly_match_get_a_warning_at_the_caller():
    model = Model([1, 2], [1, 1], products=["a", "b"])
    with pytest.warns(
        UserWarning, match=r"labels of profit are only partly .*'z' is not one"
    ) as seen:
        assert model.replace(profit=pd.Series({"z": 5, "a": 6})).profit.tolist() == [5, 6]
    assert seen[0].filename == __file__
    with pytest.warns(UserWarning, match="only partly those of profit"):
        Model(pd.Series({"a": 5, "b": 6}), pd.Series({"b": 5, "c": 6}))
    with pytest.raises(InputError, match="'b' is missing"):
        model.replace(profit=pd.Series({"a": 6}))


def test_integer_labels_find_the_text_ids_of_a_file():
    model = Model([1, 2], [1, 1], products=["17", "4"])
    levels = [
        pd.MultiIndex.from_tuples(each) for each in ([(4,), (17,)], [("York", "4"), ("York", "17")])
    ]
    for index in [4, 17], [4.0, 17.0], *levels:
        assert model.replace(profit=pd.Series([8, 9], index)).profit.tolist() == [9, 8]
    assert model.replace(profit={4: 8}).profit.tolist() == [1, 8]
    padded = Model([1, 2], [1, 1], products=["017", "004"])
    assert padded.replace(profit=pd.Series({4: 8, 17: 9})).profit.tolist() == [9, 8]


def test_a_matrix_whose_axes_say_that_rows_are_targets():
    rows = pd.DataFrame({"source": ["a", "b"], "target": ["b", "a"], "boost": [2, 0]})
    matrix = rows.pivot(index="target", columns="source", values="boost").fillna(0)
    with pytest.warns(UserWarning, match="each row is a target"):
        model = Model.from_matrix([1, 1], [1, 1], matrix, products=["a", "b"])
    assert list(zip(*model.synergies, strict=True)) == [(0, 1, 2)]


def test_frames_of_other_libraries_are_matched_by_their_headings():
    model, frame = (
        Model([1, 1], [1, 1], products=["a", "b"]),
        pl.DataFrame({"b": [9, -1], "a": [-1, 9]}),
    )
    for profit in frame, frame.to_arrow(), {"b": [9, -1], "a": [-1, 9]}, {"b": [9, -1]}:
        assert synmnl.solve_batch(model, profit=profit).offered.tolist() == [[0, 1], [1, 0]]
    with pytest.warns(UserWarning, match="its rows have none"):
        Model.from_matrix(
            [1, 1], [1, 1], pl.DataFrame({"b": [1, 0], "a": [0, 0]}), products=["a", "b"]
        )


def test_a_mapping_may_name_only_some_products():
    model = Model(
        {"a": 9, "b": 8, "c": 7}, dict.fromkeys("cba", 0.1), {("a", "b"): 1, ("c", "a"): 2}
    )
    assert model.products == ("a", "b", "c")
    changed = model.replace(profit={"b": 1}, boost={("c", "a"): 3})
    assert (changed.profit.tolist(), changed.synergies[2].tolist()) == ([9, 1, 7], [1, 3])
    for rule in GroupLimit({"b": "x", "c": "x"}, at_most=1), Limit({"b": 1, "c": 1}, at_most=1):
        assert solve(model, constraints=[rule]).products == ["a", "c"]
    assert model.mask({"a": False, "c": True}).tolist() == [False, False, True]
    assert model.expected_profit({"a": True}) == pytest.approx(0.9 / 1.1)
    with pytest.warns(UserWarning, match="lacks product 'a', which then uses 0"):
        solve(model, constraints=[Limit({"b": 1.5, "c": 4}, at_most=5)])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: Model({"a": 1, "b": 2}, {"a": 1}), "weight lacks product 'b'"),
        (lambda m: m.replace(profit={"z": 1}), "profit names unknown product 'z'"),
        (lambda m: m.replace(boost={("b", "a"): 1}), "from product 'b' to product 'a', which"),
        (lambda m: solve(m, constraints=[GroupLimit({"z": 1}, at_most=1)]), "unknown product 'z'"),
        (lambda m: Model([1, 2], [1, 1], {("a", "b"): 1}), "without products="),
        (lambda m: Model([1, 2], [1, 1], {"source": [0]}), r"must map \(source, target\)"),
        (lambda m: Model([1, 2], [1, 1], [(0, 1, 0.5)]), r"For triples, write \{"),
        (lambda m: Model([1, 2], [1, 1], [(0, 1, 0.5), (1, 0, 0.5)]), r"For triples, write \{"),
        (
            lambda m: Model([1] * 3, [1] * 3, [(0, 1, 0.5), (1, 2, 0.5), (2, 0, 0.5)]),
            "Three triples",
        ),
        (
            lambda m: Model(
                [1] * 3, [1] * 3, [(*p, 1) for p in ("ab", "bc", "ca")], products=[*"abc"]
            ),
            "Three triples",
        ),
    ],
)
def test_what_cannot_be_matched_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call(Model([1, 2], [1, 1], {("a", "b"): 1}, products=["a", "b"]))


def test_three_triples_are_columns_with_a_warning_only_if_both_are_valid():
    both = [(0, 1, 2), (1, 2, 3), (3, 0, 1)]
    with pytest.warns(UserWarning, match="just as valid as three triples"):
        model = Model([1] * 4, [1] * 4, both)
    assert [tuple(each) for each in model.synergies] == both
    Model(model.profit, model.weight, model.synergies)
    Model([1] * 4, [1] * 4, ([0, 1, 2], [1, 2, 3], [0.5, 0.1, 0.2]))


def test_default_labels_beside_ids_that_are_shuffled_row_numbers_are_doubted():
    model, profit = Model([5, 4, 3], [1, 1, 1], products=[2, 0, 1]), pd.Series([1.0, 2.0, 3.0])
    with pytest.warns(UserWarning, match="also the ids in another order"):
        assert model.replace(profit=profit).profit.tolist() == [1, 2, 3]
    assert model.replace(profit=profit.rename_axis("id")).profit.tolist() == [3, 1, 2]
    by_row = Model(profit, profit, products=pd.Series([2, 0, 1]))
    assert by_row.replace(profit=2 * profit).profit.tolist() == [2, 4, 6]


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_headings_that_spell_the_default_ids_in_another_order_are_doubted(frame):
    model = Model([5, 4, 3], [1, 1, 1])
    with pytest.warns(UserWarning, match="row numbers in another order"):
        synmnl.solve_batch(model, profit=frame({"2": [9.0], "0": [1.0], "1": [1.0]}))
    batch = synmnl.solve_batch(model, profit=frame({"0": [1.0], "1": [1.0], "2": [9.0]}))
    assert batch.offered.tolist() == [[False, False, True]]


def test_a_batch_doubts_what_a_single_request_does():
    model = Model([5, 4, 3], [1, 1, 1], products=[*"abc"])
    with pytest.raises(InputError, match="profit has masked entries"):
        synmnl.solve_batch(model, profit=[[1, 2, 3], np.ma.array([1, 2, 99], mask=[0, 0, 1])])
    with pytest.warns(UserWarning, match="available rules nothing out"):
        synmnl.solve_batch(model, available=[{"a": True}, {"b": True}])
    synmnl.solve_batch(model, available=[{"a": True}, {"a": False}])
    square = pd.DataFrame({day: [1, 2, 9] for day in "xyz"}, index=[*"abc"])
    with pytest.warns(UserWarning, match="has the ids on its rows"):
        synmnl.solve_batch(model, profit=square)
    assert synmnl.solve_batch(model, profit=square.T).expected_profit.tolist() == [4.5] * 3


def test_slips_in_a_column_of_groups_are_doubted():
    def best(groups):
        model = Model([10, 9, 8, 7], [0.1] * 4, attributes={"kind": groups})
        return solve(model, constraints=[GroupLimit("kind", at_most=1)]).products

    with pytest.warns(UserWarning, match="the 2 blanks are in no group"):
        assert best(["x", "", "y", ""]) == [0, 1, 2, 3]
    assert best(["x", "x", "X", ""]) == [0, 2, 3]
    with pytest.warns(UserWarning, match="reads 'Acme' and 'ACME ' as two groups"):
        assert best(["Acme", "ACME ", "Acme", "Acme"]) == [0, 1]
