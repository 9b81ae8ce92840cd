"""Every example of the manual runs, and every link leads somewhere."""

import base64
import doctest
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w*)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)


def each_page(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def text_of(page):
    return page.read_text(encoding="utf-8")


def prose_of(page):
    return BLOCK.sub("", text_of(page))


def links_of(page):
    """Relative links, as (file, anchor)."""
    targets = re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", prose_of(page))
    return [((page.parent / file).resolve() if file else page, anchor) for file, anchor in targets]


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


def downloads_of(report):
    files = re.findall(r'download="[^"]*" href="[^,]*,([^"]*)', text_of(report))
    return [base64.b64decode(each).decode().replace("\r", "") for each in files]


def run_python(code, namespace, page, line):
    if not code.startswith(">>>"):
        exec(compile("\n" * line + code, page, "exec"), namespace)
        return
    test = doctest.DocTestParser().get_doctest(code, {}, page.name, str(page), line)
    test.globs = namespace
    report = []
    result = doctest.DocTestRunner(verbose=False).run(test, out=report.append, clear_globs=False)
    assert not result.failed, "".join(report)


def assert_shows(printed, shown):
    """They are equal but for spacing, and for the words that `...` stands for."""
    words = (r"(\S+ )+?" if word == "..." else re.escape(word) + " " for word in shown.split())
    spaced = "".join(word + " " for word in printed.split())
    assert re.fullmatch("".join(words), spaced), f"{printed}\nis not\n\n{shown}"


def run_console(code):
    # The environment need not be active, and another synmnl on the PATH must not stand in.
    scripts = str(Path(sys.executable).parent)
    assert shutil.which("synmnl", path=scripts), f"the synmnl command is not in {scripts}"
    environment = {**os.environ, "PATH": scripts + os.pathsep + os.environ.get("PATH", "")}
    commands = re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", code, re.MULTILINE)
    assert commands, f"a console block has no command:\n{code}"
    for command, shown in commands:
        done = subprocess.run(command, shell=True, env=environment, capture_output=True)
        assert done.returncode == 0, f"{command}\n{done.stderr.decode(errors='replace')}"
        if shown.strip():
            assert_shows(done.stdout.decode(), shown)


@each_page([page for page in PAGES if re.search("```(python|console)", text_of(page))])
def test_the_examples_run_in_order_in_an_empty_folder(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")  # or else Windows would open a window
    text, namespace = text_of(page), {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        language, title, code = block.groups()
        if title:
            Path(title).write_text(code, encoding="utf-8")
        elif language == "python":
            run_python(code, namespace, page, text.count("\n", 0, block.start(3)))
        elif language == "console":
            run_console(code)
        elif language == "csv":  # with no title, it is the start of a report's download
            assert any(each.startswith(code) for each in downloads_of(Path("review.html")))


@each_page(PAGES)
def test_no_block_escapes_by_an_odd_fence(page):
    assert "```" not in prose_of(page)


@each_page(PAGES)
def test_links_lead_to_files_and_headings(page):
    for file, anchor in links_of(page):
        assert file.exists()
        assert not anchor or anchor in anchors_of(file)


def test_the_readme_lists_every_page():
    readme, *others = PAGES
    assert {page.resolve() for page in others} <= {file for file, _ in links_of(readme)}
