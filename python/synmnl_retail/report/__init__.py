"""Self-contained HTML pages about a solution, a plan of ranges or a review."""

from synmnl_retail.report.page import write_report
from synmnl_retail.report.ranges import write_ranges_report
from synmnl_retail.report.review import write_price_report, write_review_report

__all__ = ["write_price_report", "write_ranges_report", "write_report", "write_review_report"]
