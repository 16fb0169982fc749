"""A market and the constraints on its portfolios, checked as it is made."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

from jaxmoea.common.checks import settle, switch
from jaxmoea.common.copies import copying
from jaxmoea.errors import InputError
from jaxmoea.market.market import Market
from jaxmoea.portfolio.model import Model
from jaxmoea.portfolio.risks.names import risk_of
from jaxmoea.portfolio.risks.own import OwnRisk
from jaxmoea.portfolio.rules.account import Account
from jaxmoea.portfolio.rules.count import count_range
from jaxmoea.portfolio.rules.exposures import Exposure
from jaxmoea.portfolio.rules.groups import Group
from jaxmoea.portfolio.rules.lowering import KEYWORDS, in_force, rule_named
from jaxmoea.portfolio.rules.shorts import Short
from jaxmoea.portfolio.rules.values import ByAsset


def _unshared(value: Any) -> Any:
    """A bound may come as a generator, which has no copy. It is a tuple once it has been read."""
    return value.copy() if isinstance(value, dict | list) else value


@copying("rules")
@copying("k", "min_weight", "max_weight", "concentration", "cash", copy=_unshared)
@copying("benchmark", "current", "cost", copy=_unshared)
@dataclass(frozen=True, eq=False)
class Problem:
    """The portfolios of a market, under constraints. By default they are long and fully invested.

    With z = 1 for an asset that is held and 0 for one that is not, the weights w are to

        minimize risk(w) and maximize the expected return, such that
        the sum of w is 1 − cash, the sum of z is k, and min_weight z <= w <= max_weight z,

    under any of the other rules below. The expected return is

        mean · w + cash_return × cash − Σ cost × |w − current| / horizon.

    Weights are fractions of the account's value before trading, so 5% is 0.05. Limits bind the
    portfolio after trading, whatever it was before. Constraints that cannot all hold raise
    `InfeasibleError` here. A problem cannot be changed: `dataclasses.replace(problem, k=5)` makes
    another.

    Args:
        market: The assets to choose from.
        k: How many to hold: a count, a range such as `(1, 10)`, or `None` for any.
        min_weight: The floor of each asset that is held: a number, a sequence in the market's
            order, or a dict by name. It defaults to 1%, or less where the count needs it. A floor
            does not make an asset held: `hold` does.
        max_weight: The cap of each asset, in the same forms. A cap of 0 excludes the asset.
        hold: The names of assets that every portfolio holds.
        groups: Limits on the total weight of groups of assets, and on how many of each are held.
            They may overlap.
        lot: Weights are whole multiples of this. `None` leaves them continuous.
        exposures: Limits on weighted sums, such as a beta: a list of `Exposure`.
        concentration: A threshold and a total. With `(0.05, 0.4)`, the holdings above 5% add up to
            at most 40%.
        cash: What the weights leave of the budget: a number, or a range such as `(0, 0.05)`. It is
            not a holding, and has no risk.
        cash_return: What cash earns, per period of the market.
        short: A `Short`, which allows negative weights within its limits.
        benchmark: Weights by asset, or the name of a column of the market, which then cannot be
            bought. Results gain an active return, a tracking error and an information ratio.
        current: What is held now: weights by asset, or an `Account`, which gives portfolios their
            `orders()`. What the weights leave is cash, and by default all of it is.
        max_turnover: The most that Σ |w − current| may be. It counts buys plus sells.
        max_trades: The most assets whose weight may change.
        min_trade: The least change of a weight. Closing a position may be a smaller one.
        cost: What each unit traded costs, as a number or by asset: 0.001 is 0.1%.
        horizon: Over how many periods of the market a cost is spread. It defaults to a year where
            the market knows its periods, and must otherwise be given with a cost.
        risk: What to minimize: "variance", "tracking" (the variance of w − benchmark),
            "semivariance", "cvar", one with its threshold or level such as "semivariance:0" or
            "cvar:99%", or a JAX function from all the weights (and the returns, if it takes a
            second argument) to one number.
        minimize_holdings: Whether the number of holdings, within `k`, is a third objective.
        rules: The values of rules that have no argument of their own, by their keys. It is for
            those who add a rule, as the manual's page on that describes.

    Examples:
        >>> problem = jm.Problem(jm.random_market(), k=10, max_weight=0.3, hold=["A01"])
        >>> bool((jm.solve(problem).weights["A01"] >= 0.01).all())
        True
    """

    market: Market
    k: int | tuple[int, int] | None = None
    _: KW_ONLY
    min_weight: ByAsset | None = None
    max_weight: ByAsset | None = 1.0
    hold: Sequence[str] = ()
    groups: Sequence[Group] = ()
    lot: float | None = None
    exposures: Sequence[Exposure] = ()
    concentration: tuple[float, float] | None = None
    cash: float | tuple[float, float] | None = 0.0
    cash_return: float | None = 0.0
    short: Short | None = None
    benchmark: ByAsset | str | None = None
    current: ByAsset | Account | None = None
    max_turnover: float | None = None
    max_trades: int | None = None
    min_trade: float | None = None
    cost: ByAsset | None = None
    horizon: float | None = None
    risk: str | Callable[..., Any] = "variance"
    minimize_holdings: bool = False
    rules: Mapping[str, Any] | None = None

    _model: Model = field(init=False, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.market, Market):
            raise InputError(
                f"A problem needs a Market, not a {type(self.market).__name__}. "
                "Make one with read_market, Market.from_prices or Market.from_returns."
            )
        given = rule_values({key: getattr(self, key) for key in (*KEYWORDS, "rules")})
        values = {key: rule_named(key).given(value, self.market) for key, value in given.items()}
        settle(self, **{key: values[key] for key in KEYWORDS})
        settle(self, rules={key: values[key] for key in values if key not in KEYWORDS} or None)
        settle(self, minimize_holdings=switch("minimize_holdings", self.minimize_holdings))
        settle(
            self, _model=Model.of(self.market, risk_of(self.risk, self.market), in_force(values))
        )


def rule_values(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Each rule's value by its key, from the arguments of a `Problem`. None leaves one out."""
    further = arguments.get("rules") or {}
    if not isinstance(further, Mapping):
        raise InputError(f"rules must be a dict of values by the rules' keys, not {further!r}.")
    if own := [key for key in further if key in KEYWORDS]:
        raise InputError(f"{own[0]} has an argument of its own. Give it there, and not in rules.")
    present = {rule_named(key).key: value for key, value in further.items() if value is not None}
    return {key: arguments.get(key) for key in KEYWORDS} | present


def model_of(problem: Problem) -> Model:
    return problem._model  # noqa: SLF001


def narrowed(problem: Problem, most: int | None = None, **changes: Any) -> Problem:
    """With two objectives, and perhaps fewer holdings or other changes."""
    if most is not None:
        changes["k"] = count_range(problem.k, most)[0], most
    return replace(problem, minimize_holdings=False, **changes)


def not_a_problem(given: object) -> InputError:
    kind = type(given).__name__
    return InputError(f"Expected a Problem, not a {kind}. Use Problem(market, k=...).")


def check_problem(problem: object) -> Problem:
    """A risk function is taken as it is now: it may read a value that has changed."""
    if not isinstance(problem, Problem):
        raise not_a_problem(problem)
    if (
        callable(problem.risk)
        and OwnRisk.of(problem.risk, problem.market) != model_of(problem).risk
    ):
        return replace(problem)
    return problem
