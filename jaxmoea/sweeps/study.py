"""All that a sweep holds fixed, as the plain values that its manifest keeps."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from jaxmoea.engine.strategies import Strategies
from jaxmoea.kinds.protocol import PackedProblem, RunColumns, RunProver, Spec
from jaxmoea.kinds.registry import AnyKind, kind_of_spec
from jaxmoea.kinds.solving import AnySettings
from jaxmoea.storage import specs
from jaxmoea.sweeps.strategy_axes import strategies_with, strategy_axes

ONLY = "only"  # the name of a problem or an algorithm that is compared with no other
NAMES = ("market", "problem", "algorithm")  # the axes whose values are names

Cell = tuple[Any, ...]  # a value for each axis
Payloads = Mapping[str, Any]  # what workers need besides the study, by fingerprint


@dataclass(frozen=True)
class Study:
    """The problems and the algorithms go by name, and a setting that an axis varies is None.

    The problems are of one kind. Hypervolumes are measured from `reference` if they share a point,
    and otherwise from the "reference" in each one's spec. That is None until the first runs have
    set it, and is never stored so.
    """

    axes: list[str]
    problems: dict[str, Spec]
    algorithms: dict[str, Spec]
    reference: list[float]
    history: int  # generations between the records of a run's progress; 0 for none
    code: dict[str, Spec] = field(default_factory=dict)  # digests of a user's, by algorithm
    # These two hold the code itself, by name, and are never stored.
    live_algorithms: dict[str, AnySettings] = field(default_factory=dict, compare=False)
    problem_code: dict[str, Any] = field(default_factory=dict, compare=False)

    @classmethod
    def of(
        cls,
        axes: list[str],
        problems: Mapping[str, Spec],
        algorithms: Mapping[str, Spec],
        reference: list[float],
        history: int,
    ) -> "Study":
        """A study of these, with None for all that the axes vary."""
        study = cls(axes, dict(problems), dict(algorithms), reference, history)
        blank = dict.fromkeys(axes)
        return replace(
            study,
            problems={name: study.kind.varied(spec, blank) for name, spec in problems.items()},
            algorithms={name: spec | study._settings(blank) for name, spec in algorithms.items()},
        )

    @property
    def first_problem(self) -> Spec:
        """It stands for all of them in their kind and their objectives."""
        return next(iter(self.problems.values()), {})

    @cached_property
    def kind(self) -> AnyKind:
        return kind_of_spec(self.first_problem)

    @cached_property
    def columns(self) -> RunColumns[Any]:
        return self.kind.columns(self.first_problem)

    @cached_property
    def prover(self) -> RunProver[Any, Any]:
        return self.kind.prover(self.first_problem)

    @cached_property
    def strategy_axes(self) -> list[str]:
        return [axis for axis in strategy_axes(self.algorithms.values()) if axis in self.axes]

    def stored(self) -> Spec:
        plain = dataclasses.asdict(replace(self, live_algorithms={}, problem_code={}))
        return {name: value for name, value in plain.items() if value != {}}

    def values(self, cell: Cell) -> dict[str, Any]:
        return dict(zip(self.axes, cell, strict=True))

    def problem_name(self, cell: Cell) -> str:
        return self.values(cell).get(self.kind.axis, ONLY)

    def reference_of(self, name: str) -> list[float] | None:
        """The point that a problem's hypervolumes are measured from."""
        return self.reference if self.kind.shares_reference else self.problems[name]["reference"]

    def with_references(self, points: Mapping[str, list[float] | None]) -> "Study":
        """The study with some problems' own reference points, by name."""
        changed = {name: self.problems[name] | {"reference": p} for name, p in points.items()}
        return replace(self, problems=self.problems | changed)

    def fingerprint(self, name: str) -> str:
        """The key of a problem's payload."""
        return self.kind.fingerprint(self.problems[name])

    def packed(self, name: str, payloads: Payloads) -> PackedProblem:
        """A problem as it is before the grid changes it."""
        payload = payloads[self.fingerprint(name)]
        return PackedProblem(self.problems[name], payload, self.problem_code.get(name))

    def spec(self, cell: Cell) -> Spec:
        """The spec of a cell's problem, with the cell's values in it."""
        return self.kind.varied(self.problems[self.problem_name(cell)], self.values(cell))

    def problem(self, cell: Cell, payload: Any) -> Any:
        code = self.problem_code.get(self.problem_name(cell))
        return self.kind.unpack(PackedProblem(self.spec(cell), payload, code))

    def algorithm(self, cell: Cell) -> AnySettings:
        values = self.values(cell)
        name, settings = values.get("algorithm", ONLY), self._settings(values)
        if name in self.live_algorithms:
            return replace(self.live_algorithms[name], **settings)  # type: ignore[type-var]
        return specs.algorithm_from(self.algorithms[name] | settings)

    def strategies(self, cell: Cell) -> Strategies:
        values = self.values(cell)
        return strategies_with({axis: values[axis] for axis in self.strategy_axes})

    def _settings(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Those of a cell's values that are settings of its algorithm."""
        others = *NAMES, *self.strategy_axes
        return {a: v for a, v in values.items() if a not in others and not self.kind.is_axis(a)}


def title_of(name: str) -> str:
    """A problem's or an algorithm's name as a message has it."""
    return "" if name == ONLY else name


def of_problem(name: str) -> str:
    """Words that say which problem is meant, if the sweep has several."""
    return "" if name == ONLY else f" of {name}"
