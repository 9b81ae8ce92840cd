"""The `synergies` argument, as three columns or as a mapping by id."""

from collections.abc import Mapping, Sized
from typing import Any

import numpy as np

from synmnl._common import (
    Aligner,
    Floats,
    Ids,
    InputError,
    Ints,
    first_true,
    floats,
    frozen,
    is_series,
    positions,
    warn,
)

Columns = tuple[Ints, Ints, Floats]

_NONE = frozen(np.empty(0, np.int64)), frozen(np.empty(0, np.int64)), frozen(np.empty(0))
_FORMS = (
    "synergies must be three columns of positions, (source, target, boost), or a mapping by id, "
    "{(source, target): boost}"
)
_FROM_TRIPLES = "For triples, write {(source, target): boost for source, target, boost in triples}"


def synergy_columns(synergies: Any, ids: Ids, copy: bool) -> Columns:
    if synergies is None:
        return _NONE
    if is_by_pair(synergies):
        return _from_pairs(synergies, ids, "synergies")
    if hasattr(synergies, "columns"):
        raise InputError(f"{_FORMS}. Model.from_frames takes a table")
    try:
        source, target, boost = synergies
    except (TypeError, ValueError):
        raise InputError(f"{_FORMS}. {_FROM_TRIPLES}") from None
    if type(source) is not np.ndarray or type(target) is not np.ndarray:
        aligner = Aligner()
        source, target = aligner.entries(source, "source"), aligner.entries(target, "target")
        boost = aligner.entries(boost, "boost")
    source = positions(source, "source", None, copy)
    target = positions(target, "target", len(source), copy)
    return source, target, floats(boost, "boost", len(source), copy)


def is_by_pair(values: Any) -> bool:
    if type(values) is tuple:
        return False
    return isinstance(values, Mapping) or bool(is_series(values) and values.index.nlevels == 2)


def new_boosts(given: Any, old: Columns, ids: Ids) -> Floats:
    """Return a model's boosts, with new values for the (source, target) pairs that are given."""
    source, target, boost = _from_pairs(given, ids, "boost")
    keys, wanted = old[0] * len(ids) + old[1], source * len(ids) + target
    if (row := first_true(~np.isin(wanted, keys))) is not None:
        ends = f"from {ids.name(source[row])} to {ids.name(target[row])}"
        raise InputError(f"boost names a synergy {ends}, which the model does not have")
    if len(np.unique(wanted)) < len(wanted):
        raise InputError("boost names a synergy twice")
    order, boosts = np.argsort(keys), old[2].copy()
    boosts[order[np.searchsorted(keys, wanted, sorter=order)]] = boost
    return boosts


def may_be_triples(synergies: Any) -> bool:
    """Return whether `synergies` is three by three, and so could be rows or columns."""
    if isinstance(synergies, np.ndarray):
        return bool(synergies.shape == (3, 3))
    return (
        isinstance(synergies, list | tuple)
        and len(synergies) == 3
        and all(isinstance(each, list | tuple) and len(each) == 3 for each in synergies)
    )


def doubt_triples(synergies: Any, ids: Ids, weight: Floats, error: InputError | None) -> None:
    """Warn, or add to the error, if a 3 by 3 `synergies` that was read as columns fits as rows."""
    rows = [tuple(each) for each in synergies]
    if not (
        _are_synergies(rows, ids, weight) or _are_synergies(rows, Ids(range(len(ids))), weight)
    ):
        return
    if error is not None:
        raise InputError(f"{error}. Three triples are read as three columns. {_FROM_TRIPLES}")
    if set(rows) != set(zip(*rows, strict=True)):
        warn(
            "synergies is read as three columns (sources, targets, boosts), but is just as valid "
            "as three triples. To say which, pass three arrays or {(source, target): boost}"
        )


def _are_synergies(rows: list[tuple[Any, ...]], ids: Ids, weight: Floats) -> bool:
    def whole(end: Any) -> Any:
        return int(end) if isinstance(end, float) and end.is_integer() else end

    try:
        pairs = {(whole(source), whole(target)): boost for source, target, boost in rows}
        source, target, boost = _from_pairs(pairs, ids, "synergies")
    except (InputError, TypeError):
        return False
    left = weight + np.bincount(target, np.minimum(boost, 0), len(weight))
    return len(pairs) == len(rows) and bool(np.all(source != target) and np.all(left >= 0))


def _from_pairs(pairs: Any, ids: Ids, name: str) -> Columns:
    ends, boosts = [], []
    for pair, boost in pairs.items():
        if not (isinstance(pair, tuple) and len(pair) == 2) or isinstance(boost, Sized):
            raise InputError(
                f"{name} must map (source, target) to a boost, not {pair!r} to {boost!r}"
            )
        try:
            ends.append([ids.position(end, name) for end in pair])
        except InputError as error:
            if not ids.are_positions:
                raise
            raise InputError(f"{error}; without products=, the ids are 0, 1, 2 and so on") from None
        boosts.append(boost)
    source, target = (positions(each, name, None, True) for each in np.reshape(ends, (-1, 2)).T)
    return source, target, floats(boosts, name, None, False)
