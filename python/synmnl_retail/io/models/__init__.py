"""Reading models from files, and writing them to files."""

from synmnl_retail.io.models.files import read, write
from synmnl_retail.io.models.stores import catalogue_account, read_stores

__all__ = ["catalogue_account", "read", "read_stores", "write"]
