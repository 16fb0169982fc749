"""The columns of limits in a table: floors and caps, and for groups the counts too."""

from jaxmoea.common.text import listing
from jaxmoea.errors import InputError, Notes
from jaxmoea.io.formats import headings
from jaxmoea.io.limits.listings import Listing, column_numbers
from jaxmoea.io.limits.merging import Limits


def limits(
    table: Listing,
    keys: dict[int, str],
    notes: Notes,
    group_column: int | None = None,
    with_counts: bool = False,
) -> Limits:
    """The limits by key. A table with no groups needs no header over two columns."""
    counts = table.headed(headings.COUNT) if with_counts else []
    markets = table.headed(frozenset({"market"}))
    least, most = table.headed(headings.FLOOR), table.headed(headings.CAP)
    ends = least, [column for column in most if column not in markets]
    found = [[column for column in end if column not in counts] for end in ends]
    found += [[column for column in end if column in counts] for end in ends if with_counts]
    numeric = table.numeric(list(keys))
    if group_column is None and not any(found):
        if len(numeric) != 2 or table.header:
            raise InputError(
                f"{table.grid} does not say which column is a floor and which a cap. Give it a "
                "header such as name,min,max."
            )
        found[:2] = numeric[:1], numeric[1:]
    if unread := [c for c in numeric if c != group_column and not any(c in own for own in found)]:
        names = listing((table.header and table.header[c]) or c + 1 for c in unread)
        notes.warn(f"Columns of {table.grid} not headed min or max were left out: {names}.")
    for columns in found:
        if columns[1:] and table.header:
            names = listing(table.header[column] for column in columns)
            raise InputError(f"{table.grid} has one limit in several columns: {names}. Keep one.")
    return tuple(_limits(table, keys, own[0], own[0] in counts) if own else {} for own in found)


def _limits(table: Listing, keys: dict[int, str], column: int, is_count: bool) -> dict[str, float]:
    found: dict[str, float] = {}
    for row, value in column_numbers(table, list(keys), column, "limit").items():
        place, cell, key = table.place(row, column), table.grid.cell(row, column), keys[row]
        if is_count and (value < 0 or not value.is_integer() or "%" in cell):
            raise InputError(
                f"{place}: {cell!r} is not a count of assets. Give a whole number, or head a "
                "column of weights min or max."
            )
        if not is_count and not 0 <= value <= 1:
            hint = f" Did you mean {value:g}%?" if 1 < value <= 100 and "%" not in cell else ""
            raise InputError(f"{place}: {cell!r} is not a weight from 0 to 1, or 0% to 100%.{hint}")
        if found.setdefault(key, int(value) if is_count else value) != value:
            raise InputError(f"{place}: {key} already has the limit {found[key]:g}. Keep one.")
    return found
