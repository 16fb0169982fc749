"""What a backtest holds fixed, and the walks through history that its cells and baselines are."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jaxmoea.backtests.schedule import Schedule
from jaxmoea.kinds.parts import digest
from jaxmoea.portfolio.rules.lowering import KEYWORDS
from jaxmoea.portfolio.spec import USUAL, Spec, relaxed, varied
from jaxmoea.solving.choices import Choice
from jaxmoea.sweeps.study import Cell

PROBLEM, CONVEX, EQUAL, BENCHMARK = "problem", "convex optimum", "equal weights", "benchmark"
STRATEGIES = PROBLEM, CONVEX, EQUAL, BENCHMARK
ON_TRADES = {"max_turnover", "max_trades", "min_trade"}
COSTS = {"cost", "horizon"}
MEASURED = {"market", "risk", "benchmark"}  # all that the figures of fixed weights depend on
ACCOUNTED = {"current", "cost", "cash_return"}  # and their returns


@dataclass(frozen=True, eq=False)
class Walk:
    """One account's way through the history."""

    strategy: str
    problem: Spec  # whose "market" is the fingerprint of the history
    schedule: Schedule
    shrink: bool
    estimator: str | None  # the name of a user's
    choose: str | None = None
    seed: int | None = None
    effort: float | None = None

    @cached_property
    def key(self) -> str:
        """What a store knows its rebalances by. Cells share the baselines that have one key."""
        fields = {name: getattr(self, name) for name in self.__dataclass_fields__}
        return digest(fields)

    @cached_property
    def rules(self) -> Spec:
        """Those that bear on the choice. The least risk is the same at any cost."""
        if self.choose is None or Choice.of(self.choose).reads_returns:
            return self.problem
        return {key: value for key, value in self.problem.items() if key not in COSTS}

    @property
    def reads_holdings(self) -> bool:
        """Whether each rebalance must wait for the last. A rule of a user's own may read them."""
        known = {"market", *USUAL, *KEYWORDS} - ON_TRADES - COSTS
        return self.choose is not None and not known.issuperset(self.rules)


class Study(NamedTuple):
    """Plain values, as a store keeps them. One that an axis varies is None."""

    axes: list[str]
    problem: Spec
    settings: dict[str, Any]  # the fields of a `Walk` and of its `Schedule`
    convex: bool  # whether that baseline is walked
    notes: list[str]  # the notices about its arguments

    def values(self, cell: Cell) -> dict[str, Any]:
        return dict(zip(self.axes, cell, strict=True))

    def walks(self, cell: Cell) -> dict[str, Walk]:
        """A cell's own, and its baselines, by strategy."""
        values = self.values(cell)
        settings = {name: values.get(name, value) for name, value in self.settings.items()}
        schedule = Schedule(*map(settings.pop, Schedule._fields))
        shared = schedule, settings.pop("shrink"), settings.pop("estimator")
        problem = varied(self.problem, values)
        problems = {
            PROBLEM: problem,
            **({CONVEX: relaxed(problem)} if self.convex else {}),
            EQUAL: _only(problem, MEASURED | ACCOUNTED) | {"max_weight": _allowed(problem)},
            **({BENCHMARK: _only(problem, MEASURED)} if "benchmark" in problem else {}),
        }
        return {
            name: Walk(name, own, *shared, **settings if name in (PROBLEM, CONVEX) else {})
            for name, own in problems.items()
        }


def _only(problem: Spec, keys: set[str]) -> Spec:
    return {key: value for key, value in problem.items() if key in keys}


def _allowed(problem: Spec) -> Any:
    """Caps of 1, but for the assets that the problem excludes."""
    caps = problem["max_weight"]
    if isinstance(caps, Mapping):
        return {name: 0 for name, cap in caps.items() if not cap}
    return (np.array(caps) != 0).astype(int).tolist()
