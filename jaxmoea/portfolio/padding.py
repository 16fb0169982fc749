"""Spaces padded to a few sizes, so that one compiled program serves many problems.

An array gets zeros at the end of each axis that its field's annotation names in `LENGTHS`. So
`Float[Array, "slots assets"]` is padded along its second axis, however deep in a space it lies.
Zeros make an asset that is not eligible, an empty group, the row 0 <= 0 <= 0 and an idle factor.
Code that needs a true length, as a mean over the periods does, reads it from a traced field.

The host prepares and audits in true sizes. Positions are the same in both.
"""

import copy
from collections.abc import Iterator
from functools import cache
from typing import Any, TypeVar, get_args, get_type_hints

import jax
import numpy as np

from jaxmoea.common.memos import kept_with
from jaxmoea.engine.programs import holds_code

T = TypeVar("T")


def _rising(least: int, doublings: int, unit: int) -> Iterator[int]:
    """Multiples of the unit, in four steps to each doubling."""
    return (unit * round(least * 2 ** (step / 4) / unit) for step in range(4 * doublings + 1))


# Steps are wide where an axis takes little of the time. experiments/padding.py measures them.
ASSETS = (32, 64, 100, *_rising(128, 8, 8))
ROWS = (2, 4, 6, 8, 10, 12, *_rising(16, 4, 2))
LENGTHS = {
    "assets": ASSETS,
    "pieces": ASSETS,
    "periods": tuple(_rising(32, 10, 4)),
    "groups": tuple(rows + 1 for rows in ROWS),  # the last group has no row
    "rows": (1, *ROWS),
    "factors": (4, 6, 8, 10, 12),
}
LARGEST_COPY = 2**27  # bytes, as in the covariance of 4,096 assets


def padded_length(axis: str, length: int) -> int:
    """A length of 0, or one beyond the last step, stays."""
    return length and stepped_up(length, LENGTHS.get(axis, ()))


def stepped_up(length: int, steps: tuple[int, ...]) -> int:
    return next((step for step in steps if step >= length), int(length))


def padded(space: T, but: str | None = None) -> T:
    """The space padded along every axis but one, unless a user's code or its size forbids that."""
    if (
        holds_code(space)
        or max(np.asarray(x).nbytes for x in jax.tree.leaves(space)) > LARGEST_COPY
    ):
        return space
    return _padded(space, (), but)


def _padded(part: Any, axes: tuple[str, ...], but: str | None) -> Any:
    if isinstance(part, np.ndarray):
        if not axes:
            return part
        lengths = zip(axes, part.shape, strict=True)
        return _grown(
            part, tuple(n if axis == but else padded_length(axis, n) for axis, n in lengths)
        )
    kind: type = type(part)
    fields = {name: _padded(getattr(part, name), own, but) for name, own in _axes(kind)}
    if isinstance(part, tuple) and fields:
        return part._replace(**fields)  # type: ignore[attr-defined]
    if fields:
        vars(part := copy.copy(part)).update(fields)
    return part


@cache
def _axes(kind: type) -> list[tuple[str, tuple[str, ...]]]:
    """The fields of a dataclass or a NamedTuple, each with the axes that its annotation names."""

    def named(hint: Any) -> tuple[str, ...]:
        shapes = (getattr(each, "dim_str", "") for each in (hint, *get_args(hint)))
        return tuple(" ".join(shapes).split())

    return [(name, named(hint)) for name, hint in get_type_hints(kind).items()]


def _grown(array: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """All the runs on one market get the very same copy, so that a batch holds it once."""
    if shape == array.shape:
        return array
    spare = [(0, new - old) for new, old in zip(shape, array.shape, strict=True)]
    return kept_with(array, shape, lambda: np.pad(array, spare))
