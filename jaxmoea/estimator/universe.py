"""The assets of one fit, which need not be those that the rules name or that are held.

A step before the optimizer may drop columns, and a prior may have no estimates for some. An asset
that cannot be held stays in the market with a cap of 0 if it is a column or is held now. So the
problem's own rules count its sale as turnover, as a trade and as a cost.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from skfolio.prior import ReturnDistribution

from jaxmoea.backtests.estimates import widened
from jaxmoea.common.checks import is_number
from jaxmoea.common.text import listing, percent, suggestion
from jaxmoea.errors import InfeasibleError, InputError, notify
from jaxmoea.market.market import Market, amended
from jaxmoea.portfolio.risks.own import takes_returns
from jaxmoea.portfolio.rules.account import Account
from jaxmoea.portfolio.rules.lowering import rule_named
from jaxmoea.portfolio.rules.values import as_json, number, portfolio_weights, snapshot

PREVIOUS = "previous_weights"


class Universe:
    """The columns of X, then the assets that are held and `gone` from it.

    Only columns that are named by text can be told from those of another fit. Without such names
    nothing is taken to be gone, and the problem refuses a name that it does not know.
    """

    def __init__(self, columns: Iterable[object], is_named: bool, previous: Any) -> None:
        self.columns, self.is_named = [str(column) for column in columns], is_named
        self.account = previous if isinstance(previous, Account) else None
        self.held = self._held(previous if self.account is None else self.account.weights)
        self.is_by_position = not is_named and isinstance(previous, np.ndarray | list | tuple)
        self.gone = self._lacking(self.held or ())
        self.names = self.columns + self.gone

    def by_name(self, what: str, values: Any) -> Any:
        """Values by asset as a dict, where a sequence follows the columns. A number stays."""
        values = snapshot(what, values)
        if isinstance(values, dict):
            return {str(name): value for name, value in values.items()}
        if not isinstance(values, tuple):
            return values
        if len(values) != len(self.columns):
            raise InputError(
                f"{what} has {len(values):,} values for the {len(self.columns):,} columns of X. "
                "Give one for each, or a dict by name. In a pipeline that selects assets, pass "
                'the names on with set_output(transform="pandas").'
            )
        return dict(zip(self.columns, values, strict=True))

    def for_skfolio(self, values: Mapping[str, float]) -> dict[str, float] | np.ndarray:
        """skfolio reads a Series by position, and a dict only beside a DataFrame with names."""
        whole = {name: values.get(name, 0.0) for name in self.names}
        return whole if self.gone else np.array(list(whole.values()), float)

    def market(self, prior: ReturnDistribution, periods_per_year: float | None) -> Market:
        """Assets that cannot be held get estimates that leave the covariance as definite."""
        known = np.flatnonzero(_is_investable(prior))
        names = [self.columns[at] for at in known]
        market = amended(
            Market(prior.mu[known], prior.covariance[np.ix_(known, known)], names),
            history=pd.DataFrame(prior.returns[:, known], columns=names),
            periods_per_year=periods_per_year,
            has_own_estimates=True,
        )
        return widened(market, tuple(self.names))

    def arguments(
        self, given: Mapping[str, Any], market: Market, prior: ReturnDistribution
    ) -> dict[str, Any]:
        """The arguments of a `Problem`, for this market."""
        idle = [self.columns[at] for at in np.flatnonzero(~_is_investable(prior))]
        if idle:
            notify(f"The prior has no estimates for {listing(idle)}, which cannot be held.")
        barred = idle + self.gone
        fitted = self._by_asset(given, market) | {"current": self._current(market, barred)}
        self._check_needed(fitted, barred)
        if barred:
            caps = fitted["max_weight"]
            if not isinstance(caps, dict):
                caps = dict.fromkeys(self.columns, rule_named("max_weight").spec(caps))
            fitted["max_weight"] = caps | dict.fromkeys(barred, 0)
        if self.gone and callable(risk := given["risk"]):
            of_columns: Callable[..., Any] = _of_returns if takes_returns(risk) else _of_weights
            fitted["risk"] = partial(of_columns, risk, len(self.columns))
        return fitted

    def _held(self, previous: Any) -> dict[str, float] | None:
        if previous is None:
            return None
        weights = self.by_name(PREVIOUS, previous)
        if is_number(weights):  # skfolio gives it to every asset
            weights = dict.fromkeys(self.columns, weights)
        if not isinstance(weights, dict):
            raise InputError(f"{PREVIOUS} must be weights by asset, not {previous!r}.")
        return {name: each for name, each in as_json(PREVIOUS, weights, number).items() if each}

    def _lacking(self, names: Iterable[str]) -> list[str]:
        columns = set(self.columns)
        return [name for name in names if self.is_named and name not in columns]

    def _current(self, market: Market, barred: list[str]) -> Any:
        if self.held is None:
            return None
        portfolio_weights(PREVIOUS, self.held, market)  # so that an error has the user's word
        if sold := {name: abs(self.held[name]) for name in barred if name in self.held}:
            notify(
                f"{PREVIOUS} has {percent(round(sum(sold.values()), 6))} in {listing(sold)}, "
                "which X lacks or the prior has no estimates for. Those positions are closed, "
                "which counts in the turnover, the trades and the cost."
            )
        return self.account or self.held

    def _by_asset(self, given: Mapping[str, Any], market: Market) -> dict[str, Any]:
        """The rules, without what they say of assets that the market lacks."""
        gone = set(self.gone)

        def kept(what: str, names: Iterable[str]) -> list[str]:
            if absent := [name for name in self._lacking(names) if name not in gone]:
                notify(
                    f"{what} names {listing(absent)}, which X lacks, so it applies to the other "
                    "assets alone. Check the spelling, unless an earlier step dropped them."
                )
            unwanted = set(absent)
            return [name for name in names if name not in unwanted]

        def values(what: str, by_asset: Any) -> Any:
            each = self.by_name(what, by_asset)
            return {n: each[n] for n in kept(what, each)} if isinstance(each, dict) else each

        hold, groups, exposures, short = (
            rule_named(key).given(given[key], market)
            for key in ("hold", "groups", "exposures", "short")
        )
        nothing = dict.fromkeys(self.gone, 0)  # what is sold adds to no exposure
        return {
            **given,
            **{key: values(key, given[key]) for key in ("min_weight", "max_weight", "cost")},
            "hold": hold,
            "benchmark": self.by_name("benchmark", given["benchmark"]),
            "groups": [
                replace(each, members=kept(f"Group {each.name!r}", each.members)) for each in groups
            ],
            "exposures": [
                replace(each, values=nothing | values(f"Exposure {each.name!r}", each.values))
                for each in exposures
            ],
            "short": short and replace(short, max_weight=values("short", short.max_weight)),
        }

    def _check_needed(self, fitted: dict[str, Any], barred: list[str]) -> None:
        """Neither `hold` nor a benchmark means the same without one of its assets."""
        usable = set(self.columns) - set(barred)

        def missing(what: str, names: Iterable[str]) -> str:
            if not (found := [name for name in names if name not in usable]):
                return ""
            guess = "" if found[0] in barred else suggestion(found[0], self.columns)
            return (
                f"{what} names {listing(found)}, which X lacks or the prior has no estimates "
                f"for.{guess}"
            )

        if fault := missing("hold", fitted["hold"]):
            raise InfeasibleError(f"{fault} Keep them in X, or leave them out of hold.")
        benchmark = fitted["benchmark"]
        if isinstance(benchmark, dict):
            benchmark = fitted["benchmark"] = {n: w for n, w in benchmark.items() if w != 0}
        names = [benchmark] if isinstance(benchmark, str) else benchmark
        if isinstance(names, list | dict) and (fault := missing("benchmark", names)):
            raise InputError(
                f"{fault} Its risk needs them: keep them in X, and bar any with a max_weight of 0."
            )


def _is_investable(prior: ReturnDistribution) -> np.ndarray:
    mask = prior.investable_mask
    return np.ones(len(prior.mu), bool) if mask is None else mask


# A user's risk function expects a weight for each column of X, and no more.


def _of_weights(risk: Callable[..., Any], size: int, weights: Any) -> Any:
    return risk(weights[:size])


def _of_returns(risk: Callable[..., Any], size: int, weights: Any, returns: Any) -> Any:
    return risk(weights[:size], returns[:, :size])
