"""The column that says who made each visit."""

import pickle
import warnings

import numpy as np
import polars as pl
import pytest

from synmnl import ChoiceLog, InputError, read_choices
from synmnl_retail.io.logs import records_of

pytestmark = pytest.mark.filterwarnings("ignore:.*took ")


def survey(people=9, tasks=3):
    rows = [
        (f"p{person}", task, person * tasks + task, product, int(product == "ab"[person % 2]))
        for person in range(people)
        for task in range(tasks)
        for product in "ab"
    ]
    return pl.DataFrame(rows, ["customer", "task", "visit", "product", "chosen"], orient="row")


def visits_each(log):
    offers = records_of(log).offers
    return None if offers.customer is None else np.bincount(offers.customer, offers.visits).tolist()


@pytest.mark.parametrize(
    "heading", ["customer", "Subject", "Respondent ID", "hh_id", "sys_RespNum"]
)
@pytest.mark.parametrize("without", ["task", "visit"])
def test_the_customer_is_found_even_as_a_part_of_the_visits_key(tmp_path, heading, without):
    survey().drop(without).rename({"customer": heading}).write_csv(tmp_path / "log.csv")
    log = read_choices(tmp_path / "log.csv")
    assert visits_each(log) == visits_each(pickle.loads(pickle.dumps(log))) == [3] * 9
    assert log.to_frame().rows() == [(0, "a", 15, 27), (0, "b", 12, 27)]


@pytest.mark.parametrize("without", ["task", "visit"])
def test_the_customer_can_be_named_or_refused(without):
    frame = survey().drop(without)
    named = ChoiceLog.from_frame(frame.rename({"customer": "who"}), columns={"customer": "who"})
    assert visits_each(named) == [3] * 9
    assert visits_each(ChoiceLog.from_frame(frame, columns={"customer": ""})) is None


def test_wide_visits_have_customers():
    wide = survey().filter(chosen=1).select(subject="customer", choice="product")
    wide = wide.with_columns(price_a=1.0, price_b=2.0)
    assert visits_each(ChoiceLog.from_frame(wide)) == [3] * 9


@pytest.mark.parametrize("blank", [None, "", "n/a"])
def test_a_visit_that_names_nobody_stands_alone(blank):
    is_blank = (pl.col("visit") < 3) | (pl.col("product") == "b")
    frame = survey().with_columns(
        customer=pl.when(is_blank).then(pl.lit(blank)).otherwise("customer")
    )
    assert sorted(visits_each(ChoiceLog.from_frame(frame))) == [1] * 3 + [3] * 8


def test_customers_who_are_few_or_came_once_are_not_kept():
    assert visits_each(ChoiceLog.from_frame(survey(20, 1))) is None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert visits_each(ChoiceLog.from_frame(survey(3, 5))) is None
    assert any("under 8 customers" in str(each.message) for each in caught)


def test_a_visit_with_two_customers_is_refused_or_warned_of():
    frame = survey()
    frame[5, "customer"] = "p7"
    with pytest.raises(InputError, match="visit 2 names more than one customer"):
        ChoiceLog.from_frame(frame, columns={"customer": "customer"})
    with pytest.warns(UserWarning, match="'customer' is not used as customer"):
        assert visits_each(ChoiceLog.from_frame(frame)) is None


def test_a_bare_id_in_the_visits_key_is_the_customer_and_a_households_member_is_not():
    frame = survey().drop("visit")
    assert visits_each(ChoiceLog.from_frame(frame.rename({"customer": "id"}))) == [3] * 9
    members = survey().rename({"customer": "household"}).with_columns(person=pl.col("task") % 2)
    assert visits_each(ChoiceLog.from_frame(members)) == [3] * 9


def test_visits_that_each_customer_counts_anew_get_the_flag_that_reads_them():
    frame = survey().drop("visit").rename({"task": "visit"})
    with pytest.raises(InputError, match=r"--column visit=visit\+customer"):
        ChoiceLog.from_frame(frame)
    assert visits_each(ChoiceLog.from_frame(frame, columns={"visit": "visit+customer"})) == [3] * 9


def test_a_placeholder_for_many_customers_is_warned_of():
    guest = pl.when(pl.col("visit") >= 30).then(pl.lit("guest")).otherwise("customer")
    with pytest.warns(UserWarning, match="row 60, column 'customer': one customer made 60 visits"):
        ChoiceLog.from_frame(survey(30).with_columns(customer=guest))
