"""Dates as Babel writes them for each locale, and weeks with a short year."""

import datetime
import warnings

import pytest
from babel.dates import format_date, format_datetime

from synmnl import ChoiceLog
from synmnl_retail.io.logs import records_of
from synmnl_retail.io.logs.reading import dates
from synmnl_retail.io.table import Table

LOCALES = """en en_GB de de_AT de_CH fr fr_CA es it pt nl sv da nb fi pl cs sk sl hr hu ro tr ru uk
    bg el id ca et lv lt is sr sr_Latn bs mk gl ja zh ko"""


def read(labels, heading="date"):
    """The facts of a log with these periods, and its warnings."""
    frame = {heading: labels, "product": ["a"] * len(labels), "units": [5] * len(labels)}
    with warnings.catch_warnings(record=True, action="always") as caught:
        facts = records_of(ChoiceLog.from_frame(frame)).facts
    return facts, " ".join(str(each.message) for each in caught if each.category is UserWarning)


@pytest.mark.parametrize("locale", LOCALES.split())
def test_a_round_trip_through_the_standard_formats(locale):
    times = [
        datetime.datetime(2024, 12, 20, 14, 5, 9) + datetime.timedelta(17 * k) for k in range(24)
    ]
    days = [(each - datetime.datetime(1970, 1, 1)).days for each in times]
    for form, write in ("short", format_date), ("medium", format_datetime), ("full", format_date):
        labels = [write(each, form, locale=locale) for each in times]
        assert dates.days(Table.from_frame({"date": labels}, "log"), "date").tolist() == days


@pytest.mark.parametrize("form", ["medium", "long"])
@pytest.mark.parametrize("locale", ["hr", "pl", "cs"])
def test_a_month_that_two_languages_share_is_told_by_the_dot_after_the_day(locale, form):
    for month in 6, 7, 8, 10, 11:
        days = [datetime.date(2025, month, each) for each in (13, 20, 27)]
        facts = read([format_date(each, form, locale) for each in days])[0]
        assert facts.times == tuple(map(str, days))


def test_a_month_without_a_sure_language_is_doubted():
    assert "2025-10-13 in another language" in read(["13-lis-2025", "20-lis-2025"])[1]


@pytest.mark.parametrize(
    "labels",
    [
        ["KW 51/24", "KW 52/24", "KW 1/25", "KW 7/25", "KW 10/25"],
        ["KW 07/24", "KW 08/24", "KW 09/24", "KW 07/25", "KW 08/25"],
        ["W24-25", "W25-25", "W26-25", "W01-26"],
        ["24-W51", "24-W52", "25-W01", "25-W02"],
        ["Q3/24", "Q4/24", "Q1/25", "Q2/25"],
        ["11/24", "12/24", "01/25", "02/25"],
        ["202551", "202552", "20261", "20269", "202610"],
        ["FY24 P12", "FY24 P13", "FY25 P1", "FY25 P2"],
        ["P1 W3", "P1 W4", "P2 W1", "P2 W2"],
        ["P01 W01", "P01 W02", "P02 W01", "P03 W01", "P04 W02"],
    ],
)
def test_periods_with_a_short_year_are_put_in_order(labels):
    facts, said = read(labels[1::2] + labels[::2], "period")
    assert (list(facts.times), said) == (labels, "")
