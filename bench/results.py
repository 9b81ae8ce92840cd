"""The stored figures, from which the page is written. Each section keeps its latest run."""

import json
from pathlib import Path

from bench.markdown import Row

FILE = Path(__file__).with_name("results.json")
VERSION = 1

# By section: {"setting": where and when it ran, "rows": what it recorded}.
Results = dict[str, dict]


def load() -> Results:
    if not FILE.exists():
        return {}
    stored = json.loads(FILE.read_text())
    if stored.get("version") != VERSION:
        raise SystemExit(f"{FILE} is not of version {VERSION}; delete it and run every section")
    return stored["sections"]


def store(section: str, setting: dict[str, str], rows: list[Row]) -> None:
    sections = load() | {section: {"setting": setting, "rows": rows}}
    text = json.dumps({"version": VERSION, "sections": sections})
    FILE.write_text(text.replace("}, {", "},\n{") + "\n")  # a row a line, for readable diffs
