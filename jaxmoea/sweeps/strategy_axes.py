"""Strategies as axes of a grid. Their values are text, so that a column has one type."""

from collections.abc import Iterable, Mapping

from jaxmoea.engine.strategies import NAMES, Strategies, asked, strategies
from jaxmoea.kinds.protocol import Spec
from jaxmoea_kernels.arrays.strategy import AUTO


def strategy_axes(algorithms: Iterable[Spec]) -> list[str]:
    """The names that mean a strategy. A setting of a user's algorithm may have taken one."""
    settings = set().union(*algorithms)
    return [name for name in NAMES if name not in settings]


def checked_strategy(axis: str, value: object) -> str:
    value = _typed(value) if isinstance(value, str) else value
    with strategies(**{axis: value}):  # type: ignore[arg-type]
        return str(getattr(asked(), axis))


def strategies_with(values: Mapping[str, str]) -> Strategies:
    """Those in force, with a cell's in their place."""
    return asked()._replace(**{axis: _typed(value) for axis, value in values.items()})  # type: ignore[arg-type]


def place_of(axis: str, value: str) -> int:
    """Names come first, and then widths as they rise."""
    names = AUTO, *NAMES[axis]
    return len(names) + int(value) if value.isdecimal() else names.index(value)


def _typed(value: str) -> str | int:
    return int(value) if value.isdecimal() and len(value) < 19 else value
