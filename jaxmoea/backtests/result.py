"""What a backtest returns."""

from collections.abc import Iterable
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from jaxmoea.backtests.measures import Sampling, root_of, summary_of, yearly_predictions
from jaxmoea.backtests.outcomes import Outcomes
from jaxmoea.common import outputs
from jaxmoea.common.text import counted
from jaxmoea.errors import notify


class Backtest:
    """What would have been held and earned, as `backtest` and `load_backtest` return it.

    Methods pick a cell by its values on the axes, such as `k=5`. With `strategy="convex optimum"`,
    `"equal weights"` or `"benchmark"` they give that cell's baseline. `len` counts the cells.

    Examples:
        >>> returns = pd.DataFrame(np.random.default_rng(0).normal(0.002, 0.03, (156, 8)))
        >>> problem = jm.Problem(jm.Market.from_returns(returns), k=3)
        >>> jm.backtest(problem, grid={"k": [3, 4]})
        Backtest(2 cells, 52 periods)
    """

    def __init__(self, outcomes: Outcomes, notes: Iterable[str]) -> None:
        self._outcomes, self._notes = outcomes, tuple(notes)

    @property
    def axes(self) -> tuple[str, ...]:
        """The names of the axes that the grid varies."""
        return tuple(self._outcomes.study.axes)

    @property
    def notes(self) -> tuple[str, ...]:
        """The notices that it gave, such as of assets that came and went, and of flagged dates."""
        return self._notes

    def weights(self, **where: Any) -> pd.DataFrame:
        """The weights after each rebalance. On a flagged date they are those that were kept.

        Args:
            **where: The cell's value on each axis that has several, and perhaps a `strategy`.

        Returns:
            A row for each rebalance, dated by the first period that it is held for, and a column
            for each asset.

        Examples:
            >>> returns = pd.DataFrame(np.random.default_rng(0).normal(0.002, 0.03, (156, 8)))
            >>> test = jm.backtest(jm.Problem(jm.Market.from_returns(returns), k=3))
            >>> (test.weights() > 0).sum(axis=1).to_dict()
            {104: 3, 130: 3}
        """
        own = self._outcomes
        course = own.course(own.matching(where))
        return pd.DataFrame(course.weights, own.dates(course.rows), list(own.history.names))

    def returns(self, **where: Any) -> pd.Series:
        """The return of each period from the first rebalance on, after costs.

            return = (1 − costs paid) × (1 + the drifting holdings' return) − 1

        Args:
            **where: The cell's value on each axis that has several, and perhaps a `strategy`.

        Examples:
            >>> returns = pd.DataFrame(np.random.default_rng(0).normal(0.002, 0.03, (156, 8)))
            >>> test = jm.backtest(jm.Problem(jm.Market.from_returns(returns), k=3))
            >>> len(test.returns()), len(test.returns(strategy="equal weights"))
            (52, 52)
        """
        own = self._outcomes
        course = own.course(own.matching(where))
        return pd.Series(course.returns, own.dates(slice(course.rows[0], None)), name="return")

    def rebalances(self, **where: Any) -> pd.DataFrame:
        """What happened at each rebalance.

        Args:
            **where: The cell's value on each axis that has several, and perhaps a `strategy`.

        Returns:
            The rows of `weights`, with whether each is `flagged`, the count of assets in its
            `universe` and of its `holdings`, its `turnover` and its `cost` as shares of the
            account, the predicted risks in the units of `summary`, the `reason` for a flag, and
            any `notices`.

        Examples:
            >>> returns = pd.DataFrame(np.random.default_rng(0).normal(0.002, 0.03, (156, 8)))
            >>> test = jm.backtest(jm.Problem(jm.Market.from_returns(returns), k=3))
            >>> test.rebalances()[["flagged", "universe", "holdings"]]
                 flagged  universe  holdings
            104    False         8         3
            130    False         8         3
        """
        own = self._outcomes
        course = own.course(walk := own.matching(where))
        predicted = yearly_predictions(own, course)
        columns = {
            "flagged": list(map(bool, course.reasons)),
            "universe": own.universes(walk).sum(1),
            "holdings": np.count_nonzero(course.weights, 1),
            "turnover": course.turnover,
            "cost": course.cost,
            **{name: root_of(name)(values) for name, values in predicted.items()},
            "reason": course.reasons,
            "notices": [" ".join(own.decisions[walk.key][row].notices) for row in course.rows],
        }
        return pd.DataFrame(columns, own.dates(course.rows))

    def summary(
        self, risk_free: float = 0.0, *, level: float = 0.95, resamples: int = 1000, seed: int = 0
    ) -> pd.DataFrame:
        """Sum up each cell and each baseline, over the periods that all of them hold.

        Figures are per year where the market knows its periods, and else per period, as the
        table's `attrs["per"]` says. CVaR and semivariance keep their own units. A grid gives a
        `Notice` that its best cell is flattered.

        Args:
            risk_free: The rate of the Sharpe ratio, in the unit of the table.
            level: How much of the bootstrap's figures an interval holds.
            resamples: How many histories the bootstrap draws from the returns.
            seed: That of the bootstrap.

        Returns:
            A row for each cell, whose `strategy` is "problem", and then for each baseline. It has
            the axes, a `status`, the compound `return`, the `volatility`, `sharpe`, `max_drawdown`
            and any `tracking_error`, each with an interval from `_low` to `_high`, and the
            `predicted_` risks. Then come the mean `turnover` of a rebalance, the `costs`, the mean
            `holdings`, the counts of `rebalances` and of `flagged` ones, in a grid the
            `best_share` of resamples in which the cell does best, and the first flag's `reason`.

        Examples:
            >>> returns = pd.DataFrame(np.random.default_rng(0).normal(0.002, 0.03, (156, 8)))
            >>> test = jm.backtest(jm.Problem(jm.Market.from_returns(returns), k=3))
            >>> test.summary()[["strategy", "holdings", "flagged"]]
                     strategy  holdings  flagged
            0         problem       3.0        0
            1  convex optimum       8.0        0
            2   equal weights       8.0        0
        """
        table = summary_of(self._outcomes, Sampling(risk_free, level, resamples, seed).checked())
        for note in table.attrs["notes"]:
            notify(note)
        return table

    def report(
        self, path: str | PathLike[str], *, notes: Iterable[str] = (), risk_free: float = 0.0
    ) -> None:
        """Write one HTML page of the backtest, which works offline.

        Args:
            path: The file, which ends in `.html`.
            notes: Lines of text about the data, such as the market's `notes`.
            risk_free: The rate of the Sharpe ratio, in the unit of `summary`.

        Examples:
            >>> returns = pd.DataFrame(np.random.default_rng(0).normal(0.002, 0.03, (156, 8)))
            >>> test = jm.backtest(jm.Problem(jm.Market.from_returns(returns), k=3))
            >>> test.report("backtest.html", notes=["Generated returns."])
        """
        outputs.backtest_page.write_report(self, path, notes, risk_free)

    def __len__(self) -> int:
        return len(self._outcomes.cells)

    def __repr__(self) -> str:
        periods = len(self._outcomes.history.periods) - self._outcomes.shared_from
        return f"Backtest({counted(len(self), 'cell')}, {counted(periods, 'period')})"

    def _repr_html_(self) -> str:
        return outputs.notebook.backtest_html(self)


def outcomes_of(test: Backtest) -> Outcomes:
    return test._outcomes  # noqa: SLF001
