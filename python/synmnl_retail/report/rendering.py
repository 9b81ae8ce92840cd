"""Filling an HTML template, with its pictures and downloads embedded as data URLs."""

import base64
import io
from collections.abc import Callable
from importlib.resources import files
from typing import Any

from synmnl._internal import atomic_path, import_extra
from synmnl_retail.common import FilePath, figure
from synmnl_retail.explain import how_often, money, percent
from synmnl_retail.io.formats import csv_bytes
from synmnl_retail.io.table import Columns


def chart(draw: Callable[..., object], size: tuple[float, float] = (6.0, 3.4)) -> str:
    """Call `draw(ax=...)` on a new figure, and return the picture as an SVG data URL."""
    new_figure = import_extra("matplotlib.figure", "plot").Figure
    stream = io.BytesIO()
    sheet = new_figure(figsize=size, layout="constrained")
    draw(ax=sheet.subplots())
    sheet.savefig(stream, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(stream.getvalue()).decode()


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


def csv_address(columns: Columns) -> str:
    """Return a data URL that downloads the columns as CSV."""
    return "data:text/csv;base64," + base64.b64encode(csv_bytes(columns)).decode()
