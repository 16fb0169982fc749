"""How a store knows the operators and algorithms of a user, which it cannot keep.

It keeps the digests of their programs, with the sizes and settings that those were traced at. New
code is traced at the same ones, whatever the problems and the grid have become.
"""

import dataclasses
from collections.abc import Iterator
from typing import Any

from jaxmoea import preparing, recipes
from jaxmoea.engine.programs import Shapes
from jaxmoea.errors import InputError
from jaxmoea.recipes import Recipe


def witness(settings: Any, shapes: Shapes, axes: list[str]) -> Recipe:
    recipe = recipes.algorithm_recipe(settings)
    return {
        "shapes": shapes._asdict(),
        "settings": {axis: recipe[axis] for axis in axes if axis in recipe.keys() - {"algorithm"}},
        "programs": recipes.code_recipe(settings, shapes),
        "versions": recipes.versions(),
    }


def differences(stored: Recipe | None, settings: Any, title: str) -> Iterator[str]:
    """Where the code of some settings is not what a store has seen."""
    if stored is None or not preparing.has_code(settings):
        programs = dict.fromkeys(recipes.roles(settings), "")
    else:
        try:
            then = dataclasses.replace(settings, **stored["settings"])
            programs = recipes.code_recipe(then, Shapes(**stored["shapes"]))
        except (InputError, TypeError):
            programs = dict.fromkeys(recipes.roles(settings), "")
    yield from recipes.code_differences(stored["programs"] if stored else {}, programs, title)
