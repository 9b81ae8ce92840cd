"""The .td format of the PACE challenge, which counts bags and vertices from 1."""

import gzip
import lzma
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path

from synmnl._common import FilePath, InputError, atomic_path

_PACKERS = {".gz": gzip, ".xz": lzma}


def read_td(file: FilePath) -> tuple[list[list[int]], list[list[int]]]:
    """Read a .td file, and return its bags and edges, counted from 0."""
    header: list[int] = []
    bags: dict[int, list[int]] = {}
    edges: list[list[int]] = []
    for number, line in enumerate(_text(Path(file)).splitlines(), 1):
        words = line.split()
        if not words or words[0].startswith("c"):
            continue
        try:
            if not header:
                if words[:2] != ["s", "td"] or len(words) != 5:
                    raise ValueError("expected 's td BAGS SIZE VERTICES'")
                header = [int(word) for word in words[2:]]
            elif words[0] == "b" and len(words) > 1:
                (bag,) = _from_one(words[1:2], header[0], "bag")
                if bag in bags:
                    raise ValueError(f"bag {bag + 1} is repeated")
                bags[bag] = _from_one(words[2:], header[2], "vertex")
            elif len(words) == 2:
                edges.append(_from_one(words, header[0], "bag"))
            else:
                raise ValueError("expected 'b BAG VERTEX...' or two bags")
        except ValueError as error:
            raise InputError(f"{file}, line {number}: {error}") from None
    if not header:
        raise InputError(f"{file} has no 's td' line")
    if len(bags) != header[0]:
        raise InputError(f"{file} announces {header[0]} bags but has {len(bags)}")
    return [bags[bag] for bag in range(len(bags))], edges


def write_td(
    file: FilePath, bags: Sequence[Sequence[int]], edges: Iterable[tuple[int, int]]
) -> None:
    vertices = max((max(bag, default=-1) for bag in bags), default=-1) + 1
    lines = [f"s td {len(bags)} {max(map(len, bags), default=0)} {vertices}"]
    lines += [" ".join(["b", *(str(each + 1) for each in (i, *bag))]) for i, bag in enumerate(bags)]
    lines += [f"{a + 1} {b + 1}" for a, b in edges]
    data = "\n".join([*lines, ""]).encode()
    with atomic_path(file) as path:
        path.write_bytes(_PACKERS[path.suffix].compress(data) if path.suffix in _PACKERS else data)


def _text(path: Path) -> str:
    try:
        data = path.read_bytes()
        if path.suffix in _PACKERS:
            data = _PACKERS[path.suffix].decompress(data)
    except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
        raise InputError(
            f"cannot read {path}: {getattr(error, 'strerror', None) or error}"
        ) from None
    return data.decode("utf-8-sig", "replace")


def _from_one(words: list[str], count: int, what: str) -> list[int]:
    for word in words:
        if not (word.isdecimal() and 1 <= int(word) <= count):
            raise ValueError(f"{what} {word} is not between 1 and {count}")
    return [int(word) - 1 for word in words]
