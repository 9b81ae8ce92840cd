"""Building a mixture, and refusing bad input by the segment's name."""

import pickle

import numpy as np
import pandas as pd
import pytest

import synmnl
from synmnl import InputError, Limit, Mixture, Model

IDS = ["tea", "mug", "coffee"]
YORK = Model(
    [10, -1, 6],
    [0.5, 0.1, 0.8],
    {("mug", "tea"): 1},
    products=IDS,
    attributes={"space": [1, 2, 3], "stock": [1, 1, 1]},
)
# In another order, with another synergy and another profit.
HULL = Model(
    [5, 10, -1],
    [2, 1, 1],
    {("coffee", "tea"): -0.5},
    no_purchase=2,
    products=IDS[2:] + IDS[:2],
    attributes={"space": [3, 1, 2], "stock": [1, 1, 2]},
)


def test_segments_are_matched_by_id_and_weighed_by_their_customers():
    mixture = Mixture({"York": YORK, "Hull": HULL}, customers={"Hull": 300, "York": 100})
    for each in mixture, pickle.loads(pickle.dumps(mixture)):
        assert (each.names, each.products) == (("York", "Hull"), tuple(IDS))
        assert each.customers.tolist() == [100, 300]
        assert each.expected_profit(each.mask(IDS)) == pytest.approx(
            19.7 / 3.4 / 4 + 14 / 5.5 * 3 / 4
        )
        assert each["Hull"].expected_profit(each.mask(["tea", "coffee"])) == pytest.approx(15 / 4.5)
        assert synmnl.solve(each, constraints=[Limit("space", at_most=1)]).products == ["tea"]
    with pytest.raises(InputError, match="'stock', which differs between segments"):
        synmnl.solve(mixture, constraints=[Limit("stock", at_most=1)])
    with pytest.raises(InputError, match="unknown segment 'Bath'"):
        mixture["Bath"]


def test_arrays_are_copied_and_frames_are_matched_by_label():
    weight, boost = np.array([[1.0, 2], [3, 4]]), np.array([0.5])
    frame = pd.DataFrame(weight, ["York", "Hull"], ["tea", "mug"])
    mixtures = [
        Mixture.from_arrays([5, 1], weight, ([1], [0], boost), no_purchase=[1, 2]),
        Mixture.from_arrays(
            {"mug": 1, "tea": 5},
            frame,
            ([1], [0], [boost] * 2),
            no_purchase=pd.Series({"Hull": 2, "York": 1}),
        ),
        Mixture.from_arrays(
            [5, 1],
            frame.iloc[::-1, ::-1],
            ([1], [0], boost),
            no_purchase=[1, 2],
            names=["York", "Hull"],
            products=["tea", "mug"],
        ),
    ]
    weight[:], boost[:] = 0, 0
    for each in mixtures:
        assert each.expected_profit([True, True]) == pytest.approx((9.5 / 4.5 + 21.5 / 9.5) / 2)
        assert not each.customers.flags.writeable


@pytest.mark.parametrize(
    ("models", "customers", "message"),
    [
        ({}, None, "at least one segment"),
        (YORK, None, "a mapping or a sequence"),
        ({"York": YORK, "Hull": 3}, None, "segment 'Hull' must be a Model"),
        (
            {"York": YORK, "Hull": Model({"tea": 1}, [1])},
            None,
            "segment 'Hull' lacks product 'mug'",
        ),
        (
            {"Hull": Model({"tea": 1}, [1]), "York": YORK},
            None,
            "segment 'Hull' lacks product 'mug'",
        ),
        ({"York": YORK, "Hull": HULL}, [1, -2], "segment 'Hull' has -2 customers"),
        ({"York": YORK, "Hull": HULL}, [np.nan, 2], "segment 'York' has nan customers"),
        ({"York": YORK, "Hull": HULL}, [0, 0], "every segment, from segment 'York' on, has 0"),
        ({"York": YORK, "Hull": HULL}, {"York": 1}, "customers lacks segment 'Hull'"),
        ({"York": YORK, "Hull": HULL}, [1], "customers has 1 entries, but needs 2"),
    ],
)
def test_bad_models_or_customers_are_refused(models, customers, message):
    with pytest.raises(InputError, match=message):
        Mixture(models, customers=customers)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"weight": [1, 1]}, r"needs \(segments, products\)"),
        ({"weight": [[1, 1], [1, -1]]}, "segment 'b': product 1 has weight -1"),
        ({"profit": [[1, 1], [np.inf, 1]]}, "segment 'b': product 0 has profit inf"),
        ({"profit": [1, 1, 1]}, r"profit has shape \(3,\)"),
        ({"no_purchase": [0, 1]}, "segment 'a': no_purchase must be positive"),
        ({"synergies": ([0], [1], [[0], [-2]])}, "segment 'b': product 1 .* below 0"),
        ({"synergies": ([0], [1], [np.nan])}, "segment 'a': synergy 0"),
        ({"synergies": ([0, 0], [1, 1], [1, 1])}, "synergy 1 repeats"),
        ({"synergies": ([0], [2], [1])}, "target 2"),
        ({"names": ["a", "a"]}, "segment 'a' is repeated"),
        ({"names": ["a"]}, "names has 1 ids for 2 segments"),
        ({"weight": np.broadcast_to(1.0, (2, 4 * 10**8))}, "the limit is"),
    ],
)
def test_bad_arrays_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        Mixture.from_arrays(
            **{"profit": [1, 1], "weight": np.ones((2, 2)), "names": ["a", "b"]} | given
        )
