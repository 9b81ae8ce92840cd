"""Fills the page's template and writes it."""

from importlib.resources import files
from typing import Any

import numpy as np

from synmnl._atomic import atomic_path
from synmnl._errors import import_extra
from synmnl._explain.baseline import Baseline
from synmnl._explain.baseline import baseline as baseline_of
from synmnl._explain.buyers import implausible
from synmnl._explain.effects import check_pair
from synmnl._explain.explanation import explained
from synmnl._explain.words import figure, percent, some
from synmnl._model import Model, compiled
from synmnl._report.pictures import pictures
from synmnl._report.rows import listed_products, rows_of
from synmnl._solve import Solution, origin
from synmnl._types import FilePath


def write_report(
    model: Model,
    solution: Solution,
    file: FilePath,
    *,
    baseline: Baseline | None = None,
    time_limit: float = 5.0,
) -> None:
    """Write the page, whole or not at all.

    `time_limit` is the seconds for the solves behind each of the two curves, and for finding the
    `baseline` if none is given.
    """
    model = check_pair(model, solution)
    jinja = import_extra("jinja2", "plot")
    environment = jinja.Environment(
        loader=jinja.FunctionLoader(lambda name: (files(__package__) / name).read_text("utf-8")),
        autoescape=True,
        undefined=jinja.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(figure=figure, percent=percent, whole="{:,}".format)
    baseline = baseline or baseline_of(solution, time_limit=time_limit)
    explanation = explained(solution, baseline)
    page = environment.get_template("page.html").render(
        model=model,
        solution=solution,
        explanation=explanation,
        doubt=implausible(model, solution.offered),
        rules=_rules(origin(solution).rules),
        rows=rows_of(explanation, listed_products(explanation)),
        pictures=pictures(solution, time_limit),
        count=np.count_nonzero,
        synergies=compiled(model).layout.count(),
        added=None if baseline is None else solution.offered & ~baseline.offered,
        dropped=None if baseline is None else baseline.offered & ~solution.offered,
    )
    with atomic_path(file) as path:
        path.write_text(page, "utf-8", errors="replace")


def _rules(options: dict[str, Any]) -> list[str]:
    rules = [
        f"{words} {options[name]:,} products"
        for name, words in (("min_products", "at least"), ("max_products", "at most"))
        if options.get(name) is not None
    ]
    for name, words in (
        ("include", "must offer "),
        ("exclude", "must leave out "),
        ("constraints", ""),
    ):
        if given := options.get(name):
            rules.append(words + some(given))
    return rules
