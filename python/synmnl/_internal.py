"""Everything that the toolkit, `synmnl_retail`, may import from the solver beyond public names.

None of it is public: it changes with the toolkit, which ships in the same wheel.
"""

from synmnl._common import (
    Aligner,
    Ids,
    Notice,
    Tabular,
    Versioned,
    atomic_path,
    cell_text,
    floats,
    import_extra,
    new_context,
    positive,
    real,
    some,
    warn,
    whole,
)
from synmnl._model import Constraint, Rules, compiled, typical
from synmnl._newton import Effort, Interrupted, Origin
from synmnl._newton.methods import METHODS
from synmnl._solve import optimise
from synmnl._variants.baseline import solve_ignoring_synergy
from synmnl._variants.batch import Job, solve_jobs
from synmnl._variants.mixture import RangeSearch, range_summaries
from synmnl._variants.prices import Endings

__all__ = [
    "METHODS", "Aligner", "Constraint", "Effort", "Endings", "Ids", "Interrupted", "Job", "Notice",
    "Origin", "RangeSearch", "Rules", "Tabular", "Versioned", "atomic_path", "cell_text",
    "compiled", "floats", "import_extra", "new_context", "optimise", "positive", "range_summaries",
    "real", "solve_ignoring_synergy", "solve_jobs", "some", "typical", "warn", "whole",
]  # fmt: skip
