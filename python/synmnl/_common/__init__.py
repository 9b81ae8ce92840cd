"""Small parts that every layer shares."""

from synmnl._common.arguments import (
    T,
    boolean_mask,
    first_true,
    flags,
    floats,
    frozen,
    numbers,
    positions,
    positive,
    real,
    whole,
)
from synmnl._common.atomic import atomic_path
from synmnl._common.budget import Budget, budget_of, new_context, stage
from synmnl._common.errors import (
    InfeasibleError,
    InputError,
    Notice,
    SynmnlError,
    TimeLimitError,
    TooWideError,
    VerificationError,
    reworded,
    warn,
)
from synmnl._common.frames import Tabular
from synmnl._common.highs import load_highs, run_highs, solved_by_highs
from synmnl._common.ids import Ids, cell_text, is_blank, listed, some
from synmnl._common.imports import import_extra, lazy_names
from synmnl._common.labels import Aligner, Labels, by_product, is_labelled, is_series
from synmnl._common.machine import cores, memory
from synmnl._common.pickling import Versioned
from synmnl._common.rows import ACCEPTED, ROW_TOLERANCE, Rows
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

__all__ = [
    "ACCEPTED", "FREE", "IN", "OUT", "ROW_TOLERANCE", "Aligner", "Audit", "Audits", "Budget",
    "Entries", "FilePath", "Fixed", "Floats", "Guess", "Ids", "Indices", "InfeasibleError",
    "InputError", "Ints", "Labels", "Mask", "Notice", "Rows", "SynmnlError", "T", "Tabular",
    "TimeLimitError", "TooWideError", "VerificationError", "Versioned", "atomic_path",
    "boolean_mask", "budget_of", "by_product", "cell_text", "cores", "first_true", "flags",
    "floats", "frozen", "import_extra", "is_blank", "is_labelled", "is_series", "lazy_names",
    "listed", "load_highs", "memory", "new_context", "numbers", "positions", "positive", "real",
    "reworded", "run_highs", "solved_by_highs", "some", "stage", "warn", "whole",
]  # fmt: skip
