"""From the options, their files and a TOML file's tables to the arguments of a `Problem`."""

import shlex
from collections.abc import Collection, Iterable
from types import SimpleNamespace as Options
from typing import Any, NamedTuple

import pandas as pd

import jaxmoea as jm
from jaxmoea.cli import values
from jaxmoea.cli.exposures import exposures
from jaxmoea.cli.groups import groups, limited_by, under_tables
from jaxmoea.cli.inputs import say
from jaxmoea.cli.mandate import mandate
from jaxmoea.cli.risk import risk_from
from jaxmoea.cli.trading import trading
from jaxmoea.common.text import flag, listing
from jaxmoea.errors import InputError, notify
from jaxmoea.io.limits.bounds import bounds_of, read_bound_files
from jaxmoea.market.market import locate
from jaxmoea.portfolio.rules.exposures import EXPOSURE_LIMITS
from jaxmoea.portfolio.rules.groups import GROUP_LIMITS

ENDS = "min_weight", "max_weight"
# Each of these axes is one of an option's two values.
HALVES = {
    "max_concentration": ("concentration", "5%:40%", "total"),
    "short_max_weight": ("short", "5%:30%", "cap on each"),
    "short_max_total": ("short", "5%:30%", "total"),
}


class Constraints(NamedTuple):
    arguments: dict[str, Any]  # of `Problem`
    floored: list[str]  # the assets that a file gives a floor of their own


def constraints(market: jm.Market, options: Options, axes: Collection[str] = ()) -> Constraints:
    """`axes` are those of a sweep or a backtest."""
    floor, cap, lot = (values.weight(flag(name), vars(options)[name]) for name in (*ENDS, "lot"))
    own = read_bound_files(options.bounds or (), market, options.encoding)
    locate(market, options.asset_tables, str(options.study_file))
    own = under_tables(own, options.asset_tables, options)
    hold: list[str] = []
    for text in options.hold or ():
        hold += [text] if text in market.names else values.items([text])  # a name may have commas
    locate(market, hold, "--hold")
    arguments = bounds_of(market, floor, cap, own) | {
        "k": values.count_range(options.k),
        "hold": list(dict.fromkeys(hold)),
        "groups": groups(market, options, axes),
        "lot": lot,
        "exposures": exposures(market, options, axes),
        **mandate(market, options),
        **trading(market, options),
        "risk": _risk(options),
        "minimize_holdings": options.minimize_holdings,
    }
    for axis in axes:
        _check_axis(axis, arguments, options)
    floors, caps = own
    most = 1 if cap is None else cap
    return Constraints(arguments, [n for n in floors if 0 < floors[n] <= caps.get(n, most)])


def _risk(options: Options) -> Any:
    if options.risk is not None or options.benchmark is None:
        return risk_from(options.risk)
    say("--benchmark implies --risk tracking. For the total risk, give --risk variance.")
    return "tracking"


def notice_never_bought(
    floored: Iterable[str], weights: Iterable[pd.DataFrame], which: str
) -> None:
    """People often mean a minimum as an order to buy."""
    unbought = dict.fromkeys(floored)
    for table in weights if unbought else ():
        bought = table.any()
        unbought = {name: None for name in unbought if not bought.get(name, False)}
    if unbought:
        notify(
            f"No portfolio {which} holds {listing(unbought)}: a minimum binds only an asset that "
            f"is bought. To have one always held, give --hold {shlex.quote(next(iter(unbought)))}."
        )


def _check_axis(axis: str, arguments: dict[str, Any], options: Options) -> None:
    """An axis replaces the limits that files and other options give."""
    kind, colon, name = axis.partition(":")
    typed = kind.replace("_", "-") + colon + name
    if axis in ENDS and arguments[axis] is not None:
        raise InputError(f"Varying {typed} would replace the assets' own bounds. Drop one.")
    if axis in GROUP_LIMITS and (
        own := limited_by(GROUP_LIMITS[axis], arguments["groups"], options)
    ):
        notify(
            f"Varying {typed} replaces the limit that a file gives "
            f"{listing(own)}. To vary one group only, give --vary {typed}:GROUP=X,Y."
        )
    if end := EXPOSURE_LIMITS.get(kind):
        exposure = next(each for each in arguments["exposures"] if each.name == name)
        if (limit := getattr(exposure, end)) is not None:
            notify(f"Varying {typed} replaces the {end} of {limit:g} that it is given.")
    if axis in HALVES:
        option, example, half = HALVES[axis]
        if option not in arguments:
            raise InputError(
                f"Varying {typed} needs the rest of its rule. Add --{option} {example}."
            )
        say(f"Varying {typed} replaces the {half} in --{option} {vars(options)[option]}.")
