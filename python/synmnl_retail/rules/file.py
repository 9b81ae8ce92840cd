"""Reading the TOML file of rules that --rules names."""

from collections.abc import Collection, Mapping
from dataclasses import MISSING, fields
from typing import Any

from synmnl import (
    Conflicts,
    GroupLimit,
    InputError,
    Limit,
    PriceIndex,
    PriceRatio,
    Requires,
    SamePrice,
)
from synmnl._internal import Constraint, Rules, whole
from synmnl_retail.common import FilePath
from synmnl_retail.rules.prices import LIMITS, PriceLimits

# Version 2 adds the rules on prices.
VERSION = 2
MAX_BYTES = 100_000_000

_KINDS: dict[str, Any] = {
    "limit": Limit,
    "group_limit": GroupLimit,
    "requires": Requires,
    "conflicts": Conflicts,
}
_PRICE_KINDS = {"same_price": SamePrice, "price_ratio": PriceRatio, "price_index": PriceIndex}
_IDS = ("include", "exclude")
_COUNTS = ("min_products", "max_products")


def read_rules(file: FilePath) -> Rules:
    import tomllib

    try:
        with open(file, "rb") as stream:
            data = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror or error}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{file}: a rules file may have at most {MAX_BYTES:,} bytes")
    encoding = "utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    try:
        return _rules(tomllib.loads(data.decode(encoding)))
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    except UnicodeDecodeError:
        raise InputError(f"{file}: save the rules as UTF-8 text") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file}: not valid TOML: {error}") from None


def _rules(document: Mapping[str, object]) -> Rules:
    if "version" not in document:
        raise InputError(f"the first line must be: version = {VERSION}")
    if (version := whole(document["version"], "version", 1)) > VERSION:
        raise InputError(f"version {version} is for a later release of synmnl: upgrade to read it")
    _check_keys(document, ["version", *_IDS, *_COUNTS, *_KINDS, *LIMITS, *_PRICE_KINDS])
    if version < 2 and (later := [key for key in document if key in (*LIMITS, *_PRICE_KINDS)]):
        raise InputError(f"{later[0]} needs the first line to be: version = 2")
    rules: dict[str, Any] = {}
    for key, value in document.items():
        if key in _COUNTS:
            rules[key] = whole(value, key, 0)
        elif key in _IDS:
            if not isinstance(value, list):
                raise InputError(f'{key} must be a list of ids, as in {key} = ["A1", "B2"]')
            rules[key] = [_quoted_text(each, f"each id of {key}") for each in value]
        elif key in LIMITS:
            rules.setdefault("constraints", []).append(PriceLimits.checked({key: value}))
        elif key != "version":
            rules.setdefault("constraints", []).extend(_constraints(key, value))
    return Rules(**rules)


def _constraints(kind: str, tables: Any) -> list[Constraint]:
    if not isinstance(tables, list) or not all(isinstance(each, dict) for each in tables):
        raise InputError(f"start each {kind} with the line [[{kind}]]")
    constraints: list[Constraint] = []
    build: Any = (_KINDS | _PRICE_KINDS)[kind]
    for number, table in enumerate(tables, 1):
        try:
            _check_keys(table, [each.name for each in fields(build)])
            for each in fields(build):
                if each.default is MISSING:
                    _quoted_text(table.get(each.name), each.name)
            constraints.append(build(**table))
        except InputError as error:
            raise InputError(f"[[{kind}]] number {number}: {error}") from None
    return constraints


def _check_keys(table: Mapping[str, object], known: Collection[str]) -> None:
    for key in table:
        if key not in known:
            # In TOML a key belongs to the last heading above it.
            is_top = key in (*_IDS, *_COUNTS, *LIMITS)
            hint = "move it above the first [[...]] line" if is_top else None
            raise InputError(f"unknown key {key!r}; {hint or 'the keys are ' + ', '.join(known)}")


def _quoted_text(value: Any, name: str) -> str:
    if value is None:
        raise InputError(f"{name} is missing")
    if not isinstance(value, str):
        raise InputError(f"{name} must be text in quotes, not {value!r}")
    return value
