"""One self-contained HTML page about a solution."""

from synmnl._report.outlook import Outlook
from synmnl._report.page import write_report
from synmnl._report.ranges import write_ranges_report
from synmnl._report.review import write_review_report

__all__ = ["Outlook", "write_ranges_report", "write_report", "write_review_report"]
