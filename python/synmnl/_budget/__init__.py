"""The threads, time and memory that a call may use."""

from synmnl._budget.budget import Budget, budget_of, new_context, thread_count
from synmnl._budget.machine import cores

__all__ = ["Budget", "budget_of", "cores", "new_context", "thread_count"]
