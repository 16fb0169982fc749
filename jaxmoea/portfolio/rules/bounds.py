"""The floor and the cap of each asset that is held, which make its piece."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from jaxmoea.common.checks import is_number
from jaxmoea.common.text import listing, percent
from jaxmoea.errors import InputError, notify
from jaxmoea.market.market import Market, locate
from jaxmoea.portfolio.rules.rule import Rule, Stage
from jaxmoea.portfolio.rules.table import RuleTable
from jaxmoea.portfolio.rules.values import share
from jaxmoea_kernels.variation.sets import EMPTY

DEFAULT_FLOOR = 0.01

Bound = float | Sequence[float] | np.ndarray | Mapping[str, float] | pd.Series


class _Bounds(Rule):
    """One number, a sequence in the market's order, or a dict by name."""

    is_share = True
    noun: ClassVar[str]

    def __init__(self, value: Bound | None, market: Market) -> None:
        super().__init__(value, market)
        self.by_asset = _per_asset(self.key, value, market)

    @classmethod
    def given(cls, value: Bound | None, market: Market) -> Bound | None:
        return _snapshot(cls.key, value, market)

    @classmethod
    def words(cls, spec: object) -> str:
        if spec is None:
            return ""
        return f"{cls.noun} {percent(spec)}" if is_number(spec) else f"{cls.noun}s by asset"

    def summary(self, table: RuleTable) -> str:
        return f"{self.noun} {self._span(table)}"

    def _span(self, table: RuleTable) -> str:
        shares = self.by_asset[table.eligible]
        low, high = (f"{100 * share:.4g}%" for share in (shares.min(), shares.max()))
        return low if low == high else f"{low} to {high}"

    @classmethod
    def spec(cls, value: Any) -> Any:
        if isinstance(value, dict):
            return {str(name): share(cls.key, each) for name, each in value.items()}
        if isinstance(value, tuple):
            return [share(cls.key, each) for each in value]
        return None if value is None else share(cls.key, value)

    @classmethod
    def axes(cls, spec: object) -> list[str]:
        return [cls.key]

    @classmethod
    def notice_varied(cls, specs: Sequence[Any]) -> None:
        if any(isinstance(spec, dict | list) for spec in specs):
            notify(
                f"The grid's {cls.key} replaces the bounds that the problem gives asset by asset."
            )


class Floors(_Bounds):
    key, remedy, loosest, noun = "min_weight", "lowering min_weight", 0, "floor"
    stage = Stage.FLOORS

    def lower(self, table: RuleTable) -> RuleTable:
        """This also settles the default: 1%, or less where the other rules need many assets."""
        needed_by_caps = table.counts_allowed(table.assets, 1, 1)[0]
        needed = max(table.nested.fewest, len(table.held), needed_by_caps)
        usual = DEFAULT_FLOOR if needed * DEFAULT_FLOOR <= 1 else 0.5 / needed
        default = np.minimum(usual, table.ceiling)
        self.by_asset = np.where(np.isnan(self.by_asset), default, self.by_asset)
        return table.within(floor=self.by_asset)

    def violation(self, assets: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return (self.by_asset[assets] * (assets != EMPTY) - weights).max(0)

    def facts(self, table: RuleTable) -> dict[str, str]:
        return {"Floor of an asset that is held": self._span(table)}


class Caps(_Bounds):
    key, remedy, loosest, noun = "max_weight", "raising max_weight", 1, "cap"

    def __init__(self, value: Bound | None, market: Market) -> None:
        super().__init__(value, market)
        self.by_asset = np.nan_to_num(self.by_asset, nan=1.0)

    def lower(self, table: RuleTable) -> RuleTable:
        return table.within(cap=self.by_asset)

    def violation(self, assets: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return (weights - self.by_asset[assets]).max(0)

    def facts(self, table: RuleTable) -> dict[str, str]:
        return {"Cap of an asset": self._span(table)}

    @classmethod
    def spec(cls, value: Any) -> Any:
        return super().spec(1 if value is None else value)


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
