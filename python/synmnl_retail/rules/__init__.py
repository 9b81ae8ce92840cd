"""Rules as people give and read them: the rules file, products' names, and plain words."""

from synmnl_retail.rules.file import read_rules
from synmnl_retail.rules.names import check_names, for_store, with_ids
from synmnl_retail.rules.words import range_words, rule_words

__all__ = ["check_names", "for_store", "range_words", "read_rules", "rule_words", "with_ids"]
