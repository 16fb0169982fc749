"""A problem solved on each of many histories, by a sweep's workers."""

import json
import threading
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxmoea.backtests.redrawing import Bootstrap, Estimation, Normal
from jaxmoea.engine.devices import Device, Hardware
from jaxmoea.errors import InfeasibleError, withheld_notices
from jaxmoea.market.market import Market
from jaxmoea.portfolio.audit import measured
from jaxmoea.portfolio.exact.milp import Undecided
from jaxmoea.portfolio.memetic.settings import Memetic
from jaxmoea.portfolio.problem import Problem, model_of
from jaxmoea.portfolio.risks.risk import Risk
from jaxmoea.portfolio.single import Portfolio, in_slots
from jaxmoea.portfolio.spec import Spec, problem_from
from jaxmoea.portfolio.tolerances import MISSED_TARGET
from jaxmoea.solving.choices import Choice
from jaxmoea.solving.solve import solve
from jaxmoea.sweeps.pacing import CHUNK_SECONDS
from jaxmoea.sweeps.pools import Workers, fair_share
from jaxmoea.sweeps.worker import Done, Stopped

REAL = 0  # the number of the real history. The others count from 1


class Trial(NamedTuple):
    """What one history gave, in plain values."""

    number: int
    assets: Sequence[int] = ()
    weights: Sequence[float] = ()
    reason: str | None = None  # why nothing was chosen
    # The return and the risk of each point of its frontier, on its own market and on the real one.
    claimed: Sequence[Sequence[float]] = ()
    measured: Sequence[Sequence[float]] = ()
    notices: Sequence[str] = ()


def decode(content: bytes) -> list[Trial]:
    return [Trial(*fields) for fields in json.loads(content)]


@dataclass(frozen=True, eq=False)
class Experiment:
    """All that a worker needs. A trial depends on this and its number alone."""

    draws: Bootstrap | Normal
    estimation: Estimation
    real: Market
    rules: Spec
    risks: Sequence[Risk]  # the user's own, if there is one
    choice: Choice
    points: int
    seed: int
    effort: float

    def trial(self, number: int, device: Device) -> Trial:
        """Where the real history has no choice there is none to doubt, so that is an error."""
        trial = Trial(number)
        with withheld_notices() as notices:
            market = self.real if number == REAL else self._market(number)
            try:
                problem = problem_from(self.rules, market, self.risks)
                line = self._line(problem, device) if self.points else []
                claimed = [(each.expected_return, each.risk) for each in line]
                trial = trial._replace(claimed=claimed, measured=[*map(self._measured, line)])
                chosen = self._chosen(problem, line, device)
            except (InfeasibleError, Undecided) as error:
                if number == REAL:
                    raise
                return trial._replace(reason=str(error), notices=notices)
        assets, weights = (column.ravel().tolist() for column in in_slots(chosen))
        return trial._replace(assets=assets, weights=weights, notices=notices)

    def _market(self, number: int) -> Market:
        try:
            return self.estimation.market(self.draws.drawn(self.seed << 32 | number))
        except Exception as error:
            error.add_note(f"That is in resampled history {number:,}.")
            raise

    def _chosen(self, problem: Problem, line: Sequence[Portfolio], device: Device) -> Portfolio:
        """The frontier's search has found the least risk already."""
        if line and self.choice.name in ("min_risk", f"min_{model_of(problem).risk.name}"):
            return line[0]
        return self.choice.portfolio(problem, self.seed, self.effort, device)

    def _line(self, problem: Problem, device: Device) -> list[Portfolio]:
        """The least risk at each of some even steps of return, from end to end of the frontier."""

        def searched(settings: Memetic) -> list[Portfolio]:
            front = solve(problem, settings, self.seed, progress=False, device=device)
            return [front.portfolio(row) for row in range(len(front))]

        found = searched(Memetic(self.points, effort=self.effort))
        returns = np.array([each.expected_return for each in found])
        targets = np.linspace(returns[0], returns[-1], self.points)
        slack = MISSED_TARGET * model_of(problem).return_scale
        # A search lays out its targets before it is sure of the first, and moves those in gaps.
        if (abs(returns - targets[:, None]).min(1) > slack).any():
            found += searched(Memetic(targets=targets, effort=self.effort))
        found.sort(key=lambda each: each.risk)
        return [next(x for x in found if x.expected_return >= least) for least in targets - slack]

    def _measured(self, portfolio: Portfolio) -> tuple[float, float]:
        figures = measured(self._real_problem, *in_slots(portfolio))
        return figures.expected_return.item(), figures.risk.item()

    @cached_property
    def _real_problem(self) -> Problem:
        with withheld_notices():  # the real history's trial gives them
            return problem_from(self.rules, self.real, self.risks)


class Batch(NamedTuple):
    """Some histories as a worker's task. Its payload is the experiment."""

    numbers: range
    hardware: Hardware
    fingerprint: str

    def make(
        self, payload: Experiment, device: Device, stop: threading.Event | None
    ) -> tuple[bytes, float, int]:
        made, began = [], time.perf_counter()
        for number in self.numbers:
            if stop and stop.is_set():
                raise Stopped
            made.append(payload.trial(number, device))
            if (seconds := time.perf_counter() - began) > CHUNK_SECONDS:
                break
        return json.dumps(made).encode(), seconds, len(self.numbers) - len(made)


class Histories:
    """A queue for `run_queues`, which starts with the real history."""

    def __init__(self, count: int, fingerprint: str) -> None:
        self.size, self.running, self.is_timed = count + 1, 0, False
        self._waiting, self._fingerprint = deque([range(self.size)]), fingerprint

    @property
    def left(self) -> int:
        return sum(map(len, self._waiting))

    def take(self, hardware: Hardware, workers: Workers, total: int) -> Batch:
        share = fair_share(self.left, workers)
        if rest := (numbers := self._waiting.popleft())[share:]:
            self._waiting.appendleft(rest)
        return Batch(numbers[:share], hardware, self._fingerprint)

    def finish(self, chunk: Batch, done: Done) -> None:
        if done.unmade:
            self._waiting.appendleft(chunk.numbers[-done.unmade :])
