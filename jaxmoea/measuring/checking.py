"""A trial's answers against those of the CPU, for one run under the default strategy."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from jaxmoea.engine.driver import Evolution, Job
from jaxmoea.engine.strategies import Strategies
from jaxmoea.errors import withheld_notices
from jaxmoea.kinds.solving import finish, prepare
from jaxmoea.market.synthetic import random_market
from jaxmoea.measuring import agreement
from jaxmoea.measuring.agreement import NEAR_TIES, ROUNDING, Finding
from jaxmoea.measuring.operators import GENERATION, MUTATION, Operator
from jaxmoea.measuring.plan import Own, Size, Trial
from jaxmoea.measuring.stage import Call, Stage, at
from jaxmoea.portfolio.memetic.settings import Memetic
from jaxmoea.portfolio.problem import Problem
from jaxmoea.portfolio.tolerances import FEASIBLE

RUNS = 8
MEMETIC, MEMETIC_SIZE = "default solver", Size(population=100, K=10, N=60)
RESULTS, FEASIBILITY, OBJECTIVES, QUALITY = "results", "feasibility", "objectives", "hypervolume"


class Check(NamedTuple):
    subject: str
    finding: Finding


class Judge:
    """A program is never compared with itself, since that could not fail."""

    def __init__(self, stage: Stage, device: Any) -> None:
        self._stage, self._device = stage, device
        self._expected: dict[Any, Any] = {}

    def operator(self, operator: Operator, trial: Trial, call: Call) -> Iterator[Check]:
        stage = self._stage
        usual = _usual(trial, trial.strategy if trial.own else operator.strategies[0])
        if self._is_the_same(trial, usual) or (trial.batch > 1 and not call.is_batched):
            return
        if (name := _name(usual)) not in self._expected:
            self._expected[name] = stage.operator(operator, usual, stage.cpu).results()
        read, expected, found = stage.read_by(operator), self._expected[name], call.results()
        if call.is_batched:
            read, expected = at((read, expected), stage.order(trial.batch))
        if operator.essence:
            found, expected = (operator.essence(read | each) for each in (found, expected))
        # Guided mutation compares marginal risks, and a user's operator may compare anything.
        is_guided = operator == MUTATION and stage.cast(None)["space"].boldest is not None
        share = NEAR_TIES if trial.own or is_guided else 0
        tolerance = 0 if operator.is_exact else ROUNDING
        yield Check(RESULTS, agreement.compared(found, expected, tolerance, share))

    def generation(self, trial: Trial, call: Call) -> Iterator[Check]:
        """Whole runs by the program that was timed. A batch has the same few seeds many times."""
        if trial.batch > 1 and not call.is_batched:
            return
        stage, usual = self._stage, _usual(trial, trial.strategy)
        seeds = [run % RUNS for run in range(trial.batch if call.is_batched else RUNS)]
        states = stage.whole_runs(seeds, trial, self._device)
        runs = [state.parents for state in states]
        found = [agreement.objectives_of(stage.problem, run) for run in runs]
        claimed = [state.objectives for state in states]
        yield Check(FEASIBILITY, agreement.feasibility(stage.problem, runs))
        yield Check(OBJECTIVES, agreement.compared(claimed, found, ROUNDING))
        if self._is_the_same(trial, usual):
            self._expected[_name(usual)] = found
            return
        volumes = agreement.hypervolumes(found, self._on_cpu(None))
        by_seed = np.array([volumes[seed::RUNS].mean() for seed in range(min(RUNS, len(seeds)))])
        yield Check(QUALITY, agreement.quality(by_seed, self.hypervolumes(trial.own)))

    def hypervolumes(self, own: Own | None) -> np.ndarray:
        """Of the CPU's runs with a user's operator, as shares of the mean with ours."""
        return agreement.hypervolumes(self._on_cpu(own), self._on_cpu(None))

    def _on_cpu(self, own: Own | None) -> list[np.ndarray]:
        stage, trial = self._stage, Trial(GENERATION, own.title if own else "", own)
        if (name := _name(trial)) not in self._expected:
            states = stage.whole_runs(list(range(RUNS)), trial, stage.cpu)
            runs = [agreement.objectives_of(stage.problem, state.parents) for state in states]
            self._expected[name] = runs
        return self._expected[name]

    def _is_the_same(self, trial: Trial, usual: Trial) -> bool:
        return self._device == self._stage.cpu and trial == usual


def memetic(trial: Trial, device: Any, cpu: Any) -> Iterator[Check]:
    """A frontier by the default solver, made and audited as `solve` does."""
    problem = Problem(random_market(MEMETIC_SIZE.N), MEMETIC_SIZE.K, min_weight=0.01)
    search, space, _ = prepare(problem, Memetic(points=MEMETIC_SIZE.population))

    def solved(device: Any, how: Strategies) -> tuple[np.ndarray, list[str]]:
        with how.in_force(), withheld_notices() as complaints:
            (found,) = Evolution(Job(search, space, 0), device=device).complete().results()
            front = finish(problem, found)
        return np.array([front.risk, -front.expected_return]), complaints

    found, complaints = solved(device, Strategies(side=trial.side))
    expected, _ = solved(cpu, Strategies())
    yield Check(FEASIBILITY, Finding(1, int(bool(complaints)), 0, np.nan, FEASIBLE))
    volumes = agreement.hypervolumes([found, expected], [expected])
    yield Check(QUALITY, agreement.quality(volumes[:1], volumes[1:]))


def _usual(trial: Trial, strategy: str) -> Trial:
    return Trial(trial.operator, strategy, trial.own)


def _name(trial: Trial) -> tuple[str, str]:
    return trial.operator, trial.strategy
