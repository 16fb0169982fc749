"""The tables of a TOML file that give an asset, a group or an exposure its limits."""

import datetime
from collections.abc import Callable
from typing import Any

from jaxmoea.cli import values
from jaxmoea.cli.repeats import last_of
from jaxmoea.errors import InputError

Reader = Callable[[str, Any], Any]  # of a value, given where it is


def key_of(text: str) -> str:
    return text.strip().lower().replace("-", "_")


def text_of(value: Any, where: str) -> str:
    if isinstance(value, dict | list):
        raise InputError(f"{where} must be one value, not a list or a table.")
    if isinstance(value, datetime.date):
        return value.isoformat()
    return str(value).lower() if isinstance(value, bool) else str(value).strip()


def _from_text(read: Callable[[str, str], Any]) -> Reader:
    return lambda where, value: read(where, text_of(value, where))


def _members(where: str, value: Any) -> tuple[str, ...]:
    if isinstance(value, list):
        return tuple(filter(None, (text_of(name, where) for name in value)))
    return tuple(values.items([text_of(value, where)]))


def _by_asset(where: str, value: Any) -> dict[str, float]:
    if not isinstance(value, dict):
        raise InputError(f"{where} must be numbers by asset, such as {{ AAPL = 1.2, XOM = 0.8 }}.")
    return {name: _rate(f"{name} in {where}", each) for name, each in value.items()}


_weight, _count, _rate = (
    _from_text(values.weight),
    _from_text(values.count),
    _from_text(values.rate),
)
_WEIGHTS = {"min": ("min_weight", _weight), "max": ("max_weight", _weight)}
_COUNTS = {end: (end, _count) for end in ("min_count", "max_count")}
# For each kind of table: its keys, each with the argument that it gives and its reader.
KEYS: dict[str, dict[str, tuple[str, Reader]]] = {
    "asset": _WEIGHTS,
    "group": {"members": ("members", _members), **_WEIGHTS, **_COUNTS},
    "exposure": {"values": ("values", _by_asset), "min": ("min", _rate), "max": ("max", _rate)},
}
EXAMPLES = {"asset": "AAPL", "group": "Tech", "exposure": "beta"}


def limit_tables(kind: str, tables: Any, where: str) -> dict[str, dict[str, Any]]:
    """Such as [group.Tech], as arguments by name."""
    if not isinstance(tables, dict) or not all(isinstance(own, dict) for own in tables.values()):
        example = f"[{kind}.{EXAMPLES[kind]}]"
        raise InputError(f"{where} must be tables by name, such as {example} with min and max.")
    return {
        name: _arguments(kind, own, f"of {name}, under {where},") for name, own in tables.items()
    }


def _arguments(kind: str, table: dict[str, Any], where: str) -> dict[str, Any]:
    # min and min-weight are two keys for one limit.
    known = KEYS[kind] | {own[0]: own for own in KEYS[kind].values()}
    given: dict[str, list[Any]] = {}
    for key, value in table.items():
        if key_of(key) not in known:
            *first, last = (name.replace("_", "-") for name in KEYS[kind])
            raise InputError(
                f"{key} {where} is an unknown key. The keys are {', '.join(first)} and {last}. "
                "Put other options above the first table, and a name with a dot in quotes."
            )
        argument, read = known[key_of(key)]
        given.setdefault(argument, []).append(read(f"{key} {where}", value))
    return {
        key: last_of(f"{key} {where}", own) if own[1:] else own[0] for key, own in given.items()
    }
