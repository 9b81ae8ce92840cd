"""Running the command in this process on any release of Click, and interrupting this process."""

import inspect
import signal
import threading
from contextlib import contextmanager

from click.testing import CliRunner


def runner():
    """Before 8.2, Click mixes standard error into the output unless told not to."""
    mixes = "mix_stderr" in inspect.signature(CliRunner).parameters
    return CliRunner(mix_stderr=False) if mixes else CliRunner()


@contextmanager
def ctrl_c_after(seconds):
    """Another thread gets the signal, as on Windows, so it does not end a wait of this one."""
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(seconds, signal.raise_signal, [signal.SIGINT])
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, usual)
