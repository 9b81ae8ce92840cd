"""Reading and writing catalogues and sales logs."""

from importlib.util import find_spec

from synmnl._internal import import_extra

# After an install of the solver alone, this raises the error that says what to install.
if find_spec("polars") is None:
    import_extra("polars")
