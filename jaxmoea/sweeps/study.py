"""All that a sweep holds fixed, as the plain values that its manifest keeps."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxmoea import recipes
from jaxmoea.algorithms.catalogue import Settings
from jaxmoea.portfolio.market import Market, moments
from jaxmoea.portfolio.problem import Problem
from jaxmoea.recipes import Recipe
from jaxmoea.sweeps.grid import is_constraint, with_values

ONLY = "only"  # the name of a problem or an algorithm that is compared with no other
MARGIN = 0.01

Cell = tuple[Any, ...]  # a value for each axis
Markets = Mapping[str, Market]  # by fingerprint


@dataclass(frozen=True)
class Study:
    """A setting that an axis varies is None here. The axes "market" and "algorithm" hold names."""

    axes: list[str]
    problems: dict[str, Recipe]
    algorithms: dict[str, Recipe]
    reference: list[float]  # the variance and the return that hypervolumes are measured from
    history: int  # generations between the records of a run's progress; 0 for none

    @classmethod
    def of(
        cls,
        axes: list[str],
        problems: Mapping[str, Recipe],
        algorithms: Mapping[str, Recipe],
        reference: list[float],
        history: int,
    ) -> "Study":
        varied = dict.fromkeys(axes)
        return cls(
            axes,
            {name: with_values(recipe, varied) for name, recipe in problems.items()},
            {name: recipe | _settings(varied) for name, recipe in algorithms.items()},
            reference,
            history,
        )

    def values(self, cell: Cell) -> dict[str, Any]:
        return dict(zip(self.axes, cell, strict=True))

    def fingerprint(self, cell: Cell) -> str:
        return self.problems[self.values(cell).get("market", ONLY)]["market"]

    def problem(self, cell: Cell, markets: Markets) -> Problem:
        values = self.values(cell)
        recipe = with_values(self.problems[values.get("market", ONLY)], values)
        return recipes.problem_from(recipe, markets[recipe["market"]])

    def algorithm(self, cell: Cell) -> Settings:
        values = self.values(cell)
        recipe = self.algorithms[values.get("algorithm", ONLY)]
        return recipes.algorithm_from(recipe | _settings(values))

    def differences(self, other: "Study") -> Iterator[str]:
        """What keeps another study's runs out of this one's store."""
        if set(self.axes) != set(other.axes):
            was, now = (", ".join(study.axes) or "nothing" for study in (self, other))
            yield f"it varies {was}, and this sweep varies {now}"
            return
        for ours, theirs in (self.problems, other.problems), (self._current(), other.algorithms):
            for name in ours.keys() & theirs.keys():
                title = "" if name == ONLY else name
                yield from recipes.differences(ours[name], theirs[name], title)
        yield from recipes.differences(self.reference, other.reference, "reference")
        yield from recipes.differences(self.history, other.history, "history")

    def extended(self, other: "Study") -> "Study":
        problems, algorithms = self.problems | other.problems, self.algorithms | other.algorithms
        return replace(self, problems=problems, algorithms=algorithms)

    def _current(self) -> dict[str, Recipe]:
        """The algorithms, with the defaults of any settings that are newer than the store."""
        return {
            name: recipes.algorithm_recipe(recipes.algorithm_from({"algorithm": old["algorithm"]}))
            | old
            for name, old in self.algorithms.items()
        }


def _settings(values: Mapping[str, Any]) -> dict[str, Any]:
    return {
        axis: value
        for axis, value in values.items()
        if not is_constraint(axis) and axis not in ("market", "algorithm")
    }


def reference_point(markets: Iterable[Market]) -> list[float]:
    """Just past the riskiest asset's variance and the lowest mean, so every portfolio counts."""
    means, covariances = zip(*map(moments, markets), strict=True)
    mean, variance = np.concatenate(means), max(matrix.diagonal().max() for matrix in covariances)
    spread = np.ptp(mean) or abs(mean[0]) or 1
    return [float((1 + MARGIN) * variance or 1), float(mean.min() - MARGIN * spread)]
