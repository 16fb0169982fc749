"""Each asset's group and each group's limits, from files."""

import shlex
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from jaxmoea.common.text import listing, suggestion
from jaxmoea.errors import InputError, Notes
from jaxmoea.io.formats import headings, numbers
from jaxmoea.io.formats.text import FilePath
from jaxmoea.io.limits.classifications import GroupFile, Part, classifications
from jaxmoea.io.limits.columns import limits
from jaxmoea.io.limits.listings import Listing, checked_market, matched, read_listing
from jaxmoea.io.limits.merging import ENDS, Limits, laid_over, tightest
from jaxmoea.market.market import Market, data_of
from jaxmoea.portfolio.rules.groups import Group

NO_GROUP = {"", "-", "n/a", "#n/a"}  # but not NA, which is a region


def read_groups(
    path: FilePath,
    market: Market,
    min_weight: float | None = 0.0,
    max_weight: float | None = 1.0,
    *,
    min_count: int | None = None,
    max_count: int | None = None,
    column: str | None = None,
    limits: FilePath | None = None,
    encoding: str | None = None,
) -> list[Group]:
    """The groups in a table of assets and their groups, for `Problem(market, groups=...)`.

    The table may be CSV, TSV, xlsx or Parquet, with or without a header. Weights in it are
    fractions, or percentages with a % sign. A `Notice` names the assets that are in no group.

    Args:
        path: The table. Columns headed min, max, min count and max count give a group limits of
            its own.
        market: The market of the assets. Assets that it lacks are passed over with a `Notice`,
            unless they look misspelt.
        min_weight: The least total weight of a group that has no floor of its own. With short
            positions, None lets it be net short.
        max_weight: The most total weight of a group that has no cap of its own. With short
            positions, None lets it pass 1.
        min_count: The fewest assets to hold of a group that has no such limit of its own.
        max_count: The most to hold, likewise. None is any number.
        column: The heading of the groups, where the table has several such columns.
        limits: Another table, of groups and such columns. Its limits replace those in the first.
        encoding: The encoding of text files, such as "cp1250". By default it is guessed.

    Returns:
        A list with a `Group` for each group, in the order of their first rows.

    Examples:
        >>> sectors = pd.DataFrame({"asset": ["A1", "A2", "A3"], "sector": ["Tech", "Oil", "Tech"]})
        >>> sectors.to_csv("sectors.csv", index=False)
        >>> groups = jm.read_groups("sectors.csv", jm.random_market(3), max_weight=0.6)
        >>> [(group.name, group.members, group.max_weight) for group in groups]
        [('Tech', ('A1', 'A3'), 0.6), ('Oil', ('A2',), 0.6)]
    """
    file = GroupFile(path, min_weight, max_weight, min_count, max_count, column)
    return read_group_files(
        [file], checked_market(market), [] if limits is None else [limits], encoding
    )


def read_group_files(
    files: Sequence[GroupFile],
    market: Market,
    limit_files: Sequence[FilePath],
    encoding: str | None,
) -> list[Group]:
    """The groups of all the files.

    A group that several files of one classification name is one, under its tightest limits.
    """
    notes, spellings = Notes(), dict[str, str]()
    found = classifications([_part(f, market, spellings, encoding, notes) for f in files], notes)
    for title, own in found.items():
        grouped = {asset for part in own for asset in part.groups_by_asset()}
        if free := listing(name for name in market.names if name not in grouped):
            notes.warn(
                f"In no group of {title}, so under none of its limits: {free}."
                if len(found) > 1
                else f"In no group, so under no group limit: {free}."
            )
    parts, sources = [part for own in found.values() for part in own], dict[str, list[Part]]()
    for part in parts:
        for name in part.members:
            sources.setdefault(name, []).append(part)
    if shared := [name for name in sources if sources[name][1:]]:
        notes.warn(f"Groups that several files name are each taken as one: {listing(shared)}.")

    known = spellings | {_plain(name): name for name in sources}
    apart = [_group_limits(path, known, sources, files, encoding, notes) for path in limit_files]
    ends = laid_over(
        tightest([part.limits for part in parts], notes),
        tightest(apart, notes),
        listing(map(_name, limit_files)),
        notes,
    )
    floors, _, fewest, _ = ends
    if unmet := [
        name for name, x in (*floors.items(), *fewest.items()) if x and name not in sources
    ]:
        raise InputError(
            f"Group {unmet[0]!r} has a floor, but no asset of the market is in it. Check its "
            "assets' names, or drop the floor."
        )
    notes.issue()
    return [_group(name, own, ends) for name, own in sources.items()]


def _part(
    file: GroupFile, market: Market, spellings: dict[str, str], encoding: str | None, notes: Notes
) -> Part:
    table = read_listing(Path(file.path), market.names, encoding, notes, file.column)
    assets = matched(table, market.names, data_of(market).left_out, notes)
    column = _group_column(table, file.column, notes)
    groups = _groups_by_row(table, column, spellings, notes)
    members = _members(assets, groups, market, file.path)
    return Part(file, members, limits(table, groups, notes, column, with_counts=True))


def _group(name: str, parts: list[Part], ends: Limits) -> Group:
    """With its own limits, or else the tightest of its files' general ones."""
    found: dict[str, Any] = {}
    for (limit, end), own in zip(ENDS.items(), ends, strict=True):
        general = (x for part in parts if (x := getattr(part.file, limit)) is not None)
        found[limit] = own.get(name, end.tighter(general, default=None))
    return Group(name, [asset for part in parts for asset in part.members[name]], **found)


def _name(path: FilePath) -> str:
    """A file's name. The folder is left out, since notices go into reports."""
    return Path(path).name


def _members(
    assets: dict[int, str], groups: dict[int, str], market: Market, path: FilePath
) -> dict[str, list[str]]:
    members: dict[str, list[str]] = {}
    for row, asset in assets.items():
        if row in groups:
            members.setdefault(groups[row], []).append(asset)
    if not members:
        raise InputError(
            f"{path} puts no asset in a group. Give a line of asset and group for each."
        )
    # Assets and groups may both be numbered, and a group may be named after one of its assets.
    if all(n in market.names and n not in own and not n.isdigit() for n, own in members.items()):
        raise InputError(
            f"{path} has assets where groups should be: {listing(members)}. Give a line of asset "
            "and group for each asset."
        )
    return members


def _group_column(table: Listing, named: str | None, notes: Notes) -> int:
    grid, header = table.grid, table.header
    if named is not None:
        return headings.column_named(header or grid.row(0), named, "The group column", grid)
    bounds = table.headed(headings.FLOOR | headings.CAP)
    others = [column for column in table.others if column not in bounds]
    if not others:
        raise InputError(f"{grid} has no column of groups. Give two: asset and group.")
    headed = ([c for c in table.headed(words) if c in others] for words in headings.GROUPS)
    worded = [c for c in others if not all(map(numbers.is_number, grid.column(c, table.rows)))]
    found = next(filter(None, headed), worded or others)
    names = [(header or grid.row(0))[column] for column in found]
    if found[1:]:
        raise InputError(
            f"It is not clear which column of {grid} has the groups: {listing(names)}. Under a "
            f"header, name it, such as --group-column {shlex.quote(names[0])} "
            f"(column={names[0]!r} in Python)."
        )
    if others[1:] and header:
        notes.warn(f"The groups are those in column {names[0]!r} of {grid.path.name}.")
    return found[0]


def _groups_by_row(
    table: Listing, column: int, spellings: dict[str, str], notes: Notes
) -> dict[int, str]:
    """Each row's group in its usual spelling. A new group's commonest joins `spellings`."""
    cells = zip(table.rows, table.grid.column(column, table.rows), strict=True)
    typed = {row: cell for row, cell in cells if cell.lower() not in NO_GROUP}
    for cell, _ in Counter(typed.values()).most_common():
        if (usual := spellings.setdefault(_plain(cell), cell)) != cell:
            notes.warn(f"Taking group {cell!r} to be {usual!r}.")
    return {row: spellings[_plain(cell)] for row, cell in typed.items()}


def _plain(name: str) -> str:
    """A name without case, spacing or a full stop. Signs stay, since A+ and A- differ."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().rstrip(".").split())


def _group_limits(
    path: FilePath,
    known: dict[str, str],
    groups: Collection[str],
    files: Sequence[GroupFile],
    encoding: str | None,
    notes: Notes,
) -> Limits:
    """The limits in a table of group, min and max. `known` has the groups by plain spelling."""
    own = read_listing(Path(path), list(known.values()), encoding, notes)
    names = {}
    for row in own.rows:
        typed = own.grid.cell(row, own.key)
        if (name := known.get(_plain(typed))) is not None:
            titled = [group for group in groups if group.startswith(f"{name} (")]
            if titled[1:] and name not in groups:
                raise InputError(
                    f"{own.grid.place(row)}, names the group {typed!r}, which two classifications "
                    f"have. Write {' or '.join(map(repr, titled))}."
                )
            names[row] = name
        elif not headings.has_word(typed, headings.TOTALS):
            raise InputError(
                f"{own.grid.place(row)}, names the group {typed!r}, which is not in "
                f"{listing(_name(file.path) for file in files)}.{suggestion(typed, known.values())}"
            )
    return limits(own, names, notes, with_counts=True)
