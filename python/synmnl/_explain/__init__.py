"""Why each product is offered or left out."""

from synmnl._explain.buyers import buyers, buying, doubt_buyers, implausible
from synmnl._explain.changes import Changes, change_columns, changes_of, worth_texts
from synmnl._explain.comparison import Baseline, baseline
from synmnl._explain.explanation import (
    Explanation,
    explain,
    explained,
    explained_model,
    explanation_columns,
    partner_columns,
)
from synmnl._explain.split import Split, split_of
from synmnl._explain.support import (
    CAUTION,
    ESTIMATED,
    HARDLY_SEEN,
    NEVER_DROPPED,
    SELDOM_DROPPED,
    cautions,
    unsupported,
)
from synmnl._explain.words import (
    aligned,
    decision,
    how_often,
    labels,
    money,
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
    "explanation_columns", "how_often", "implausible", "labels", "money", "names",
    "partner_columns", "percent", "price_texts", "split_of", "to_digits", "unsupported",
    "with_share", "worth_texts",
]  # fmt: skip
