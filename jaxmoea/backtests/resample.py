"""`resample`: how sure is a choice?"""

import re
import secrets
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import Any

from jaxmoea.backtests.estimates import Estimator
from jaxmoea.backtests.redrawing import redrawn
from jaxmoea.backtests.resampled import Resampled
from jaxmoea.backtests.trials import REAL, Experiment, Histories, Trial, decode
from jaxmoea.common.checks import real_number, whole_number
from jaxmoea.common.progress import progress_bar
from jaxmoea.engine.devices import Device
from jaxmoea.engine.host import on_host
from jaxmoea.errors import InfeasibleError, InputError, notify, withheld_notices
from jaxmoea.portfolio.memetic.settings import MAX_POINTS, Memetic
from jaxmoea.portfolio.problem import Problem, check_problem, model_of
from jaxmoea.portfolio.spec import problem_spec
from jaxmoea.solving.choices import Choice, Choose
from jaxmoea.sweeps.pools import Pool, pool_for
from jaxmoea.sweeps.schedule import run_queues

MAX_HISTORIES = 100_000
REPEATS = "Dates repeat"  # starts a notice of an estimator's, and a bootstrap means them to


def resample(
    problem: Problem,
    choose: Choose = "min_variance",
    histories: int = 200,
    *,
    block: float | None = None,
    periods: int | None = None,
    estimator: Estimator | None = None,
    points: int = 5,
    level: float = 0.9,
    seed: int = 0,
    effort: float = 1.0,
    executor: Any = None,
    progress: bool | None = None,
    device: Device | Sequence[Device] = None,
) -> Resampled:
    """Solve a problem on many histories that might have been, to see how sure its choice is.

    Each history is a stationary bootstrap of the periods in which every asset has a return. It is
    estimated as the market was, and solved under all the problem's rules. Histories on which the
    choice is out of reach are left out of the weights, with a `Notice`.

    Args:
        problem: The market and the rules.
        choose: "min_variance", "min_risk", "max_sharpe", or one with its number in the market's
            unit, such as "at_volatility:0.02", as in `backtest`.
        histories: How many to draw. Asking for more leaves the first ones as they were.
        block: The mean length of the runs of consecutive periods that make a history. By default
            it is the cube root of the periods, and 1 is the plain bootstrap.
        periods: Draw each history as so many normal returns from the market's mean and covariance,
            in place of the bootstrap. A market with no history needs it. It counts the periods
            that the market had before any `annualized()`.
        estimator: A function from a history, which is a DataFrame of simple returns with no gaps,
            to a `Market` or a pair of a mean and a covariance. Unless there is `periods`, it
            estimates the real history too.
        points: How many points of the frontier to follow, or 0 for none.
        level: How much of the histories' figures lies between `low` and `high`: 0.9 gives the 5th
            and the 95th percentiles.
        seed: That of the histories and of each search. It gives one result on any executor.
        effort: How long each search goes on without a gain.
        executor: A Dask `Client` or a `concurrent.futures.Executor`. By default the work is done
            on this machine's devices.
        progress: Whether to show progress on standard error. By default it does so in a terminal.
        device: Where to run, as in `sweep`.

    Examples:
        >>> returns = pd.DataFrame(np.random.default_rng(0).normal(0.002, 0.03, (156, 8)))
        >>> sure = jm.resample(jm.Problem(jm.Market.from_returns(returns), k=3), histories=10)
        >>> sure.weights.shape, round(float(sure.assets["held"].sum()), 9)
        ((10, 8), 3.0)
    """
    choice, histories = Choice.of(choose), whole_number("histories", histories, 2, MAX_HISTORIES)
    level, seed = real_number("level", level, 0.01, 1), whole_number("seed", seed, 0, 2**63 - 1)
    if (points := whole_number("points", points, 0, MAX_POINTS)) == 1:
        raise InputError("points must be at least 2, for the frontier's ends, or 0 for none.")
    if not (estimator is None or callable(estimator)):
        raise InputError(
            "estimator must be one function, from a DataFrame of returns to a Market; "
            f"not {estimator!r}."
        )
    effort = Memetic(effort=effort).effort
    with on_host(), withheld_notices() as notes:
        problem = check_problem(problem)
        risk, rules = model_of(problem).risk, problem_spec(problem)
        choice.notice_unused(risk)
        if rules.pop("minimize_holdings", False):
            notify("Resampling chooses one portfolio, so minimize_holdings has no effect. Vary k.")
        markets, risks = redrawn(problem.market, block, periods, estimator), [risk] * risk.is_own
    experiment = Experiment(*markets, rules, risks, choice, points, seed, effort)
    pool, fingerprint = pool_for(executor, (estimator, risks), device), secrets.token_hex(8)
    for note in notes:
        notify(note)
    with pool({fingerprint: experiment}) as workers:
        trials = _run(Histories(histories, fingerprint), workers, progress)
    later = [*_left_out(trials, choice), *_by_kind(trials, notes)]
    for note in later:
        notify(note)
    return Resampled(trials, experiment.real, risk, choice, level, notes + later)


def _run(queue: Histories, workers: Pool, progress: bool | None) -> list[Trial]:
    trials: list[Trial] = []
    with (
        progress_bar("Resampling", "trial", queue.size, progress) as show,
        closing(run_queues([queue], workers)) as chunks,
    ):
        for content in chunks:
            trials += decode(content)
            show(len(trials))
    return sorted(trials, key=lambda trial: trial.number)


def _left_out(trials: Sequence[Trial], choice: Choice) -> Iterator[str]:
    if not (reasons := [trial.reason for trial in trials if trial.reason]):
        return
    share = f"{len(reasons):,} of {len(trials) - 1:,} histories"
    if len(reasons) == len(trials) - 1:
        raise InfeasibleError(f"{choice} is out of reach in {share}. In the first: {reasons[0]}")
    yield (
        f"{choice} is out of reach in {share}. They are left out of the weights, so the choice "
        f"looks surer than it is. In the first: {reasons[0]}"
    )


def _by_kind(trials: Sequence[Trial], given: Sequence[str]) -> Iterator[str]:
    """One notice of each kind, in the words of the first history that had it."""
    kinds: dict[tuple[str, ...], dict[int, str]] = defaultdict(dict)
    for trial in trials:
        for notice in trial.notices:
            if not notice.startswith(REPEATS):
                kinds[_kind(notice)].setdefault(trial.number, notice)
    for kind in map(_kind, given):  # from estimating the real history
        kinds.pop(kind, None)
    for notices in kinds.values():
        places = ["the real history"] * (REAL in notices)
        if others := len(notices.keys() - {REAL}):
            places.append(f"{others:,} of {len(trials) - 1:,} resampled histories")
        yield f"In {' and '.join(places)}: {next(iter(notices.values()))}"


def _kind(notice: str) -> tuple[str, ...]:
    """Its first words. Numbers, and the names that follow, differ from history to history."""
    return tuple(re.findall(r"\b[A-Za-z]+\b", notice)[:4])
