"""Why each product is offered or left out."""

from synmnl_retail.explain.buyers import buyers, buying, doubt_buyers, implausible
from synmnl_retail.explain.changes import Changes, change_columns, changes_of, worth_texts
from synmnl_retail.explain.comparison import Baseline, baseline
from synmnl_retail.explain.explanation import (
    Explanation,
    explain,
    explained,
    explained_model,
    explanation_columns,
    main_partners,
    partner_columns,
)
from synmnl_retail.explain.split import Split, split_of
from synmnl_retail.explain.support import (
    CAUTION,
    ESTIMATED,
    HARDLY_SEEN,
    NEVER_DROPPED,
    SELDOM_DROPPED,
    cautions,
    unsupported,
)
from synmnl_retail.explain.words import (
    aligned,
    decision,
    how_often,
    labels,
    largest,
    money,
    name_heading,
    names,
    percent,
    price_texts,
    to_digits,
    with_share,
)

__all__ = [
    "CAUTION", "ESTIMATED", "HARDLY_SEEN", "NEVER_DROPPED", "SELDOM_DROPPED", "Baseline", "Changes",
    "Explanation", "Split", "aligned", "baseline", "buyers", "buying", "cautions", "change_columns",
    "changes_of", "decision", "doubt_buyers", "explain", "explained", "explained_model",
    "explanation_columns", "how_often", "implausible", "labels", "largest", "main_partners",
    "money", "name_heading", "names", "partner_columns", "percent", "price_texts", "split_of",
    "to_digits", "unsupported", "with_share", "worth_texts",
]  # fmt: skip
