"""Reading a sales log from a table in any layout, into offer sets and sales."""

from synmnl_retail.io.logs.reading.account import is_log, log_account
from synmnl_retail.io.logs.reading.columns import Request, log_table, request
from synmnl_retail.io.logs.reading.filler import NO_PURCHASE
from synmnl_retail.io.logs.reading.long import Parsed, parse

__all__ = [
    "NO_PURCHASE", "Parsed", "Request", "is_log", "log_account", "log_table", "parse", "request",
]  # fmt: skip
