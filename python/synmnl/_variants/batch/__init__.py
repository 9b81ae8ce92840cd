"""Many solves at once: scenarios of one graph, or different catalogues."""

from synmnl._variants.batch.api import BatchSolution, solve_batch
from synmnl._variants.batch.many import Job, solve_jobs, solve_many

__all__ = ["BatchSolution", "Job", "solve_batch", "solve_jobs", "solve_many"]
