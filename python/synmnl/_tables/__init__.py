"""Tables in files, as people save them."""

from synmnl._tables.models import read, write
from synmnl._tables.reading import read_table
from synmnl._tables.stores import read_stores
from synmnl._tables.writing import write_table

__all__ = ["read", "read_stores", "read_table", "write", "write_table"]
