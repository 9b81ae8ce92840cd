"""The command group: help, version, and how failures and warnings look."""

import os
import subprocess
import sys
from pathlib import Path

import pytest


def test_help_lists_every_command_and_loads_nothing_heavy():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "synmnl", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    commands = [line.split()[0] for line in run.stdout.split("Commands:\n")[1].splitlines()]
    assert " ".join(commands) == "demo check review reprice solve price explain plan fit"
    loaded = {line.split("|")[-1].strip().split(".")[0] for line in run.stderr.splitlines()}
    assert "click" in loaded
    assert not loaded & {"polars", "rich", "highspy", "scipy", "matplotlib", "distributed"}


def test_version_is_that_of_the_installed_package(cli, tmp_path, monkeypatch):
    Path("synmnl-9.8.dist-info").mkdir()
    Path("synmnl-9.8.dist-info/METADATA").write_text("Name: synmnl\nVersion: 9.8\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert cli("--version").stdout == "synmnl 9.8\n"


def test_an_unknown_command_is_refused(cli):
    assert "No such command" in cli.refusal("options")


def test_a_warning_is_one_plain_line_on_stderr(cli):
    Path("p.csv").write_bytes("product,profit,weight\ncafé crème,1,1\n".encode("cp1252"))
    result = cli("solve", "p.csv")
    assert result.stderr.startswith("Warning: p.csv")
    assert result.stderr.count("\n") == 1


def test_a_missing_extra_gives_the_install_command_before_solving(cli, shop, monkeypatch):
    monkeypatch.setitem(sys.modules, "jinja2", None)
    assert "synmnl[plot]" in cli.refusal(*shop, "--report", "out.html")


@pytest.mark.parametrize(
    "command",
    [
        "solve s/products.csv s/synergies.csv --json",
        "review s/sales.csv --products s/products.csv",
    ],
)
def test_the_report_is_written_though_the_reader_has_left(cli, command):
    cli("demo", "--save", "s")
    reading, writing = os.pipe()
    os.close(reading)
    arguments = [sys.executable, "-m", "synmnl", *command.split(), "--report", "page.html"]
    done = subprocess.run(arguments, stdout=writing, stderr=subprocess.PIPE, text=True, timeout=300)
    os.close(writing)
    assert "espresso-machine" in Path("page.html").read_text(encoding="utf-8")
    assert "Traceback" not in done.stderr
