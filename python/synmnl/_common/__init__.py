"""Small parts that every layer shares."""

from synmnl._common.arguments import (
    T,
    at_least_zero,
    boolean_mask,
    floats,
    frozen,
    numbers,
    positions,
    positive,
    real,
    share,
    whole,
)
from synmnl._common.atomic import atomic_path
from synmnl._common.budget import Budget, budget_of, new_context
from synmnl._common.errors import (
    InfeasibleError,
    InputError,
    Notice,
    SynmnlError,
    TooWideError,
    import_extra,
    warn,
)
from synmnl._common.forks import require_polars
from synmnl._common.highs import load_highs, run_highs, solved_by_highs
from synmnl._common.ids import Ids, listed
from synmnl._common.labels import Aligner, Labels, by_product, is_labelled, is_series
from synmnl._common.machine import cores
from synmnl._common.pickling import Versioned, opened, stamped
from synmnl._common.rows import ACCEPTED, TOLERANCE, Rows
from synmnl._common.types import (
    FREE,
    IN,
    OUT,
    Audit,
    Audits,
    Entries,
    FilePath,
    Fixed,
    Floats,
    Guess,
    Indices,
    Ints,
    Mask,
)
from synmnl._common.words import cell_text, figure, some

__all__ = [
    "ACCEPTED", "FREE", "IN", "OUT", "TOLERANCE", "Aligner", "Audit", "Audits", "Budget", "Entries",
    "FilePath", "Fixed", "Floats", "Guess", "Ids", "Indices", "InfeasibleError", "InputError",
    "Ints", "Labels", "Mask", "Notice", "Rows", "SynmnlError", "T", "TooWideError", "Versioned",
    "at_least_zero", "atomic_path", "boolean_mask", "budget_of", "by_product", "cell_text", "cores",
    "figure", "floats", "frozen", "import_extra", "is_labelled", "is_series", "listed",
    "load_highs", "new_context", "numbers", "opened", "positions", "positive", "real",
    "require_polars", "run_highs", "share", "solved_by_highs", "some", "stamped", "warn", "whole",
]  # fmt: skip
