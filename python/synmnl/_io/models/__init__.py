"""Models to and from files."""

from synmnl._io.models.files import read, write
from synmnl._io.models.stores import read_stores

__all__ = ["read", "read_stores", "write"]
