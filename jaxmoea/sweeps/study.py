"""All that a sweep holds fixed, as the plain values that its manifest keeps."""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from jaxmoea import recipes
from jaxmoea.box.problem import BoxProblem
from jaxmoea.portfolio.market import Market, moments
from jaxmoea.preparing import AnyProblem, AnySettings
from jaxmoea.recipes import Recipe
from jaxmoea.sweeps import code
from jaxmoea.sweeps.grid import NAMES, is_constraint, with_values

ONLY = "only"  # the name of a problem or an algorithm that is compared with no other
MARGIN = 0.01

Cell = tuple[Any, ...]  # a value for each axis
Subject = Market | BoxProblem  # what a worker needs besides the study, and is sent once
Subjects = Mapping[str, Subject]  # by fingerprint


@dataclass(frozen=True)
class Study:
    """A setting that an axis varies is None here. The axes in `NAMES` hold names.

    A box problem has the point that its hypervolumes are measured from in its own recipe.
    """

    axes: list[str]
    problems: dict[str, Recipe]
    algorithms: dict[str, Recipe]
    reference: list[float]  # the variance and the return that hypervolumes are measured from
    history: int  # generations between the records of a run's progress; 0 for none
    code: dict[str, Recipe] = field(default_factory=dict)  # for algorithms with a user's in them
    live: dict[str, AnySettings] = field(default_factory=dict, compare=False)  # never stored

    @classmethod
    def of(
        cls,
        axes: list[str],
        problems: Mapping[str, Recipe],
        algorithms: Mapping[str, Recipe],
        reference: list[float],
        history: int,
        **code: Any,
    ) -> "Study":
        varied = dict.fromkeys(axes)
        return cls(
            axes,
            {name: with_values(recipe, varied) for name, recipe in problems.items()},
            {name: recipe | _settings(varied) for name, recipe in algorithms.items()},
            reference,
            history,
            **code,
        )

    @property
    def boxed(self) -> bool:
        return any("function" in recipe for recipe in self.problems.values())

    def stored(self) -> Recipe:
        plain = dataclasses.asdict(replace(self, live={}))
        return {name: value for name, value in plain.items() if value != {}}

    def values(self, cell: Cell) -> dict[str, Any]:
        return dict(zip(self.axes, cell, strict=True))

    def recipe(self, cell: Cell) -> Recipe:
        """Of a cell's problem, before the grid changes it."""
        values = self.values(cell)
        return self.problems[values.get("market", values.get("problem", ONLY))]

    def fingerprint(self, cell: Cell) -> str:
        return recipes.subject_of(self.recipe(cell))

    def problem(self, cell: Cell, subjects: Subjects) -> AnyProblem:
        if isinstance(subject := subjects[self.fingerprint(cell)], BoxProblem):
            return subject
        return recipes.problem_from(with_values(self.recipe(cell), self.values(cell)), subject)

    def algorithm(self, cell: Cell) -> AnySettings:
        values = self.values(cell)
        if (name := values.get("algorithm", ONLY)) in self.live:
            return replace(self.live[name], **_settings(values))  # type: ignore[type-var]
        return recipes.algorithm_from(self.algorithms[name] | _settings(values))

    def differences(self, other: "Study") -> Iterator[str]:
        """What keeps another study's runs out of this one's store."""
        if self.boxed != other.boxed:
            yield f"it is of {'box problems' if self.boxed else 'portfolios'}"
            return
        if set(self.axes) != set(other.axes):
            was, now = (", ".join(study.axes) or "nothing" for study in (self, other))
            yield f"it varies {was}, and this sweep varies {now}"
            return
        for ours, theirs in (self.problems, other.problems), (self._current(), other.algorithms):
            for name in ours.keys() & theirs.keys():
                title = "" if name == ONLY else name
                yield from recipes.differences(ours[name], theirs[name], title)
        for name in self.algorithms.keys() & other.algorithms.keys():
            title = "" if name == ONLY else name
            yield from code.differences(self.code.get(name), other.live.get(name), title)
        yield from recipes.differences(self.reference, other.reference, "reference")
        yield from recipes.differences(self.history, other.history, "history")

    def extended(self, other: "Study") -> "Study":
        problems, algorithms = self.problems | other.problems, self.algorithms | other.algorithms
        own: Recipe = {"code": other.code | self.code, "live": other.live}
        return replace(self, problems=problems, algorithms=algorithms, **own)

    def _current(self) -> dict[str, Recipe]:
        """The algorithms, with the defaults of any settings that are newer than the store."""
        return {name: _defaults(old) | old for name, old in self.algorithms.items()}


def _defaults(algorithm: Recipe) -> Recipe:
    if recipes.is_own(algorithm):
        return {}
    return recipes.algorithm_recipe(recipes.algorithm_from({"algorithm": algorithm["algorithm"]}))


def _settings(values: Mapping[str, Any]) -> dict[str, Any]:
    return {
        axis: value
        for axis, value in values.items()
        if not is_constraint(axis) and axis not in NAMES
    }


def reference_point(markets: Iterable[Market]) -> list[float]:
    """Just past the riskiest asset's variance and the lowest mean, so every portfolio counts."""
    means, covariances = zip(*map(moments, markets), strict=True)
    mean, variance = np.concatenate(means), max(matrix.diagonal().max() for matrix in covariances)
    spread = np.ptp(mean) or abs(mean[0]) or 1
    return [float((1 + MARGIN) * variance or 1), float(mean.min() - MARGIN * spread)]
