"""Frozen dataclasses as pytrees."""

import copy
import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar, cast

import jax
import numpy as np
from numpy.typing import ArrayLike, DTypeLike

T = TypeVar("T")

STATIC = {"static": True}
HOST = {"host": True}  # left behind, as None, so that it causes no compilation
COMMON = {"common": True}  # traced, and held once by a batch whose runs all have the same


def pytree(cls: type[T]) -> type[T]:
    """Trace a dataclass's fields, except those whose metadata is `STATIC` or `HOST`.

    Unlike `jax.tree_util.register_dataclass`, it rebuilds an instance without `__post_init__`,
    so the checks of users' settings never meet a tracer.
    """
    fields = dataclasses.fields(cls)  # type: ignore[arg-type]
    static = [field.name for field in fields if field.metadata.get("static")]
    host = [field.name for field in fields if field.metadata.get("host")]
    traced = [field.name for field in fields if field.name not in static + host]

    def flatten(instance: T) -> tuple[list[Any], tuple[Any, ...]]:
        values = vars(instance)
        return [values[name] for name in traced], tuple(values[name] for name in static)

    def unflatten(constants: tuple[Any, ...], leaves: Any) -> T:
        instance = object.__new__(cls)
        vars(instance).update(dict.fromkeys(host))
        vars(instance).update(zip(static + traced, (*constants, *leaves), strict=True))
        return instance

    jax.tree_util.register_pytree_node(cls, flatten, unflatten)
    return cls


def on_host(values: ArrayLike, dtype: DTypeLike | None = None) -> jax.Array:
    """A leaf that stays in NumPy until a run starts: outside one, JAX would round it to 32 bits."""
    return cast(jax.Array, np.asarray(values, dtype))


def single(tree: T) -> T:
    """The tree with its floats in float32."""

    def cast(leaf: jax.Array) -> jax.Array:
        return leaf.astype(np.float32) if np.issubdtype(leaf.dtype, np.floating) else leaf

    return jax.tree.map(cast, tree)


def share_common(trees: Sequence[Any]) -> bool:
    """Whether trees of one shape have equal arrays in all their `COMMON` fields."""
    first, *rest = (jax.tree.leaves(_common(tree)) for tree in _distinct(trees))
    return all(
        ours is theirs or np.array_equal(ours, theirs)
        for other in rest
        for ours, theirs in zip(first, other, strict=True)
    )


def stack(trees: Sequence[T]) -> T:
    """Trees of one shape as one, with a new first axis. `COMMON` fields that agree get none."""
    if not share_common(trees):
        return _stacked(trees)
    own = {id(tree): _with_common(tree, None) for tree in _distinct(trees)}
    return _with_common(_stacked([own[id(tree)] for tree in trees]), trees[0])


def batch_axes(tree: T, shared: bool = True) -> T:
    """The `in_axes` that map over what `stack` made of trees that `share_common`, or do not."""
    axes = jax.tree.map(lambda _: 0, tree)
    return _with_common(axes, None) if shared else axes


def _distinct(trees: Sequence[T]) -> Iterable[T]:
    """The seeds of one cell are one object."""
    return {id(tree): tree for tree in trees}.values()


def _stacked(trees: Sequence[T]) -> T:
    return jax.tree.map(lambda *leaves: np.stack(leaves), *trees)


def _common(tree: Any) -> list[Any]:
    found = []
    for field in dataclasses.fields(tree) if dataclasses.is_dataclass(tree) else ():
        if field.metadata.get("common"):
            found.append(getattr(tree, field.name))
        elif not field.metadata:
            found += _common(getattr(tree, field.name))
    return found


def _with_common(tree: T, source: Any) -> T:
    """The tree with the `COMMON` fields of another, or with None, however deep they lie."""
    values = {}
    for field in dataclasses.fields(tree) if dataclasses.is_dataclass(tree) else ():
        ours, theirs = getattr(tree, field.name), getattr(source, field.name, None)
        if field.metadata.get("common"):
            values[field.name] = theirs
        elif not field.metadata and (nested := _with_common(ours, theirs)) is not ours:
            values[field.name] = nested
    return _with(tree, values)


def _with(tree: T, values: dict[str, Any]) -> T:
    if values:
        tree = copy.copy(tree)
        vars(tree).update(values)
    return tree
