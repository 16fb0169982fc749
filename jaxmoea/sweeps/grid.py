"""What a sweep can vary, and the checks of its axes and seeds."""

import difflib
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np

from jaxmoea.common.checks import as_decimal, real_number, whole_number
from jaxmoea.common.text import listing
from jaxmoea.errors import InputError, notify
from jaxmoea.kinds.protocol import Spec
from jaxmoea.kinds.registry import AnyKind
from jaxmoea.storage.specs import algorithm_from, is_own
from jaxmoea.sweeps.strategy_axes import checked_strategy, strategy_axes
from jaxmoea.sweeps.study import NAMES

DECIDING = ("algorithm", "genome")  # these decide which other settings there are
# A user's algorithm may have a setting that is named like a column, and that one cannot vary.
TAKEN: tuple[str, ...] = (*NAMES, "k", "seed", "status", "reason", "hypervolume", "igd")
TAKEN += ("evaluations", "objectives", "variables", "assets", "cell", "chunk", "row")
MAX_CELLS, MAX_RUNS = 100_000, 10_000_000

GridValues = dict[str, list[Any]]  # by axis


def checked_grid(
    grid: object, kind: AnyKind, problems: Sequence[Spec], algorithms: Sequence[Spec]
) -> GridValues:
    """Each axis's distinct values, in one form whatever their type."""
    if not isinstance(grid, Mapping):
        raise InputError('grid must be a dict of values by name, such as {"k": range(2, 11)}.')
    known = _axes(kind, problems, algorithms)
    checked = {}
    for axis, values in grid.items():
        check_axis(axis, known, "sweep")
        kind.notice_replaced(axis, problems)
        if axis in ("evaluation", "ranking") and {a["algorithm"] for a in algorithms} == {
            "Memetic"
        }:
            notify(f"Memetic has no {axis} to vary. Sweep another algorithm, such as NSGA2.")
        each = (checked_value(axis, value, kind, algorithms) for value in values_of(axis, values))
        checked[axis] = list(dict.fromkeys(each))
    return checked


def check_axis(axis: object, known: Sequence[str], work: str) -> None:
    if axis not in known:
        nearest = difflib.get_close_matches(str(axis), known, n=1)
        hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
        raise InputError(f"This {work} cannot vary {axis!r}, only {listing(known, 16)}.{hint}")


def values_of(axis: str, values: object) -> list[object]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        return [values]
    first = list(islice(values, MAX_CELLS + 1))
    if not 1 <= len(first) <= MAX_CELLS:
        raise InputError(f"The grid's {axis} must have 1 to {MAX_CELLS:,} values.")
    return first


def _axes(kind: AnyKind, problems: Sequence[Spec], algorithms: Sequence[Spec]) -> list[str]:
    """A setting can be varied only if every algorithm has it, and it has an effect."""
    idle = () if all(map(is_own, algorithms)) else kind.idle_settings
    fixed = {*DECIDING, *TAKEN, *kind.columns(problems[0]).indicators, *idle, "targets"}
    settings = [name for name in algorithms[0] if name not in fixed and not kind.is_axis(name)]
    settings = [name for name in settings if all(each.get(name) is not None for each in algorithms)]
    strategies = [a for a in strategy_axes(algorithms) if a != "evaluation" or kind.has_market]
    return [*kind.axes(problems), *settings, *strategies]


def checked_value(axis: str, value: object, kind: AnyKind, algorithms: Sequence[Spec]) -> Any:
    if kind.is_axis(axis):
        return kind.checked_on_axis(axis, value)
    if value is None:
        raise InputError(f"The grid's {axis} cannot be None. Give the value that you mean.")
    if axis in strategy_axes(algorithms):
        return checked_strategy(axis, value)
    checked = [_setting(axis, value, spec) for spec in algorithms]
    return as_decimal(checked[0]) if isinstance(checked[0], float) else checked[0]


def _setting(name: str, value: Any, algorithm: Spec) -> Any:
    if not is_own(algorithm):
        alone = {key: algorithm[key] for key in (*DECIDING, "coding") if key in algorithm}
        return getattr(algorithm_from(alone | {name: value}), name)
    value, usual = value.item() if isinstance(value, np.generic) else value, algorithm[name]
    if type(usual) is float:
        return real_number(name, value)
    if type(usual) is int:
        return whole_number(name, value, 1 if name == "generations" else -(10**18), 10**18)
    if usual is not None and type(value) is not type(usual):
        raise InputError(f"{name} must be a {type(usual).__name__}, not {value!r}.")
    return value


def checked_seeds(seeds: object, cells: int) -> np.ndarray:
    """Distinct seeds in rising order, from a count or from the seeds themselves."""
    if isinstance(seeds, str) or not isinstance(seeds, Iterable):
        seeds = range(whole_number("seeds", seeds, 1, 10**18))
    room = MAX_RUNS // cells
    given = list(islice(seeds, room + 1))
    if cells > MAX_CELLS or len(given) > room:
        raise InputError(
            f"One sweep takes at most {MAX_CELLS:,} cells and {MAX_RUNS:,} runs, and this grid has "
            f"{cells:,} cells. Split it into several."
        )
    if not given:
        raise InputError("seeds is empty. Give a count, or at least one seed.")
    return np.unique([whole_number("Each seed", seed, 0, 2**63 - 1) for seed in given])
