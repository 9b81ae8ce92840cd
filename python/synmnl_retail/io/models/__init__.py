"""Models to and from files."""

from synmnl_retail.io.models.account import catalogue_account
from synmnl_retail.io.models.files import read, write
from synmnl_retail.io.models.stores import read_stores

__all__ = ["catalogue_account", "read", "read_stores", "write"]
