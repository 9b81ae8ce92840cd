"""The flags that commands share, and the objects that they are parsed into."""

from synmnl_retail.cli.options.files import INPUT_FILE, OUTPUT_FILE, OUTPUT_TABLE, OutputFolder
from synmnl_retail.cli.options.help import Sectioned
from synmnl_retail.cli.options.logs import (
    ChainFlags,
    FitFlags,
    LogFlags,
    chain_options,
    fitting_options,
    log_options,
    priced_log_options,
)
from synmnl_retail.cli.options.prices import (
    AllowedPrices,
    PriceRuleFlags,
    allowed_price_options,
    price_headings,
    price_rule_options,
    without_price_columns,
)
from synmnl_retail.cli.options.products import Names, Today
from synmnl_retail.cli.options.review_ranges import ReviewRangeFlags, review_range_options
from synmnl_retail.cli.options.shared import (
    CatalogueFiles,
    Count,
    Decorator,
    RangeFlags,
    Reading,
    Share,
    bundle,
    catalogue_options,
    json_option,
    range_options,
    reading_options,
    repeatable,
    rule_options,
    solver_options,
    today_options,
)

__all__ = [
    "INPUT_FILE", "OUTPUT_FILE", "OUTPUT_TABLE", "AllowedPrices", "CatalogueFiles", "ChainFlags",
    "Count", "Decorator", "FitFlags", "LogFlags", "Names", "OutputFolder", "PriceRuleFlags",
    "RangeFlags", "Reading", "ReviewRangeFlags", "Sectioned", "Share", "Today",
    "allowed_price_options", "bundle", "catalogue_options", "chain_options", "fitting_options",
    "json_option", "log_options", "price_headings", "price_rule_options", "priced_log_options",
    "range_options", "reading_options", "repeatable", "review_range_options", "rule_options",
    "solver_options", "today_options", "without_price_columns",
]  # fmt: skip
