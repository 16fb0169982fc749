"""Constraints from files: each asset's class, each class's limits, and each asset's bounds."""

import unicodedata
from collections import Counter
from os import PathLike
from pathlib import Path
from typing import Any

from jaxmoea.errors import InputError, Notes, listing, suggestion
from jaxmoea.io import headings
from jaxmoea.io.layout import column_named
from jaxmoea.io.listings import Listing, limits, matched, read_listing
from jaxmoea.io.numbers import is_number
from jaxmoea.portfolio.market import Market
from jaxmoea.portfolio.problem import Group

FilePath = str | PathLike[str]
NO_CLASS = {"", "-", "n/a", "#n/a"}  # but not NA, which is a region


def read_groups(
    path: FilePath,
    market: Market,
    min_weight: float = 0.0,
    max_weight: float = 1.0,
    *,
    column: str | None = None,
    limits: FilePath | None = None,
    encoding: str | None = None,
) -> list[Group]:
    """A `Group` for each class in a table of assets and their classes.

    Args:
        path: The table. Columns headed min and max give a class limits of its own.
        market: Assets that it lacks are passed over with a `Notice`, unless they look misspelt.
        min_weight: The floor of a class that has none of its own.
        max_weight: Likewise the cap.
        column: The heading of the classes, where there is a choice.
        limits: Another table, of class, min and max.
        encoding: Of text files, such as "cp1250".
    """
    notes = Notes()
    table = read_listing(Path(path), _checked(market).names, encoding, notes, column)
    assets = matched(table, market.names, market._left_out, notes)
    classes = _classes(table, _class_column(table, column, notes), notes)
    members: dict[str, list[str]] = {}
    for row, asset in assets.items():
        if row in classes:
            members.setdefault(classes[row], []).append(asset)
    if not members:
        raise InputError(
            f"{path} puts no asset in a class. Give a line of asset and class for each."
        )
    # Assets and classes may both be numbered, and a class may be named after one of its assets.
    if all(n in market.names and n not in own and not n.isdigit() for n, own in members.items()):
        raise InputError(
            f"{path} has assets where classes should be: {listing(members)}. Give a line of asset "
            "and class for each asset."
        )
    classed = {asset for own in members.values() for asset in own}
    if free := [name for name in market.names if name not in classed]:
        notes.warn(f"In no class, so under no class limit: {listing(free)}.")
    floors, caps = _class_limits(table, classes, limits, encoding, notes)
    if unmet := [name for name, floor in floors.items() if floor and name not in members]:
        raise InputError(
            f"Class {unmet[0]!r} has a floor, but no asset of the market is in it. Check its "
            "assets' names, or drop the floor."
        )
    notes.issue()
    return [
        Group(name, own, floors.get(name, min_weight), caps.get(name, max_weight))
        for name, own in members.items()
    ]


def read_bounds(
    path: FilePath,
    market: Market,
    min_weight: float | None = None,
    max_weight: float | None = None,
    *,
    encoding: str | None = None,
) -> dict[str, Any]:
    """`min_weight` and `max_weight` by asset, for `Problem(market, **bounds)`.

    The table has the columns asset, min and max, or just one of the last two. The arguments
    `min_weight` and `max_weight` are for the assets that it gives none.
    """
    notes = Notes()
    table = read_listing(Path(path), _checked(market).names, encoding, notes)
    assets = matched(table, market.names, market._left_out, notes)
    floors, caps = limits(table, assets, notes, only_limits=True)
    notes.issue()
    return {
        "min_weight": by_asset(market, min_weight, floors),
        "max_weight": by_asset(market, max_weight, caps),
    }


def by_asset(market: Market, general: Any, own: dict[str, float]) -> Any:
    """A bound for `Problem`, with some assets' own values laid over it."""
    if not own:
        return general
    if isinstance(general, dict):
        return general | own
    return own if general is None else dict.fromkeys(market.names, general) | own


def _checked(market: object) -> Market:
    if not isinstance(market, Market):
        raise InputError(f"The second argument must be a Market, not a {type(market).__name__}.")
    return market


def _class_column(table: Listing, named: str | None, notes: Notes) -> int:
    grid, header = table.grid, table.header
    if named is not None:
        return column_named(header or grid.row(0), named, "The class column", grid)
    bounds = table.headed(headings.FLOOR | headings.CAP)
    others = [column for column in table.others if column not in bounds]
    if not others:
        raise InputError(f"{grid} has no column of classes. Give two: asset and class.")
    headed = ([c for c in table.headed(words) if c in others] for words in headings.CLASSES)
    worded = [c for c in others if not all(map(is_number, grid.column(c, table.rows)))]
    found = next(filter(None, headed), worded or others)
    names = [(header or grid.row(0))[column] for column in found]
    if found[1:]:
        raise InputError(
            f"It is not clear which column of {grid} has the classes: {listing(names)}. Under a "
            f"header, name it, such as --group-column {names[0]} (column={names[0]!r} in Python)."
        )
    if others[1:] and header:
        notes.warn(f"The classes are those in column {names[0]!r} of {grid.path.name}.")
    return found[0]


def _classes(table: Listing, column: int, notes: Notes) -> dict[int, str]:
    """Each row's class, under its commonest spelling, and of those the first."""
    cells = zip(table.rows, table.grid.column(column, table.rows), strict=True)
    typed = {row: cell for row, cell in cells if cell.lower() not in NO_CLASS}
    spellings: dict[str, str] = {}
    for cell, _ in Counter(typed.values()).most_common():
        if (usual := spellings.setdefault(_plain(cell), cell)) != cell:
            notes.warn(f"Taking class {cell!r} to be {usual!r}.")
    return {row: spellings[_plain(cell)] for row, cell in typed.items()}


def _plain(name: str) -> str:
    """Ratings such as A+ and A- differ, so only case, spacing and a full stop are let go."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().rstrip(".").split())


def _class_limits(
    table: Listing,
    classes: dict[int, str],
    path: FilePath | None,
    encoding: str | None,
    notes: Notes,
) -> tuple[dict[str, float], ...]:
    floors, caps = limits(table, classes, notes, only_limits=False)
    if path is None:
        return floors, caps
    known = {_plain(name): name for name in classes.values()}
    own = read_listing(Path(path), list(known.values()), encoding, notes)
    names = {}
    for row in own.rows:
        typed = own.grid.cell(row, own.key)
        if _plain(typed) in known:
            names[row] = known[_plain(typed)]
        elif not headings.has_word(typed, headings.TOTALS):
            raise InputError(
                f"{own.grid.place(row)}, names the class {typed!r}, which {table.grid.path.name} "
                f"lacks.{suggestion(typed, known.values())}"
            )
    more_floors, more_caps = limits(own, names, notes, only_limits=True)
    return floors | more_floors, caps | more_caps
