"""The report, as text and in a browser."""

import base64
import json
import re
import shutil
import subprocess
import sys
import warnings
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import polars as pl
import pytest

from synmnl import GroupLimit, Limit, Model, SynmnlError, explain, solve
from synmnl.datasets import demo, synthetic
from synmnl_retail.cli.process import report_settings
from synmnl_retail.explain import Summary
from synmnl_retail.report import write_report

MARKUP, CLOSING = '<b>&"', "</script><script>document.body.remove()</script>"
FORMULA = "=cmd|A0"
IDS = [MARKUP, CLOSING, r"$\frac$ 茶", FORMULA, *(f"item {i}" for i in range(66))]
PROFIT = [-1, 100, 9.5, *range(2, 69)]


def page_of(solution, folder, customers=None, **options):
    with report_settings():
        write_report(Summary(solution, customers), folder / "report.html", **options)
    return (folder / "report.html").read_text("utf-8")


def text_of(page, name):
    return " ".join(re.search(f'id="{name}"[^>]*>([^<]*)', page)[1].split())


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    """What drive_report.js sees in headless Chromium."""
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None:
        pytest.skip("the browser test needs chromium on the PATH")
    folder = tmp_path_factory.mktemp("browser")
    model = Model(PROFIT, [0.01] * len(IDS), ([0], [1], [0.1]), products=IDS)
    solution = solve(model, include=[CLOSING], current=IDS[1:])
    page = page_of(solution, folder, time_limit=0.3)
    driver = Path(__file__).with_name("drive_report.js").read_text("utf-8").replace("</", r"<\/")
    file = folder / "driven.html"
    file.write_text(page.replace("</body>", f"<script>{driver}</script></body>"), "utf-8")
    # Chromium's sandbox does not start as root, or in most containers.
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"]
    run = subprocess.run(
        [browser, *flags, f"--user-data-dir={folder / 'profile'}", "--dump-dom", file.as_uri()],
        capture_output=True,
        timeout=120,
        check=True,
    )
    found = re.search(rb"<body>SEEN:(.*):SEEN", run.stdout)
    assert found, run.stderr
    return json.loads(unquote(found[1]))


def test_in_a_browser_names_stay_text(seen):
    assert sorted(seen["more"]) == sorted(IDS)
    assert seen["lifters"] == [MARKUP]
    assert MARKUP in seen["partners"]
    assert (seen["bold"], seen["scripts"]) == (0, 2)


def test_in_a_browser_the_pictures_load_with_nothing_fetched(seen):
    assert (seen["images"], seen["fetched"]) == ([True] * 3, 0)


def test_in_a_browser_rows_come_a_page_at_a_time(seen):
    assert seen["first"] == seen["more"][:50]
    assert (seen["count"], seen["moreLeft"]) == ("Showing 50 of 70", False)


def test_in_a_browser_headings_sort_all_rows_both_ways(seen):
    ascending = [IDS[i] for i in np.argsort(PROFIT)]
    assert seen["lowest"] == ascending[:50]
    assert seen["highest"] == ascending[::-1][:50]
    assert seen["byName"] == [each for each in IDS[4:] if "1" in each]


def test_in_a_browser_search_and_filter_narrow_the_rows(seen):
    assert (seen["markup"], seen["closing"], seen["lift"]) == ([MARKUP], [CLOSING], [MARKUP])
    assert set(seen["words"]) == {each for each in IDS[4:] if "1" in each}
    assert seen["nothing"] == [[], "No product in this table matches"]


def test_in_a_browser_the_meeting_comes_first_and_newton_is_folded_away(seen):
    headings = ["Add 1", "Drop 20", "What fewer changes would gain", "Products"]
    assert [re.sub(r"\d\d", "20", each) for each in seen["headings"]] == headings
    assert seen["added"] == [MARKUP]
    assert set(seen["changed"]) == {*seen["added"], *seen["dropped"]}
    assert seen["folded"] == [False, True]


def test_in_a_browser_the_download_has_every_product_as_text(seen):
    table = pl.read_csv(base64.b64decode(seen["download"].partition(",")[2]))
    assert table["product"].to_list() == [each.replace(FORMULA, "'" + FORMULA) for each in IDS]
    assert table.filter(action="add")["product"].to_list() == [MARKUP]


def test_in_a_browser_printing_shows_all_rows_and_then_the_page_again(seen):
    assert (len(seen["printed"]), seen["afterPrint"]) == (70, seen["first"])


def cells_of(page, name):
    table = re.search(f'<table id="{name}".*?<tbody>(.*?)</tbody>', page, re.DOTALL)[1]
    rows = (re.findall("<t[dh].*?</t[dh]>", row, re.DOTALL) for row in table.split("</tr>")[:-1])
    return [[re.sub("<.*?>", "", cell).strip() for cell in row] for row in rows]


def test_the_totals_by_category_and_the_limits_are_those_of_the_two_ranges(tmp_path):
    model, today = demo(), ["espresso-machine", "pod-machine", "filter-machine", "moka-pot"]
    limits = [Limit("space", at_most=9), GroupLimit("category", at_most={"machines": 2})]
    solution = solve(model, current=today, max_changes=3, constraints=limits)
    assert (solution.added, solution.dropped) == (["milk-frother"], ["pod-machine", "moka-pot"])
    page = page_of(solution, tmp_path, customers=100, time_limit=0)
    machines, *_, whole = cells_of(page, "categories")
    # Today's machines have the weights 0.08, 0.4 and 0.11, and the new ones 0.24 and 0.16.
    earns = [f"{100 * 17.42 / 1.84:.0f}", f"{round(100 * 28.32 / 1.45, -1):,.0f}"]
    assert machines == ["machines", "3", "0", "1", "2", *earns]
    assert whole[:5] == ["All", "4", "1", "2", "3"]
    assert cells_of(page, "limits") == [
        ["Changes", "at most 3", "0", "3", "100%"],
        ["Space", "at most 9", "† 10", "8", "89%"],
        ["Category: machines", "at most 2", "† 3", "2", "100%"],
    ]


def test_the_page_has_the_headline_figures_and_needs_no_other_file(tmp_path):
    model = demo()
    page = page_of(solve(model), tmp_path)
    figures = [text_of(page, name) for name in ("profit", "status", "gain")]
    assert figures == ["27.93", "Proven", "+15.4%"]
    assert re.findall(r'(?:src|href)="(\w*)', page) == ["data"] * 4
    assert 'id="cut"' not in page


def test_what_is_not_proven_or_not_known_is_said(tmp_path):
    model = demo()
    page = page_of(
        solve(model, max_products=3, method="milp", time_limit=0), tmp_path, time_limit=0
    )
    assert text_of(page, "status") == "Not proven"
    assert text_of(page, "gain") == "Not known"
    assert "Rules: at most 3 products." in page


def test_a_long_table_is_cut_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr("synmnl_retail.report.page.MAX_ROWS", 100)
    model = synthetic("path", 2000)
    solution = solve(model)
    page = page_of(solution, tmp_path, time_limit=0)
    listed = re.findall(r'<tr class="([^"]*)"><th scope="row">(\d+)', page)
    kinds = [kind for kind, _ in listed]
    assert (len(listed), kinds.count("out")) == (100, 20)
    assert kinds.count("offered lift") >= 20
    costs = -explain(model, solution).change * solution.offered
    assert int(listed[0][1]) == costs.argmax()
    assert "cover 100 of the 2,000 products" in text_of(page, "cut")


@pytest.mark.parametrize("module", ["jinja2", "matplotlib.style"])
def test_a_missing_extra_says_what_to_install_and_writes_nothing(tmp_path, monkeypatch, module):
    monkeypatch.setitem(sys.modules, module, None)
    model = demo()
    with pytest.raises(SynmnlError, match=r"synmnl\[plot\]"):
        page_of(solve(model), tmp_path)
    assert not any(tmp_path.iterdir())


def test_writing_a_page_changes_no_setting_of_the_process_even_for_a_moment(tmp_path, monkeypatch):
    import matplotlib as mpl
    from matplotlib.figure import Figure

    def state():
        return mpl.rcParams["svg.fonttype"], mpl.rcParams["svg.hashsalt"], list(warnings.filters)

    before, during = state(), []
    monkeypatch.setattr(Figure, "savefig", lambda *_, **__: during.append(state()))
    write_report(Summary(solve(demo())), tmp_path / "report.html", time_limit=0)
    assert during == [before] * 3
