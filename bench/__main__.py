"""Run the benchmarks, and rewrite the figures of docs/performance.md."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from bench import machine, page, results

ROOT = Path(__file__).parents[1]


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument(
        "sections", nargs="*", help=f"run only these, and keep the rest: {', '.join(page.SECTIONS)}"
    )
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--quick", action="store_true", help="check small answers, write nothing")
    mode.add_argument("--render", action="store_true", help="only rewrite from the stored results")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(page.SECTIONS):
        parser.error(f"no section is called {', '.join(sorted(unknown))}")
    sections = arguments.sections or page.SECTIONS
    if arguments.quick:
        return run_pytest(sections, "--benchmark-quiet", quick=True)
    failed = [] if arguments.render else [name for name in sections if not measure(name)]
    page.write(results.load(), ROOT / "docs")
    if failed:
        print(f"Failed, so any earlier figures stand: {' '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


def measure(section: str) -> bool:
    """Store the section's figures if all its answers are right."""
    start = time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "rows.json"
        if run_pytest([section], "--benchmark-quiet", f"--rows={file}", quick=False):
            return False
        rows = json.loads(file.read_text())
    if rows:
        results.store(section, machine.describe(), rows)
    print(f"{section}: {len(rows)} rows in {time.monotonic() - start:.0f} s", flush=True)
    return True


def run_pytest(sections: list[str], *options: str, quick: bool) -> int:
    files = [f"bench/test_{name}.py" for name in sections]
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *options, *files]
    environment = os.environ | {"SYNMNL_BENCH_QUICK": "1" if quick else ""}
    return subprocess.run(command, cwd=ROOT, env=environment).returncode


if __name__ == "__main__":
    sys.exit(main())
