"""All that a sweep holds fixed, as the plain values that its manifest keeps."""

import dataclasses
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain, repeat
from typing import Any

import numpy as np

from jaxmoea.box.problem import BoxProblem
from jaxmoea.errors import InputError
from jaxmoea.kinds.preparing import AnyProblem, AnySettings
from jaxmoea.market.market import Market, moments
from jaxmoea.portfolio.risks.own import OwnRisk
from jaxmoea.portfolio.risks.risk import Risk
from jaxmoea.portfolio.risks.variance import Variance
from jaxmoea.portfolio.spec import is_rule_axis, problem_from, risk_from
from jaxmoea.storage import specs
from jaxmoea.storage.specs import Spec
from jaxmoea.sweeps import code
from jaxmoea.sweeps.grid import NAMES, with_values

ONLY = "only"  # the name of a problem or an algorithm that is compared with no other
MARGIN = 0.01

Cell = tuple[Any, ...]  # a value for each axis
Subject = Market | BoxProblem  # what a worker needs besides the study, and is sent once
Subjects = Mapping[str, Subject]  # by fingerprint


@dataclass(frozen=True)
class Study:
    """A setting that an axis varies is None here. The axes in `NAMES` hold names.

    A box problem has the point that its hypervolumes are measured from in its own spec. That is
    None until the first runs have set it, and is never stored so.
    """

    axes: list[str]
    problems: dict[str, Spec]
    algorithms: dict[str, Spec]
    reference: list[float]  # that hypervolumes are measured from: risk, return, perhaps holdings
    history: int  # generations between the records of a run's progress; 0 for none
    code: dict[str, Spec] = field(default_factory=dict)  # for algorithms with a user's in them
    live: dict[str, AnySettings] = field(default_factory=dict, compare=False)  # never stored
    risks: tuple[Risk, ...] = field(default=(), compare=False)  # nor these, which may have code

    @classmethod
    def of(
        cls,
        axes: list[str],
        problems: Mapping[str, Spec],
        algorithms: Mapping[str, Spec],
        reference: list[float],
        history: int,
        **code: Any,
    ) -> "Study":
        varied = dict.fromkeys(axes)
        return cls(
            axes,
            {name: with_values(spec, varied) for name, spec in problems.items()},
            {name: spec | _settings(varied) for name, spec in algorithms.items()},
            reference,
            history,
            **code,
        )

    @property
    def boxed(self) -> bool:
        return any("function" in spec for spec in self.problems.values())

    @property
    def risk(self) -> Risk:
        """Its problems have one kind."""
        return risk_from(next(iter(self.problems.values())))

    @property
    def counts_holdings(self) -> bool:
        return any(spec.get("minimize_holdings") for spec in self.problems.values())

    @property
    def is_usual(self) -> bool:
        """Whether its objectives are variance and return."""
        return not self.boxed and isinstance(self.risk, Variance) and not self.counts_holdings

    def stored(self) -> Spec:
        plain = dataclasses.asdict(replace(self, live={}, risks=()))
        return {name: value for name, value in plain.items() if value not in ({}, ())}

    def values(self, cell: Cell) -> dict[str, Any]:
        return dict(zip(self.axes, cell, strict=True))

    def name(self, cell: Cell) -> str:
        """Of a cell's problem."""
        values = self.values(cell)
        return values.get("market", values.get("problem", ONLY))

    def spec(self, cell: Cell) -> Spec:
        """Of a cell's problem, before the grid changes it."""
        return self.problems[self.name(cell)]

    def fingerprint(self, cell: Cell) -> str:
        return specs.subject_of(self.spec(cell))

    def problem(self, cell: Cell, subjects: Subjects) -> AnyProblem:
        if isinstance(subject := subjects[self.fingerprint(cell)], BoxProblem):
            return subject
        spec = with_values(self.spec(cell), self.values(cell))
        return problem_from(spec, subject, self.risks)

    def algorithm(self, cell: Cell) -> AnySettings:
        values = self.values(cell)
        if (name := values.get("algorithm", ONLY)) in self.live:
            return replace(self.live[name], **_settings(values))  # type: ignore[type-var]
        return specs.algorithm_from(self.algorithms[name] | _settings(values))

    def differences(self, other: "Study") -> Iterator[str]:
        """What keeps another study's runs out of this one's store."""
        if self.boxed != other.boxed:
            yield f"it is of {'box problems' if self.boxed else 'portfolios'}"
            return
        was, now = (objectives_of(next(iter(each.problems.values()))) for each in (self, other))
        if was != now:
            yield f"it minimizes {was}, and this sweep {now}"
            return
        if set(self.axes) != set(other.axes):
            was, now = (", ".join(study.axes) or "nothing" for study in (self, other))
            yield f"it varies {was}, and this sweep varies {now}"
            return
        for ours, theirs in (self.problems, other.problems), (self._current(), other.algorithms):
            for name in ours.keys() & theirs.keys():
                title = "" if name == ONLY else name
                yield from specs.differences(ours[name], theirs[name], title)
        for name in self.algorithms.keys() & other.algorithms.keys():
            title = "" if name == ONLY else name
            yield from code.differences(self.code.get(name), other.live.get(name), title)
        yield from specs.differences(self.reference, other.reference, "reference")
        yield from specs.differences(self.history, other.history, "history")

    def extended(self, other: "Study") -> "Study":
        problems, algorithms = self.problems | other.problems, self.algorithms | other.algorithms
        own: Spec = {"code": other.code | self.code, "live": other.live, "risks": other.risks}
        return replace(self, problems=problems, algorithms=algorithms, **own)

    def _current(self) -> dict[str, Spec]:
        """The algorithms, with the defaults of any settings that are newer than the store."""
        return {name: _defaults(old) | old for name, old in self.algorithms.items()}


def _defaults(algorithm: Spec) -> Spec:
    if specs.is_own(algorithm):
        return {}
    return specs.algorithm_spec(specs.algorithm_from({"algorithm": algorithm["algorithm"]}))


def _settings(values: Mapping[str, Any]) -> dict[str, Any]:
    return {
        axis: value
        for axis, value in values.items()
        if not is_rule_axis(axis) and axis not in NAMES
    }


def objectives_of(spec: Spec) -> str:
    """In words. Hypervolumes compare only where these agree."""
    risk = risk_from(spec)
    name = "a risk function" if isinstance(risk, OwnRisk) else risk.noun
    return name + " and the number of holdings" * spec.get("minimize_holdings", False)


def reference_point(
    markets: Collection[Market], risks: Iterable[Risk] = (), counts_holdings: bool = False
) -> list[float]:
    """Just past the riskiest asset and the lowest mean, so every portfolio counts.

    A risk that is not convex may be greatest elsewhere, so equal weights are tried too.
    """
    mean = np.concatenate([moments(market)[0] for market in markets])
    found = np.concatenate(list(map(_extremes, markets, chain(risks, repeat(Variance())))))
    if not np.isfinite(found).any():
        raise InputError(
            "The risk function is not finite for any single asset, nor for equal weights. Give "
            "the point that hypervolumes are measured from: --reference RISK,RETURN "
            "(reference=(risk, return) in Python)."
        )
    risk, spread = found[np.isfinite(found)].max(), np.ptp(mean) or abs(mean[0]) or 1
    point = (1 + MARGIN * np.sign(risk)) * risk or 1, mean.min() - MARGIN * spread
    return [*map(float, point), *[max(map(len, markets)) + 1.0] * counts_holdings]


def _extremes(market: Market, risk: Risk) -> np.ndarray:
    if not isinstance(risk, OwnRisk):
        return risk.of_each_asset(market)
    equal = np.full(len(market), 1 / len(market))
    return np.r_[risk.of_each_asset(market), risk.of_weights(market, equal)]
