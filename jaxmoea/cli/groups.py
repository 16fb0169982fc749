"""From the options for groups, their files and a TOML file's tables to the groups."""

import dataclasses
from collections.abc import Collection
from types import SimpleNamespace as Options
from typing import Any

import jaxmoea as jm
from jaxmoea.cli import values
from jaxmoea.cli.repeats import last_of
from jaxmoea.common.text import flag, listing, suggestion
from jaxmoea.errors import InputError, Notes, notify
from jaxmoea.io.limits.classifications import GroupFile
from jaxmoea.io.limits.groups import read_group_files
from jaxmoea.io.limits.merging import ENDS, Limits, laid_over
from jaxmoea.market.market import locate
from jaxmoea.portfolio.rules.groups import GROUP_LIMITS, Groups


def groups(market: jm.Market, options: Options, axes: Collection[str]) -> list[jm.Group]:
    files, found = _files(options), {}
    if options.groups:
        read = read_group_files(files, market, options.group_limits or (), options.encoding)
        found = {group.name: group for group in read}
    elif options.group_column or options.group_limits:
        raise InputError("--group-column and --group-limits go with --groups FILE. Add that.")
    _notice_replaced(found, files, options)
    for name, table in options.group_tables.items():
        if "members" not in table and name not in found:
            raise InputError(
                f"Group {name!r} of {options.study_file} has no members, there or in a group file."
                + suggestion(name, found)
            )
        usual = found.get(name) or jm.Group(name, (), *(getattr(files[-1], end) for end in ENDS))
        found[name] = dataclasses.replace(usual, **table)
        locate(market, found[name].members, f"Group {name!r}")
    limited = any(vars(options)[name] for name in (*GROUP_LIMITS, "group_limits"))
    limited |= any(map(Groups.has_axis, axes))
    limited |= any(limited_by(end, found.values(), options) for end in ENDS)
    if bool(found) != limited:
        raise InputError(
            "Group limits take --groups FILE with --group-min, --group-max, --group-min-count, "
            "--group-max-count, --group-limits, or columns min and max in the file."
        )
    return list(found.values())


def limited_by(end: str, groups: Collection[jm.Group], options: Options) -> list[str]:
    """The names of the groups that have this limit."""
    return [group.name for group in groups if getattr(group, end) != _no_limit(end, options)]


def _no_limit(end: str, options: Options) -> float | None:
    """With short positions, a floor of 0 and a cap of 1 would bind."""
    return getattr(jm.Group, end) if options.short is None else None


def _files(options: Options) -> list[GroupFile]:
    """Values as many as the --groups go with those in order. Otherwise one goes with all.

    With no --groups, there is one entry, for its general limits.
    """
    paths = options.groups or [None]

    def for_each(name: str) -> list[Any]:
        given = vars(options)[name] or [None]
        return given if len(given) == len(paths) else [last_of(flag(name), given)] * len(paths)

    def limits(name: str, end: str) -> list[Any]:
        read = values.weight if Groups.is_share_axis(name) else values.count
        usual = _no_limit(end, options)
        return [usual if text is None else read(flag(name), text) for text in for_each(name)]

    ends = (limits(name, end) for name, end in GROUP_LIMITS.items())
    return list(dict.fromkeys(map(GroupFile, paths, *ends, for_each("group_column"))))


def under_tables(own: Limits, tables: dict[str, dict[str, Any]], options: Options) -> Limits:
    """Limits from files, with those of [asset.NAME] or [group.NAME] laid over them."""
    if not tables:
        return own
    over = tuple({name: t[end] for name, t in tables.items() if end in t} for end in ENDS)
    limits = laid_over(own, over[: len(own)], options.study_file.name, notes := Notes())
    notes.issue()
    return limits


def _notice_replaced(groups: dict[str, jm.Group], files: list[GroupFile], options: Options) -> None:
    """Where a TOML table replaces what a group file says, and not just a general limit."""

    def own_limits(end: str) -> dict[str, float]:
        general = [getattr(file, end) for file in files]
        return {n: limit for n in groups if (limit := getattr(groups[n], end)) not in general}

    under_tables(tuple(map(own_limits, ENDS)), options.group_tables, options)
    for name, table in options.group_tables.items():
        was = groups[name].members if name in groups else ()
        if lost := [asset for asset in was if asset not in table.get("members", was)]:
            notify(
                f"The members of {name!r} in {options.study_file.name} replace those of the group "
                f"file, which also has {listing(lost)}."
            )
