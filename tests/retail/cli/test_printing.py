"""Users' text stays text, and JSON stays valid."""

import json
import math
from types import SimpleNamespace

import pytest

from synmnl_retail import common
from synmnl_retail.cli.output import print_json, print_table
from synmnl_retail.explain import Column, Listing


def test_markup_and_control_characters_are_shown_not_obeyed(capsys):
    column = Column("[i]Name", ["[/bold] :smile:", "a\x1b[2Jb\nc"], is_text=True)
    print_table(Listing([column]), spaced=False)
    lines = [line.strip() for line in capsys.readouterr().out.splitlines()]
    assert [lines[0], *lines[2:]] == ["[i]Name", "[/bold] :smile:", r"a\x1b[2Jb\nc"]


def test_numbers_that_json_lacks_become_null(capsys):
    print_json({"a": math.inf, "b": [{"c": math.nan}, 1.5], "d": "NaN"})
    assert json.loads(capsys.readouterr().out) == {"a": None, "b": [{"c": None}, 1.5], "d": "NaN"}


@pytest.mark.parametrize(
    ("word", "windows", "posix"),
    [
        ("units=Qty", "units=Qty", "units=Qty"),
        (r"shop\sales.csv", r"shop\sales.csv", r"'shop\sales.csv'"),
        ("R&D cost", '"R&D cost"', "'R&D cost'"),
        ("", '""', "''"),
        ('12" pizza', '"12"" pizza"', "'12\" pizza'"),
        ("my shop\\", '"my shop\\\\"', "'my shop\\'"),
        ("a %PATH%", '"a "^%PATH^%', "'a %PATH%'"),
    ],
)
def test_a_suggested_word_is_quoted_for_the_shell_of_the_system(monkeypatch, word, windows, posix):
    for name, expected in ("nt", windows), ("posix", posix):
        monkeypatch.setattr(common, "os", SimpleNamespace(name=name))
        assert common.shell_quote(word) == expected
