"""From the arguments of `backtest` to a study and its cells, checked before any work."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from itertools import product
from typing import Any, NamedTuple

from jaxmoea.backtests.deciding import Code
from jaxmoea.backtests.estimates import Estimator
from jaxmoea.backtests.history import History
from jaxmoea.backtests.schedule import checked_first, checked_span, checked_window
from jaxmoea.backtests.study import Study
from jaxmoea.common.checks import switch, whole_number
from jaxmoea.common.text import listing, option
from jaxmoea.errors import InputError, notify, withheld_notices
from jaxmoea.market.estimation import KEEP
from jaxmoea.market.market import Market, data_of
from jaxmoea.portfolio import spec as specs
from jaxmoea.portfolio.memetic.settings import Memetic
from jaxmoea.portfolio.risks.risk import Risk
from jaxmoea.portfolio.rules.account import Account
from jaxmoea.solving.choices import Choice
from jaxmoea.sweeps.grid import MAX_CELLS, check_axis, values_of
from jaxmoea.sweeps.study import ONLY, Cell

# The settings that a grid can vary beside the rules, each with its check.
SETTINGS: dict[str, Callable[[Any], Any]] = {
    "choose": lambda given: str(Choice.of(given)),
    "train": partial(checked_span, "train"),
    "every": partial(checked_span, "every"),
    "window": checked_window,
    "shrink": partial(switch, "shrink"),
}


class Plan(NamedTuple):
    study: Study
    cells: list[Cell]
    history: History
    code: Code


def on_axis(axis: str, value: object) -> Any:
    """In one form whatever its type."""
    if axis == "estimator":
        return str(value)
    return SETTINGS[axis](value) if axis in SETTINGS else specs.checked_on_axis(axis, value)


def plan_of(
    market: Market,
    problem: specs.Spec,
    risk: Risk,
    grid: object,
    estimator: object,
    *,
    first: object,
    seed: int,
    effort: float,
    convex: bool = True,
    **given: object,
) -> Plan:
    """The problem need not be feasible until the grid has completed it."""
    history, source = History.of(market).in_date_order(), data_of(market).source
    assert source is not None
    given |= {"shrink": source.method.shrink}
    settings = {name: check(given[name]) for name, check in SETTINGS.items()} | {
        "first": checked_first(first, history),
        "estimator": None if estimator is None else ONLY,
        "seed": whole_number("seed", seed, 0, 2**63 - 1),
        "effort": Memetic(effort=effort).effort,
    }
    estimators, convex = estimators_of(estimator), switch("convex", convex)
    with withheld_notices() as notes:
        values = _checked_grid(grid, problem)
        values |= {"estimator": list(estimators)} if isinstance(estimator, Mapping) else {}
        taken = {name: values.get(name, [value]) for name, value in settings.items()}
        for choose in taken["choose"]:
            Choice.of(choose).notice_unused(risk)
        if all(estimators.values()):
            notice_unused_method(any(taken["shrink"]), history)
        _notice_survivors(source.dropped)
        problem = _from_weights(problem) | {"market": history.fingerprint}
    if (count := math.prod(map(len, values.values()))) > MAX_CELLS:
        raise InputError(f"The grid has {count:,} cells, and the limit is {MAX_CELLS:,}. Split it.")
    for note in notes:
        notify(note)

    blank = dict.fromkeys(values)
    settings = {name: blank.get(name, value) for name, value in settings.items()}
    study = Study([*values], specs.varied(problem, blank), settings, convex, notes)
    code = Code(estimators, [risk] * risk.is_own)
    return Plan(study, [*product(*values.values())], history, code)


def _notice_survivors(dropped: tuple[str, ...]) -> None:
    if dropped:
        notify(
            f"The market left out {listing(dropped)} for their gaps, which takes knowledge of the "
            "future and flatters a backtest. To have assets come and go, read it with "
            f"{option('gaps', KEEP)}."
        )


def estimators_of(given: object) -> dict[str, Estimator | None]:
    """By name. None is the market's own way."""
    named: Mapping[Any, Any] = given if isinstance(given, Mapping) else {ONLY: given}
    if not named or not all(each is None or callable(each) for each in named.values()):
        raise InputError(
            "estimator must be a function from a DataFrame of returns to a Market, or a dict of "
            f"such functions by name; not {given!r}."
        )
    return {str(name): each for name, each in named.items()}


def notice_unused_method(shrink: bool, history: History) -> None:
    if unused := ["shrink"] * shrink + ["log_returns"] * history.log_returns:
        notify(f"The estimator takes the place of the market's {' and '.join(unused)}.")


def _checked_grid(grid: object, problem: specs.Spec) -> dict[str, list[Any]]:
    if not isinstance(grid := {} if grid is None else grid, Mapping):
        raise InputError('grid must be a dict of values by name, such as {"k": [5, 10, 20]}.')
    known, checked = [*SETTINGS, *specs.rule_axes([problem])], {}
    for axis, values in grid.items():
        check_axis(axis, known, "backtest")
        specs.notice_replaced(axis, [problem])
        checked[axis] = list(dict.fromkeys(on_axis(axis, x) for x in values_of(axis, values)))
    return checked


def _from_weights(problem: specs.Spec) -> specs.Spec:
    """One portfolio is chosen at a time, and traded in fractions of the account."""
    if problem.get("minimize_holdings"):
        notify("A backtest chooses one portfolio, so minimize_holdings has no effect. Vary k.")
    problem = {key: value for key, value in problem.items() if key != "minimize_holdings"}
    if "shares" in problem.get("current", {}):
        notify(
            "A backtest starts from the account's weights at today's prices, and trades fractions "
            "of the account and not whole shares."
        )
        problem["current"] = {"weights": Account(**problem["current"]).weights.to_dict()}
    return problem
