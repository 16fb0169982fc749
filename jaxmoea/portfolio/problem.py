"""A market and the constraints on its portfolios, checked as it is made."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from jaxmoea.common.checks import is_number, notice_dropped_values, whole_number
from jaxmoea.common.copies import copying
from jaxmoea.common.text import listing, percent
from jaxmoea.errors import InfeasibleError, InputError, notify
from jaxmoea.market.market import Market, locate
from jaxmoea.portfolio.exact.feasibility import feasible_assets
from jaxmoea.portfolio.holdings import MAX_HOLDINGS, padded_size
from jaxmoea.portfolio.model import Model
from jaxmoea.portfolio.risks.names import risk_of
from jaxmoea.portfolio.risks.own import OwnRisk
from jaxmoea.portfolio.rules.table import TOLERANCE, RuleTable

DEFAULT_FLOOR = 0.01
MAX_GROUPS = 200
MAX_LOTS = 1_000_000
WHOLE_MEMBERS = "A group limits the plain sum of its members' weights"
HELD_WEIGHTS = "To set an asset's weight, give it that min_weight and max_weight"

Bound = float | Sequence[float] | np.ndarray | Mapping[str, float] | pd.Series


@dataclass(frozen=True)
class Group:
    """A group of assets, with a floor and a cap on their total weight.

    Unlike an asset's floor, a group's floor always binds: the group must be held.

    Args:
        name: What messages, reports and a sweep's axes call the group.
        members: Its assets' names. Each counts with its whole weight.
        min_weight: The least that they weigh together.
        max_weight: The most.

    Example:
        Group("Tech", ["AAPL", "MSFT"], max_weight=0.4)
    """

    name: str
    members: Sequence[str]
    min_weight: float = 0.0
    max_weight: float = 1.0

    def __post_init__(self) -> None:
        vars(self).update(
            name=str(self.name),
            members=_names(f"members of group {self.name!r}", self.members, WHOLE_MEMBERS),
            min_weight=share(f"min_weight of group {self.name!r}", self.min_weight),
            max_weight=share(f"max_weight of group {self.name!r}", self.max_weight),
        )


def _unshared(value: Any) -> Any:
    """A bound may come as a generator, which has no copy. It is a tuple once it has been read."""
    return value.copy() if isinstance(value, dict | list) else value


@copying("k", "min_weight", "max_weight", copy=_unshared)
@dataclass(frozen=True, eq=False)
class Problem:
    """Long-only, fully invested portfolios of a market, under constraints.

    Constraints that cannot all hold raise `InfeasibleError` here.

    Args:
        market: The assets.
        k: How many to hold: a count, a range such as `(1, 10)`, or `None` for any.
        min_weight: The floor of each asset that is held: a number, a sequence in the market's
            order, or a dict by name. It defaults to 1%, or less where the count needs it. A floor
            does not make an asset held: `hold` does.
        max_weight: The cap of each asset, in the same forms. A cap of 0 excludes the asset.
        hold: The names of assets that every portfolio holds.
        groups: Limits on groups of assets. No asset may be in two.
        lot: Weights are whole multiples of this. `None` leaves them continuous.
        risk: What to minimize: "variance", "semivariance", "cvar", one with its threshold or level
            such as "semivariance:0" or "cvar:99%", or a JAX function from all the weights (and the
            returns, if it takes a second argument) to one number.
        minimize_holdings: Whether the number of holdings, within `k`, is a third objective.
    """

    market: Market
    k: int | tuple[int, int] | None = None
    _: KW_ONLY
    min_weight: Bound | None = None
    max_weight: Bound | None = 1.0
    hold: Sequence[str] = ()
    groups: Sequence[Group] = ()
    lot: float | None = None
    risk: str | Callable[..., Any] = "variance"
    minimize_holdings: bool = False

    _model: Model = field(init=False, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.market, Market):
            raise InputError(
                f"A problem needs a Market, not a {type(self.market).__name__}. "
                "Make one with read_market, Market.from_prices or Market.from_returns."
            )
        vars(self).update(
            k=self.k,  # a copy
            hold=_names("hold", self.hold, HELD_WEIGHTS),
            groups=_groups(self.groups),
            min_weight=_snapshot("min_weight", self.min_weight, self.market),
            max_weight=_snapshot("max_weight", self.max_weight, self.market),
        )
        risk = risk_of(self.risk, self.market)
        continuous = _resolve(self)
        limits = continuous if self.lot is None else _in_lots(continuous, _lot_count(self.lot))
        _check_floors_exist(limits, self.market)
        anchor = feasible_assets(limits, self.market.names, [group.name for group in self.groups])
        slots = _slot_count(self.k, limits)
        if not isinstance(self.minimize_holdings, bool | np.bool_):
            raise InputError(
                f"minimize_holdings must be True or False, not {self.minimize_holdings!r}."
            )
        vars(self).update(minimize_holdings=bool(self.minimize_holdings))
        vars(self).update(_model=Model(self.market, risk, limits, continuous, anchor, slots))


def model_of(problem: Problem) -> Model:
    return problem._model


def share(name: str, value: object) -> float:
    """A fraction of the budget."""
    if not is_number(value):
        raise InputError(f"{name} must be a number from 0 to 1, not {value!r}.")
    if value < 0:
        raise InputError(f"{name} is {value:g}, but there are no short sales. Use 0 to 1.")
    if value > 1:
        hint = f" For {value:g}%, write {value / 100:g}." if value <= 100 else ""
        raise InputError(f"{name} is {value:g}, but weights are fractions from 0 to 1.{hint}")
    # A float32 0.1 means 0.1, not 0.10000000149.
    return float(str(value)) if isinstance(value, np.float32) else float(value)


def _names(what: str, names: object, about_values: str) -> tuple[str, ...]:
    if names is None:
        return ()
    if isinstance(names, str):
        return (names,)
    if not isinstance(names, Iterable):
        raise InputError(f"{what} must be a list of asset names, not {names!r}.")
    notice_dropped_values(what, names, about_values)
    return tuple(dict.fromkeys(map(str, names)))


def _groups(groups: object) -> tuple[Group, ...]:
    given = () if groups is None else tuple(groups) if isinstance(groups, Iterable) else (groups,)
    if not all(isinstance(group, Group) for group in given):
        raise InputError("groups must be a list of Group(name, members, min_weight, max_weight).")
    if len(given) > MAX_GROUPS:
        raise InputError(f"There are {len(given)} groups; the limit is {MAX_GROUPS}. Merge some.")
    return given


def _snapshot(name: str, bound: Bound | None, market: Market) -> Bound | None:
    """A copy that later edits of the caller's object cannot reach."""
    if isinstance(bound, pd.Series) and _is_by_name(bound.index, market):
        return _by_name(name, zip(map(str, bound.index), bound.to_numpy(), strict=True))
    if isinstance(bound, Mapping):
        return _by_name(name, bound.items())
    if isinstance(bound, set | frozenset) and len(bound) > 1:
        raise InputError(f"{name} is a set, which has no order. Give a list, or a dict by name.")
    if hasattr(bound, "__array__"):
        bound = np.asarray(bound)[()]
    return tuple(bound) if isinstance(bound, Iterable) and not isinstance(bound, str) else bound


def _is_by_name(index: pd.Index, market: Market) -> bool:
    """A range only numbers the values, unless it names numbered assets in an order of its own."""
    if not isinstance(index, pd.RangeIndex):
        return True
    labels = tuple(map(str, index))
    is_default = index.equals(pd.RangeIndex(len(index)))
    return not is_default and labels != market.names and set(labels) <= set(market.names)


def _by_name(name: str, pairs: Iterable[tuple[Any, Any]]) -> dict[str, float]:
    given = list(pairs)
    last = {str(asset): value for asset, value in given}
    if twice := [asset for asset, v in given if is_number(v) and v != last[str(asset)]]:
        notify(f"{name} has several values for {listing(twice)}. The last is used.")
    return dict(given)


def _per_asset(name: str, bound: Bound | None, market: Market) -> np.ndarray:
    """One value for each asset, NaN where none is given."""
    values = np.full(len(market), np.nan)
    if isinstance(bound, dict):
        given = [share(f"{name} of {asset}", value) for asset, value in bound.items()]
        values[locate(market, bound, name)] = given
    elif isinstance(bound, tuple):
        if len(bound) != len(market):
            raise InputError(
                f"{name} has {len(bound)} values for {len(market)} assets. "
                "Give one for each, a single number, or a dict by name."
            )
        values[:] = [share(f"{name} of {a}", v) for a, v in zip(market.names, bound, strict=True)]
    elif bound is not None:
        values[:] = share(name, bound)
    return values


def count_range(k: object, assets: int) -> tuple[int, int]:
    if k is None:
        return 1, assets
    ends = tuple(k) if isinstance(k, tuple | list) else (k, k)
    if len(ends) != 2 or not all(map(is_number, ends)):
        raise InputError(f"k must be a count, a pair such as (1, 10), or None, not {k!r}.")
    fewest = whole_number("k", ends[0], 0 if ends[0] != ends[1] else 1, 10**9)
    most = whole_number("k", ends[1], 1, 10**9)
    if fewest > most:
        raise InputError(f"k runs from {fewest} down to {most}. Give the smaller count first.")
    return max(fewest, 1), most


def _lot_count(lot: object) -> int:
    size = share("lot", lot)
    if size * MAX_LOTS < 1 - TOLERANCE:
        raise InputError(
            f"A lot of {size:g} is below the limit of {1 / MAX_LOTS:g}. "
            "Leave the lot out for continuous weights."
        )
    lots = round(1 / size)
    if abs(lots * size - 1) > 10 * TOLERANCE:
        # Lots that are short decimals are the ones people can type.
        decimal = [2**twos * 5**fives for twos in range(7) for fives in range(7)]
        below, above = (
            min(n for n in decimal if n > 1 / size),
            max(n for n in decimal if n < 1 / size),
        )
        raise InfeasibleError(
            f"A lot of {size:g} does not divide the budget: it makes {1 / size:.10g} lots. The "
            f"nearest lots that do are 1/{math.ceil(1 / size)} and 1/{math.floor(1 / size)}, "
            f"or as decimals {1 / below:g} and {1 / above:g}."
        )
    return lots


def _group_numbers(groups: Sequence[Group], market: Market) -> np.ndarray:
    group_of = np.full(len(market), len(groups))
    for number, group in enumerate(groups):
        members = locate(market, group.members, f"Group {group.name!r}")
        if (taken := members[group_of[members] != len(groups)]).size:
            raise InputError(
                f"{market.names[taken[0]]} is in two groups, {groups[group_of[taken[0]]].name!r} "
                f"and {group.name!r}. Groups may not overlap: keep each asset in one."
            )
        group_of[members] = number
    return group_of


def _resolve(problem: Problem) -> RuleTable:
    market, groups = problem.market, problem.groups
    fewest, most = count_range(problem.k, len(market))
    held = locate(market, problem.hold, "hold")
    cap = np.nan_to_num(_per_asset("max_weight", problem.max_weight, market), nan=1.0)
    floor = _per_asset("min_weight", problem.min_weight, market)
    group_of = _group_numbers(groups, market)
    group_floor = np.array([*(group.min_weight for group in groups), 0.0])
    group_cap = np.array([*(group.max_weight for group in groups), 1.0])
    limits = RuleTable(1.0, False, fewest, most, floor, cap, held, group_of, group_floor, group_cap)

    needed_by_caps = limits.counts_allowed(np.arange(len(market)), 1, 1)[0]
    needed = max(fewest, len(held), needed_by_caps)
    default = DEFAULT_FLOOR if needed * DEFAULT_FLOOR <= 1 else 0.5 / needed
    floor = np.where(np.isnan(floor), np.minimum(default, limits.ceiling), floor)
    return limits._replace(floor=floor)


def _check_floors_exist(limits: RuleTable, market: Market) -> None:
    floorless = (limits.floor == 0) & (limits.ceiling > 0)
    if floorless.any() and limits.fewest > limits.counts_allowed(limits.eligible, 1, 1)[0]:
        raise InputError(
            f"Holding at least {limits.fewest} assets means nothing without a floor, since a "
            "weight could be as small as you like. Set min_weight above 0, or allow "
            f"1 to {limits.most}."
        )
    if names := [market.names[asset] for asset in limits.held if floorless[asset]]:
        raise InputError(
            f"Holding {listing(names)} means nothing without a floor, since the weight could be as "
            "small as you like. Set min_weight above 0."
        )


def _in_lots(limits: RuleTable, lots: int) -> RuleTable:
    """Floors rounded up to whole lots, and caps rounded down."""
    slack = TOLERANCE * lots
    return limits._replace(
        budget=float(lots),
        whole=True,
        floor=np.maximum(np.ceil(limits.floor * lots - slack), 1),
        cap=np.floor(limits.cap * lots + slack),
        group_floor=np.ceil(limits.group_floor * lots - slack),
        group_cap=np.floor(limits.group_cap * lots + slack),
    )


def _slot_count(k: object, limits: RuleTable) -> int:
    """Sized by `k` alone, so that new bounds compile nothing, unless `k` hardly limits at all."""
    declared = min(limits.most, len(limits.floor))
    if k is not None and declared <= 128:
        return padded_size(declared)
    most = limits.count_range[1]
    if most > MAX_HOLDINGS:
        raise InputError(
            f"These constraints allow up to {most:,} holdings, and the limit is {MAX_HOLDINGS}. "
            f"Set k to at most {MAX_HOLDINGS}, or min_weight to at least {percent(1 / 500)}."
        )
    return padded_size(most)


def narrowed(problem: Problem, most: int | None = None, **changes: Any) -> Problem:
    """With two objectives, and perhaps fewer holdings or other changes."""
    if most is not None:
        changes["k"] = count_range(problem.k, most)[0], most
    return replace(problem, minimize_holdings=False, **changes)


def check_problem(problem: object) -> Problem:
    """A risk function is taken as it is now: it may read a value that has changed."""
    if not isinstance(problem, Problem):
        raise InputError(
            f"Expected a Problem, not a {type(problem).__name__}. Use Problem(market, k=...)."
        )
    if (
        callable(problem.risk)
        and OwnRisk.of(problem.risk, problem.market) != model_of(problem).risk
    ):
        return replace(problem)
    return problem
