"""From a table, in any of the forms that logs have, to offer sets and sales."""

from synmnl._fit.reading.columns import Request, log_table, request
from synmnl._fit.reading.long import Parsed, parse

__all__ = ["Parsed", "Request", "log_table", "parse", "request"]
