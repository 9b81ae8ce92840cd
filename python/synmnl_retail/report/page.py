"""Fills the page's template and writes it."""

import base64
from importlib.resources import files
from typing import Any

import numpy as np

from synmnl import Model, Solution
from synmnl._internal import Effort, Origin, atomic_path, compiled, import_extra
from synmnl_retail.common import FilePath, figure
from synmnl_retail.explain import (
    Baseline,
    changes_of,
    explained,
    how_often,
    implausible,
    money,
    percent,
    unsupported,
)
from synmnl_retail.explain import baseline as baseline_of
from synmnl_retail.io.formats import csv_bytes
from synmnl_retail.report import rows, totals
from synmnl_retail.report.outlook import Outlook, over_today
from synmnl_retail.report.pictures import pictures
from synmnl_retail.rules import rule_words


def write_report(
    model: Model,
    solution: Solution,
    file: FilePath,
    outlook: Outlook | None = None,
    *,
    baseline: Baseline | None = None,
    time_limit: float = 5.0,
) -> None:
    """Write the page, whole or not at all.

    `time_limit` is the seconds for the solves behind each curve, and for finding the `baseline` if
    none is given.
    """
    model, outlook = Origin(solution).matching(model), outlook or Outlook()
    today = Origin(solution).today
    baseline = baseline or baseline_of(solution, Effort(time_limit))
    explanation, changes = explained(solution, baseline), changes_of(solution)
    listed = rows.listed_products(explanation, today)
    download = csv_bytes(rows.download(solution, explanation, changes, listed))
    render(
        "page.html",
        file,
        model=model,
        solution=solution,
        explanation=explanation,
        **outlook._asdict(),
        over=over_today(solution, outlook),
        caution=unsupported(model, solution.offered, today),
        doubt=implausible(model, solution.offered),
        rules=list(rule_words(Origin(solution).rules)),
        changes=None if changes is None else rows.change_rows(model, changes, outlook),
        prices=rows.price_rows(solution),
        categories=totals.by_category(solution),
        uses=totals.uses(solution),
        most_rows=totals.MOST_ROWS,
        rows=rows.rows_of(explanation, listed, today),
        download="data:text/csv;base64," + base64.b64encode(download).decode(),
        downloads_all=len(model) <= rows.MAX_DOWNLOAD,
        pictures=pictures(solution, outlook.customers, time_limit),
        count=np.count_nonzero,
        synergies=compiled(model).layout.count(),
        added=None if baseline is None else solution.offered & ~baseline.offered,
        dropped=None if baseline is None else baseline.offered & ~solution.offered,
    )


def render(template: str, file: FilePath, **values: Any) -> None:
    jinja = import_extra("jinja2", "plot")
    environment = jinja.Environment(
        loader=jinja.FunctionLoader(lambda name: (files(__package__) / name).read_text("utf-8")),
        autoescape=True,
        undefined=jinja.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        figure=figure,
        how_often=how_often,
        money=money,
        percent=percent,
        whole="{:,.0f}".format,
        sentence=lambda text: text[:1].upper() + text[1:],
    )
    page = environment.get_template(template).render(**values)
    with atomic_path(file) as path:
        path.write_text(page, "utf-8", errors="replace")
