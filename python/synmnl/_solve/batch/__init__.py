"""Many solves at once: scenarios of one graph, or different catalogues."""

from synmnl._solve.batch.api import BatchSolution, solve_batch
from synmnl._solve.batch.many import Job, as_executor, check_options, solve_jobs, solve_many

__all__ = [
    "BatchSolution", "Job", "as_executor", "check_options", "solve_batch", "solve_jobs",
    "solve_many",
]  # fmt: skip
