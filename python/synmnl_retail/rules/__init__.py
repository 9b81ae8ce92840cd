"""Rules as people give and read them: the rules file, products' names, and plain words."""

from synmnl_retail.rules.file import read_rules
from synmnl_retail.rules.ladders import ladder_of, within_change
from synmnl_retail.rules.names import check_names, for_store, with_ids
from synmnl_retail.rules.prices import PriceLimits, price_keywords, ties_prices
from synmnl_retail.rules.words import constraint_words, range_words, rule_words

__all__ = [
    "PriceLimits", "check_names", "constraint_words", "for_store", "ladder_of", "price_keywords",
    "range_words", "read_rules", "rule_words", "ties_prices", "with_ids", "within_change",
]  # fmt: skip
