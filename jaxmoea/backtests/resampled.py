"""What `resample` returns."""

from collections.abc import Iterable, Sequence
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxmoea.backtests.trials import Trial
from jaxmoea.common import outputs
from jaxmoea.common.text import counted
from jaxmoea.errors import InputError
from jaxmoea.market.market import Market
from jaxmoea.portfolio.risks.risk import Risk
from jaxmoea.solving.choices import Choice

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SPREAD = "low", "median", "high"


class Resampled:
    """What a problem chose on each of many histories, as `resample` returns it.

    It offers no portfolio. The mean of the weights holds every asset that any history held, so it
    breaks counts, floors and lots. `len` counts the histories, with those that are out of reach.

    Examples:
        >>> returns = pd.DataFrame(np.random.default_rng(0).normal(0.002, 0.03, (156, 8)))
        >>> jm.resample(jm.Problem(jm.Market.from_returns(returns), k=3), histories=10)
        Resampled(min_variance on 10 histories: ... assets ever held, ... of them in most)
    """

    def __init__(
        self,
        trials: Sequence[Trial],
        market: Market,
        risk: Risk,
        choice: Choice,
        level: float,
        notes: Iterable[str],
    ) -> None:
        self._real, *self._trials = trials
        self._market, self._risk, self._choice = market, risk, choice
        self._level, self._notes = level, tuple(notes)

    @property
    def assets(self) -> pd.DataFrame:
        """A row for each asset, with those held most often first.

        It has the share of histories in which the asset is `held`, long or short, and its weight
        on the `real` history. Then come the `mean`, `low`, `median` and `high` of its weight,
        which is 0 where it is not held. No column but `real` is a feasible portfolio.
        """
        weights = self.weights.to_numpy()
        columns = {
            "held": (weights != 0).mean(0),
            "real": self._in_full(self._real),
            "mean": weights.mean(0),
            **self._spread(weights),
        }
        table = pd.DataFrame(columns, pd.Index(self._market.names, name="asset"))
        return table.sort_values(["held", "mean", "real"], ascending=False, key=abs)

    @property
    def weights(self) -> pd.DataFrame:
        """The portfolio of each history in reach, by its number from 1, with a column by asset."""
        rows = {trial.number: self._in_full(trial) for trial in self._trials if not trial.reason}
        numbers = pd.Index(list(rows), name="history")
        return pd.DataFrame(np.array([*rows.values()]), numbers, list(self._market.names))

    @property
    def frontier(self) -> pd.DataFrame:
        """The spread of the frontier, over all histories, whether or not the choice is in reach.

        A row is a `point`, from 0 at each history's least risk to 1 at its highest return. The
        columns are `expected_return` and the problem's risk, of which a square is given as its
        root: `volatility`, `tracking_error` or `semideviation`. Under each are the `real`
        frontier's figure, what each history `claimed` for its own portfolio, and what the real
        market `measured` for that portfolio. Those two are medians, with a `_low` and a `_high`.
        """
        if not self._real.claimed:
            raise InputError(
                "No frontier was followed, as points was 0. Give it, such as points=5."
            )
        risk, solved = self._risk, [trial for trial in self._trials if trial.claimed]
        powers = np.array([1, 0.5 if risk.is_square else 1])
        figures = {"real": np.array(self._real.claimed) ** powers}
        for view in "claimed", "measured":
            spread = self._spread(np.array([getattr(trial, view) for trial in solved]) ** powers)
            figures |= {f"{view}_{end}".removesuffix("_median"): x for end, x in spread.items()}
        shown = risk.title.lower().replace(" ", "_") if risk.is_square else risk.name
        columns = {
            (name, view): values[:, at]
            for at, name in enumerate(["expected_return", shown])
            for view, values in figures.items()
        }
        points = np.linspace(0, 1, len(self._real.claimed)).round(12)
        return pd.DataFrame(columns, pd.Index(points, name="point"))

    @property
    def out_of_reach(self) -> int:
        """On how many histories nothing met the choice. They have no row in `weights`."""
        return sum(bool(trial.reason) for trial in self._trials)

    @property
    def notes(self) -> tuple[str, ...]:
        """The notices that it gave, each kind once, with how many histories had it."""
        return self._notes

    def plot(
        self, path: str | PathLike[str] | None = None, *, periods_per_year: float | None = None
    ) -> "Figure":
        """Draw the spread of the weights of the assets held most often, and that of the frontier.

        Args:
            path: Where to save the picture, as PNG, SVG or PDF. Without one, nothing is written.
            periods_per_year: Show annualized figures: 252 for daily data, 12 for monthly.

        Returns:
            The Matplotlib figure.

        Examples:
            >>> returns = pd.DataFrame(np.random.default_rng(0).normal(0.002, 0.03, (156, 8)))
            >>> sure = jm.resample(jm.Problem(jm.Market.from_returns(returns), k=3), histories=10)
            >>> figure = sure.plot("sure.png")
        """
        frontier = self.frontier if self._real.claimed else None
        return outputs.resampled_plots.plot_resampled(
            self.assets, frontier, self._market, self._risk, self._level, path, periods_per_year
        )

    def _in_full(self, trial: Trial) -> np.ndarray:
        return np.bincount(np.array(trial.assets, int), trial.weights, len(self._market))

    def _spread(self, values: np.ndarray) -> dict[str, np.ndarray]:
        shares = 0.5 + self._level * np.array([-0.5, 0, 0.5])
        return dict(zip(SPREAD, np.quantile(values, shares, axis=0), strict=True))

    def __len__(self) -> int:
        return len(self._trials)

    def __repr__(self) -> str:
        held = self.assets["held"]
        ever, mostly = int((held > 0).sum()), (held > 0.5).sum()
        missed = f", {self.out_of_reach:,} out of reach" * bool(self.out_of_reach)
        return (
            f"Resampled({self._choice} on {len(self):,} histories{missed}: "
            f"{counted(ever, 'asset')} ever held, {mostly:,} of them in most)"
        )
