"""Run the benchmarks, rewrite the figures in docs/, and say which targets are met."""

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
        return run_pytest(sections, SYNMNL_BENCH_QUICK="1")
    failed = []
    if not arguments.render:
        with tempfile.TemporaryDirectory() as scratch:
            setting = machine.describe()  # once, so that a run has one date
            failed = [name for name in sections if not measure(name, setting, scratch)]
    stored = results.load()
    page.write(stored, ROOT / "docs")
    for name in (name for name in sections if name in stored):
        for work, measured, target, verdict in page.section(stored, name).targets:
            print(f"{verdict.strip('*'):>9}  {work}: {measured}, for {target}")
    if failed:
        print(f"Failed, so any earlier figures stand: {' '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


def measure(section: str, setting: dict[str, str], scratch: str) -> bool:
    """Store the section's figures if all its answers are right."""
    start = time.monotonic()
    file = Path(scratch) / f"{section}.json"
    if run_pytest([section], f"--rows={file}", SYNMNL_BENCH_QUICK="", SYNMNL_BENCH_SCRATCH=scratch):
        return False
    rows = json.loads(file.read_text())
    if rows:
        results.store(section, setting, rows)
    print(f"{section}: {len(rows)} rows in {time.monotonic() - start:.0f} s", flush=True)
    return True


def run_pytest(sections: list[str], *options: str, **environment: str) -> int:
    files = [f"bench/test_{name}.py" for name in sections]
    command = [sys.executable, "-m", "pytest", "-q", "--benchmark-quiet", "-pno:cacheprovider"]
    return subprocess.run(
        [*command, *options, *files], cwd=ROOT, env=os.environ | environment
    ).returncode


if __name__ == "__main__":
    sys.exit(main())
