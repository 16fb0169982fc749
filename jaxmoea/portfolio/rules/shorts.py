"""Short positions, as in a 130/30 fund."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxmoea.common.checks import as_decimal, is_number, settle
from jaxmoea.common.copies import copying
from jaxmoea.common.text import percent
from jaxmoea.errors import InputError
from jaxmoea.market.market import Market
from jaxmoea.portfolio.rules.pieces import Pieces
from jaxmoea.portfolio.rules.rule import Rule, Stage
from jaxmoea.portfolio.rules.table import Row, RuleTable
from jaxmoea.portfolio.rules.values import ByAsset, as_json, per_asset, share, shares, snapshot

MAX_TOTAL = 5.0
SHORT_LIMITS = {"short_max_weight": "max_weight", "short_max_total": "max_total"}


@copying("max_weight", copy=lambda caps: caps.copy() if isinstance(caps, dict) else caps)
@dataclass(frozen=True)
class Short:
    """Leave to sell short, with a cap on each position and on their total.

    The weights still add up to 1 less the cash, so what is sold short is bought of other assets:
    a total of 0.3 makes a 130/30 portfolio. A floor binds the size of a position on either side,
    `k` counts both sides, and groups are net. An asset in `hold` is long, and one whose
    `max_weight` is 0 is on neither side.

    Args:
        max_weight: The largest short position, as a positive fraction of the budget. With a dict or
            a Series by name, only those assets can be sold short.
        max_total: The most that the short positions add up to, from 0 to 5.

    Examples:
        >>> short = jm.Short(max_weight=0.05, max_total=0.3)
        >>> jm.Problem(jm.random_market(), k=10, short=short).short.max_total
        0.3
    """

    max_weight: ByAsset
    max_total: float

    def __post_init__(self) -> None:
        caps = as_json("Short's max_weight", snapshot("Short's max_weight", self.max_weight))
        if caps is None:
            raise InputError("Short's max_weight must be a number from 0 to 1, not None.")
        settle(self, max_weight=tuple(caps) if isinstance(caps, list) else caps)
        settle(self, max_total=shares("Short's max_total", self.max_total, MAX_TOTAL))


class Shorts(Rule):
    """Every problem has it, since with no value it forbids them."""

    key, remedy, title = "short", "allowing larger short positions", "Short positions"
    loosest = Short(1, MAX_TOTAL)
    stage = Stage.SIDES

    def __init__(self, value: Short | None, market: Market) -> None:
        super().__init__(value, market)
        self.caps, self.total = np.zeros(len(market)), 0.0
        if value is not None:
            self.caps = np.nan_to_num(per_asset("Short's max_weight", value.max_weight, market))
            self.total = value.max_total

    @classmethod
    def given(cls, value: object, market: Market) -> object:
        if value is not None and not isinstance(value, Short):
            raise InputError(f"short must be a Short(max_weight, max_total), not {value!r}.")
        return value

    def cut(self, pieces: Pieces) -> Pieces:
        sellable = np.flatnonzero(self.caps * self.total)
        return pieces.plus(sellable, -self.caps[sellable], 0) if sellable.size else pieces

    def lower(self, table: RuleTable) -> RuleTable:
        if not table.short:
            return table
        short = np.flatnonzero(table.pieces.middle < 0)
        row = Row("the short total", short, upper=self.total, on_weights=-1, noun="a short total")
        return replace(table, short=min(table.short, self.total)).with_piece_row(row)

    def violation(self, assets: np.ndarray, weights: np.ndarray) -> np.ndarray:
        sizes = np.maximum(-weights, 0)
        return np.maximum((sizes - self.caps[assets]).max(0), sizes.sum(0) - self.total)

    @classmethod
    def words(cls, spec: dict[str, Any] | None) -> str:
        if spec is None:
            return ""
        cap, total = spec["max_weight"], spec["max_total"]  # either is None if a sweep varies it
        each = f"{percent(cap)} each" if is_number(cap) else cap and "their own caps"
        limits = " and ".join(
            filter(None, [each, "" if total is None else f"{percent(total)} in all"])
        )
        return f"shorts of up to {limits}" if limits else "shorts"

    @classmethod
    def spec(cls, value: Short | None) -> dict[str, Any] | None:
        if value is None:
            return None
        return {"max_weight": as_json(cls.key, value.max_weight), "max_total": value.max_total}

    @classmethod
    def from_spec(cls, spec: dict[str, Any]) -> Short:
        return Short(**spec)

    @classmethod
    def has_axis(cls, axis: str) -> bool:
        return axis in SHORT_LIMITS

    @classmethod
    def axes(cls, spec: dict[str, Any] | None) -> list[str]:
        """Caps by asset say which can be sold short, and no axis may replace that."""
        return [
            axis
            for axis, limit in SHORT_LIMITS.items()
            if spec and not isinstance(spec[limit], dict | list)
        ]

    @classmethod
    def is_share_axis(cls, axis: str) -> bool:
        return True

    @classmethod
    def on_axis(cls, axis: str, value: object) -> float:
        is_total = SHORT_LIMITS[axis] == "max_total"
        return as_decimal(shares(axis, value, MAX_TOTAL) if is_total else share(axis, value))

    @classmethod
    def varied(cls, spec: dict[str, Any] | None, values: Mapping[str, Any]) -> Any:
        return spec and {end: values.get(axis, spec[end]) for axis, end in SHORT_LIMITS.items()}
