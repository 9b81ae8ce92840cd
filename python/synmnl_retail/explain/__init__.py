"""Why each product is offered or left out, and a result's figures and tables for readers."""

from synmnl_retail.explain.changes import Changes, change_columns, changes_of
from synmnl_retail.explain.comparison import baseline, split_of
from synmnl_retail.explain.doubts import (
    CAUTION,
    ESTIMATED,
    HARDLY_SEEN,
    NEVER_DROPPED,
    SELDOM_DROPPED,
    buyers,
    buying,
    cautions,
    doubt_buyers,
    unsupported,
)
from synmnl_retail.explain.explanation import (
    Explanation,
    explain,
    explained,
    explained_model,
    explanation_columns,
    main_partners,
)
from synmnl_retail.explain.listing import Column, Listing, product_columns, rows_of
from synmnl_retail.explain.pricing import Sales, rule_costs, sales_today, trade_off
from synmnl_retail.explain.summary import PlanSummary, Summary, fields_of
from synmnl_retail.explain.words import (
    aligned,
    counted,
    decision,
    how_often,
    labels,
    largest,
    money,
    name_heading,
    names,
    percent,
    to_digits,
    with_share,
)

__all__ = [
    "CAUTION", "ESTIMATED", "HARDLY_SEEN", "NEVER_DROPPED", "SELDOM_DROPPED", "Changes", "Column",
    "Explanation", "Listing", "PlanSummary", "Sales", "Summary", "aligned", "baseline", "buyers",
    "buying", "cautions", "change_columns", "changes_of", "counted", "decision", "doubt_buyers",
    "explain", "explained", "explained_model", "explanation_columns", "fields_of", "how_often",
    "labels", "largest", "main_partners", "money", "name_heading", "names", "percent",
    "product_columns", "rows_of", "rule_costs", "sales_today", "split_of", "to_digits", "trade_off",
    "unsupported", "with_share",
]  # fmt: skip
