"""How a store knows the operators and algorithms of a user, which it cannot keep.

It keeps the digests of their programs, with the sizes and settings that those were traced at. New
code is traced at the same ones, whatever the problems and the grid have become.
"""

import dataclasses
from collections.abc import Iterator
from typing import Any

from jaxmoea.custom.assembly import has_code
from jaxmoea.engine.protocols import Shapes
from jaxmoea.errors import InputError
from jaxmoea.kinds.protocol import Spec
from jaxmoea.storage import specs
from jaxmoea.storage.differences import code_differences
from jaxmoea.storage.versions import versions


def record_of(settings: Any, shapes: Shapes, axes: list[str]) -> Spec:
    """What a store keeps of the user's code in an algorithm."""
    spec = specs.algorithm_spec(settings)
    return {
        "shapes": shapes._asdict(),
        "settings": {axis: spec[axis] for axis in axes if axis in spec.keys() - {"algorithm"}},
        "programs": specs.code_spec(settings, shapes),
        "versions": versions(),
    }


def differences(stored: Spec | None, settings: Any, title: str) -> Iterator[str]:
    """Where the code of some settings is not what a store has seen."""
    if stored is None or not has_code(settings):
        programs = dict.fromkeys(specs.roles(settings), "")
    else:
        try:
            then = dataclasses.replace(settings, **stored["settings"])
            programs = specs.code_spec(then, Shapes(**stored["shapes"]))
        except (InputError, TypeError):
            programs = dict.fromkeys(specs.roles(settings), "")
    yield from code_differences(stored["programs"] if stored else {}, programs, title)
