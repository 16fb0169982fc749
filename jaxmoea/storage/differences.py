"""Where what was stored differs from what is given now, in words."""

import reprlib
from collections.abc import Iterator
from typing import Any

from jaxmoea.kinds.protocol import Spec
from jaxmoea.kinds.registry import kind_of_spec


def problem_differences(stored: Spec, given: Spec, title: str = "") -> Iterator[str]:
    if (kind := kind_of_spec(stored)) is not kind_of_spec(given):
        yield f"it is of {kind.title}"
    else:
        yield from differences(*kind.comparable(stored, given), title)


def algorithm_differences(stored: Spec, given: Spec, title: str = "") -> Iterator[str]:
    """The settings of two different algorithms are not compared."""
    if stored["algorithm"] != given["algorithm"]:
        stored, given = ({"algorithm": spec["algorithm"]} for spec in (stored, given))
    return differences(stored, given, title)


def code_differences(stored: Spec, given: Spec, title: str = "") -> Iterator[str]:
    """Both hold the digests of a user's code, by its roles in an algorithm."""
    for role in stored | given:
        name = f"{title} {role}".strip()
        if role not in given or role not in stored:
            yield f"the {name} {'was' if role in stored else 'was not'} one of your own"
        elif stored[role] != given[role]:
            yield other_code(name)


def other_code(name: str) -> str:
    return f"the {name} computes something else"


def differences(stored: Any, given: Any, name: str = "") -> Iterator[str]:
    """Compare any two JSON values. A list of named things is compared thing by thing."""
    if stored == given:
        return
    key = name.rpartition(" ")[2]
    if isinstance(stored, dict) and isinstance(given, dict):
        for part in stored | given:
            yield from differences(stored.get(part), given.get(part), f"{name} {part}".strip())
    elif _are_named(stored) and _are_named(given) and len(stored) == len(given):
        for old, new in zip(stored, given, strict=True):
            yield from differences(old, new, f"{name.removesuffix('s')} {old['name']}")
    elif key == "market" and isinstance(stored, str):  # a fingerprint says nothing to the user
        yield f"the {name} has other assets, means, covariances or returns"
    elif key == "function" and isinstance(stored, str):  # and nor does a digest
        yield other_code(name)
    else:
        yield f"{name} was {_shown(stored)} and is now {_shown(given)}"


def _are_named(items: object) -> bool:
    return isinstance(items, list) and all(isinstance(x, dict) and "name" in x for x in items)


def _shown(value: Any) -> str:
    if isinstance(value, dict) and value.keys() == {"function", "returns"}:
        return "a function"
    is_range_of_one = isinstance(value, list) and len(value) == 2 and value[0] == value[1]
    return reprlib.repr(value[0] if is_range_of_one else value)
