"""One self-contained HTML page about a solution."""

from synmnl_retail.report.outlook import Outlook
from synmnl_retail.report.page import write_report
from synmnl_retail.report.ranges import write_ranges_report
from synmnl_retail.report.review import write_review_report

__all__ = ["Outlook", "write_ranges_report", "write_report", "write_review_report"]
