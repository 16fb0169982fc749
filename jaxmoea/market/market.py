"""A market: the mean and the covariance of its assets' returns, per period."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxmoea.common.checks import real_number
from jaxmoea.common.text import counted, listing, option, suggestion
from jaxmoea.errors import InputError, Notes, notify
from jaxmoea.market.covariances import Covariance, FullCovariance
from jaxmoea.market.data import MarketData
from jaxmoea.market.estimation import DROP_PERIODS, Method, estimate
from jaxmoea.market.factors import factor_model
from jaxmoea.market.labels import Names, matrix_in_order, vector_in_order
from jaxmoea.market.moments import (
    aligned,
    check_magnitudes,
    check_mean,
    check_size,
    checked_covariance,
)

SINGULAR = (
    "The covariance is singular: some assets are riskless or mixes of others, as with more assets "
    "than periods. The least variances may be too good to be true."
)


class Market:
    """The assets to choose from, with the mean and the covariance of their returns.

    A portfolio with weights w has the expected return mean · w and the variance w' covariance w.
    Every figure is per period of the market, such as per month, and so per year after
    `annualized()`. `len(market)` counts the assets.

    A market keeps copies of what it is given, and hands out copies, so no later edit reaches it.
    To make one from a history, use `read_market`, `Market.from_prices` or `Market.from_returns`.
    For a factor model, use `Market.from_factors`.

    Args:
        mean: Each asset's expected return, as a sequence, a Series or a dict by name.
        covariance: The covariance matrix of the returns. If it is singular there is a `Notice`,
            and if it has a negative eigenvalue it is refused.
        names: The assets' names. By default they are the labels of a Series or DataFrame, or else
            "1" to "N". Labelled inputs are aligned by name.

    Examples:
        >>> market = jm.Market([0.002, 0.007], [[0.0001, 0], [0, 0.0016]], ["Bonds", "Shares"])
        >>> market
        Market(2 assets)
        >>> market.mean.to_dict()
        {'Bonds': 0.002, 'Shares': 0.007}
    """

    def __init__(
        self, mean: ArrayLike, covariance: ArrayLike, names: Iterable[object] | None = None
    ) -> None:
        self._data = _new_data(*_checked(mean, covariance, names))

    @classmethod
    def from_prices(
        cls,
        frame: pd.DataFrame,
        *,
        gaps: str = DROP_PERIODS,
        resample: str | None = None,
        log_returns: bool = False,
        shrink: bool = False,
        periods_per_year: float | None = None,
    ) -> "Market":
        """A market estimated from the returns between consecutive rows of prices.

        A return is price / previous price − 1, and the market has the sample mean and covariance
        of those. It keeps the returns too, for risks such as CVaR. By default no gap is filled.

        Args:
            frame: The prices, with a column for each asset. Rows are put in date order if the
                index holds dates, and are else taken as oldest first.
            gaps: What to do about missing values. "drop-periods" uses the periods that every asset
                has, and "drop-assets" the assets that have every period. A `Notice` says what
                that cost. "keep" is for `backtest` alone, where assets come and go.
            resample: "daily", "weekly", "monthly", "quarterly" or "yearly", to estimate from
                longer periods. Each takes its last price.
            log_returns: Whether to estimate from log(1 + return), and not from simple returns.
            shrink: Whether to shrink the covariance toward a multiple of the identity, by Ledoit
                and Wolf's rule. Cash keeps its own variance.
            periods_per_year: How many periods make a year. By default the dates show it.

        Examples:
            >>> prices = pd.DataFrame({"A": [100, 110, 99, 99], "B": [50, 50, 55, 66]})
            >>> market = jm.Market.from_prices(prices)
            >>> market
            Market(2 assets, 3 returns)
            >>> print(market.mean["B"].round(4))
            0.1
        """
        method = Method(gaps, resample, log_returns, shrink, periods_per_year)
        return estimated(frame, True, method, Notes(), cls)

    @classmethod
    def from_returns(
        cls,
        frame: pd.DataFrame,
        *,
        gaps: str = DROP_PERIODS,
        resample: str | None = None,
        log_returns: bool = False,
        shrink: bool = False,
        periods_per_year: float | None = None,
    ) -> "Market":
        """A market with the sample mean and covariance of a table of returns.

        It keeps the returns too, for risks such as CVaR. By default no gap is filled.

        Args:
            frame: Simple returns as fractions, with a row for each period and a column for each
                asset.
            gaps: What to do about missing values. "drop-periods" uses the periods that every asset
                has, and "drop-assets" the assets that have every period. A `Notice` says what
                that cost. "keep" is for `backtest` alone, where assets come and go.
            resample: "daily", "weekly", "monthly", "quarterly" or "yearly", to estimate from
                longer periods. The returns within each are compounded.
            log_returns: Whether to estimate from log(1 + return), and not from simple returns.
            shrink: Whether to shrink the covariance toward a multiple of the identity, by Ledoit
                and Wolf's rule. Cash keeps its own variance.
            periods_per_year: How many periods make a year. By default the dates show it.

        Examples:
            >>> returns = pd.DataFrame({"A": [0.01, 0.03, -0.01], "B": [0.02, 0.0, 0.07]})
            >>> jm.Market.from_returns(returns).mean.round(4).to_dict()
            {'A': 0.01, 'B': 0.03}
        """
        method = Method(gaps, resample, log_returns, shrink, periods_per_year)
        return estimated(frame, False, method, Notes(), cls)

    @classmethod
    def from_factors(
        cls,
        mean: ArrayLike | Mapping[Any, float],
        loadings: ArrayLike | Mapping[Any, Any],
        factor_covariance: ArrayLike | Mapping[Any, Any],
        specific_variance: ArrayLike | Mapping[Any, float],
        names: Iterable[object] | None = None,
    ) -> "Market":
        """A market whose covariance is a factor model, B F B' + diag(d).

        The market keeps B, F and d, so its memory is linear in the assets. Reading its
        `covariance` builds the whole matrix. Labelled inputs are aligned by asset and by factor,
        and one without labels follows the order of the first that has them.

        Args:
            mean: Each asset's expected return, as a sequence, a Series or a dict by name.
            loadings: B, with a row for each asset and a column for each factor. A dict holds each
                asset's row. With one factor, a number for each asset will do.
            factor_covariance: F, the covariance of the factors' returns. It may be singular, and
                it is refused if it has a negative eigenvalue. With one factor, a number will do.
            specific_variance: d, the variance of each asset that the factors leave unexplained.
                If zeros in it make the covariance singular, there is a `Notice`.
            names: The assets' names. By default they are the labels of the inputs, or else "1" to
                "N".

        Examples:
            >>> market = jm.Market.from_factors(
            ...     mean={"Bank": 0.008, "Utility": 0.005},
            ...     loadings=pd.DataFrame({"Index": {"Utility": 0.5, "Bank": 1.5}}),
            ...     factor_covariance=[[0.002]],
            ...     specific_variance={"Bank": 0.003, "Utility": 0.001},
            ... )
            >>> market.covariance.round(6).to_numpy().tolist()
            [[0.0075, 0.0015], [0.0015, 0.0015]]
        """
        model = factor_model(mean, loadings, factor_covariance, specific_variance, names)
        return _with_data(cls.__new__(cls), _new_data(*model))

    def with_estimates(
        self,
        mean: ArrayLike | Mapping[Any, float] | None = None,
        covariance: ArrayLike | Mapping[Any, Any] | None = None,
    ) -> "Market":
        """The same market with your own mean, your own covariance, or both.

        It keeps its history, its period, its last prices and its notes, which then say what was
        replaced. So CVaR and semivariance still measure the history, while expected returns are
        yours. Values are in the market's own unit, which is per year after `annualized()`.

        Args:
            mean: Each asset's expected return. A Series or a dict is aligned by name, and must name
                just the market's assets. A sequence is in the order of `names`. None keeps the
                market's.
            covariance: The covariance matrix, which is checked as `Market` checks it. A DataFrame
                or a dict of dicts is aligned by name, and an array is in the order of `names`.
                None keeps the market's.

        Returns:
            A new market.

        Examples:
            >>> returns = pd.DataFrame({"A": [0.01, 0.03, -0.01], "B": [0.02, 0.0, 0.07]})
            >>> market = jm.Market.from_returns(returns).with_estimates({"B": 0.02, "A": 0.015})
            >>> market, market.mean.to_dict()
            (Market(2 assets, 3 returns), {'A': 0.015, 'B': 0.02})
        """
        data = self._data
        if mean is not None:
            mean = vector_in_order("mean", mean, data.names, data.left_out)
            check_mean(data.names, mean)
            check_magnitudes(data.names, mean, data.variances)
            data = replace(data, mean=mean)
        notices = data.notes.notices
        if covariance is not None:
            matrix = matrix_in_order("covariance", covariance, data.names, left_out=data.left_out)
            full = FullCovariance(checked_covariance(data.names, data.mean, matrix))
            data = replace(data, covariance=full, is_singular=_noticed_singular(full))
            notices = [each for each in notices if each != SINGULAR] + [SINGULAR] * data.is_singular
        facts, given = [*data.notes.facts], {"the mean": mean, "the covariance": covariance}
        if own := [what for what, values in given.items() if values is not None]:
            facts.append(f"Replaced by your own estimates, {data.per}: {' and '.join(own)}")
            data = replace(data, has_own_estimates=True)
        return _with_data(self, replace(data, notes=Notes(facts, notices)))

    def annualized(self, periods_per_year: float | None = None) -> "Market":
        """The same market per year, so that every figure given or found is per year.

        The mean and the covariance are multiplied by the periods in a year. CVaR and a risk
        function of your own still read the returns unscaled.

        Args:
            periods_per_year: How many of the market's periods make a year, such as 12. It is
                needed only if the market's own `periods_per_year` is None.

        Returns:
            A new market, whose `periods_per_year` is 1.

        Examples:
            >>> monthly = jm.Market([0.01], [[0.0025]])
            >>> monthly.annualized(12).mean.round(4).tolist()
            [0.12]
        """
        times = yearly_factor(self, periods_per_year)
        notice_if_annual(self, times)
        data = self._data
        mean, covariance = times * data.mean, data.covariance.scaled(times)
        check_magnitudes(data.names, mean, times * data.variances)
        facts = [*data.notes.facts, f"Annualized: the mean and the covariance times {times:g}"]
        return amended(
            self,
            mean=mean,
            covariance=covariance,
            annualized_by=times * data.annualized_by,
            periods_per_year=1,
            notes=Notes(facts, data.notes.notices),
        )

    @property
    def names(self) -> tuple[str, ...]:
        """The assets' names, in the order that every array of weights follows."""
        return self._data.names

    @property
    def mean(self) -> pd.Series:
        """Each asset's expected return per period, as a new Series by name."""
        return pd.Series(self._data.mean, index=list(self._data.names), name="mean", copy=True)

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of the returns per period, as a new DataFrame by name.

        A factor model builds the whole matrix for it, which takes 800 MB for 10,000 assets.
        """
        names, matrix = list(self._data.names), self._data.covariance.matrix()
        return pd.DataFrame(matrix, index=names, columns=names, copy=True)

    @property
    def notes(self) -> tuple[str, ...]:
        """Lines that say what was read, then the notices about the data."""
        return (*self._data.notes.facts, *self._data.notes.notices)

    @property
    def periods_per_year(self) -> float | None:
        """How many periods make a year, such as 52 for weekly returns, or None if unknown."""
        return self._data.periods_per_year

    def __len__(self) -> int:
        return len(self._data.names)

    def __repr__(self) -> str:
        history = self._data.history
        periods = "" if history is None else f", {len(history):,} returns"
        return f"Market({counted(len(self), 'asset')}{periods})"


def _checked(
    mean: ArrayLike, covariance: ArrayLike, names: Iterable[object] | None
) -> tuple[Names, np.ndarray, Covariance]:
    names, mean, covariance = aligned(mean, covariance, names)
    return names, mean, FullCovariance(checked_covariance(names, mean, covariance))


def _new_data(
    names: Names, mean: np.ndarray, covariance: Covariance, is_singular: bool | None = None
) -> MarketData:
    return MarketData(names, mean, covariance, _noticed_singular(covariance, is_singular))


def _noticed_singular(covariance: Covariance, known: bool | None = None) -> bool:
    if is_singular := covariance.is_singular() if known is None else known:
        notify(SINGULAR)
    return is_singular


def data_of(market: Market) -> MarketData:
    """What a market hides from its users, for the rest of the package."""
    return market._data  # noqa: SLF001


def amended(market: Market, **changes: Any) -> Market:
    """A copy with other values for fields of its `MarketData`."""
    return _with_data(market, replace(data_of(market), **changes))


def _with_data(market: Market, data: MarketData) -> Market:
    other = copy.copy(market)
    other._data = data  # noqa: SLF001
    return other


def estimated(
    frame: pd.DataFrame, are_prices: bool, method: Method, notes: Notes, kind: type[Market] = Market
) -> Market:
    check_size(np.shape(frame)[-1] if np.ndim(frame) == 2 else 1)
    returns, mean, matrix, is_singular, per_year, quotes, source = estimate(
        frame, are_prices, method, notes
    )
    if kind is Market:
        data = _new_data(*_checked(mean, matrix, returns.columns), is_singular)
        market = _with_data(kind.__new__(kind), data)
    else:  # a subclass may have a constructor of its own
        market = kind(mean, matrix, names=returns.columns)
    market = amended(market, history=returns.copy(), quotes=quotes, source=source)
    return described(market, notes, per_year)


def described(market: Market, notes: Notes, periods_per_year: float | None) -> Market:
    """The market with notes on how it was read, whose notices are given here."""
    notes.issue()
    facts = [f"Market: {counted(len(market), 'asset')}: {listing(market.names)}", *notes.facts]
    notices = [*notes.notices, SINGULAR] if data_of(market).is_singular else [*notes.notices]
    return amended(market, notes=Notes(facts, notices), periods_per_year=periods_per_year)


def locate(market: Market, names: Iterable[object], where: str) -> np.ndarray:
    """The positions of named assets. An unknown one is refused, with the nearest name."""
    try:
        return np.array([data_of(market).positions[str(name)] for name in names], int)
    except KeyError as error:
        unknown = error.args[0]
        if unknown in data_of(market).left_out:
            advice = " It was left out on reading: keep it in, or do not name it."
        else:
            advice = suggestion(unknown, market.names)
        raise InputError(
            f"{where} names {unknown!r}, which is not in the market.{advice}"
        ) from None


def yearly_factor(market: Market, periods_per_year: float | None = None) -> float:
    """The periods in a year, as given or as the market's dates show."""
    times = market.periods_per_year if periods_per_year is None else periods_per_year
    if times is None:
        raise InputError(
            "Annual figures need the length of a period, which this market does not show. "
            f"Give it, such as {option('periods_per_year', 12)}."
        )
    return real_number("periods_per_year", times, 0.001, 1e9)


def notice_if_annual(market: Market, periods_per_year: float | None) -> None:
    if data_of(market).annualized_by != 1 and periods_per_year not in (None, 1):
        notify(
            f"This market is annualized already, and periods_per_year={periods_per_year:g} scales "
            f"its figures again. Leave that out for figures {data_of(market).per}."
        )
