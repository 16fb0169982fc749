"""Limits on a weighted sum over the assets: a beta, a score, a duration, a fund's look-through."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxmoea.common.checks import as_decimal, settle
from jaxmoea.common.copies import copying
from jaxmoea.common.text import limits_in_words, listing
from jaxmoea.errors import InputError, notify
from jaxmoea.market.market import Market
from jaxmoea.portfolio.rules.rule import Details, Rule
from jaxmoea.portfolio.rules.table import Row, RuleTable
from jaxmoea.portfolio.rules.values import ByAsset, as_json, number, per_asset, snapshot

MAX_EXPOSURES = 200
# Each axis sets one exposure's limit, with a colon and its name after it.
EXPOSURE_LIMITS = {"exposure_min": "min", "exposure_max": "max"}


@copying("values", copy=lambda values: values.copy() if isinstance(values, dict) else values)
@dataclass(frozen=True)
class Exposure:
    """Limits on a weighted sum of one number for each asset, such as the portfolio's beta.

        min <= values · weights <= max

    Args:
        name: What messages, reports and a sweep's axes call it.
        values: Each asset's number, as a dict or a Series by name, or a sequence in the market's
            order. An asset that is not named counts as 0, with a `Notice`. Cash counts as 0.
        min: The least that the sum may be. None is no limit.
        max: The most that it may be. None is no limit.

    Examples:
        >>> market = jm.random_market()
        >>> betas = pd.Series(np.linspace(0.5, 1.5, len(market)), market.names)
        >>> beta = jm.Exposure("beta", betas, min=0.9, max=1.1)
        >>> jm.Problem(market, k=10, exposures=[beta]).exposures[0].max
        1.1
    """

    name: str
    values: ByAsset
    min: float | None = None
    max: float | None = None

    def __post_init__(self) -> None:
        what = f"exposure {str(self.name)!r}"
        values = snapshot(what, self.values)
        if not isinstance(values, dict | tuple):
            raise InputError(f"The values of {what} must be a dict or a Series, not {values!r}.")
        values = as_json(what, values, number)
        settle(self, name=str(self.name), values=values if isinstance(values, dict) else (*values,))
        for end in EXPOSURE_LIMITS.values():
            if (limit := getattr(self, end)) is not None:
                settle(self, **{end: number(f"{end} of {what}", limit)})


class Exposures(Rule):
    key, remedy = "exposures", "widening the exposure limits"
    is_list = True

    def __init__(self, value: Sequence[Exposure], market: Market) -> None:
        super().__init__(value, market)
        rows = [per_asset(f"Exposure {each.name!r}", each.values, market, number) for each in value]
        for each, row in zip(value, rows, strict=True):
            if lacking := [market.names[asset] for asset in np.flatnonzero(np.isnan(row))]:
                notify(
                    f"Exposure {each.name!r} has no value for {listing(lacking)}, which count as "
                    "0. Give every asset one."
                )
        self.values = np.nan_to_num(rows)
        self.least = np.array([-np.inf if each.min is None else each.min for each in value])
        self.most = np.array([np.inf if each.max is None else each.max for each in value])

    @classmethod
    def given(cls, value: object, market: Market) -> tuple[Exposure, ...]:
        given = () if value is None else tuple(value) if isinstance(value, Iterable) else (value,)
        if not all(isinstance(each, Exposure) for each in given):
            raise InputError("exposures must be a list of Exposure(name, values, min, max).")
        if len(given) > MAX_EXPOSURES:
            raise InputError(
                f"There are {len(given)} exposures; the limit is {MAX_EXPOSURES}. Drop some."
            )
        return given

    def lower(self, table: RuleTable) -> RuleTable:
        rows = zip(self.value, self.values, self.least, self.most, strict=True)
        return table.with_rows(
            *(
                Row(
                    each.name, table.assets, least, most, values, noun=f"an exposure to {each.name}"
                )
                for each, values, least, most in rows
            )
        )

    def violation(self, assets: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """As a share of the largest value, which is what the whole budget can bring."""
        sums, scale = (self.values[:, assets] * weights).sum(1), abs(self.values).max(1)
        excess = np.maximum(self.least[:, None] - sums, sums - self.most[:, None])
        return (excess / np.where(scale > 0, scale, 1)[:, None]).max(0)

    @classmethod
    def words(cls, spec: list[dict[str, Any]]) -> str:
        return listing(map(_words, spec), 3)

    def facts(self, table: RuleTable) -> dict[str, str]:
        return {}

    def details(self) -> Details:
        rows = [
            [each.name, *("" if end is None else f"{end:.10g}" for end in (each.min, each.max))]
            for each in self.value
        ]
        return Details(["Exposure", "Least", "Most"], rows)

    @classmethod
    def spec(cls, value: Sequence[Exposure]) -> list[dict[str, Any]] | None:
        return [
            {
                "name": each.name,
                "values": as_json(each.name, each.values, number),
                "min": each.min,
                "max": each.max,
            }
            for each in value or ()
        ] or None

    @classmethod
    def from_spec(cls, spec: list[dict[str, Any]]) -> list[Exposure]:
        return [Exposure(**each) for each in spec]

    @classmethod
    def has_axis(cls, axis: str) -> bool:
        return axis.partition(":")[0] in EXPOSURE_LIMITS

    @classmethod
    def axes(cls, spec: list[dict[str, Any]] | None) -> list[str]:
        names = sorted({each["name"] for each in spec or ()})
        return [f"{axis}:{name}" for name in names for axis in EXPOSURE_LIMITS]

    @classmethod
    def on_axis(cls, axis: str, value: object) -> float | None:
        return None if value is None else as_decimal(number(axis, value))

    @classmethod
    def varied(cls, spec: list[dict[str, Any]] | None, values: Mapping[str, Any]) -> Any:
        def limits(each: dict[str, Any]) -> dict[str, Any]:
            axes = EXPOSURE_LIMITS.items()
            return {end: values.get(f"{axis}:{each['name']}", each[end]) for axis, end in axes}

        return spec and [each | limits(each) for each in spec]


def _words(spec: dict[str, Any]) -> str:
    limits = limits_in_words(spec["min"], spec["max"], "{:.10g}".format)
    return f"{spec['name']} {limits or 'with no limit'}"
