"""Reading Parquet, as one file or as a folder of parts."""

import base64
import importlib
import io
import json
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from urllib.parse import unquote

import polars as pl

from synmnl import InputError
from synmnl_retail.io.formats import limits
from synmnl_retail.io.table import POLARS_ERRORS, Table, Unread, arrow_column

_SCHEMA_KEY = b"ARROW:schema"
_SCHEMA = re.compile(rb"ARROW:schema\x18[\x80-\xff]*[\x00-\x7f]([A-Za-z0-9+/]+=*)")
# A time zone in the Arrow schema, with its length. Polars takes only whole hours.
_OFFSET = re.compile(rb"(?<=\x06\0\0\0)[+-]\d\d:(?!00)\d\d(?=\0)")
_WIDE_DECIMAL = r"precision=(39|[4-9]\d)"


def read_parquet(data: bytes, name: str) -> Table:
    data, offsets = _in_whole_hours(data)
    try:
        try:
            table = _read(data, name)
        except pl.exceptions.PanicException:
            # Without Arrow's schema, Parquet's own types are read.
            head, key, tail = data.rpartition(_SCHEMA_KEY)
            table = _read(head + key.lower() + tail, name)
    except (*POLARS_ERRORS, OSError) as error:
        raise InputError(f"{name}: not a readable Parquet file ({error})") from None
    local = {
        each.name: each.dt.convert_time_zone("UTC").dt.replace_time_zone(None) + offsets[zone]
        for each in table.cells
        if (zone := getattr(each.dtype, "time_zone", None)) in offsets
    }
    return replace(table, local_times=local)


def read_parts(name: str, load: Callable[[str], bytes]) -> Table:
    """Read a folder of Parquet files as one table. A subfolder `store=York` adds that column."""
    folder = Path(name).expanduser()
    for log in "_delta_log", ".hoodie":
        if (folder / log).exists():
            raise InputError(f"{name}: its {log} may list parts as deleted. Export the table first")
    files = sorted(
        (file for file in folder.rglob("*") if file.is_file() and _is_part(file, folder)),
        key=lambda file: [int(x) if x.isdecimal() else x for x in re.split(r"(\d+)", str(file))],
    )
    if not files:
        raise InputError(f"cannot read {name}: it is a folder with no Parquet parts")
    limits.check(name, sum(file.stat().st_size for file in files), limits.MAX_BYTES, "bytes")
    frames: list[pl.DataFrame] = []
    unread: dict[str, Unread] = {}
    keys: set[str] = set()
    local: list[Mapping[str, pl.Series]] = []
    rows = 0
    for file in files:
        part = read_parquet(load(str(file)), str(file))
        pairs = (each.partition("=") for each in file.relative_to(folder).parts[:-1])
        place = {unquote(key): unquote(value) for key, is_pair, value in pairs if is_pair}
        place = {key: value for key, value in place.items() if key not in part.headings}
        frames.append(
            part.cells.drop("__index_level_0__", strict=False).with_columns(
                _constant(*each) for each in place.items()
            )
        )
        unread, keys, rows = unread | dict(part.unread), keys | place.keys(), rows + len(part)
        local.append(part.local_times)
        limits.check_shape(name, rows, frames[-1].width)
        if odd := sorted(set(frames[0].columns) ^ set(frames[-1].columns)):
            raise InputError(f"{name}: only one of {files[0]} and {file} has the column {odd[0]!r}")
    try:
        frame = pl.concat(frames, how="diagonal_relaxed")
    except POLARS_ERRORS as error:
        raise InputError(f"{name}: the parts' columns differ in type ({error})") from None
    for key in keys:
        whole = frame[key].cast(pl.Int64, strict=False)
        if whole.cast(pl.String).eq_missing(frame[key]).all():
            frame = frame.with_columns(whole)
    times = {c: pl.concat([x[c] for x in local]) for c in local[0] if all(c in x for x in local)}
    return replace(_table(frame, name, unread), local_times=times)


def _is_part(file: Path, folder: Path) -> bool:
    """Return whether a file in a Parquet folder holds data, and not a writer's own notes."""
    steps = file.relative_to(folder).parts
    if any(step[0] in "_." and "=" not in step for step in steps):
        return False
    if file.suffix.lower() in (".parquet", ".parq", ".pq"):
        return True
    with suppress(OSError), file.open("rb") as stream:
        return stream.read(4) == b"PAR1"
    return True  # so that the failure is reported


def _constant(key: str, value: str) -> pl.Expr:
    return pl.lit(None if value == "__HIVE_DEFAULT_PARTITION__" else value, pl.String).alias(key)


def _in_whole_hours(data: bytes) -> tuple[bytes, dict[str | None, timedelta]]:
    """Replace time zones such as +05:30, which Polars refuses, by unused whole-hour zones.

    Returns the changed file and each stand-in's true offset. Times are in UTC, so none changes.
    """
    footer = max(len(data) - 8 - int.from_bytes(data[-8:-4], "little"), 0)
    offsets: dict[str | None, timedelta] = {}
    if (found := _SCHEMA.search(data, footer)) is not None:
        with suppress(ValueError):
            schema = base64.b64decode(found[1])
            spare = [
                h for h in range(1, 15) if not re.search(rb"\+%02d:00|GMT-%d\0" % (h, h), schema)
            ]
            for zone, hours in zip(set(_OFFSET.findall(schema)), spare, strict=False):
                schema = schema.replace(zone + b"\0", b"+%02d:00\0" % hours)
                offset = timedelta(hours=int(zone[:3]), minutes=int(zone[:1] + zone[4:]))
                offsets |= {f"Etc/GMT-{hours}": offset, f"+{hours:02}:00": offset}
            if offsets:
                data = data[: found.start(1)] + base64.b64encode(schema) + data[found.end(1) :]
    return data, offsets


def _read(data: bytes, name: str) -> Table:
    scan = pl.scan_parquet(io.BytesIO(data))
    schema, rows = scan.collect_schema(), scan.select(pl.len()).collect().item()
    limits.check_shape(name, rows, len(schema))
    odd = _pandas_only(data) & set(schema)
    odd |= {column for column, kind in schema.items() if re.search(_WIDE_DECIMAL, str(kind))}
    usual = scan.select(pl.nth([i for i, each in enumerate(schema) if each not in odd])).collect()
    columns, unread = usual.to_dict(), {}
    for column in odd:
        try:
            columns[column] = _by_pyarrow(data, column)
        except (ImportError, KeyError, ValueError):
            columns[column] = pl.Series(column, [None] * rows)
            advice = "Install them, or save it as text or as doubles"
            unread[column] = Unread(None, f"its type needs pyarrow and pandas. {advice}")
    return _table(pl.DataFrame([columns[each] for each in schema]), name, unread)


def _by_pyarrow(data: bytes, column: str) -> pl.Series:
    if column in _pandas_only(data):
        frame = importlib.import_module("pandas").read_parquet(io.BytesIO(data), columns=[column])
        return Table.from_frame(frame, column).cells[column]
    reader = importlib.import_module("pyarrow.parquet")
    return arrow_column(reader.read_table(io.BytesIO(data), columns=[column])[column], column)


def _pandas_only(data: bytes) -> set[str]:
    """Return the names of the columns of pandas periods or intervals, which only pandas reads."""
    with suppress(ValueError, KeyError, TypeError):
        listed = json.loads(pl.read_parquet_metadata(io.BytesIO(data))["pandas"])["columns"]
        return {
            each["field_name"]
            for each in listed
            if str(each["numpy_type"]).startswith(("period", "interval"))
        }
    return set()


def _table(frame: pl.DataFrame, name: str, unread: dict[str, Unread]) -> Table:
    rows = range(1, frame.height + 1)
    return replace(Table.from_frame(frame, name), rows=rows, text_ids=True, unread=unread)
