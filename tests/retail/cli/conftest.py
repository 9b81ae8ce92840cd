import json
import signal
import subprocess
import sys

import pytest

import synmnl
from running import runner
from synmnl_retail.cli import main


class Cli:
    """Runs `synmnl` in this process."""

    def __call__(self, *arguments, code=0):
        result = runner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    def json(self, *arguments, code=0):
        """Strict JSON, so NaN and Infinity fail."""
        return json.loads(self(*arguments, "--json", code=code).stdout, parse_constant=pytest.fail)

    def refusal(self, *arguments):
        """The one message of a run that must print no result."""
        result = self(*arguments, code=2)
        assert result.stdout == ""
        assert result.stderr.count("Error:") == 1
        return result.stderr


@pytest.fixture
def cli(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Cli()


@pytest.fixture
def shop(cli):
    """The command that solves the demo's files."""
    synmnl.write(synmnl.datasets.demo(), "products.csv", "synergies.csv")
    return "solve", "products.csv", "synergies.csv"


@pytest.fixture(scope="session")
def hard():
    """A model that no search finishes."""
    return synmnl.datasets.synthetic("sparse", 600, degree=30, regime="contested")


@pytest.fixture
def ctrl_c(cli):
    """Runs `synmnl` in a process, and interrupts it once its progress says `cue`."""
    if sys.platform == "win32":
        pytest.skip("Windows sends Ctrl-C to a whole console, and not to one process")

    def run(*arguments, cue):
        with subprocess.Popen(
            [sys.executable, "-m", "synmnl", *arguments, "--progress"],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            # A shell's background job would hand down SIGINT as ignored.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as process:
            try:
                assert any(cue in line for line in process.stderr)
                process.send_signal(signal.SIGINT)
                out, err = process.communicate(timeout=120)
            finally:
                process.kill()
        assert process.returncode == 130
        assert "Traceback" not in err
        return json.loads(out)

    return run
