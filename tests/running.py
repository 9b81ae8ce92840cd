"""Running the command in this process, on any release of Click."""

import inspect

from click.testing import CliRunner


def runner():
    """Before 8.2, Click mixes standard error into the output unless told not to."""
    mixes = "mix_stderr" in inspect.signature(CliRunner).parameters
    return CliRunner(mix_stderr=False) if mixes else CliRunner()
