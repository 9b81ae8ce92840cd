"""`save` and `load`: a model or a mixture as a NumPy archive that holds no pickle.

The member `version` is the format's. `header` is UTF-8 JSON of the kind and its arguments. What
JSON has no type for is written as {type: value}, and {"array": name} is another member.
"""

import datetime
import json
import math
import os
import zipfile
import zlib
from collections.abc import Callable
from decimal import Decimal
from typing import IO, Any
from uuid import UUID

import numpy as np
from numpy.typing import NDArray

from synmnl._common import FilePath, InputError, atomic_path, memory
from synmnl._model import Mixture, Model, demand

VERSION = 1

# `save` does not compress. Another tool may have, but measured numbers shrink far less than this.
_MOST_EXPANSION = 20
_ID_LISTS = "products", "names"
_BUILDERS: dict[str, Callable[..., Model | Mixture]] = {
    "graph": Model,
    "path": Model.path,
    "tree": Model.tree,
    "mixture": Mixture.from_arrays,
}
# How to write each of these types in JSON's, and how to read it back.
_SCALARS: dict[type, tuple[Callable[[Any], Any], Callable[[Any], Any]]] = {
    float: (repr, float),  # only those that are not finite
    bytes: (bytes.hex, bytes.fromhex),
    Decimal: (str, Decimal),
    UUID: (str, UUID),
    datetime.date: (datetime.date.isoformat, datetime.date.fromisoformat),
    datetime.datetime: (datetime.datetime.isoformat, datetime.datetime.fromisoformat),
    datetime.time: (datetime.time.isoformat, datetime.time.fromisoformat),
    datetime.timedelta: (
        lambda each: [each.days, each.seconds, each.microseconds],
        lambda each: datetime.timedelta(*each),
    ),
}
_READERS = {kind.__name__: read for kind, (_, read) in _SCALARS.items()}
_READERS |= {"tuple": tuple, "frozenset": frozenset, "dict": dict}
# What an archive, its JSON or its arguments can raise, if they are not as `save` wrote them.
_DAMAGE = (
    zipfile.BadZipFile, zlib.error, ArithmeticError, AttributeError, EOFError, LookupError, OSError,
    RuntimeError, SyntaxError, TypeError, ValueError,
)  # fmt: skip


def save(model: Model | Mixture, file: FilePath) -> None:
    """Write a model or a mixture whole, to a file for `load`, which is a NumPy ``.npz`` archive.

    Ids, names and the cells of attributes keep their types: text, numbers, bytes, dates, times,
    decimals, UUIDs, and tuples or lists of those. A pandas timestamp comes back as an equal
    datetime, and a named time zone as its offset. Any other type is refused.
    """
    inside = demand(model)
    state: dict[str, Any] = model.__getstate__()
    graph: list[Any]
    names = "profit", "weight", "no_purchase", "products", "attributes"
    keywords: dict[str, Any] = {name: state[name] for name in names}
    if isinstance(model, Mixture):
        kind, graph = "mixture", [(*inside.layout.ends(), state["boost"])]
        keywords |= {"names": model.names, "customers": model.customers}
    else:
        kind, graph = inside.layout.kind, [*inside.layout.arrays, *state["boosts"]]
        graph = [tuple(graph)] if kind == "graph" else graph
    faults = {name: str(error) for name, error in inside.attributes.faults.items()}
    ranges = {}
    for name in _ID_LISTS:
        if isinstance(ids := keywords.get(name), range):
            ranges[name] = ids.start, ids.stop, ids.step
            del keywords[name]
    arrays: dict[str, Any] = {"version": np.array(VERSION)}
    header = {"kind": kind, "graph": graph, "faults": faults, "ranges": ranges, **keywords}
    text = json.dumps([[key, _encoded(each, key, arrays)] for key, each in header.items()])
    arrays["header"] = np.frombuffer(text.encode(), np.uint8)
    with atomic_path(_checked(file)) as scratch, scratch.open("wb") as stream:
        np.savez(stream, **arrays)


def load(file: FilePath) -> Any:
    """Return the `Model` or `Mixture` that `save` wrote. Nothing in the file is run.

    Raises
    ------
    InputError
        If the file is cut, damaged, too large for the memory, or from a later release.
    """
    try:
        stream = open(_checked(file), "rb")  # noqa: SIM115 - its errors differ from those below
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror or error}") from error
    try:
        with stream, zipfile.ZipFile(stream) as archive:
            return _read(archive, os.fstat(stream.fileno()).st_size)
    except InputError as error:
        raise InputError(f"cannot load {file}: {error}") from None
    except _DAMAGE as error:
        problem = f"it is cut or damaged, or synmnl.save did not write it ({str(error)[:200]})"
        raise InputError(f"cannot load {file}: {problem}") from None


def _checked(file: FilePath) -> FilePath:
    if not isinstance(file, str | os.PathLike):
        raise InputError(f"file must be a path, not {type(file).__name__}")
    return file


def _encoded(value: Any, name: str, arrays: dict[str, Any]) -> Any:
    """Return a value in JSON's types, and add its arrays to `arrays`. `name` says whose it is."""
    kind = type(value)
    if value is None or kind in (str, int, bool) or (kind is float and math.isfinite(value)):
        return value
    if kind in _SCALARS:
        write, read = _SCALARS[kind]
        # A named zone is written as its offset, and such a time is unequal in the repeated hour.
        if kind is datetime.datetime and read(write(value)) != value:
            raise InputError(f"cannot save {name}, which holds {value}: convert its times to UTC")
        return {kind.__name__: write(value)}
    if kind.__name__ == "Timestamp" and not value.nanosecond:  # pandas' equals Python's
        return _encoded(value.to_pydatetime(), name, arrays)
    if kind is dict:
        pairs = [(key, each, f"{name}[{key!r}]") for key, each in value.items()]
        return {"dict": [_encoded([key, each], own, arrays) for key, each, own in pairs]}
    if kind in (list, tuple, frozenset):
        is_plain = set(map(type, value)) <= {str, int}
        items = list(value) if is_plain else [_encoded(each, name, arrays) for each in value]
        return items if kind is list else {kind.__name__: items}
    if isinstance(value, np.generic) and value.dtype.char in "?bhilqBHILQefdSU":
        return _encoded(value.item(), name, arrays)
    if isinstance(value, np.ndarray) and value.dtype.kind in "OT":
        cells = _encoded(value.ravel().tolist(), name, arrays)
        return {"objects" if value.dtype == object else "texts": [cells, value.shape]}
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        member = name if name.isidentifier() and name not in arrays else f"array_{len(arrays)}"
        arrays[member] = value
        return {"array": member}
    if name.startswith("attributes") and kind.__name__ in ("NAType", "NaTType"):
        return None  # pandas' blanks
    raise InputError(f"cannot save {name}, which holds a {kind.__name__}: make it text first")


def _read(archive: zipfile.ZipFile, size: int) -> Model | Mixture:
    members = {each.filename.removesuffix(".npy"): each for each in archive.infolist()}
    total = sum(each.file_size for each in members.values())
    if total > _MOST_EXPANSION * size:
        raise InputError(
            f"its {size:,} bytes would unpack to {total:,}, too many for a saved model"
        )
    # The model copies the arrays.
    if 2 * total > memory():
        raise InputError(f"its {total:,} bytes are too many for this machine's memory")
    if not {"version", "header"} <= members.keys():
        raise InputError("synmnl.save did not write it, as it has no version and header")

    def array(name: str) -> NDArray[Any]:
        member = members.pop(name)  # so that none is read twice
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError(f"{name} has an unknown compression")
        with archive.open(member) as stream:
            return _array(stream, member.file_size, total)

    def decoded(tagged: dict[str, Any]) -> Any:
        ((tag, value),) = tagged.items()
        if tag in ("objects", "texts"):
            cells = np.fromiter(value[0], object).reshape(_checked_shape(value[1], total))
            return cells if tag == "objects" else _texts(cells)
        return array(value) if tag == "array" else _READERS[tag](value)

    if (version := array("version").item()) > VERSION:
        raise InputError("it was saved by a later release of synmnl: upgrade to open it")
    if version != VERSION:
        raise ValueError(f"there is no version {version}")
    given = dict(json.loads(array("header").tobytes(), object_hook=decoded))
    build, graph, faults = _BUILDERS[given.pop("kind")], given.pop("graph"), given.pop("faults")
    profit, weight = given.pop("profit"), given.pop("weight")
    ranges = given.pop("ranges")
    given |= {name: range(*ranges[name]) for name in _ID_LISTS if name in ranges}
    # A few bytes can describe a range of any length.
    lengths = [len(given[name]) for name in _ID_LISTS if name in given]
    if not (type(profit) is type(weight) is np.ndarray and lengths == [*weight.shape[::-1]]):
        raise ValueError("its ids do not match its weights")
    model = build(profit, weight, *graph, **given)
    demand(model).attributes.faults.update({key: InputError(text) for key, text in faults.items()})
    return model


def _texts(cells: NDArray[Any]) -> NDArray[Any]:
    """Return cells as an array of text, in which a blank stays a blank."""
    for cell in cells.flat:
        if not isinstance(cell, str):
            return cells.astype(np.dtypes.StringDType(na_object=cell))
    return cells.astype(np.dtypes.StringDType())


def _array(stream: IO[bytes], size: int, total: int) -> NDArray[Any]:
    """Read a member of `size` bytes, once its header is seen to describe just those."""
    read_header = np.lib.format.read_array_header_1_0
    if np.lib.format.read_magic(stream) != (1, 0):
        read_header = np.lib.format.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    if math.prod(_checked_shape(shape, total)) * dtype.itemsize != size - stream.tell():
        raise ValueError(f"an array of shape {shape} does not have {size:,} bytes")
    stream.seek(0)
    return np.lib.format.read_array(stream, allow_pickle=False)


def _checked_shape(shape: Any, total: int) -> Any:
    """Refuse a shape that is too large for a file of `total` bytes, even if its array is empty."""
    if math.prod(max(abs(each), 1) for each in shape[:64]) > total:
        raise ValueError(f"an array of shape {shape} cannot be in {total:,} bytes")
    return shape
