"""Each asset's floor and cap, from files."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from jaxmoea.common.checks import is_number
from jaxmoea.common.text import listing, percent
from jaxmoea.errors import Notes, notify
from jaxmoea.io.formats.text import FilePath
from jaxmoea.io.limits.columns import limits
from jaxmoea.io.limits.listings import checked_market, matched, read_listing
from jaxmoea.io.limits.merging import Limits, tightest
from jaxmoea.market.market import Market, data_of


def read_bounds(
    path: FilePath,
    market: Market,
    min_weight: float | None = None,
    max_weight: float | None = None,
    *,
    encoding: str | None = None,
) -> dict[str, Any]:
    """The floors and caps in a table of assets, for `Problem(market, **bounds)`.

    The table may be CSV, TSV, xlsx or Parquet. Weights in it are fractions, or percentages with a
    % sign. A floor binds only an asset that is bought. To have it bought, name it in the problem's
    `hold`.

    Args:
        path: A table with the columns asset, min and max, or just one of the last two.
        market: The market of the assets. Assets that it lacks are passed over with a `Notice`,
            unless they look misspelt.
        min_weight: The floor of an asset that has none of its own. None leaves it to `Problem`.
        max_weight: The cap of an asset that has none of its own. None leaves it to `Problem`.
        encoding: The encoding of a text file, such as "cp1250". By default it is guessed.

    Returns:
        A dict with the keys "min_weight" and "max_weight". Each value is a dict by asset, or the
        argument of that name if the table has no such limits.

    Examples:
        >>> pd.DataFrame({"asset": ["A1"], "max": ["20%"]}).to_csv("bounds.csv", index=False)
        >>> jm.read_bounds("bounds.csv", jm.random_market(3), min_weight=0.05, max_weight=0.5)
        {'min_weight': 0.05, 'max_weight': {'A1': 0.2, 'A2': 0.5, 'A3': 0.5}}
    """
    own = read_bound_files([path], checked_market(market), encoding)
    return bounds_of(market, min_weight, max_weight, own)


def read_bound_files(paths: Iterable[FilePath], market: Market, encoding: str | None) -> Limits:
    """The assets' own floors and caps: the tightest that any of the files gives."""
    notes, found = Notes(), []
    for path in paths:
        table = read_listing(Path(path), market.names, encoding, notes)
        found.append(
            limits(table, matched(table, market.names, data_of(market).left_out, notes), notes)
        )
    own = tightest(found, notes, ends=2)
    notes.issue()
    return own


def bounds_of(market: Market, min_weight: Any, max_weight: Any, own: Limits) -> dict[str, Any]:
    """Arguments of `Problem`, from the general bounds and the assets' own."""
    floors, caps = own
    ends = {n: (floors.get(n, min_weight), caps.get(n, max_weight)) for n in floors | caps}
    barred = [
        f"{name} ({percent(floor)} over {percent(cap)})"
        for name, (floor, cap) in ends.items()
        if is_number(floor) and is_number(cap) and floor > cap > 0
    ]
    if barred:
        notify(f"An asset whose floor is above its cap is never bought: {listing(barred)}.")
    return {
        "min_weight": _by_asset(market, min_weight, floors),
        "max_weight": _by_asset(market, max_weight, caps),
    }


def _by_asset(market: Market, general: Any, own: dict[str, float]) -> Any:
    """A bound for `Problem`, with some assets' own values laid over it."""
    if not own:
        return general
    if isinstance(general, dict):
        return general | own
    return own if general is None else dict.fromkeys(market.names, general) | own
