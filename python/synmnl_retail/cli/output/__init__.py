"""What commands print and write."""

from synmnl_retail.cli.output.printing import (
    BAD_INPUT,
    INTERRUPTED,
    complain,
    counted,
    print_figures,
    print_json,
    print_table,
    printable,
)
from synmnl_retail.cli.output.records import money, record, rows_of
from synmnl_retail.cli.output.summary import (
    LEADING,
    print_changes,
    print_headline,
    print_products,
    print_rest,
    status_figures,
)

__all__ = [
    "BAD_INPUT", "INTERRUPTED", "LEADING", "complain", "counted", "money", "print_changes",
    "print_figures", "print_headline", "print_json", "print_products", "print_rest", "print_table",
    "printable", "record", "rows_of", "status_figures",
]  # fmt: skip
