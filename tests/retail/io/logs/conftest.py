import json
import warnings

import pytest

from running import runner
from synmnl_retail.cli import main


@pytest.fixture
def check(save):
    """The account of a text, with what was warned of. Its flags must repeat it."""

    def run(file, *flags):
        with warnings.catch_warnings(action="always"):
            result = runner().invoke(main, ["check", str(file), "--json", *flags])
        assert result.exit_code in (0, 2), result.exception
        said = [x for x in result.stderr.splitlines() if not x.startswith("Note:")]
        return json.loads(result.stdout or "{}") | {"said": "\n".join(said)}

    def check(text, *flags):
        account = run(file := save(text, "log.csv"), *flags)
        if "flags" in account:
            assert run(file, *account["flags"]) | {"said": ""} == account | {"said": ""}
        return account

    return check
