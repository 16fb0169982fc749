"""From the options, their files and a TOML file's tables to the arguments of a `Problem`."""

import dataclasses
import shlex
from collections.abc import Iterable
from types import SimpleNamespace as Options
from typing import Any, NamedTuple

import jaxmoea as jm
from jaxmoea.cli import values
from jaxmoea.cli.repeats import last_of
from jaxmoea.cli.risk import risk_from
from jaxmoea.common.text import flag, listing, suggestion
from jaxmoea.errors import InputError, Notes, notify
from jaxmoea.io.limits.bounds import bounds_of, read_bound_files
from jaxmoea.io.limits.groups import GroupFile, read_group_files
from jaxmoea.io.limits.merging import Limits, laid_over
from jaxmoea.market.market import locate
from jaxmoea.portfolio.rules.groups import GROUP_LIMITS

ENDS = "min_weight", "max_weight"


class Constraints(NamedTuple):
    arguments: dict[str, Any]  # of `Problem`
    floored: list[str]  # the assets that a file gives a floor of their own


def constraints(market: jm.Market, options: Options, groups_vary: bool = False) -> Constraints:
    floor, cap, lot = (values.weight(flag(name), vars(options)[name]) for name in (*ENDS, "lot"))
    own = read_bound_files(options.bounds or (), market, options.encoding)
    locate(market, options.asset_tables, str(options.study_file))
    own = _under_tables(own, options.asset_tables, options)
    hold: list[str] = []
    for text in options.hold or ():
        hold += [text] if text in market.names else values.items([text])  # a name may have commas
    locate(market, hold, "--hold")
    arguments = bounds_of(market, floor, cap, own) | {
        "k": values.count_range(options.k),
        "hold": list(dict.fromkeys(hold)),
        "groups": _groups(market, options, groups_vary),
        "lot": lot,
        "risk": risk_from(options.risk),
        "minimize_holdings": options.minimize_holdings,
    }
    floors, caps = own
    most = 1 if cap is None else cap
    return Constraints(arguments, [n for n in floors if 0 < floors[n] <= caps.get(n, most)])


def notice_never_bought(floored: Iterable[str], fronts: Iterable[jm.Frontier], which: str) -> None:
    """People often mean a minimum as an order to buy."""
    unbought = dict.fromkeys(floored)
    for front in fronts if unbought else ():
        bought = front.weights.any()
        unbought = {name: None for name in unbought if not bought.get(name, False)}
    if unbought:
        notify(
            f"No portfolio {which} holds {listing(unbought)}: a minimum binds only an asset that "
            f"is bought. To have one always held, give --hold {shlex.quote(next(iter(unbought)))}."
        )


def _under_tables(own: Limits, tables: dict[str, dict[str, Any]], options: Options) -> Limits:
    """Limits from files, with those of [asset.NAME] or [group.NAME] laid over them."""
    if not tables:
        return own
    over = tuple({name: t[end] for name, t in tables.items() if end in t} for end in ENDS)
    limits = laid_over(own, over, options.study_file.name, notes := Notes())
    notes.issue()
    return limits


def _group_files(options: Options) -> list[GroupFile]:
    """Values as many as the --groups go with those in order. Otherwise one goes with all.

    With no --groups, there is one entry, for its general limits.
    """
    paths = options.groups or [None]

    def for_each(name: str, usual: str | None) -> list[Any]:
        given = vars(options)[name] or [usual]
        return given if len(given) == len(paths) else [last_of(flag(name), given)] * len(paths)

    floors = [values.weight("--group-min", text) for text in for_each("group_min", "0")]
    caps = [values.weight("--group-max", text) for text in for_each("group_max", "1")]
    return list(dict.fromkeys(map(GroupFile, paths, floors, caps, for_each("group_column", None))))


def _groups(market: jm.Market, options: Options, groups_vary: bool) -> list[jm.Group]:
    files, groups = _group_files(options), {}
    if options.groups:
        read = read_group_files(files, market, options.group_limits or (), options.encoding)
        groups = {group.name: group for group in read}
    elif options.group_column or options.group_limits:
        raise InputError("--group-column and --group-limits go with --groups FILE. Add that.")
    _notice_replaced(groups, files, options)
    for name, table in options.group_tables.items():
        if "members" not in table and name not in groups:
            raise InputError(
                f"Group {name!r} of {options.study_file} has no members, there or in a group file."
                + suggestion(name, groups)
            )
        usual = groups.get(name) or jm.Group(name, (), files[-1].min_weight, files[-1].max_weight)
        groups[name] = dataclasses.replace(usual, **table)
        locate(market, groups[name].members, f"Group {name!r}")
    limited = groups_vary or bool(options.group_min or options.group_max or options.group_limits)
    limited |= any(map(_has_limits, groups.values()))
    if bool(groups) != limited:
        raise InputError(
            "Group limits take --groups FILE with --group-min, --group-max, --group-limits, or "
            "columns min and max in the file."
        )
    return _apart(list(groups.values()), files, groups_vary) if files[1:] else list(groups.values())


def _has_limits(group: jm.Group) -> bool:
    return (group.min_weight, group.max_weight) != (0, 1)


def _apart(groups: list[jm.Group], files: list[GroupFile], groups_vary: bool) -> list[jm.Group]:
    """Groups may not overlap. One with no limits can give way, and no limit is lost."""
    group_of: dict[str, str] = {}
    idle = []
    for group in sorted(groups, key=_has_limits, reverse=True):
        if not (shared := [asset for asset in group.members if asset in group_of]):
            group_of |= dict.fromkeys(group.members, group.name)
        elif groups_vary or _has_limits(group):
            raise InputError(
                f"{shared[0]} is in two groups, {group_of[shared[0]]!r} and {group.name!r}, and "
                "groups with limits may not overlap. Keep each asset in one, or give only one of "
                f"{listing(file.path for file in files)}."
            )
        else:
            idle.append(group.name)
    if idle:
        notify(f"Groups that have no limits and overlap others were left out: {listing(idle)}.")
    return [group for group in groups if group.name not in idle]


def _notice_replaced(groups: dict[str, jm.Group], files: list[GroupFile], options: Options) -> None:
    """Where a TOML table replaces what a group file says, and not just a general limit."""

    def own_limits(end: str) -> dict[str, float]:
        general = [getattr(file, end) for file in files]
        return {n: limit for n in groups if (limit := getattr(groups[n], end)) not in general}

    own = tuple(map(own_limits, ENDS))
    _under_tables(own, options.group_tables, options)
    for name, table in options.group_tables.items():
        was = groups[name].members if name in groups else ()
        if lost := [asset for asset in was if asset not in table.get("members", was)]:
            notify(
                f"The members of {name!r} in {options.study_file.name} replace those of the group "
                f"file, which also has {listing(lost)}."
            )


def check_axes(axes: Iterable[str], arguments: dict[str, Any]) -> None:
    """An axis replaces the limits that files give."""
    for axis in axes:
        typed = axis.replace("_", "-")
        if axis in ("min_weight", "max_weight") and arguments[axis] is not None:
            raise InputError(f"Varying {typed} would replace the assets' own bounds. Drop one.")
        if limit := GROUP_LIMITS.get(axis):
            usual = getattr(jm.Group, limit)
            if own := [each.name for each in arguments["groups"] if getattr(each, limit) != usual]:
                notify(
                    f"Varying {typed} replaces the limit that a file gives "
                    f"{listing(own)}. To vary one group only, give --vary {typed}:GROUP=X,Y."
                )
