"""One number for each asset, from files: weights, costs, lot sizes and exposures."""

import math
from pathlib import Path

from jaxmoea.common.text import listing, percent, suggestion
from jaxmoea.errors import InputError, Notes
from jaxmoea.io.formats import headings
from jaxmoea.io.formats.numbers import is_number
from jaxmoea.io.formats.text import FilePath
from jaxmoea.io.limits.holdings import assets_named, is_cash, is_total
from jaxmoea.io.limits.listings import Listing, column_numbers, matched, read_listing
from jaxmoea.market.market import Market, data_of

WEIGHT = headings.words(
    "weight weights weighting wt allocation gewicht gewichtung anteil poids pondération peso 权重"
)
COST = headings.words("cost costs fee fees commission kosten coût costo custo")
LOT = headings.words("lot lots lotsize boardlot roundlot")
MOST = 1.5  # weights that add up to more are no fractions


def read_weights(path: FilePath, market: Market, encoding: str | None = None) -> dict[str, float]:
    """A portfolio's weights by asset, such as a benchmark's. Rows of one asset are added up.

    Assets that the market lacks are named and taken out, and the rest make the whole portfolio.
    """
    table = read_listing(Path(path), market.names, encoding, notes := Notes())
    grid, column = table.grid, _column(table, WEIGHT, "weight")
    labels = {
        row: label
        for row, label in zip(table.rows, grid.column(table.key, table.rows), strict=True)
        if label in market.names or (is_number(grid.cell(row, column)) and not is_total(label))
    }
    weights = _as_fractions(column_numbers(table, list(labels), column, "weight"), table, notes)
    held = {row: x for row, x in labels.items() if x in market.names or not is_cash(x)}
    assets = assets_named(held, market, grid, notes)
    found: dict[str, list[float]] = {}
    for row, name in assets.items():
        found.setdefault(name, []).extend([weights[row]] if row in weights else [])
    if empty := [name for name in found if not found[name]]:
        notes.warn(f"{grid} has no weight for {listing(empty)}, which count as 0.")
    if several := [name for name in found if found[name][1:]]:
        notes.warn(f"Rows of {grid} for one asset were added up: {listing(several)}.")
    outside = [row for row in held if row not in assets and weights.get(row)]
    if (rest := 1 - math.fsum(weights[row] for row in outside)) <= 1e-9:
        raise InputError(f"All the weight in {grid} is in assets that the market lacks. Add them.")
    if outside:
        told = (f"{labels[row]} ({percent(weights[row])})" for row in outside)
        notes.warn(
            f"{grid} has {percent(round(1 - rest, 8))} in assets that the market lacks: "
            f"{listing(told, 20)}. They are left out, and the other weights are scaled to be "
            "shares of the rest."
        )
    notes.issue()
    return {name: math.fsum(own) / rest for name, own in found.items()}


def _as_fractions(weights: dict[int, float], table: Listing, notes: Notes) -> dict[int, float]:
    if (total := math.fsum(weights.values())) <= MOST:
        return weights
    if abs(total - 100) > 1:
        raise InputError(
            f"The weights in {table.grid} add up to {total:,.6g}, and a whole portfolio is 1. Give "
            "fractions, or percentages with % in the heading. For numbers of shares, use --account."
        )
    notes.warn(f"The weights in {table.grid} add up to {total:.6g}, so they are read as percent.")
    return {row: weight / 100 for row, weight in weights.items()}


def read_values(
    path: FilePath, market: Market, words: frozenset[str], what: str, encoding: str | None = None
) -> dict[str, float]:
    """The only column of numbers, or the one with one of these words in its heading."""
    table = read_listing(Path(path), market.names, encoding, notes := Notes())
    assets = matched(table, market.names, data_of(market).left_out, notes)
    values = _by_name(table, assets, _column(table, words, what), what)
    notes.issue()
    return values


def read_exposures(
    paths: list[Path], market: Market, names: list[str], encoding: str | None = None
) -> dict[str, dict[str, float]]:
    """The values of each named exposure: a column's heading, or the stem of a file of just one."""
    notes, found, known = Notes(), dict[str, dict[str, float]](), list[str]()
    for path in dict.fromkeys(paths):
        table = read_listing(path, market.names, encoding, notes, *names)
        assets = matched(table, market.names, data_of(market).left_out, notes)
        columns = table.numeric(table.rows)
        titles = {column: table.header[column] for column in columns if table.header}
        known += titles.values() or [path.stem]
        own = {name: [c for c in titles if _is_called(titles[c], name)] for name in names}
        if len(columns) == 1 and not any(own.values()):
            own = {name: columns for name in names if _is_called(path.stem, name)}
        for name, places in own.items():
            if places[1:] or (places and name in found):
                raise InputError(f"Several columns give the exposure {name!r}. Keep one.")
            if places:
                found[name] = _by_name(table, assets, places[0], "number")
        if not any(own.values()):
            notes.warn(f"No exposure with a limit is in {path.name}, so it was not used.")
    for name in (name for name in names if name not in found):
        raise InputError(
            f"No column of {listing(path.name for path in paths)} has numbers headed {name!r}."
            + (suggestion(name, known) or " Give a table of asset and value.")
        )
    notes.issue()
    return found


def _is_called(heading: str, name: str) -> bool:
    """With or without a unit in brackets."""
    return headings.folded(name).replace(" ", "") in (
        headings.folded(heading).replace(" ", ""),
        headings.key(heading),
    )


def _column(table: Listing, words: frozenset[str], what: str) -> int:
    numeric, header = table.numeric(table.rows), table.header
    if not numeric:
        raise InputError(f"{table.grid} has no numbers. Give it two columns: asset and {what}.")
    found = [column for column in table.headed(words) if column in numeric] or numeric
    if found[1:]:
        names = listing((header and header[column]) or column + 1 for column in found)
        raise InputError(
            f"It is not clear which column of {table.grid} has the {what}: {names}. Head one "
            f"column {what}, and no other."
        )
    return found[0]


def _by_name(table: Listing, assets: dict[int, str], column: int, what: str) -> dict[str, float]:
    values: dict[str, float] = {}
    for row, value in column_numbers(table, list(assets), column, what).items():
        if values.setdefault(assets[row], value) != value:
            raise InputError(
                f"{table.place(row, column)}: {assets[row]} already has {values[assets[row]]:g}. "
                "Keep one."
            )
    return values
