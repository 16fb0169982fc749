"""The names under which a checkpoint keeps a state's arrays."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import jax

Kind = TypeVar("Kind", bound=type)

KEYS: dict[type, tuple[str, ...]] = {}


def stored_as(*keys: str) -> Callable[[Kind], Kind]:
    """Give a NamedTuple's fields their keys, in order. A field may be renamed, and its key never.

    A field with the key "" is stored under the name of the tuple itself.
    """

    def register(kind: Kind) -> Kind:
        KEYS[kind] = keys
        return kind

    return register


def keyed_leaves(tree: Any, name: str = "state") -> Iterator[tuple[str, Any]]:
    """The leaves in JAX's order. Those of a user's own state go by their paths."""
    if type(tree) in KEYS:
        for key, part in zip(KEYS[type(tree)], tree, strict=True):
            yield from keyed_leaves(part, f"{name}.{key}" if key else name)
    else:
        for path, leaf in jax.tree.leaves_with_path(tree):
            yield name + jax.tree_util.keystr(path), leaf
