"""Limits that come from several files. None is dropped without a notice."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from jaxmoea.common.text import listing, percent
from jaxmoea.errors import Notes

Limits = tuple[dict[str, float], ...]  # by name, for each of the `ENDS` or just the first two


class End(NamedTuple):
    word: str
    tighter: Callable[..., float]
    shown: Callable[[float], str]


ENDS = {
    "min_weight": End("floor", max, percent),
    "max_weight": End("cap", min, percent),
    "min_count": End("least count", max, str),
    "max_count": End("greatest count", min, str),
}


def laid_over(under: Limits, over: Limits, source: str, notes: Notes) -> Limits:
    """The limits of `source` replace those that were read before."""
    for (word, _, shown), old, new in zip(ENDS.values(), under, over, strict=False):
        replaced = [
            f"{name} ({shown(new[name])} for {shown(old[name])})"
            for name in old
            if new.get(name, old[name]) != old[name]
        ]
        if replaced:
            notes.warn(
                f"A {word} in {source} replaces one that another file gives: {listing(replaced)}."
            )
    return tuple(old | new for old, new in zip(under, over, strict=True))


def tightest(found: Sequence[Limits], notes: Notes, ends: int = len(ENDS)) -> Limits:
    """Limits that keep to those of every file."""
    merged: Limits = tuple({} for _ in range(ends))
    for end, (word, tighter, shown) in zip(range(ends), ENDS.values(), strict=False):
        given: dict[str, set[float]] = {}
        for own in found:
            for name, limit in own[end].items():
                given.setdefault(name, set()).add(limit)
        merged[end].update({name: tighter(values) for name, values in given.items()})
        if differing := [f"{n} {shown(merged[end][n])}" for n in given if len(given[n]) > 1]:
            notes.warn(
                f"Where files give different {word}s, the tightest is used: {listing(differing)}."
            )
    return merged
