"""Floors and caps that come from several files. None is dropped without a notice."""

from collections.abc import Sequence

from jaxmoea.common.text import listing, percent
from jaxmoea.errors import Notes

Limits = tuple[dict[str, float], ...]  # the floors and the caps, by name
ENDS = "floor", "cap"


def laid_over(under: Limits, over: Limits, source: str, notes: Notes) -> Limits:
    """The limits of `source` replace those that were read before."""
    for word, old, new in zip(ENDS, under, over, strict=True):
        replaced = [
            f"{name} ({percent(new[name])} for {percent(old[name])})"
            for name in old
            if new.get(name, old[name]) != old[name]
        ]
        if replaced:
            notes.warn(
                f"A {word} in {source} replaces one that another file gives: {listing(replaced)}."
            )
    return tuple(old | new for old, new in zip(under, over, strict=True))


def tightest(found: Sequence[Limits], notes: Notes) -> Limits:
    """Limits that keep to those of every file."""
    merged: Limits = {}, {}
    for end, (word, tighter) in enumerate(zip(ENDS, (max, min), strict=True)):
        given: dict[str, set[float]] = {}
        for own in found:
            for name, limit in own[end].items():
                given.setdefault(name, set()).add(limit)
        merged[end].update({name: tighter(values) for name, values in given.items()})
        if differing := [f"{n} {percent(merged[end][n])}" for n in given if len(given[n]) > 1]:
            notes.warn(
                f"Where files give different {word}s, the tightest is used: {listing(differing)}."
            )
    return merged
