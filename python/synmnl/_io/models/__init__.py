"""Models to and from files."""

from synmnl._io.models.account import catalogue_account
from synmnl._io.models.files import read, write
from synmnl._io.models.stores import read_stores

__all__ = ["catalogue_account", "read", "read_stores", "write"]
