"""One self-contained HTML page about a solution."""

from synmnl._report.page import write_report

__all__ = ["write_report"]
