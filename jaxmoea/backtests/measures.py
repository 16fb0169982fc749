"""The summary of a backtest: each walk's figures over the periods that all of them share."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxmoea.backtests.bootstrap import resampled_rows
from jaxmoea.backtests.outcomes import Course, Outcomes
from jaxmoea.backtests.study import BENCHMARK, PROBLEM, Walk
from jaxmoea.common.checks import real_number, whole_number
from jaxmoea.market.market import Market, amended
from jaxmoea.market.periods import label, per, period_name
from jaxmoea.portfolio.risks.names import named
from jaxmoea.portfolio.spec import risk_from
from jaxmoea.solving.choices import OF_VARIANCE, Choice
from jaxmoea.sweeps.study import Cell

FLATTERED = (
    "The best cell of a grid is flattered by being picked: part of its lead is luck that will not "
    "return, and its interval does not allow for the picking. Prefer a value whose neighbours do "
    "well too, and test it on periods that the grid has not seen."
)
HIGHER_IS_BETTER = ("sharpe",)  # of the aims

Figures = dict[str, np.ndarray]


class Sampling(NamedTuple):
    """`Backtest.summary` describes the fields."""

    risk_free: float = 0.0
    level: float = 0.95
    resamples: int = 1000
    seed: int = 0

    def checked(self) -> "Sampling":
        return Sampling(
            real_number("risk_free", self.risk_free),
            real_number("level", self.level, 0.01, 0.999),
            whole_number("resamples", self.resamples, 20, 100_000),
            whole_number("seed", self.seed, 0, 2**63 - 1),
        )


def summary_of(outcomes: Outcomes, sampling: Sampling) -> pd.DataFrame:
    history, start = outcomes.history, outcomes.shared_from
    count = len(history.periods) - start
    # The first row is the history as it was. Every walk gets the same, for a fair comparison.
    resampled = resampled_rows(count, sampling.resamples, None, sampling.seed)
    draws = np.vstack([np.arange(count), resampled])
    ends, aim = [(1 - sampling.level) / 2, (1 + sampling.level) / 2], _aim(outcomes)
    rows: list[dict[str, Any]] = []
    scores: dict[int, np.ndarray] = {}
    returns_of = cache(lambda walk: outcomes.course(walk).returns)  # cells share a benchmark
    for walk, cells in outcomes.each_walk():
        course = outcomes.course(walk)
        row = {"strategy": walk.strategy, **_values(outcomes, walk, cells)}
        row["status"] = "infeasible" if all(course.reasons) else "ok"
        if course.weights.any():
            benchmark = outcomes.walks[cells[0]].get(BENCHMARK)
            index = None if benchmark is None else returns_of(benchmark)
            figures = _figures(outcomes, course, index, draws, sampling.risk_free)
            for name, values in figures.items():
                low, high = _interval(values[1:], ends)
                row |= {name: values[0], f"{name}_low": low, f"{name}_high": high}
            if walk.strategy == PROBLEM and row["status"] == "ok" and not course.is_idle(start):
                sign = -1 if aim in HIGHER_IS_BETTER else 1
                scores[len(rows)] = sign * figures[aim][1:].astype(np.float32)
        rows.append(row | _counts(outcomes, course))
    table = pd.DataFrame(rows, columns=_columns(outcomes))
    for axis in outcomes.study.axes:  # or a baseline's None would make floats of the counts
        table[axis] = pd.Series([row[axis] for row in rows], dtype=object)
    if len(outcomes.cells) > 1:
        table.insert(table.shape[1] - 1, "best_share", _best_shares(scores))
    table.attrs = {
        "per": per("year" if history.rows_per_year else period_name(None)),
        "first": label(history.periods[start]),
        "last": label(history.periods[-1]),
        "periods": count,
        "aim": aim,
        "level": sampling.level,
        "notes": [FLATTERED] * (len(outcomes.cells) > 1),
    }
    return table


def _interval(values: np.ndarray, ends: list[float]) -> np.ndarray:
    known = values[np.isfinite(values)]
    return np.quantile(known, ends) if known.size else np.full(2, np.nan)


def _best_shares(scores: dict[int, np.ndarray]) -> pd.Series:
    """How often each cell has the lowest score. Cells that tie share the win."""
    if not scores:
        return pd.Series(dtype=float)
    table = np.nan_to_num(list(scores.values()), nan=np.inf)
    wins = table == table.min(0)
    return pd.Series((wins / wins.sum(0)).mean(1), list(scores))


def _values(outcomes: Outcomes, walk: Walk, cells: list[Cell]) -> dict[str, Any]:
    """A baseline has a value only on the axes that bear on it."""
    if walk.strategy == PROBLEM:
        return outcomes.study.values(cells[0])
    return dict.fromkeys(outcomes.study.axes) | outcomes.values_of(cells)


def _other_risk(outcomes: Outcomes) -> str | None:
    """The column of a risk that is neither the variance nor the tracking error."""
    risk = risk_from(outcomes.study.problem)
    return None if risk.is_quadratic else risk.name


def _aim(outcomes: Outcomes) -> str:
    """The figure that the cells' choice is after."""
    names = {Choice.of(walks[PROBLEM].choose).name for walks in outcomes.walks.values()}
    risk = risk_from(outcomes.study.problem)
    if len(names) > 1 or not names.isdisjoint(("max_sharpe", "at_volatility", "at_risk")):
        return "sharpe"
    if not names.isdisjoint(OF_VARIANCE) or risk.is_own or risk.name == "variance":
        return "volatility"
    return _other_risk(outcomes) or "tracking_error"


def _columns(outcomes: Outcomes) -> list[str]:
    def estimated(name: str) -> list[str]:
        return [name, f"{name}_low", f"{name}_high"]

    columns = ["strategy", *outcomes.study.axes, "status", *estimated("return")]
    columns += [*estimated("volatility"), "predicted_volatility"]
    columns += [*estimated("sharpe"), *estimated("max_drawdown")]
    if outcomes.has_benchmark:
        columns += [*estimated("tracking_error"), "predicted_tracking_error"]
    if other := _other_risk(outcomes):
        columns += estimated(other) * (not risk_from(outcomes.study.problem).is_own)
        columns += [f"predicted_{other}"]
    return [*columns, "turnover", "costs", "holdings", "rebalances", "flagged", "reason"]


def _figures(
    outcomes: Outcomes,
    course: Course,
    index: np.ndarray | None,
    draws: np.ndarray,
    risk_free: float,
) -> Figures:
    """Each with a value for each row of draws. `index` has the returns of any benchmark."""
    count, year = draws.shape[1], outcomes.history.rows_per_year or 1
    returns = course.returns[-count:][draws]
    growth = np.cumprod(1 + returns, 1)
    volatility = _deviation(returns) * year**0.5
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        figures = {
            "return": growth[:, -1] ** (year / count) - 1,
            "volatility": volatility,
            "sharpe": (returns.mean(1) * year - risk_free)
            / np.where(volatility, volatility, np.nan),
            "max_drawdown": drawdowns(growth).max(1),
        }
    if index is not None:
        figures["tracking_error"] = _deviation(returns - index[-count:][draws]) * year**0.5
    if (other := _other_risk(outcomes)) and isinstance(risk := outcomes.study.problem["risk"], str):
        figures[other] = _measured(risk, returns, outcomes.history.annualized_by)
    return figures


def _deviation(returns: np.ndarray) -> np.ndarray:
    return returns.std(1, ddof=1) if returns.shape[1] > 1 else np.full(len(returns), np.nan)


def drawdowns(growth: np.ndarray) -> np.ndarray:
    """The fall from the highest value so far, along the last axis. An account starts at 1."""
    return 1 - growth / np.maximum.accumulate(np.maximum(growth, 1), axis=-1)


def _measured(risk: str, returns: np.ndarray, annualized_by: float) -> np.ndarray:
    """A risk of each row of returns, which stands for an asset of a market."""
    market = amended(Market([0], [[1]]), history=pd.DataFrame(returns.T))
    rows = np.arange(len(returns))[None]
    return named(risk, annualized_by).measure(market, rows, np.ones(rows.shape))


def yearly_predictions(outcomes: Outcomes, course: Course) -> Figures:
    """What each window foresaw, in the units of the summary but with roots not yet taken."""
    year = outcomes.history.periods_per_year or 1
    figures = {"predicted_volatility": course.predicted["variance"] * year}
    if outcomes.has_benchmark:
        figures["predicted_tracking_error"] = course.predicted["tracking_variance"] * year
    if other := _other_risk(outcomes):
        figures[f"predicted_{other}"] = course.predicted["risk"]
    return figures


def root_of(name: str) -> Callable[[Any], Any]:
    """What makes a figure of one of `yearly_predictions`."""
    return np.sqrt if name.endswith(("volatility", "tracking_error")) else np.asarray


def _counts(outcomes: Outcomes, course: Course) -> dict[str, Any]:
    """The figures that come of the rebalances, and have no interval."""
    start, total = outcomes.shared_from, len(outcomes.history.periods)
    lengths = np.diff(np.r_[np.maximum(course.rows, start), total])  # of what each was held for
    is_shared = course.rows >= start
    trades = course.turnover[is_shared & (course.rows != course.opening)]
    reasons = [
        reason for reason, held in zip(course.reasons, lengths, strict=True) if held and reason
    ]
    counts = {
        name: float(root_of(name)(_mean(values, lengths)))
        for name, values in yearly_predictions(outcomes, course).items()
    }
    return counts | {
        "turnover": trades.mean() if trades.size else np.nan,
        "costs": course.cost[is_shared].sum()
        * (outcomes.history.rows_per_year or 1)
        / (total - start),
        "holdings": _mean(np.count_nonzero(course.weights, 1), lengths),
        "rebalances": np.count_nonzero(lengths),
        "flagged": len(reasons),
        "reason": next(iter(reasons), None),
    }


def _mean(values: np.ndarray, lengths: np.ndarray) -> float:
    """Over the periods, of those values that are known."""
    lengths = lengths * ~np.isnan(values)
    return float(np.nan_to_num(values) @ lengths / lengths.sum()) if lengths.any() else np.nan
