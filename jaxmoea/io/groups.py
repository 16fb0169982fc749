"""Class files: two columns, the asset and its class, with or without a header."""

import unicodedata
import warnings
from pathlib import Path

from jaxmoea.errors import InputError, Notice, listing
from jaxmoea.io.text import read_text, split_rows
from jaxmoea.portfolio.market import Market, locate
from jaxmoea.portfolio.problem import Group

CLASS_HEADINGS = {"class", "group", "sector", "industry", "category", "country", "region", "type"}
ASSET_HEADINGS = {"", "asset", "ticker", "symbol", "name", "stock", "security"}


def read_groups(path: Path, market: Market, min_weight: float, max_weight: float) -> list[Group]:
    """One group for each class, all with the same limits."""
    rows = split_rows(read_text(path), path)
    if len(rows[0].cells) != 2:
        raise InputError(f"{path} has {len(rows[0].cells)} columns. Give two: asset and class.")
    # A first row is a header only if it says so: a misspelt asset must not pass for one.
    first, heading = rows[0].cells
    named = first.lower() in ASSET_HEADINGS or CLASS_HEADINGS.intersection(heading.lower().split())
    if first not in market.names and named:
        rows = rows[1:]

    known = {unicodedata.normalize("NFC", name): name for name in market.names}
    members: dict[str, list[str]] = {}
    spellings: dict[str, str] = {}
    for line, (typed, spelling) in rows:
        asset = known.get(unicodedata.normalize("NFC", typed), typed)
        header_hint = " (a header must read asset,class)" if line == 1 else ""
        locate(market, [asset], f"{path}, line {line}{header_hint},")
        folded = unicodedata.normalize("NFKC", spelling).casefold().rstrip(".")
        if (name := spellings.setdefault(folded, spelling)) != spelling:
            warnings.warn(f"Taking class {spelling!r} to be {name!r}.", Notice, stacklevel=2)
        if name:
            members.setdefault(name, []).append(asset)
    if not members:
        raise InputError(
            f"{path} puts no asset in a class. Give a line of asset and class for each."
        )
    classed = {asset for assets in members.values() for asset in assets}
    if free := [name for name in market.names if name not in classed]:
        warnings.warn(
            f"In no class, so under no class limit: {listing(free)}.", Notice, stacklevel=2
        )
    return [Group(name, assets, min_weight, max_weight) for name, assets in members.items()]
