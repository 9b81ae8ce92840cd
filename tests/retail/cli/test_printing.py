"""Users' text stays text, and JSON stays valid."""

import json
import math
import subprocess
import sys
from types import SimpleNamespace

import pytest

from synmnl_retail import common
from synmnl_retail.cli.output import print_json, print_table
from synmnl_retail.explain import Column, Listing
from synmnl_retail.io.formats.writing import write_table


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
        ("a %PATH%", '"a "%"PATH"%', "'a %PATH%'"),
    ],
)
def test_a_suggested_word_is_quoted_for_the_shell_of_the_system(monkeypatch, word, windows, posix):
    for name, expected in ("nt", windows), ("posix", posix):
        monkeypatch.setattr(common, "os", SimpleNamespace(name=name))
        assert common.shell_quote(word) == expected


def test_suggested_words_reach_the_command_through_the_systems_shell(cli):
    """The ids also come back whole through a pipe, whatever the local code page."""
    ids = ["R&D cost", '12" pizza', '1" & <2"', "shop\\", "my shop\\", "a %PATH% b", "5%", "9%%"]
    ids += ["$PATH", "p*", "~", "a^b|c", "(it's)", "Żubr 茶"]
    write_table({"product": ids, "profit": range(1, 15), "weight": [0.1] * 14}, "p.csv")
    words = [sys.executable, "-m", "synmnl", "solve", "p.csv", "--json"]
    words += [word for each in ids for word in ("--include", each)]

    def printed(words):
        line = " ".join(map(common.shell_quote, words))
        done = subprocess.run(line, shell=True, capture_output=True, encoding="utf-8")
        assert done.returncode == 0, done.stderr
        return done.stdout

    assert json.loads(printed(words))["products"] == ids
    assert "Żubr 茶" in printed(words[:5])
