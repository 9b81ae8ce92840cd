"""The HTML pages about a review of a sales log, for its ranges or its prices."""

from functools import partial
from typing import Any

import numpy as np

from synmnl import Model
from synmnl._internal import Origin, cell_text, compiled, range_summaries
from synmnl_retail.common import FilePath, Floats, Mask
from synmnl_retail.explain import aligned, money, names
from synmnl_retail.plot import change_curve, elasticity_ranges, range_map, transfer_bars
from synmnl_retail.report import totals
from synmnl_retail.report.page import MAX_ROWS
from synmnl_retail.report.rendering import chart, csv_address, render
from synmnl_retail.review import (
    PriceWording,
    Wording,
    distinct_labels,
    findings_of,
    price_columns,
    review_columns,
    store_columns,
)

_MOST_LISTED, _MOST_BARS, _MOST_ELASTICITIES = 50, 15, 30
_GROUPS = *totals.CATEGORIES, "brand", "kind"


def write_review_report(wording: Wording, notes: tuple[str, ...], file: FilePath) -> None:
    """Write the page. `notes` are the warnings from reading and fitting the log."""
    review, found = wording.review, findings_of(wording.review)
    model, lists = Origin(review.solution).model, wording.lists(_MOST_LISTED)
    amounts = _amounts(wording, model)
    is_shop = len(found.stores) == 1
    downloads = {"changes": review_columns(review)}
    if not is_shop:
        downloads["stores"] = store_columns(review, whole=False)
        downloads["planograms"] = store_columns(review, whole=True)
    sources, targets = (
        distinct_labels(model, each[:_MOST_LISTED]) for each in review.fit.synergies[:2]
    )
    render(
        "review.html",
        file,
        review=review,
        wording=wording,
        found=found,
        model=model,
        figures=wording.figures(),
        when=wording.span[1],
        lists=lists,
        sums={name: (each[0].sum(), each[1].sum()) for name, each in amounts.items()},
        groups=_groups(model, amounts[wording.measure], found.today, found.new),
        uses=totals.uses(review.solution)[: totals.MOST_ROWS]
        if is_shop or review.plan is None
        else [],
        ranges=review.plan and range_summaries(review.plan),
        products=_products(wording, model, amounts),
        pictures=_pictures(wording, model),
        downloads={name: csv_address(columns) for name, columns in downloads.items()},
        pairs=list(zip(sources, targets, strict=True)),
        notes=notes,
    )


def write_price_report(wording: PriceWording, notes: tuple[str, ...], file: FilePath) -> None:
    """Write the page of a review of prices."""
    review, table = wording.review, wording.table
    at = wording.order()[:MAX_ROWS]
    columns = wording.columns(at)
    rows = [
        {
            "id": table["product"][row],
            "name": table["name"][row] if "name" in table else "",
            "stage": f"zone {table['zone'][row]}" if wording.has_zones else "",
            "why": table["reason"][row],
            "kinds": ("kept", "up", "down")[
                int(np.sign(table["price"][row] - table["old_price"][row]))
            ],
            "cells": [(values[k], texts[k]) for values, texts in columns.values()],
        }
        for k, row in enumerate(at.tolist())
    ]
    shown = wording.elasticities(_MOST_ELASTICITIES)
    sums = {name: wording.totals(name) for name in ("units", "revenue", "profit")}
    render(
        "reprice.html",
        file,
        review=review,
        wording=wording,
        figures=wording.figures(),
        when=wording.span[1],
        sums=sums,
        zones=wording.zones(),
        products={"headings": list(columns), "rows": rows},
        total=len(table["price"]),
        picture=shown
        and chart(partial(elasticity_ranges, *shown), (7.0, 1.1 + 0.24 * len(shown[0]))),
        download=csv_address(price_columns(review)),
        notes=notes,
    )


def _amounts(wording: Wording, model: Model) -> dict[str, Floats]:
    """Return each product's units, revenue and profit, in one row for today and one for new."""
    units = np.array(findings_of(wording.review).units) * wording.span[0]
    amounts = {"units": units}
    if "price" in model.attributes:
        price = model.attributes["price"]
        if price.dtype.kind in "iuf" and np.isfinite(price).all():
            amounts["revenue"] = units * price
    return amounts | {wording.measure: units * model.profit}


def _groups(model: Model, earned: Floats, today: Mask, new: Mask) -> tuple[str, list[Any]] | None:
    """Return the category column's heading and each category's size and profit, today and new."""
    attributes = compiled(model).attributes
    if (heading := next(filter(attributes.has, _GROUPS), None)) is None:
        return None
    cells = [cell_text(each) for each in attributes.find(heading, "the report").tolist()]
    groups, group = np.unique(cells, return_inverse=True)
    sums = np.array([np.bincount(group, x) for x in (today.any(axis=0), new.any(axis=0), *earned)])
    order = np.argsort(-sums[3], kind="stable")[: totals.MOST_ROWS]
    return heading, [(str(groups[at]) or "(none)", *sums[:, at]) for at in order]


def _products(wording: Wording, model: Model, amounts: dict[str, Floats]) -> dict[str, object]:
    """Return the table of products: the changed ones first, and then by what they earn."""
    found = findings_of(wording.review)
    stores, is_changed = found.new.sum(axis=0), np.any(found.today != found.new, axis=0)
    at = np.lexsort((-amounts[wording.measure].max(axis=0), ~is_changed))[:MAX_ROWS]
    before, units = found.today.sum(axis=0), amounts["units"]
    rate = np.where(before > 0, units[0] / before.clip(1), units[1] / stores.clip(1))
    columns = {"Stores today": before, "Stores new": stores, "Rate of sale": rate}
    for name, (today, new) in amounts.items():
        columns |= {f"{name.capitalize()} today": today, f"{name.capitalize()} new": new}
    texts = [
        aligned(each[at]) if name == "Rate of sale" else list(map(money, each[at]))
        for name, each in columns.items()
    ]
    rows = [
        {
            "id": model.products[product],
            "name": name,
            "stage": found.stages[product] if found.stages else "",
            "kinds": ("changed " if is_changed[product] else "")
            + ("offered" if stores[product] else "out"),
            "cells": [
                (each[product], text[k]) for each, text in zip(columns.values(), texts, strict=True)
            ],
        }
        for k, (product, name) in enumerate(zip(at.tolist(), names(model, at), strict=True))
    ]
    return {"headings": list(columns), "rows": rows}


def _pictures(wording: Wording, model: Model) -> dict[str, str]:
    found, solution, pictures = findings_of(wording.review), wording.review.solution, {}
    lists = wording.lists(_MOST_BARS)
    share = max(_MOST_BARS // max(len(lists), 1), 1)
    if rows := [row for kind in reversed(lists) for row in lists[kind][2][:share]]:
        main = [row["others"][0][1] if row["others"] else 0.0 for row in rows]
        shown = [row["label"] for row in rows]
        bars = partial(transfer_bars, shown, main, [row["kept"] for row in rows])
        pictures["transfers"] = chart(bars, (6.0, 0.9 + 0.24 * len(rows)))
    listed = np.flatnonzero(np.any(found.today | found.new, axis=0))
    if len(found.stores) > 1 and len(listed):
        table = partial(
            range_map, distinct_labels(model, listed), found.today[:, listed], found.new[:, listed]
        )
        pictures["stores"] = chart(table, (6.0, 1.0 + 0.16 * min(len(listed), 40)))
    elif rows and solution.method not in ("proposal", "ranges"):
        customers = found.customers * wording.span[0]
        pictures["curve"] = chart(
            partial(change_curve, solution, customers=customers, time_limit=5.0)
        )
    return pictures
