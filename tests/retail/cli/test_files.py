"""Outputs are checked before any work, and never replace an input."""

import os
from pathlib import Path

import pytest

from synmnl import Model
from synmnl._common import atomic
from synmnl.datasets import simulate


@pytest.mark.parametrize(
    ("output", "problem"),
    [
        ("nowhere/out.csv", "no folder nowhere"),
        (".", "is a folder"),
        ("out.pdf", "end its name in"),
        ("-", "name of a file"),
    ],
)
def test_a_bad_output_is_refused_before_the_input_is_read(cli, output, problem):
    assert problem in cli.refusal("solve", "absent.csv", "--output", output)


@pytest.mark.parametrize("flag", ["--output", "--report"])
@pytest.mark.parametrize("name", ["products.csv", "./synergies.csv", "link.csv", "rules.txt"])
def test_an_input_is_not_overwritten_under_any_name(cli, shop, flag, name):
    os.link("products.csv", "link.csv")
    Path("rules.txt").write_text("version = 1")
    before = Path(name).read_bytes()
    assert "an input as well" in cli.refusal(*shop, flag, name, "--rules", "rules.txt")
    assert Path(name).read_bytes() == before


def test_two_outputs_need_two_files(cli, shop):
    assert "another output" in cli.refusal(*shop, "--output", "out", "--report", "./out")


def test_an_earlier_output_is_replaced(cli, shop):
    Path("out.csv").write_text("old")
    cli(*shop, "-o", "out.csv")
    assert Path("out.csv").read_text().startswith("product,")


def contents():
    return {file: file.read_bytes() for file in Path().rglob("*") if file.is_file()}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("step", ["touch", "replace"])
@pytest.mark.parametrize(
    ("line", "first", "last"),
    [
        ("demo --save . --report page.html", "other.csv", "page.html"),
        ("solve stock.csv -o out.csv --report page.html", "out.csv", "page.html"),
        ("plan stock.csv --customers 9 -o out.csv --assortments a.tsv", "out.csv", "a.tsv"),
        ("fit log.csv --no-synergy --folds 2 -o .", "products.csv", "synergies.csv"),
    ],
)
def test_a_command_replaces_all_its_files_or_none(cli, monkeypatch, line, first, last, step):
    """The last file cannot be made, as on a full disk, or moved, as when Excel has it open."""
    Path("stock.csv").write_text("product,profit,weight,stock\na,2,1,1\nb,1,1,9\n")
    simulate(Model([1, 2], [0.2, 0.3]), 2000).to_frame().write_csv("log.csv")
    for name in first, last:
        Path(name).write_text("old")
    before, beside, replace = contents(), atomic._beside, os.replace

    def nowhere(target):
        return Path("absent", last) if target.name == last else beside(target)

    def locked(source, destination):
        if last in (Path(source).name, Path(destination).name):
            raise PermissionError(13, "Permission denied")
        replace(source, destination)

    with monkeypatch.context() as patch:
        if step == "touch":
            patch.setattr(atomic, "_beside", nowhere)
        else:
            patch.setattr(os, "replace", locked)
        assert f"cannot write {last}" in cli(*line.split(), code=2).stderr
    assert contents() == before


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
def test_an_output_is_made_beside_its_target_with_ordinary_permissions(tmp_path):
    (plain := tmp_path / "plain").touch()
    (private := tmp_path / "private").touch(0o600)
    with atomic.atomic_path(tmp_path / "new") as one, atomic.atomic_path(private) as other:
        assert one.parent == other.parent == tmp_path.resolve()
        assert other.stat().st_mode & 0o777 == 0o600
        other.write_text("new")
    assert (tmp_path / "new").stat().st_mode == plain.stat().st_mode
    assert (private.stat().st_mode & 0o777, private.read_text()) == (0o600, "new")
    assert len(list(tmp_path.iterdir())) == 3


@pytest.mark.skipif(os.name != "nt", reason="only Windows locks such files")
@pytest.mark.parametrize("lock", ["open", "read-only"])
def test_a_locked_output_is_named_and_nothing_changes(cli, shop, lock):
    for name in "out.csv", "page.html":
        Path(name).write_text("old")
    before = contents()
    with open("page.html", "rb") as reader:
        if lock == "read-only":
            reader.close()
            os.chmod("page.html", 0o444)
        assert "page.html" in cli(*shop, "-o", "out.csv", "--report", "page.html", code=2).stderr
    assert contents() == before
