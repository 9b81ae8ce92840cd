"""Figures and tables as the manual prints them."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

Row = dict[str, Any]


class Target(NamedTuple):
    """A goal of the project, which `python -m bench` prints beside what was measured."""

    work: str
    measured: str
    target: str
    verdict: str


class Section(NamedTuple):
    title: str
    blocks: Sequence[str]  # paragraphs and tables
    targets: Sequence[Target] = ()


def figure(value: float) -> str:
    """Three significant digits, with no exponent."""
    return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:#.3g}"


def duration(seconds: float, capped: bool = False) -> str:
    if capped:
        return f"over {seconds:g} s"
    unit, scale = ("s", 1) if seconds >= 1 else ("ms", 1e3) if seconds >= 1e-3 else ("µs", 1e6)
    return f"{figure(seconds * scale)} {unit}"


def memory(count: float) -> str:
    return f"{figure(count / 1e9)} GB" if count >= 1e9 else f"{figure(count / 1e6)} MB"


def span(values: Iterable[float], show: Callable[[float], str] = figure) -> str:
    """The lowest and the highest, or one figure if they print alike."""
    low, *_, high = sorted(list(values) * 2)
    return " to ".join(dict.fromkeys((show(low), show(high))))


def at_least(
    work: str, value: float, target: float, unit: str = "×", *, capped: bool = False
) -> Target:
    """With `capped`, the value is only a lower bound."""
    verdict = "yes" if value >= target else "not shown" if capped else "**no**"
    measured = f"{'over ' if capped else ''}{figure(value)}{unit}"
    return Target(work, measured, f"at least {target:g}{unit}", verdict)


def at_most(work: str, value: float, target: float, unit: str = "×") -> Target:
    return holds(work, f"{figure(value)}{unit}", f"at most {target:g}{unit}", value <= target)


def holds(work: str, measured: str, target: str, met: bool) -> Target:
    return Target(work, measured, target, "yes" if met else "**no**")


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Empty if there are no rows, as when outside data is missing."""
    body = [" | ".join(map(str, row)) for row in rows]
    lines = [" | ".join(headings), " | ".join("---" for _ in headings), *body]
    return "\n".join(f"| {line} |" for line in lines) if body else ""


def where(rows: Iterable[Row], **wanted: object) -> list[Row]:
    return [row for row in rows if all(row.get(key) == value for key, value in wanted.items())]
