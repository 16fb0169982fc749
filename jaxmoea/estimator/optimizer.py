"""A `Problem` and a question about it, in skfolio's protocol of `fit` and `predict`."""

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
import skfolio
from numpy.typing import ArrayLike
from skfolio.optimization import BaseOptimization
from skfolio.prior import BasePrior, EmpiricalPrior, ReturnDistribution
from sklearn import clone
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.validation import check_is_fitted, validate_data

from jaxmoea.backtests.deciding import SPARED
from jaxmoea.common.checks import is_number
from jaxmoea.engine.devices import one_device
from jaxmoea.engine.driver import seed_words
from jaxmoea.errors import InputError, notify
from jaxmoea.estimator.universe import Universe
from jaxmoea.market.periods import frequency_of, with_dates
from jaxmoea.portfolio.memetic.settings import Memetic
from jaxmoea.portfolio.problem import Problem, model_of
from jaxmoea.portfolio.risks.risk import Risk
from jaxmoea.portfolio.rules.account import Account
from jaxmoea.portfolio.rules.exposures import Exposure
from jaxmoea.portfolio.rules.groups import Group
from jaxmoea.portfolio.rules.lowering import KEYWORDS, rule_named
from jaxmoea.portfolio.rules.shorts import Short
from jaxmoea.portfolio.rules.trades import Cost
from jaxmoea.portfolio.rules.values import ByAsset
from jaxmoea.portfolio.single import Portfolio
from jaxmoea.solving.choices import Choice, Choose

OF_PROBLEM = (*(key for key in KEYWORDS if key != "current"), "risk", "rules")
PRICE_LIKE = 0.5  # no market's typical return is so high, with none below 0


class Optimizer(BaseOptimization):
    """A skfolio optimization estimator that chooses one portfolio of a `jaxmoea.Problem`.

    `fit` estimates with the prior, states the problem and solves it. The rules have the names, the
    defaults and the meanings that they have in `Problem`, with `previous_weights` for `current`.
    Values by asset are a dict or a Series by name, or a sequence in the order of X's columns. The
    columns of a plain array are called x0, x1 and so on. Figures are per period of X.

    An asset that X lacks, or that the prior has no estimates for, is not held. A position in it is
    closed within the limits on trading, and rules apply to the other assets, each with a `Notice`.
    If `hold` or `benchmark` names it, the fit fails.

    Args:
        k: How many to hold: a count, a range such as `(1, 10)`, or `None` for any.
        min_weight: The floor of each asset that is held. It defaults to 1%, so give 0 for none.
        max_weight: The cap of each asset. A cap of 0 excludes the asset.
        hold: The names of assets that must be held.
        groups: Limits on the weight and the count of groups of assets: a list of `Group`.
        lot: Weights are whole multiples of this.
        exposures: Limits on weighted sums, such as a beta: a list of `Exposure`.
        concentration: With `(0.05, 0.4)`, the holdings above 5% add up to at most 40%.
        cash: What the weights leave of the budget: a number or a range.
        cash_return: What cash earns in the problem. In skfolio's portfolios it earns nothing.
        short: A `Short`, which allows negative weights within its limits.
        benchmark: Weights by asset, or the name of a column of X, which then cannot be bought.
        max_turnover: The most that Σ |weight − previous weight| may be. It is a total of buys and
            sells, whereas skfolio's argument of this name limits each asset.
        max_trades: The most assets whose weight may change.
        min_trade: The least change of a weight.
        cost: What each unit traded costs, once, as a number or by asset: 0.001 is 0.1%.
        horizon: Over how many periods `fit` spreads the cost. It defaults to a year if X has
            dates, and must otherwise be given with a cost.
        risk: "variance", "tracking", "semivariance", "cvar", one with its number such as
            "cvar:99%", or a JAX function of a weight for each column of X.
        rules: The values of rules that have no argument of their own, by their keys.
        choose: "min_variance", "min_risk", "max_sharpe", or one with its number:
            "max_sharpe:0.001" (the risk-free rate), "at_volatility:0.02", "at_risk:0.0004" or
            "at_return:0.003". A pair such as `("at_return", 0.003)` will do too.
        seed: On one kind of CPU, the same seed gives the same portfolio.
        effort: How long the search goes on without a gain. Time is about proportional to it.
        device: Where to run, by name: "cpu", "gpu" or "gpu:1". By default it is JAX's.
        prior_estimator: A skfolio prior, which gives the mean, the covariance and the scenarios.
            The default is `EmpiricalPrior()`.
        previous_weights: What is held now: weights by asset, one weight for every asset, or an
            `Account`. With None the portfolio is bought from cash, and that purchase is exempt
            from `max_turnover` and `max_trades`.
        portfolio_params: Arguments for the skfolio `Portfolio` that `predict` gives.
        fallback: What skfolio tries if the fit fails: another estimator, "previous_weights", or a
            list of those. There is then a `Notice`, since their weights need not keep the rules.
        raise_on_failure: Whether a failure with no fallback left is raised. If not, skfolio warns,
            and `predict` gives a `FailedPortfolio`.

    Attributes:
        weights_: An array with a weight for each column of X.
        prior_estimator_: The fitted prior.
        problem_: The `Problem` that was solved, or None if it could not be stated. Its market has
            the columns of X, then any other assets that were held.
        portfolio_: The `jaxmoea.Portfolio` that was chosen, or None if the fit failed.

    Examples:
        >>> from skfolio.model_selection import WalkForward, cross_val_predict
        >>> from jaxmoea.estimator import Optimizer
        >>> X = pd.DataFrame(np.random.default_rng(0).normal(0.002, 0.03, (80, 8)))
        >>> model = Optimizer(k=3, max_weight=0.5)
        >>> folds = cross_val_predict(model, X, cv=WalkForward(test_size=10, train_size=60))
        >>> [len(fold.nonzero_assets) for fold in folds]
        [3, 3]
    """

    previous_weights: Any

    def __init__(
        self,
        k: int | tuple[int, int] | None = None,
        *,
        min_weight: ByAsset | None = None,
        max_weight: ByAsset | None = 1.0,
        hold: Sequence[str] = (),
        groups: Sequence[Group] = (),
        lot: float | None = None,
        exposures: Sequence[Exposure] = (),
        concentration: tuple[float, float] | None = None,
        cash: float | tuple[float, float] | None = 0.0,
        cash_return: float | None = 0.0,
        short: Short | None = None,
        benchmark: ByAsset | str | None = None,
        max_turnover: float | None = None,
        max_trades: int | None = None,
        min_trade: float | None = None,
        cost: ByAsset | None = None,
        horizon: float | None = None,
        risk: str | Callable[..., Any] = "variance",
        rules: Mapping[str, Any] | None = None,
        choose: Choose = "min_variance",
        seed: int = 0,
        effort: float = 1.0,
        device: str | None = None,
        prior_estimator: BasePrior | None = None,
        previous_weights: ByAsset | Account | None = None,
        portfolio_params: dict[str, Any] | None = None,
        fallback: BaseOptimization | str | list[BaseOptimization | str] | None = None,
        raise_on_failure: bool = True,
    ) -> None:
        # scikit-learn clones by reading these back, so they are kept as given and checked in `fit`.
        self.k = k
        self.min_weight = min_weight
        self.max_weight = max_weight
        self.hold = hold
        self.groups = groups
        self.lot = lot
        self.exposures = exposures
        self.concentration = concentration
        self.cash = cash
        self.cash_return = cash_return
        self.short = short
        self.benchmark = benchmark
        self.max_turnover = max_turnover
        self.max_trades = max_trades
        self.min_trade = min_trade
        self.cost = cost
        self.horizon = horizon
        self.risk = risk
        self.rules = rules
        self.choose = choose
        self.seed = seed
        self.effort = effort
        self.device = device
        self.prior_estimator = prior_estimator
        super().__init__(
            previous_weights=previous_weights,
            portfolio_params=portfolio_params,
            fallback=fallback,
            raise_on_failure=raise_on_failure,
        )

    def fit(self, X: ArrayLike, y: ArrayLike | None = None, **fit_params: Any) -> Self:
        """Estimate with the prior, and choose the weights.

        Args:
            X: Simple returns, with a row for each period and a column for each asset.
            y: It goes to the prior, and has no other use.
            **fit_params: What the prior requests, such as the `factors` of a factor model.

        Examples:
            >>> from jaxmoea.estimator import Optimizer
            >>> X = np.random.default_rng(0).normal(0.002, 0.03, (60, 8))
            >>> int(np.count_nonzero(Optimizer(k=3).fit(X).weights_))
            3
        """
        self.problem_: Problem | None = None
        self.portfolio_: Portfolio | None = None
        _check_table(X)
        validate_data(self, X, skip_check_array=True)
        universe, choice = self._universe(X), Choice.of(self.choose)
        # A prior may take minutes, so what needs no market is checked before it.
        seed_words(self.seed), Memetic(effort=self.effort), one_device(self.device)

        prior = self._fitted_prior(X, y, fit_params)
        market = universe.market(prior, _periods_per_year(X))
        self.problem_ = Problem(market, **universe.arguments(self._rules(universe), market, prior))
        _check_scenarios(risk := model_of(self.problem_).risk, prior)
        choice.notice_unused(risk)
        self.portfolio_ = choice.portfolio(self.problem_, self.seed, self.effort, self.device)
        self.weights_ = np.array(self.portfolio_.weights[universe.columns])
        return self

    def predict(self, X: Any) -> skfolio.Portfolio:
        """The skfolio `Portfolio` that holds the weights through X, and pays the cost once.

        skfolio takes its `transaction_costs` off the return of every period, so they are set to
        `cost` over the number of X's rows. The rows of a `ReturnDistribution` are scenarios of one
        period, so there they are `cost` over the horizon.

        Args:
            X: Returns of the assets that were fitted, or a `ReturnDistribution` of them.

        Examples:
            >>> from jaxmoea.estimator import Optimizer
            >>> X = np.random.default_rng(0).normal(0.002, 0.03, (80, 8))
            >>> model = Optimizer(k=3, cost=0.001, horizon=20).fit(X[:60])
            >>> round(float(20 * model.predict(X[60:]).total_cost), 9)
            0.001
        """
        check_is_fitted(self, "weights_")
        are_scenarios = isinstance(X, ReturnDistribution)
        _check_table(table := X.returns if are_scenarios else X)
        if self.weights_ is not None and not are_scenarios:
            validate_data(self, X, reset=False, skip_check_array=True)
        universe = self._universe(table)
        params = {"previous_weights": universe.for_skfolio(universe.held or {})}
        if self._has_cost:
            periods: float = max(len(table), 1)
            if are_scenarios and self.problem_ is not None:
                periods = model_of(self.problem_).rule(Cost).horizon
            cost = Cost.spec(universe.by_name("cost", self.cost))
            rates = cost if isinstance(cost, dict) else dict.fromkeys(universe.names, cost)
            params["transaction_costs"] = universe.for_skfolio(
                {name: rate / periods for name, rate in rates.items()}
            )
        if self.cash_return and self.portfolio_ is not None and self.portfolio_.cash:
            notify("Cash earns nothing in skfolio, so the predicted returns leave out cash_return.")
        twin = copy.copy(self)
        twin.portfolio_params = params | (self.portfolio_params or {})
        return BaseOptimization.predict(twin, X)

    @property
    def needs_previous_weights(self) -> bool:
        """Whether `cross_val_predict` must hand each fold's weights on to the next."""
        # A rule of the user's own may read what is held.
        on_trades = self.max_trades is not None or self.min_trade or self.rules
        return bool(on_trades or self._has_cost or super().needs_previous_weights)

    def get_metadata_routing(self) -> MetadataRouter:
        """Tell scikit-learn that the further arguments of `fit` are the prior's."""
        to_fit = MethodMapping().add(caller="fit", callee="fit")
        router = MetadataRouter(owner=type(self).__name__)
        return router.add(prior_estimator=self.prior_estimator, method_mapping=to_fit)

    @property
    def _has_cost(self) -> bool:
        return self.cost is not None and not (is_number(self.cost) and self.cost == 0)

    def _universe(self, X: Any) -> Universe:
        names = getattr(self, "feature_names_in_", None)
        unnamed = getattr(X, "columns", [f"x{at}" for at in range(np.shape(X)[1])])
        columns = unnamed if names is None else names
        return Universe(columns, names is not None, self.previous_weights)

    def _fitted_prior(self, X: Any, y: Any, fit_params: dict[str, Any]) -> ReturnDistribution:
        given = EmpiricalPrior() if self.prior_estimator is None else self.prior_estimator
        if not isinstance(given, BasePrior):
            raise InputError(
                f"prior_estimator must be one of skfolio's priors, not {given!r}. An estimator of "
                "a moment goes inside one: EmpiricalPrior(covariance_estimator=...)."
            )
        routed = process_routing(self, "fit", **fit_params)
        self.prior_estimator_ = clone(given).fit(X, y, **routed.prior_estimator.fit)
        prior = self.prior_estimator_.return_distribution_
        self.investable_mask_ = prior.investable_mask  # skfolio's fallback reads it
        if np.nanmin(prior.returns) > 0 and np.nanmedian(prior.returns) > PRICE_LIKE:
            notify(
                "X looks like prices, and is taken as returns. Convert prices with "
                "skfolio.preprocessing.prices_to_returns."
            )
        return prior

    def _rules(self, universe: Universe) -> dict[str, Any]:
        rules = {key: getattr(self, key) for key in OF_PROBLEM}
        if universe.held is None:
            limits = [key for key in SPARED if rule_named(key).spec(rules[key]) is not None]
            if limits:
                notify(
                    "There are no previous_weights, so this is the opening purchase from cash, "
                    f"which is exempt from {' and '.join(limits)}. Only a walk forward in "
                    "cross_val_predict hands weights on to later fits."
                )
            return rules | dict.fromkeys(limits)
        if universe.is_by_position and self.needs_previous_weights:
            notify(
                "X has no names, so previous_weights are matched to its columns by position. If "
                "an earlier step selects assets, that mixes them up: use a DataFrame, and "
                'set_output(transform="pandas").'
            )
        return rules

    def _run_fallback_chain(self, X: Any, y: Any, primary_error: Exception, **params: Any) -> None:
        """skfolio falls back without a word, and knows neither a Series nor an `Account`."""
        if self.fallback is None:
            raise primary_error
        notify(
            "The fit failed, so the fallback is tried, whose weights need not keep the rules. "
            f"The cause: {primary_error}"
        )
        given = self.previous_weights
        try:
            if isinstance(given, pd.Series | Account):
                universe = self._universe(X)
                self.previous_weights = universe.for_skfolio(universe.held or {})
            super()._run_fallback_chain(X, y, primary_error, **params)
        finally:
            self.previous_weights = given


def _check_table(X: Any) -> None:
    if np.ndim(X) != 2:
        raise InputError(
            "X must be a table of returns, with a row for each period and a column for each "
            f"asset, not a {type(X).__name__} of shape {np.shape(X)}."
        )


def _periods_per_year(X: Any) -> float | None:
    return frequency_of(with_dates(X).index).per_year if isinstance(X, pd.DataFrame) else None


def _check_scenarios(risk: Risk, prior: ReturnDistribution) -> None:
    if not risk.uses_returns:
        return
    if prior.sample_weight is not None and np.ptp(prior.sample_weight) > 1e-12:
        raise InputError(
            f"The prior gives its scenarios unequal weights, and jaxmoea's {risk.noun} weighs them "
            'alike. Use risk="variance", which reads the prior\'s covariance, or another prior.'
        )
    if not np.isfinite(prior.investable_subset().returns).all():
        raise InputError(
            f"The prior's scenarios have gaps, and {risk.noun} needs every return. Fill them, or "
            'use risk="variance".'
        )
